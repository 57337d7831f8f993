"""What is asked of the engine."""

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
    n_resamples: float  # a whole number, or inf for the exact law
    side: str = "both"  # of the reported curve
