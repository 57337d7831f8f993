"""The validated settings that an estimator passes to the engine."""

from dataclasses import dataclass

from .._calibrators import Calibrator
from .._resamplers import Resampler


@dataclass(frozen=True)
class Settings:
    """An estimator's parameters, checked, with short names resolved."""

    resampler: Resampler
    calibrator: Calibrator
    scale: str
    level: float
    n_resamples: float  # a whole number, or inf for the exact distribution
    side: str = "both"  # which limits of the reported curve are wanted
