"""The test of a hypothesised curve against a band.

The curve is rejected if it leaves the band anywhere in the window. The p-value comes from the
smallest critical value whose band contains the curve, which is found by bisection.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._curves import Estimate, Quantity
from .._plotting._panels import Panel, Series, draw_panels
from .._support._errors import warn
from .._support._extras import import_extra
from .._support._printout import Printable, Printout, Table
from .._support._typing import Array, Axes, Floats
from .._support._wording import capitalised, limits_name, moment, p_value_text
from ..adapters._lifelines import is_lifelines_object
from ._band import Band, band_at
from ._containment import exits, in_monotone_stretches, stretch_ends, values_at_ends
from ._step_function import StepFunction, at_exact_times

_LARGEST_CRITICAL_VALUE = 1e12
_ROUNDING = 1e-9
_POINTS_DRAWN = 200


@dataclass(frozen=True, repr=False)
class CurveCheck(Printable):
    """The result of checking a hypothesised curve against a band with `check_curve`.

    Attributes
    ----------
    inside : bool
        Whether the curve stays inside the band over the whole window.
    first_exit : float or None
        The time at which the curve first leaves the band, or None if it stays inside.
    side : {"below", "above"} or None
        The side of the band on which the curve first leaves it.
    p_value : float
        The smallest ``1 - confidence_level`` at which the curve leaves the band. With resampling,
        it is never reported below ``1 / (n_resamples + 1)``.

    See Also
    --------
    SurvivalBand.check_curve : Check a curve that was chosen without the data.
    ModelCheck : The result of checking a model that was fitted to the data.

    Examples
    --------
    >>> import xbootband as xb
    >>> data = xb.datasets.load_melanoma()
    >>> outcome = xb.adapters.from_arrays(data["time"], data["status"] == 1)
    >>> survival = xb.SurvivalBand(random_state=0).fit(outcome)
    >>> check = survival.check_curve(lambda t: 0.5 ** (t / 365))
    >>> check.inside, check.side
    (False, 'below')
    """

    inside: bool
    first_exit: float | None
    side: str | None
    p_value: float
    _panel: Panel | None = field(default=None, compare=False)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the hypothesised curve over the estimate and its band, and mark any first exit.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        if self._panel is None:
            raise ValueError(
                "This check was stored by an earlier release, which did not keep its curves. Call "
                "check_curve again, and plot that result."
            )
        ax = draw_panels([self._panel], ax)
        if self.first_exit is not None:
            ax.axvline(self.first_exit, color="grey", linestyle=":", linewidth=1)
            where: Any = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points"}
            ax.annotate("first exit", (self.first_exit, 0), (3, 3), color="grey", **where)
        return ax

    def _printout(self) -> Printout:
        verdict = "The curve stays inside the band, which does not show that it is right."
        where = []
        if self.first_exit is not None:
            verdict = "The curve leaves the band."
            where = [("first exit", [moment(self.first_exit)]), ("side", [str(self.side)])]
        inside = ("inside", ["yes" if self.inside else "no"])
        return [verdict, Table([inside, *where, ("band test", [p_value_text(self.p_value)])])]


def check_curve(
    estimate: Estimate,
    band: Band,
    band_for: Callable[[float], Band],
    p_value_of: Callable[[float], float],
    hypothesis: Any,
    limit: str = "both",
    minds_ties: bool = False,
) -> CurveCheck:
    """Check `hypothesis` against both limits of `band`, or only the "lower" or "upper" `limit`.

    `band_for` and `p_value_of` map a critical value to its band and to its p-value. With
    `minds_ties`, warn if tied times alone could make a smooth curve leave the band.
    """
    quantity = estimate.quantity
    curve = partial(_evaluate, _as_function(hypothesis, quantity, estimate.start))
    band = in_monotone_stretches(band)
    values = values_at_ends(curve, band.time)
    _check_direction(values, quantity)
    if minds_ties:
        _warn_if_ties_matter(estimate, band, values)

    def exits_from(trial: Band, trial_values: Floats) -> tuple[Array, Array]:
        below, above = exits(trial_values, trial)
        return below & (limit != "upper"), above & (limit != "lower")

    def leaves(trial: Band, trial_values: Floats = values) -> bool:
        return bool(np.any(exits_from(trial, trial_values)))

    def is_contained(critical_value: float) -> bool:
        return not leaves(in_monotone_stretches(band_for(critical_value)))

    inside = not leaves(band)
    high = float(band.critical_value)
    low = 0.0 if inside else high
    while not is_contained(high) and high < _LARGEST_CRITICAL_VALUE:
        low, high = high, 2 * high
    p_value = p_value_of(first_true(is_contained, low, high))
    if inside:
        return CurveCheck(True, None, None, p_value)

    below, above = exits_from(band, values)
    stretch = int((below | above).any(axis=0).argmax())
    begin, end = stretch_ends(band.time)[:, stretch].tolist()
    limits = band_at(band, begin)
    if not leaves(limits, values[0, stretch]):
        begin = first_true(lambda t: leaves(limits, curve(np.array([t]))), begin, end)
    side = "below" if curve(np.array([begin]))[0] < limits.lower else "above"
    return CurveCheck(False, begin, side, p_value)


def picture_of(estimate: Estimate, band: Band, hypothesis: Any, time_label: str) -> Panel:
    """Return what `CurveCheck.plot` draws: the band at its steps, and the curve between them."""
    ends = band.time[0], band.time[-1]
    times = np.union1d(band.time, np.linspace(*ends, _POINTS_DRAWN))
    implied = _evaluate(_as_function(hypothesis, estimate.quantity, estimate.start), times)
    at = band_at(band, times)
    # An infinite limit is drawn at the edge of everything else.
    values = np.concatenate([at.lower, at.upper, at.estimate, implied])
    edges = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    lower, upper = at.lower.clip(*edges), at.upper.clip(*edges)
    series = Series(name="", x=times, seen=at.estimate, implied=implied, lower=lower, upper=upper)
    keys = (
        "Estimate",
        "Hypothesised curve",
        capitalised(limits_name(band.confidence_level, band.side)),
    )
    return Panel(
        series=[series],
        x_label=time_label,
        y_label=estimate.quantity.label,
        keys=keys,
        is_steps=True,
    )


def first_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Return the smallest value in ``[low, high]`` at which `holds` is true, by bisection.

    The predicate must hold at `high`. It then holds at the result too, whereas a root finder may
    return a point on either side of the change.
    """
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _as_function(hypothesis: Any, quantity: Quantity, start: float) -> Callable[[Floats], Any]:
    """Return the hypothesis as a function of time; a lifelines model is conditioned on `start`."""
    if isinstance(hypothesis, StepFunction):
        return partial(at_exact_times, hypothesis)
    if not is_lifelines_object(hypothesis) and callable(hypothesis):
        return hypothesis
    of_hazard = quantity.of_hazard
    if (
        not is_lifelines_object(hypothesis)
        or not isinstance(hypothesis, import_extra("lifelines.fitters").ParametricUnivariateFitter)
        or of_hazard is None
    ):
        raise ValueError(
            f"Pass a function that gives the {quantity.name} at an array of times. For a "
            "cumulative hazard or a survival curve, a fitted lifelines parametric model such as "
            f"WeibullFitter works too; got {type(hypothesis).__name__}."
        )
    if not hasattr(hypothesis, "_fitted_parameters_"):
        raise ValueError(f"This {type(hypothesis).__name__} is not fitted. Call its fit first.")

    def conditional(times: Floats) -> Floats:
        times = np.append(start, times)
        hazard = np.zeros_like(times)  # lifelines clips a time of 0 before taking logarithms
        hazard[times > 0] = hypothesis.cumulative_hazard_at_times(times[times > 0])
        return of_hazard(hazard[1:] - hazard[0])

    return conditional


