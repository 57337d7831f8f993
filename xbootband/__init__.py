"""Simultaneous confidence bands for survival curves.

The public names are those listed here and in `adapters`, `coverage` and `datasets`.
"""

from . import adapters, coverage, datasets
from ._band import Band
from ._calibrators import (
    BoxCalibrator,
    Calibrator,
    EqualPrecisionCalibrator,
    GridCalibrator,
    HallWellnerCalibrator,
    LocalLevelCalibrator,
)
from ._comparison import GroupComparison, compare_groups
from ._curve_check import CurveCheck
from ._curves import Curve, PathBlock, PathEnd
from ._errors import BandWarning, UnfittableDataError
from ._estimators import CoxHazardBand, CumulativeHazardBand, CumulativeIncidenceBand, SurvivalBand
from ._quantiles import QuantileIntervals
from ._resamplers import ExchangeableBootstrap, Resampler, WeirdBootstrap, WildBootstrap

__version__ = "0.1.0"

__all__ = [
    "Band",
    "BandWarning",
    "BoxCalibrator",
    "Calibrator",
    "CoxHazardBand",
    "CumulativeHazardBand",
    "CumulativeIncidenceBand",
    "Curve",
    "CurveCheck",
    "EqualPrecisionCalibrator",
    "ExchangeableBootstrap",
    "GridCalibrator",
    "GroupComparison",
    "HallWellnerCalibrator",
    "LocalLevelCalibrator",
    "PathBlock",
    "PathEnd",
    "QuantileIntervals",
    "Resampler",
    "SurvivalBand",
    "UnfittableDataError",
    "WeirdBootstrap",
    "WildBootstrap",
    "adapters",
    "compare_groups",
    "coverage",
    "datasets",
]
