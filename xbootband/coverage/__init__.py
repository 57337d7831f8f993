"""Measure by simulation how often a band covers the true curve, for data like yours.

A scenario describes a distribution of data whose true curve is known. `run_study` fits bands to
data sets drawn from scenarios, and tabulates their coverage. `CoverageScorer` instead simulates
from a distribution fitted to your own data, so that scikit-learn's searches can choose a band.
"""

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
