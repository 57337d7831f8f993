"""Bands for any number of a regression model's profiles, in bounded memory.

Equal profiles are computed once. The others are resampled in chunks within each stratum, and the
latest results are cached.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from threading import Lock
from typing import Generic, TypeVar

import numpy as np

from .._calibrators import LocalLevelCalibrator
from .._calibrators._local_level import follows_risk_set
from .._curves import Process, Quantity
from .._engine._calibration import calibrate
from .._engine._progress import progress
from .._engine._run import Run
from .._engine._settings import Settings
from .._results._account import with_account
from .._results._band import Band
from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._risk._units import Units
from .._support._typing import Array, Floats, Times
from ._model import RegressionModel
from ._processes import Processes
from ._profiles import Profiles, rows_by_stratum

Model = TypeVar("Model", bound=RegressionModel)

_VALUES_PER_CHUNK = 2**19  # values held for the profiles that are resampled together
_VALUES_KEPT = 2**21  # values cached for the latest profiles, so that plotting them is free
_FEWEST_KEPT = 8
_MOST_PRINTED = 7
_MAX_RESULT = 125 * 10**6  # values; a gigabyte
_MAX_CURVES = 4 * _MAX_RESULT  # values, for curves without bands, which need no resampling


class Predictions(Generic[Model]):
    """A fitted model with its band settings, which computes and caches the bands of profiles.

    Every profile gets the same draws, from the seed `entropy`, so its band does not depend on which
    other profiles are requested with it.
    """

    def __init__(
        self, model: Model, settings: Settings, entropy: int, processes: Processes
    ) -> None:
        self.model, self.settings, self.entropy = model, settings, entropy
        self.processes = processes
        self._latest: OrderedDict[tuple[str, int, bytes], CurveFit] = OrderedDict()
        self._lock = Lock()
        self.remembered: dict[str, object] = {}  # for a family's own results, which are not stored

    def run(self, n_jobs: int | None, verbose: bool) -> Run:
        """Return the resampling run for this model's settings and seed."""
        return Run(
            self.settings.resampler, self.settings.n_resamples, self.entropy, n_jobs, verbose
        )

    def fits(
        self, profiles: Profiles, quantity: Quantity, run: Run
    ) -> Iterator[tuple[Array, CurveFit]]:
        """Review the profiles, and yield the row numbers and the fit of each distinct one."""
        self.review(profiles)
        yield from self.unreviewed_fits(profiles, quantity, run)

    def review(self, profiles: Profiles) -> None:
        """Refuse the profiles that can have no band, and warn of those with a doubtful one."""
        model = self.model
        model.refuse_profiles(profiles.X, profiles.stratum)
        strata = np.unique(profiles.stratum).tolist()
        for stratum in strata:
            model.refuse_stratum_without_band(stratum)
        profiles.warn_about_outliers(model)
        model.warn_about_profiles(profiles.X, profiles.stratum)
        if model.covariates.strata:
            model.warn_about_small_strata(strata, minds_thin_end(self.settings))

    def unreviewed_fits(
        self, profiles: Profiles, quantity: Quantity, run: Run
    ) -> Iterator[tuple[Array, CurveFit]]:
        """Yield the same as `fits`, for profiles that have been through `review`."""
        model, strata = self.model, np.unique(profiles.stratum).tolist()
        rows = np.column_stack([profiles.stratum, profiles.X])
        distinct, kind = np.unique(rows, axis=0, return_inverse=True)
        kind = kind.ravel()
        members = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])

        chunks = []
        for stratum in strata:
            size = max(_VALUES_PER_CHUNK // self._size(model.table(stratum).time), 1)
            if not self.processes.shares_work:
                size = 1
            in_stratum = np.arange(*distinct[:, 0].searchsorted([stratum, stratum + 1]))
            chunks += [(stratum, in_stratum[i : i + size]) for i in range(0, len(in_stratum), size)]
        counts_profiles = run.verbose and len(chunks) > 1
        with progress(counts_profiles, "Bands", len(profiles), "profile") as advance:
            quiet = replace(run, verbose=run.verbose and not counts_profiles)
            for stratum, chunk in chunks:
                fits = self._chunk(stratum, distinct[chunk, 1:], quantity, quiet)
                for index, fit in zip(chunk, fits, strict=True):
                    yield members[index], fit
                    advance(len(members[index]))

    def band(
        self,
        profiles: Profiles,
        quantity: Quantity,
        run: Run,
        t: Times | None,
        read: Callable[[CurveFit, Times | None], Band],
    ) -> Band:
        """Return one band with a row per profile, by stacking ``read(fit, t)`` for each.

        If `t` is None and the profiles span several strata, the times are the steps of all of them.
        """
        is_whole = t is None
        if t is None and np.ptp(profiles.stratum):
            t = self._shared_steps(np.unique(profiles.stratum).tolist())
        values: list[Floats] = []
        first, critical_values = None, np.empty(len(profiles))
        printed: dict[int, CurveFit] = {}
        for rows, fit in self.fits(profiles, quantity, run):
            printed |= {row: fit for row in rows[rows < _MOST_PRINTED].tolist()}
            band = read(fit, t)
            if first is None:
                _refuse_huge_result(len(profiles), 3 * band.time.size, "fewer times in t, or ")
                first = band
                values = [np.empty((len(profiles), *band.time.shape)) for _ in range(3)]
            for stacked_values, curve in zip(
                values, (band.estimate, band.lower, band.upper), strict=True
            ):
                stacked_values[rows] = curve
            critical_values[rows] = band.critical_value
        assert first is not None
        for stacked_values in values:
            stacked_values.flags.writeable = False  # so that the band takes it without a copy
        estimate, lower, upper = values
        stacked = replace(
            first,
            estimate=estimate,
            lower=lower,
            upper=upper,
            critical_value=critical_values,
            _is_whole=is_whole,
        )
        return with_account(
            stacked, [profiles.report(row, printed[row], self.model) for row in sorted(printed)]
        )

    def reports(self, profiles: Profiles, quantity: Quantity, run: Run) -> list[LabelledFit]:
        """Return a labelled fit for each profile, in the order of the rows."""
        _refuse_huge_result(len(profiles), self._largest_size, "a few times to predict_band, or ")
        found = self.fits(profiles, quantity, run)
        fits = {row: fit for rows, fit in found for row in rows.tolist()}
        return [profiles.report(row, fits[row], self.model) for row in range(len(profiles))]

    def _shared_steps(self, strata: list[int]) -> Floats:
        """Return the start and the step times of all `strata`, up to the earliest of their taus."""
        for stratum in strata:
            self.model.refuse_stratum_without_band(stratum)
        tau = self.model.window_ends[strata].min()
        tables = [self.model.table(stratum) for stratum in strata]
        steps = [table.time for table in tables]
        if follows_risk_set(self.settings.calibrator):
            steps = [table.one_event.time for table in tables]
        times = np.concatenate([[self.model.start], *steps])
        return np.unique(np.append(times[times < tau], tau))

    def _chunk(self, stratum: int, X: Floats, quantity: Quantity, run: Run) -> list[CurveFit]:
        """Return the fits of the profiles `X` of one stratum, resampling those not in the cache."""
        settings, table = self.settings, self.model.table(stratum)
        keys = [(quantity.name, stratum, row.tobytes()) for row in X]
        with self._lock:
            found = {key: self._latest[key] for key in keys if key in self._latest}
        if new := [index for index, key in enumerate(keys) if key not in found]:
            process = self.processes.profiles(
                self.model, stratum, table, X[new], quantity, settings.scale
            )
            calibrations = calibrate(process, [settings.calibrator], run, settings.side)
            outcome = self.model.rows_of(stratum)
            for index, [calibration] in zip(new, calibrations, strict=True):
                build = _Rebuilder(self.model, self.processes, stratum, X[[index]], quantity)
                fit = CurveFit.of(calibration, outcome, settings, run, build)
                found[keys[index]] = replace(fit, asked_tau=self.model.stated_tau or 0.0)
        with self._lock:
            self._latest.update(found)
            for key in keys:
                self._latest.move_to_end(key)
            while len(self._latest) > max(_VALUES_KEPT // self._largest_size, _FEWEST_KEPT):
                self._latest.popitem(last=False)
        return [found[key] for key in keys]

    @property
    def _largest_size(self) -> int:
        """A rough upper bound on the number of values in one profile's fit."""
        return self._size(self.model.event_times)

    def _size(self, steps: Floats) -> int:
        """Return roughly how many values one profile's fit holds, on these `steps`."""
        # A curve and its band are about ten arrays.
        return 10 * len(steps) + int(self.settings.n_resamples)


@dataclass(frozen=True)
class _Rebuilder:
    """A callable that builds one profile's process again, for another scale or tau."""

    model: RegressionModel
    processes: Processes
    stratum: int
    profile: Floats
    quantity: Quantity

    def __call__(self, scale: str, tau: float | str, units: Units | None = None) -> Process:
        table = self.model.table(self.stratum, tau)
        return self.processes.profiles(
            self.model, self.stratum, table, self.profile, self.quantity, scale
        )


def minds_thin_end(settings: Settings) -> bool:
    """Return whether a small risk set at the end of the window calls for a warning.

    Only the local-level band on the hazard scale holds its level to the end of follow-up.
    """
    return not (
        isinstance(settings.calibrator, LocalLevelCalibrator) and settings.scale == "hazard"
    )


def predicted_curves(
    model: RegressionModel,
    profiles: Profiles,
    times: Floats,
    quantity: Quantity,
    holds_level: bool = False,
) -> Floats:
    """Return the curves without bands, with the shape (profiles, times).

    After its stratum's follow-up a curve is NaN, or with `holds_level` keeps its last value.
    """
    _refuse_huge_result(len(profiles), len(times), "", _MAX_CURVES)
    profiles.warn_about_outliers(model)
    curves = np.empty((len(profiles), len(times)))
    for rows in rows_by_stratum(profiles.stratum):
        stratum = int(profiles.stratum[rows[0]])
        for block, values in model.estimates(stratum, profiles.X[rows], times, quantity):
            if not holds_level:
                values[:, times > model.follow_up_ends[stratum]] = np.nan
            curves[rows[block]] = values
    return curves


def _refuse_huge_result(
    n_profiles: int, n_values: int, remedy: str, most: int = _MAX_RESULT
) -> None:
    """Raise if `n_values` per profile exceed `most` in all. `remedy` goes into the message."""
    if (size := n_profiles * n_values) > most:
        raise ValueError(
            f"This result for {n_profiles:,} profiles would take {8e-9 * size:.1f} GB. "
            f"Pass {remedy}fewer profiles a call."
        )
