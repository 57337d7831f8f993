"""The base class of the band estimators: their parameters, fitting steps and pickle format."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Generic, Self

from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags

from .._calibrators import CALIBRATORS, Calibrator
from .._curves import SCALES, SIDES, Process
from .._engine._budget import check_level, check_n_resamples, warn_about_budget
from .._engine._calibration import Calibration
from .._engine._run import Run
from .._engine._settings import Settings
from .._resamplers import RESAMPLERS, Resampler
from .._storage import Plain, stamped, upgraded
from .._support._options import CalibratorName, ResamplerName, Side, TauRule, TimeUnit, WeightType
from .._support._parameters import check_choice, draw_entropy, resolve_strategy
from .._support._typing import Data, Floats, Seed, Time
from ..adapters._outcome import Outcome
from ..coverage._interface import Prepared, Recipe


@dataclass(repr=False, eq=False)
class BaseBand(BaseEstimator, ABC, Generic[Prepared]):
    """The base class of estimators that calibrate a band by resampling.

    A fit runs `_read`, `_prepare`, `_process` and calibration, and then issues any warnings.
    Coverage studies get the same steps as a `Recipe`. The dataclass fields are the estimator's
    parameters. The fitted state is in attributes that end in an underscore, and in `_fit`, which
    `_store` turns into plain data for pickling.
    """

    resampler: ResamplerName | Resampler = "auto"
    calibrator: CalibratorName | Calibrator = "box"
    _: KW_ONLY
    confidence_level: float = 0.95
    side: Side = "both"
    tau: Time | TauRule | None = None
    start_time: Time | None = None
    weight_type: WeightType = "counts"
    time_unit: TimeUnit | None = None
    n_resamples: float = 10_000
    random_state: Seed = None
    n_jobs: int | None = None
    verbose: bool = False

    _takes_profiles: ClassVar[bool] = False  # whether a band is for given covariate values

    @abstractmethod
    def _read(self, X: Data, y: Data, sample_weight: Data) -> Outcome:
        """Return the validated outcome from the arguments of `fit`."""

    @abstractmethod
    def _prepare(self, outcome: Outcome, X: Data) -> Prepared:
        """Compute everything that depends on the data but not on the `Settings`."""

    @abstractmethod
    def _process(self, prepared: Prepared, scale: str, profiles: Floats | None = None) -> Process:
        """Return the process to resample on `scale`.

        For a regression model, `profiles` has one row of covariate values per curve to predict.
        """

    def _warn_about_data(self, outcome: Outcome, prepared: Prepared) -> None:
        """Warn about problems in the data that matter whatever the settings are."""

    def _warn_about_band(
        self, prepared: Prepared, settings: Settings, calibration: Calibration
    ) -> None:
        """Warn if this kind of band may cover too rarely on these data."""
        draws = calibration.statistics is not None
        warn_about_budget(settings.level, settings.n_resamples if draws else None)

    def _target(self) -> object:
        """Return the cause or state of interest, in the form that a scenario's `truth` takes."""
        return 1

    def __band_recipe__(self) -> Recipe[Prepared]:
        """Return the steps of a fit, so that a coverage study can run them separately."""
        calls = (getattr(type(self), name) for name in ("fit", "predict_band"))
        return Recipe(
            settings=self._settings(),
            read=self._read,
            prepare=self._prepare,
            process=self._process,
            warn_about_data=self._warn_about_data,
            warn_about_band=self._warn_about_band,
            # If a user's subclass overrides either call, these steps may not reproduce its band.
            is_whole_fit=all(call.__module__.startswith("xbootband.") for call in calls),
            takes_profiles=self._takes_profiles,
            target=self._target(),
        )

    def _scale(self, calibrator: Calibrator) -> str:
        """Return the scale on which the band is calibrated, with "auto" resolved."""
        scale = getattr(self, "scale", "hazard")
        check_choice("scale", scale, ("auto", *SCALES))
        return calibrator.recommended_scale if scale == "auto" else scale

    def _resolve(self, name: str) -> Any:
        """Return the parameter `name` as an object, even if it was given as a short name."""
        if name == "calibrator":
            return resolve_strategy(name, self.calibrator, Calibrator, CALIBRATORS)

        by_name: dict[str, Any] = {"auto": self._recommended_resampler, **RESAMPLERS}
        return resolve_strategy(name, self.resampler, Resampler, by_name)

    def _recommended_resampler(self) -> Resampler:
        return RESAMPLERS[self._resolve("calibrator").recommended_resampler]()

    def _settings(self) -> Settings:
        """Validate the parameters, and return them with copies of the resampler and calibrator."""

        def private_copy(name: str) -> Any:
            strategy = self._resolve(name)
            return clone(strategy) if strategy is getattr(self, name) else strategy

        calibrator = private_copy("calibrator")
        check_choice("side", self.side, SIDES)
        if self.side != "both" and not calibrator.supports_one_side:
            raise ValueError(
                f"{type(calibrator).__name__} gives no one-sided band that keeps its level. With "
                f'side={self.side!r}, use calibrator="local-level" or "box".'
            )
        return Settings(
            resampler=private_copy("resampler"),
            calibrator=calibrator,
            scale=self._scale(calibrator),
            level=check_level(self.confidence_level),
            n_resamples=check_n_resamples(self.n_resamples),
            side=self.side,
        )

    def _run(self, settings: Settings) -> Run:
        """Return the options for resampling, with a seed drawn from `random_state`."""
        entropy = draw_entropy(self.random_state)
        return Run(settings.resampler, settings.n_resamples, entropy, self.n_jobs, self.verbose)

    def _forget_fit(self) -> None:
        """Delete the fitted state, so that a failed refit does not leave the old band in place."""
        for name in [name for name in vars(self) if name.endswith("_") or name == "_fit"]:
            delattr(self, name)

    def set_params(self, **params: Any) -> Self:
        """Set the estimator's parameters.

        Parameters
        ----------
        **params
            The new values, by name. A nested key such as ``resampler__weights`` works even if the
            resampler was given as a short name.

        Returns
        -------
        self
            The estimator.
        """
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

    def _store(self) -> Plain:
        """Return `_fit` as plain data and public objects, for pickling."""
        raise NotImplementedError

    def _restore(self, stored: Plain) -> None:
        """Set `_fit` from the result of `_store`."""
        raise NotImplementedError

    def __getstate__(self) -> Plain:
        state = super().__getstate__()
        return stamped(state | {"_fit": self._store()} if "_fit" in state else state)

    def __setstate__(self, state: Plain) -> None:
        state = upgraded(state, "estimator")
        stored = state.pop("_fit", None)
        super().__setstate__(state)
        if stored is not None:
            self._restore(stored)


def check_same_length(X: Data, n_rows: int) -> None:
    """Raise a ValueError unless `X` has `n_rows` rows."""
    shape = getattr(X, "shape", None)
    if shape is None:
        shape = (len(X),) if hasattr(X, "__len__") else X.__array__().shape
    if tuple(shape[:1]) != (n_rows,):
        raise ValueError(
            f"X has shape {tuple(shape)} but y has {n_rows} rows. Pass one row of X for each."
        )
