"""What studies and the score ask of an estimator."""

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
    """The steps of an estimator's fit, so that several estimators can share them."""

    settings: Settings
    read: Callable[[Data, Data, Data], Outcome]  # X, y, sample_weight
    prepare: Callable[[Outcome, Data], Prepared]  # all that does not depend on the settings
    process: Callable[[Prepared, str, Floats | None], Process]  # on a scale, for profiles
    warn_about_data: Callable[[Outcome, Prepared], None]
    warn_about_band: Callable[[Prepared, Settings, Calibration], None]
    is_whole_fit: bool  # False where a subclass has a fit or a predict_band of its own
    takes_profiles: bool
    target: object  # the cause or state whose truth is wanted


@runtime_checkable
class BandEstimator(Protocol):
    """Met by the package's estimators. As in scikit-learn, hooks for machinery are dunders."""

    def __band_recipe__(self) -> Recipe: ...

    def get_params(self, deep: bool = True) -> dict[str, object]: ...

    def set_params(self, **params: object) -> Self: ...

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self: ...


@runtime_checkable
class OneCurveEstimator(BandEstimator, Protocol):
    """An estimator without covariates."""

    def __band_fit__(self) -> CurveFit: ...


Method = BandEstimator | Callable[[Floats | None, Array, int], Band]
