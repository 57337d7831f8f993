"""Rules that turn resampled paths into a band around a curve, with one module for each."""

from ._base import AnalyticCalibrator, Calibrator, CheckedCalibrator, NullDistribution
from ._box import BoxCalibrator
from ._classical import EqualPrecisionCalibrator, HallWellnerCalibrator
from ._grid import GridCalibrator
from ._local_level import LocalLevelCalibrator
from ._no_event import NoEventBound

CALIBRATORS = {
    "box": BoxCalibrator,
    "grid": GridCalibrator,
    "hall-wellner": HallWellnerCalibrator,
    "equal-precision": EqualPrecisionCalibrator,
    "local-level": LocalLevelCalibrator,
}

__all__ = [
    "CALIBRATORS",
    "AnalyticCalibrator",
    "BoxCalibrator",
    "Calibrator",
    "CheckedCalibrator",
    "EqualPrecisionCalibrator",
    "GridCalibrator",
    "HallWellnerCalibrator",
    "LocalLevelCalibrator",
    "NoEventBound",
    "NullDistribution",
]
