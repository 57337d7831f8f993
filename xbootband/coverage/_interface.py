"""The protocols that an estimator must meet to be used by `run_study` and `CoverageScorer`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar, runtime_checkable

from .._curves import Process
from .._engine._calibration import Calibration
from .._engine._settings import Settings
from .._results._band import Band
from .._results._fit import CurveFit
from .._support._typing import Array, Data, Floats
from ..adapters._outcome import Outcome

Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Recipe(Generic[Prepared]):
    """The separate steps of an estimator's fit, so that several estimators can share results."""

    settings: Settings
    read: Callable[[Data, Data, Data], Outcome]  # reads X, y and sample_weight
    prepare: Callable[[Outcome, Data], Prepared]  # does all work that ignores the settings
    process: Callable[[Prepared, str, Floats | None], Process]  # takes a scale and profiles
    warn_about_data: Callable[[Outcome, Prepared], None]
    warn_about_band: Callable[[Prepared, Settings, Calibration], None]
    is_whole_fit: bool  # False if a subclass overrides fit or predict_band
    takes_profiles: bool  # whether the band is for given values of covariates
    target: object  # the cause or state whose true curve the band should cover


@runtime_checkable
class BandEstimator(Protocol):
    """An estimator that exposes the steps of its fit.

    As in scikit-learn, hooks that are meant for the library rather than for users are dunders.
    """

    def __band_recipe__(self) -> Recipe: ...

    def get_params(self, deep: bool = True) -> dict[str, object]: ...

    def set_params(self, **params: object) -> Self: ...

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self: ...


@runtime_checkable
class OneCurveEstimator(BandEstimator, Protocol):
    """An estimator of one curve without covariates, which also exposes its fitted curve."""

    def __band_fit__(self) -> CurveFit: ...


# A study also accepts a function (X, y, seed) that returns a band.
Method = BandEstimator | Callable[[Floats | None, Array, int], Band]
