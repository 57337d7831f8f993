"""Measure whether a band covers, for data like yours."""

from ._designs import (
    ClusteredScenario,
    CompetingRisksScenario,
    CoxScenario,
    RecurrentScenario,
    WeightedScenario,
)
from ._multistate import MultistateScenario
from ._paper import paper_scenario, paper_scenarios
from ._plot import plot_coverage
from ._scenario import Scenario
from ._scorer import CoverageScorer
from ._study import read_study, run_study
from ._terminal import TerminalEventScenario

__all__ = [
    "ClusteredScenario",
    "CompetingRisksScenario",
    "CoverageScorer",
    "CoxScenario",
    "MultistateScenario",
    "RecurrentScenario",
    "Scenario",
    "TerminalEventScenario",
    "WeightedScenario",
    "paper_scenario",
    "paper_scenarios",
    "plot_coverage",
    "read_study",
    "run_study",
]
