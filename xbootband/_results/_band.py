"""The immutable `Band` that predictions return, and functions that read a band at given times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._curves import quantity_named
from .._plotting._plots import PLOT_TEXT, ScenePlot
from .._plotting._scene import Ribbon, Scene, Trace
from .._support._docstrings import with_shared_text
from .._support._extras import import_extra
from .._support._printout import Printable, Printout, Table
from .._support._typing import Array, Axes, Floats, Frame, Times
from .._support._wording import aligned, limits_name, spread_rows
from ..adapters._time import Clock

_VALUES = ("estimate", "lower", "upper")
_PRINTED_ROWS, _MOST_BARS = 8, 25


@dataclass(frozen=True, eq=False, repr=False)
class Band(Printable):
    """An estimated curve with its simultaneous confidence band, at given times.

    Methods such as `predict_band` return this class. Its arrays are read-only.

    Attributes
    ----------
    time : ndarray
        The times that were requested, or by default every step of the band.
    estimate, lower, upper : ndarray
        The estimate and its limits, shaped like `time`. Cox bands have a leading axis, with one row
        per covariate profile.
    confidence_level : float
        The nominal probability that the band contains the whole true curve.
    critical_value : float or ndarray
        The calibrator's critical value, with one per profile for Cox bands. For box and grid
        calibration, it is the half-width on the scale of calibration.
    quantity : str
        What is estimated, such as "cumulative_hazard", "survival" or "cumulative_incidence",
        possibly followed by "_restricted_mean", "_difference" or "_ratio". `predict_contrast` gives
        "contrast" or "contrast_of_restricted_means".
    time_unit : str or None
        The unit of `time`, if it is known.
    side : {"both", "lower", "upper"}
        Which limits were calibrated. The other limit of a one-sided band is the end of the
        quantity's range.
    pointwise : bool
        Whether the limits are pointwise. If so, they are not a band: each time's limits hold at
        that time only.
    about : mapping or None
        The descriptions of the curve, the method and the data that are printed with the band.
    label : str or None
        The name that was given to `predict_contrast`.

    See Also
    --------
    SurvivalBand.predict_band : Return the band for a survival curve.
    GroupComparison.predict_difference : Return the band for a difference between groups.

    Examples
    --------
    >>> import xbootband as xb
    >>> data = xb.datasets.load_melanoma()
    >>> outcome = xb.adapters.from_arrays(data["time"], data["status"] == 1)
    >>> survival = xb.SurvivalBand(random_state=0).fit(outcome)
    >>> band = survival.predict_band([365, 1825])
    >>> band.estimate.round(2).tolist()
    [0.97, 0.77]
    >>> bool((band.lower < band.estimate).all())
    True
    """

    time: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    confidence_level: float
    critical_value: float | Floats  # an array for Cox bands
    quantity: str
    time_unit: str | None = None
    side: str = "both"
    pointwise: bool = False
    about: Mapping[str, str] | None = None
    label: str | None = None
    # For figures: the time axis's label, the cause or state, and the names of the rows.
    _captions: Mapping[str, Any] | None = None
    _is_whole: bool = True  # whether the band holds every step, not just some requested times

    def __post_init__(self) -> None:
        for name in ("time", *_VALUES):
            array = np.asarray(getattr(self, name), dtype=np.float64)
            if array.flags.writeable or not array.flags.owndata:
                array = array.copy()
                array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def _printout(self) -> Printout:
        limits = limits_name(self.confidence_level, self.side, self.pointwise)
        caution = ", each for its own time alone: not a band" if self.pointwise else ""
        columns = self._columns()
        rows = spread_rows(self.estimate.size, _PRINTED_ROWS)
        table = [
            (name, aligned(values[rows], 3 if name in _VALUES else 4))
            for name, values in columns.items()
        ]
        names = (self._captions or {}).get("names", ())
        if self._has_profiles and len(names) == len(self.estimate):
            table[0] = (
                "profile",
                [str(names[row]).removeprefix("Profile ") for row in columns["profile"][rows]],
            )
        title = f"{self.label or quantity_named(self.quantity).label}: {limits}{caution}"
        return [title, dict(self.about or {}), Table(table, n_rows=self.estimate.size)]

    @with_shared_text(PLOT_TEXT)
    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the estimate and its limits.

        A band that holds every step is shaded, and one that was read at a few times has an error
        bar at each. A ratio gets a logarithmic axis.

        A `Band` does not hold the data, so it cannot use `at_risk_counts`, `show_censors`,
        `show_p_value` or `pointwise`. For those, plot the estimator or the comparison.

        Parameters
        ----------
        ${ax}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        quantity, captions = quantity_named(self.quantity), self._captions or {}
        time, places = np.unique(self.time, return_index=True)
        rows = [getattr(self, name).reshape(-1, self.time.size)[:, places] for name in _VALUES]
        names, traces = captions.get("names", ()), []
        for row, (estimate, lower, upper) in enumerate(zip(*rows, strict=True)):
            name = names[row] if row < len(names) else f"Profile {row}" if row else None
            ribbon = replace(ribbon_of(self), time=time, lower=lower, upper=upper)
            traces.append(Trace(row, name, time, estimate, ribbon))
        target = captions.get("target")
        y_label = self.label or quantity.target_label.format(target) * bool(target)
        x_label = captions.get("time") or "Time" + f" ({self.time_unit})" * bool(self.time_unit)
        scene = Scene(traces, quantity, x_label, y_label or quantity.label, target)
        return ScenePlot(scene).plot(ax, **options)

    def to_frame(self) -> Frame:
        """Return the band as a pandas data frame.

        Returns
        -------
        pandas.DataFrame
            One row per time, with the columns `time`, `estimate`, `lower` and `upper`. Cox bands
            have one row per profile and time, and a `profile` column. Pointwise limits are marked
            by a further column, `pointwise`, which is True.
        """
        frame = import_extra("pandas").DataFrame(self._columns())
        return frame.assign(pointwise=True) if self.pointwise else frame

    def _columns(self) -> dict[str, Array]:
        columns: dict[str, Array] = {"time": np.resize(self.time, self.estimate.size)}
        if self._has_profiles:
            columns = {"profile": np.repeat(range(len(self.estimate)), self.time.size), **columns}
        return columns | {name: getattr(self, name).flatten() for name in _VALUES}

    def to_lifelines(self, label: str | None = None) -> Frame:
        """Return the band as a pandas data frame with lifelines' index and column names.

        Parameters
        ----------
        label : str, optional
            The name of the estimate's column, and the stem of ``<label>_lower_0.95`` and
            ``<label>_upper_0.95``. The default is "NA_estimate", "KM_estimate" or the name of the
            quantity.

        Returns
        -------
        pandas.DataFrame
            The estimate and its limits, indexed by ``timeline``, or for Cox bands by ``profile``
            and ``timeline``.
        """
        label = label or quantity_named(self.quantity).lifelines_name or self.quantity
        names = {side: f"{label}_{side}_{self.confidence_level:g}" for side in ("lower", "upper")}
        frame = self.to_frame().rename(columns={"time": "timeline", "estimate": label, **names})
        return frame.set_index(["profile", "timeline"] if self._has_profiles else "timeline")

    def to_step_functions(self) -> tuple[Any, Any, Any]:
        """Return the estimate and its limits as scikit-survival step functions.

        Call this on the result of ``predict_band()`` without times, which holds every step.

        Returns
        -------
        estimate, lower, upper : sksurv.functions.StepFunction
            The three curves. For Cox bands each is a list, with one function per profile.
        """
        from ._sksurv_function import SksurvStepFunction

        time, first = np.unique(self.time, return_index=True)

        def convert(values: Floats) -> Any:
            rows = values.reshape(-1, self.time.size)[:, first]
            x, domain = time.copy(), (float(time[0]), float(time[-1]))
            functions = [SksurvStepFunction(x, y, domain, y[0], self.time_unit) for y in rows]
            return functions if self._has_profiles else functions[0]

        return convert(self.estimate), convert(self.lower), convert(self.upper)

    @property
    def _has_profiles(self) -> bool:
        return self.estimate.ndim > self.time.ndim


def ribbon_of(band: Band) -> Ribbon:
    """Describe how to draw a band's limits: as steps, straight lines or error bars."""
    shape = "straight" if quantity_named(band.quantity).is_continuous else "steps"
    if not band._is_whole:  # noqa: SLF001
        shape = "bars" if band.time.size <= _MOST_BARS else "straight"
    level = band.confidence_level
    return Ribbon(band.time, band.lower, band.upper, level, band.side, band.pointwise, shape)


