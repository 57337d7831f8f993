"""Fit many estimators to one data set, sharing the work that they have in common.

Estimators that differ only in how the band is built share the prepared data. Those that also
resample in the same way share the resamples, and those with the same calibrator share the
calibration, so that they differ only in confidence level.
"""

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

# A study overrides these parameters, so they do not distinguish one estimator from another.
RUN_PARAMETERS = ("random_state", "n_jobs", "verbose")
# These parameters affect only the steps after the data have been prepared.
_SETTINGS = ("resampler", "calibrator", "scale", "confidence_level", "n_resamples", "side")


class Trial(NamedTuple):
    """One method's result on one data set.

    `band` has all its steps, or is None if the data could not be fitted.
    """

    band: Band | None = None
    has_warned: bool = False


def _identity(value: object, ignore: Sequence[str] = ()) -> Hashable:
    """Return a key that is equal only for interchangeable values.

    `ignore` names parameters of an estimator that do not count.
    """
    if isinstance(value, BaseEstimator):
        params = value.get_params(deep=False).items()
        return type(value), *((name, _identity(v)) for name, v in params if name not in ignore)
    return (value,) if value is None or isinstance(value, str | int | float) else id(value)


def _group(keys: dict[int, Hashable]) -> list[list[int]]:
    """Return lists of the indices that have equal keys, in order of first appearance."""
    groups: dict[Hashable, list[int]] = {}
    for index, key in keys.items():
        groups.setdefault(key, []).append(index)
    return list(groups.values())


class Panel:
    """A set of methods that are fitted together to each data set.

    Each band is the one that its estimator's own `fit` would give with the same seed.
    """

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
        # The methods' indices, grouped by shared data, then by resamples, then by calibrator.
        self._plan = [
            [
                _group({i: _identity(self._recipes[i].settings.calibrator) for i in same_draws})
                for same_draws in _group({index: self._draws_key(index) for index in indices})
            ]
            for indices in same_data
        ]

    def trials(self, X: Floats | None, y: Array, profiles: Floats | None, seed: int) -> list[Trial]:
        """Fit every method to one data set, and return their results in the methods' order.

        `profiles` is the one row of covariates whose band is wanted, or None without covariates.
        """
        trials = [Trial()] * len(self._methods)
        for index, method in enumerate(self._methods):
            if index not in self._recipes:
                with suppress(UnfittableDataError), collect_warnings() as caught:
                    band = _fit_alone(method, X, y.copy(), profiles, seed)
                    trials[index] = Trial(band, bool(caught))
        for same_data in self._plan:
            recipe = self._recipes[same_data[0][0][0]]
            with suppress(UnfittableDataError), collect_warnings() as data_warnings:
                outcome = recipe.read(X, y, None)
                prepared = recipe.prepare(outcome, X)
                recipe.warn_about_data(outcome, prepared)
                for same_draws in same_data:
                    for index, calibration in self._calibrate(same_draws, prepared, profiles, seed):
                        trials[index] = self._finish(
                            index, prepared, calibration, bool(data_warnings)
                        )
        return trials

    def _draws_key(self, index: int) -> Hashable:
        """Return a key that is equal for methods that can share their resamples."""
        settings = self._recipes[index].settings
        return _identity(settings.resampler), settings.n_resamples, settings.scale, settings.side

    def _calibrate(
        self, same_draws: list[list[int]], prepared: object, profiles: Floats | None, seed: int
    ) -> Iterator[tuple[int, Calibration]]:
        """Yield the index and calibration of each method that succeeds, from shared resamples.

        `same_draws` holds the methods' indices, with one list per distinct calibrator.
        """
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
        """Return one method's band at its confidence level, and whether its fit would warn."""
        recipe = self._recipes[index]
        with suppress(UnfittableDataError), collect_warnings() as caught:
            band = band_at_level(calibration, recipe.settings.level)
            recipe.warn_about_band(prepared, recipe.settings, calibration)
            return Trial(band, has_warned or bool(caught))
        return Trial()


def _fit_alone(
    method: Method, X: Floats | None, y: Array, profiles: Floats | None, seed: int
) -> Band:
    """Return one method's band through its public calls, sharing no work with other methods."""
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
