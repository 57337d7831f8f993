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
from ._curves import Curve, PathBlock, PathEnd
from ._estimators import (
    CoxHazardBand,
    CoxSurvivalBand,
    CumulativeHazardBand,
    CumulativeIncidenceBand,
    MeanCountBand,
    StateProbabilityBand,
    SurvivalBand,
)
from ._estimators._check_calibration import check_calibration
from ._estimators._compare_groups import compare_groups
from ._estimators._cox_incidence import CoxIncidenceBand
from ._estimators._doubly_robust import DoublyRobustBand
from ._estimators._fit_curves import fit_curves
from ._estimators._group_comparison import GroupComparison
from ._resamplers import ExchangeableBootstrap, Resampler, WeirdBootstrap, WildBootstrap
from ._results._band import Band
from ._results._curve_check import CurveCheck
from ._results._model_check import ModelCheck
from ._results._quantiles import QuantileIntervals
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
