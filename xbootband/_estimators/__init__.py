"""Thin scikit-learn classes that wire adapters, curves, resamplers and calibrators together."""

from ._cox import CoxHazardBand, CoxSurvivalBand
from ._hazard import CumulativeHazardBand
from ._histories import MeanCountBand, StateProbabilityBand
from ._probability import CumulativeIncidenceBand, SurvivalBand

__all__ = [
    "CoxHazardBand",
    "CoxSurvivalBand",
    "CumulativeHazardBand",
    "CumulativeIncidenceBand",
    "MeanCountBand",
    "StateProbabilityBand",
    "SurvivalBand",
]
