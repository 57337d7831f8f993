"""Simultaneous confidence bands for survival curves.

The public names are those listed here and in `adapters`, `coverage` and `datasets`.
"""

from . import _storage, adapters, coverage, datasets
from ._calibrators import (
    BoxCalibrator,
    Calibrator,
    EqualPrecisionCalibrator,
    GridCalibrator,
    HallWellnerCalibrator,
    LocalLevelCalibrator,
)
from ._cox._estimators import CoxHazardBand, CoxSurvivalBand
from ._cox._incidence_estimator import CoxIncidenceBand
from ._curves import Curve, PathBlock, PathEnd
from ._doubly_robust._estimator import DoublyRobustBand
from ._estimators._check_calibration import check_calibration
from ._estimators._compare_groups import compare_groups
from ._estimators._group_comparison import GroupComparison
from ._estimators._hazard import CumulativeHazardBand
from ._estimators._probability import CumulativeIncidenceBand, SurvivalBand
from ._front._fit_curves import fit_curves
from ._histories._estimators import MeanCountBand, StateProbabilityBand
from ._resamplers import ExchangeableBootstrap, Resampler, WeirdBootstrap, WildBootstrap
from ._results._band import Band
from ._results._curve_check import CurveCheck
from ._results._model_check import ModelCheck
from ._results._quantiles import QuantileIntervals
from ._results._report import Report
from ._support._errors import BandWarning, UnfittableDataError
from ._support._version import __version__ as __version__

__all__ = [
    "Band",
    "BandWarning",
    "BoxCalibrator",
    "Calibrator",
    "CoxHazardBand",
    "CoxIncidenceBand",
    "CoxSurvivalBand",
    "CumulativeHazardBand",
    "CumulativeIncidenceBand",
    "Curve",
    "CurveCheck",
    "DoublyRobustBand",
    "EqualPrecisionCalibrator",
    "ExchangeableBootstrap",
    "GridCalibrator",
    "GroupComparison",
    "HallWellnerCalibrator",
    "LocalLevelCalibrator",
    "MeanCountBand",
    "ModelCheck",
    "PathBlock",
    "PathEnd",
    "QuantileIntervals",
    "Report",
    "Resampler",
    "StateProbabilityBand",
    "SurvivalBand",
    "UnfittableDataError",
    "WeirdBootstrap",
    "WildBootstrap",
    "adapters",
    "check_calibration",
    "compare_groups",
    "coverage",
    "datasets",
    "fit_curves",
]

_storage.publish(globals())
_storage.publish(vars(coverage))
_storage.reopen_old_modules(globals())