def _evaluate(function: Callable[[Floats], Any], times: Floats) -> Floats:
    """Return the function's values, after checking that there is one number per time."""
    values = np.asarray(function(times), dtype=np.float64)
    if values.shape != times.shape or np.isnan(values).any():
        raise ValueError(
            "The curve must return one number, not NaN, for each time in an array that spans the "
            "band's window, both ends included. Wrap a scalar function in numpy.vectorize."
        )
    return values


def _check_direction(values: Floats, quantity: Quantity) -> None:
    """Raise an error if the hypothesised curve moves in a direction that `quantity` cannot."""
    in_order = values.T.ravel() * quantity.direction
    if (in_order[1:] < in_order[:-1] - _ROUNDING).any():
        never = "rises" if quantity.direction < 0 else "falls"
        raise ValueError(
            f"This band is for the {quantity.name}, which never {never}, but the curve does. Pass "
            f"the hypothesised {quantity.name}."
        )


def _warn_if_ties_matter(steps: Estimate, band: Band, values: Floats) -> None:
    """Warn if the hypothesis is smooth where ties make a jump that is large for the band."""
    tied = steps.time[(steps.n_tied > 1) & (steps.time > band.time[0])]
    after = band.time.searchsorted(tied)
    n_tied = steps.n_tied[steps.time.searchsorted(tied)]
    jump_from_ties = np.abs(band.estimate[after] - band.estimate[after - 1]) * (1 - 1 / n_tied)
    is_smooth = np.abs(values[0, after] - values[1, after - 1]) < _ROUNDING
    if (is_smooth & (jump_from_ties > (band.upper[after] - band.lower[after]) / 4)).any():
        warn(
            "The times are heavily tied, so the band is for the curve of the times as recorded, "
            "which jumps. A smooth curve can leave it through rounding alone. Give y a "
            "resolution, or pass the step curve that the hypothesis implies for the recorded times."
        )