def band_at(steps: Band, t: Times | None, clock: Clock | None = None, tau: float = 0.0) -> Band:
    """Return the band `steps`, which holds every step, at the times `t`, or whole if `t` is None.

    `clock` converts `t` to the band's unit of time. `tau` is the end of the window that the user
    requested. If follow-up ended the band earlier, the values from there to `tau` are NaN.
    """
    if t is None:
        return steps
    time, moved = (clock or Clock(steps.time_unit)).locate(t, steps.time)
    start, tau = steps.time[0], max(steps.time[-1], tau)
    outside = ~((moved >= start) & (moved <= tau))
    if outside.any():
        bad = time[outside].flat[0]
        remedy = "Remove it from t."
        if bad > tau:
            remedy = "If follow-up goes further, refit with a larger tau, or tau='last'."
        elif 0 <= bad < start:
            remedy = "Refit with an earlier start_time, or a calibrator with an earlier start."
        raise ValueError(
            f"t={bad} is outside the band's window [{start:g}, {tau:g}], which tau ends. A band "
            f"is never extrapolated. {remedy}"
        )
    values = values_at(steps, moved)
    if (is_unknown := moved > steps.time[-1]).any():
        values = {name: np.where(is_unknown, np.nan, each) for name, each in values.items()}
    return replace(steps, time=time, _is_whole=False, **values)


def values_at(steps: Band, times: Floats) -> dict[str, Any]:
    """Return the estimate and the limits at times inside the window, keyed by name.

    A continuous quantity, such as a restricted mean, is interpolated linearly between steps.
    """
    rows = steps.time.searchsorted(times, side="right") - 1
    values = {name: getattr(steps, name)[..., rows] for name in _VALUES}
    if quantity_named(steps.quantity).is_continuous:
        after = np.minimum(rows + 1, len(steps.time) - 1)
        length = np.where(after > rows, steps.time[after] - steps.time[rows], 1)
        share = (times - steps.time[rows]) / length
        for name, before in values.items():
            later = getattr(steps, name)[..., after]
            with np.errstate(invalid="ignore"):
                between = before + share * (later - before)
            # An open limit stays open, and an undefined estimate takes the next value.
            between = np.where(
                np.isnan(between), np.where(np.isinf(before), before, later), between
            )
            values[name] = np.where(share > 0, between, before)
    return values


def stretches_of(band: Band) -> list[tuple[float, float]]:
    """Return the ``(from, to)`` periods in which a band for a difference excludes zero."""
    sign = (band.lower > 0).astype(int) - (band.upper < 0)
    changes = np.flatnonzero(np.diff(sign, prepend=0, append=0))
    edges = np.append(band.time, band.time[-1])[changes].tolist()
    return [(edges[run], edges[run + 1]) for run in np.flatnonzero(sign[changes[:-1]])]
