"""Calibrators turn original and resampled paths into lower and upper limits."""

from ._base import Calibrator, NullLaw
from ._box import BoxCalibrator
from ._classical import EqualPrecisionCalibrator, HallWellnerCalibrator
from ._grid import GridCalibrator
from ._local_level import LocalLevelCalibrator

CALIBRATORS = {
    "box": BoxCalibrator,
    "grid": GridCalibrator,
    "hall-wellner": HallWellnerCalibrator,
    "equal-precision": EqualPrecisionCalibrator,
    "local-level": LocalLevelCalibrator,
}

__all__ = [
    "CALIBRATORS",
    "BoxCalibrator",
    "Calibrator",
    "EqualPrecisionCalibrator",
    "GridCalibrator",
    "HallWellnerCalibrator",
    "LocalLevelCalibrator",
    "NullLaw",
]
