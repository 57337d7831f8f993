"""Many estimators on one data set, sharing the work and the draws that they have in common."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from sklearn.base import BaseEstimator, clone

from .._engine._calibration import Calibration, calibrate
from .._engine._run import Run
from .._results._band import Band
from .._results._limits import band_at_level
from .._support._errors import UnfittableDataError, collect_warnings
from .._support._typing import Array, Floats
from ._interface import BandEstimator, Method

RUN_PARAMETERS = ("random_state", "n_jobs", "verbose")
_SETTINGS = ("resampler", "calibrator", "scale", "confidence_level", "n_resamples", "side")


class Trial(NamedTuple):
    """A method's band with all its steps, or None where the data cannot be fitted."""

    band: Band | None = None
    has_warned: bool = False


def _identity(value: object, ignore: Sequence[str] = ()) -> Hashable:
    """A key that is equal only for interchangeable values."""
    if isinstance(value, BaseEstimator):
        params = value.get_params(deep=False).items()
        return type(value), *((name, _identity(v)) for name, v in params if name not in ignore)
    return (value,) if value is None or isinstance(value, str | int | float) else id(value)


def _group(keys: dict[int, Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for index, key in keys.items():
        groups.setdefault(key, []).append(index)
    return list(groups.values())


class Panel:
    """Each band is the one that its estimator's `fit` gives with the same seed."""

    def __init__(self, methods: Sequence[Method]) -> None:
        self._methods = methods
        self._recipes = {
            index: recipe
            for index, method in enumerate(methods)
            if isinstance(method, BandEstimator)
            and (recipe := method.__band_recipe__()).is_whole_fit
        }
        ignore = RUN_PARAMETERS + _SETTINGS
        same_data = _group({index: _identity(methods[index], ignore) for index in self._recipes})
        # Nested by what is shared: the prepared data, then the draws, then the calibrator.
        self._plan = [
            [
                _group({i: _identity(self._recipes[i].settings.calibrator) for i in same_draws})
                for same_draws in _group({index: self._draws_key(index) for index in indices})
            ]
            for indices in same_data
        ]

    def trials(self, X: Floats | None, y: Array, profiles: Floats | None, seed: int) -> list[Trial]:
        trials = [Trial()] * len(self._methods)
        for index, method in enumerate(self._methods):
            if index not in self._recipes:
                with suppress(UnfittableDataError), collect_warnings() as complaints:
                    band = _fit_alone(method, X, y.copy(), profiles, seed)
                    trials[index] = Trial(band, bool(complaints))
        for same_data in self._plan:
            recipe = self._recipes[same_data[0][0][0]]
            with suppress(UnfittableDataError), collect_warnings() as shared:
                outcome = recipe.read(X, y, None)
                prepared = recipe.prepare(outcome, X)
                recipe.warn_about_data(outcome, prepared)
                for same_draws in same_data:
                    for index, calibration in self._calibrate(same_draws, prepared, profiles, seed):
                        trials[index] = self._finish(index, prepared, calibration, bool(shared))
        return trials

    def _draws_key(self, index: int) -> Hashable:
        settings = self._recipes[index].settings
        return _identity(settings.resampler), settings.n_resamples, settings.scale, settings.side

    def _calibrate(
        self, same_draws: list[list[int]], prepared: object, profiles: Floats | None, seed: int
    ) -> Iterator[tuple[int, Calibration]]:
        recipe = self._recipes[same_draws[0][0]]
        first = recipe.settings
        process = recipe.process(prepared, first.scale, profiles)
        calibrators = [self._recipes[indices[0]].settings.calibrator for indices in same_draws]
        try:
            run = Run(first.resampler, first.n_resamples, seed)
            [calibrations] = calibrate(process, calibrators, run, first.side)
        except UnfittableDataError:
            if len(same_draws) > 1:  # one calibrator's refusal must not cost the others their band
                for indices in same_draws:
                    yield from self._calibrate([indices], prepared, profiles, seed)
            return
        for indices, calibration in zip(same_draws, calibrations, strict=True):
            for index in indices:
                yield index, calibration

    def _finish(
        self, index: int, prepared: object, calibration: Calibration, has_warned: bool
    ) -> Trial:
        recipe = self._recipes[index]
        with suppress(UnfittableDataError), collect_warnings() as complaints:
            band = band_at_level(calibration, recipe.settings.level)
            recipe.warn_about_band(prepared, recipe.settings, calibration)
            return Trial(band, has_warned or bool(complaints))
        return Trial()


def _fit_alone(
    method: Method, X: Floats | None, y: Array, profiles: Floats | None, seed: int
) -> Band:
    """Through the public calls, as a user would."""
    if not isinstance(method, BandEstimator):
        return method(X, y, seed)
    estimator = clone(method)
    vars(estimator).update(random_state=seed, n_jobs=None, verbose=False)
    if profiles is None:
        estimator.fit(y)
        return estimator.predict_band()
    estimator.fit(X, y)
    band = estimator.predict_band(X=profiles)
    return replace(band, estimate=band.estimate[0], lower=band.lower[0], upper=band.upper[0])
