"""What all band estimators share: strategies, settings and the pickle format."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags

from .._calibrators import CALIBRATORS, Calibrator
from .._curves import SCALES, Process
from .._engine._budget import check_level, check_n_resamples
from .._engine._run import Run
from .._resamplers import RESAMPLERS, Resampler
from .._support._parameters import check_choice, draw_entropy, resolve_strategy
from .._support._typing import Seed
from ..adapters._outcome import Outcome

PICKLE_FORMAT = 1


@dataclass(frozen=True)
class Settings:
    """An estimator's parameters, checked, with short names resolved."""

    resampler: Resampler
    calibrator: Calibrator
    scale: str
    level: float
    n_resamples: int


class BaseBand(BaseEstimator, ABC):
    """A fit runs `_read`, `_prepare`, `_process` and then calibration.

    Coverage studies call the same steps, and share each among the estimators that agree on it.
    """

    resampler: Any
    calibrator: Any
    confidence_level: float
    tau: Any
    n_resamples: int
    random_state: Seed
    n_jobs: int | None
    verbose: bool

    _is_nelson_aalen = False

    @abstractmethod
    def _read(self, X: Any, y: Any, sample_weight: Any) -> Outcome:
        """The validated outcome."""

    @abstractmethod
    def _prepare(self, outcome: Outcome, X: Any) -> Any:
        """All that depends on the data but not on the `Settings`."""

    @abstractmethod
    def _process(self, prepared: Any, scale: str, profiles: Any = None) -> Process: ...

    def _scale(self, calibrator: Calibrator) -> str:
        scale = getattr(self, "scale", "hazard")
        check_choice("scale", scale, ("auto", *SCALES))
        return calibrator.recommended_scale if scale == "auto" else scale

    def _resolve(self, name: str) -> Any:
        if name == "calibrator":
            return resolve_strategy(name, self.calibrator, Calibrator, CALIBRATORS)

        def recommended() -> Resampler:
            return RESAMPLERS[self._resolve("calibrator").recommended_resampler]()

        by_name: dict[str, Any] = {"auto": recommended, **RESAMPLERS}
        return resolve_strategy(name, self.resampler, Resampler, by_name)

    def _settings(self) -> Settings:
        def own_copy(name: str) -> Any:
            strategy = self._resolve(name)
            return clone(strategy) if strategy is getattr(self, name) else strategy

        calibrator = own_copy("calibrator")
        return Settings(
            resampler=own_copy("resampler"),
            calibrator=calibrator,
            scale=self._scale(calibrator),
            level=check_level(self.confidence_level),
            n_resamples=check_n_resamples(self.n_resamples),
        )

    def _run(self, settings: Settings) -> Run:
        entropy = draw_entropy(self.random_state)
        return Run(settings.resampler, settings.n_resamples, entropy, self.n_jobs, self.verbose)

    def _forget_fit(self) -> None:
        """Make sure that a failed refit does not leave the old band looking current."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested key such as ``resampler__weights`` works on a short name."""
        nested = {key: value for key, value in params.items() if "__" in key}
        super().set_params(**{key: value for key, value in params.items() if key not in nested})
        for name in ("calibrator", "resampler", "estimator"):
            if hasattr(self, name) and any(key.startswith(f"{name}__") for key in nested):
                setattr(self, name, self._resolve(name))
        super().set_params(**nested)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pickle_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_pickle_format")) > PICKLE_FORMAT:
            raise ValueError(
                f"This estimator was stored in format {version}, and this xbootband reads up to "
                f"format {PICKLE_FORMAT}. Upgrade xbootband."
            )
        super().__setstate__(state)


def check_same_length(X: Any, n_rows: int) -> None:
    shape = getattr(X, "shape", None)
    if shape is None:
        shape = (len(X),) if hasattr(X, "__len__") else X.__array__().shape
    if tuple(shape[:1]) != (n_rows,):
        raise ValueError(
            f"X has shape {tuple(shape)} but y has {n_rows} rows. Pass one row of X for each."
        )
