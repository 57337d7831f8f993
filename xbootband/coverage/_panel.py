"""Many estimators on one data set, sharing the work and the draws that they have in common."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from sklearn.base import BaseEstimator

from .._engine._run import Run
from .._estimators._base import BaseBand, Settings
from .._results._band import Band
from .._results._calibration import calibrate
from .._support._errors import UnfittableDataError

RUN_PARAMETERS = ("random_state", "n_jobs", "verbose")
_SETTINGS_PARAMETERS = ("resampler", "calibrator", "scale", "confidence_level", "n_resamples")


def _identity(value: Any, ignore: Sequence[str] = ()) -> Hashable:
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

    def __init__(self, methods: Sequence[Any]) -> None:
        self._methods = methods
        self._settings: dict[int, Settings] = {
            index: method._settings()
            for index, method in enumerate(methods)
            if isinstance(method, BaseBand)
        }
        ignore = RUN_PARAMETERS + _SETTINGS_PARAMETERS
        same_data = _group({index: _identity(methods[index], ignore) for index in self._settings})
        # Nested by what is shared: the prepared data, then the draws, then the calibrator.
        self._plan = [
            [
                _group({index: _identity(self._settings[index].calibrator) for index in same_draws})
                for same_draws in _group({index: self._draws_key(index) for index in indices})
            ]
            for indices in same_data
        ]

    def bands(self, X: Any, y: Any, profiles: Any, seed: int) -> list[Band | None]:
        """Each method's band with all its steps, or None where the data cannot be fitted."""
        bands: list[Band | None] = [None] * len(self._methods)
        for index, method in enumerate(self._methods):
            if index not in self._settings:
                with suppress(UnfittableDataError):
                    bands[index] = method(X, y.copy(), seed)
        for same_data in self._plan:
            estimator = self._methods[same_data[0][0][0]]
            with suppress(UnfittableDataError):
                prepared = estimator._prepare(estimator._read(X, y, None), X)
                for same_draws in same_data:
                    for index, band in self._calibrate(same_draws, prepared, profiles, seed):
                        bands[index] = band
        return bands

    def _draws_key(self, index: int) -> Hashable:
        settings = self._settings[index]
        return _identity(settings.resampler), settings.n_resamples, settings.scale

    def _calibrate(
        self, same_draws: list[list[int]], prepared: Any, profiles: Any, seed: int
    ) -> Iterator[tuple[int, Band]]:
        first = self._settings[same_draws[0][0]]
        process = self._methods[same_draws[0][0]]._process(prepared, first.scale, profiles)
        calibrators = [self._settings[indices[0]].calibrator for indices in same_draws]
        try:
            run = Run(first.resampler, first.n_resamples, seed)
            [calibrations] = calibrate(process, calibrators, run)
        except UnfittableDataError:
            if len(same_draws) > 1:  # one calibrator's refusal must not cost the others their band
                for indices in same_draws:
                    yield from self._calibrate([indices], prepared, profiles, seed)
            return
        for indices, calibration in zip(same_draws, calibrations, strict=True):
            for index in indices:
                with suppress(UnfittableDataError):
                    yield index, calibration.band(self._settings[index].level)
