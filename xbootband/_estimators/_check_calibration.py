"""The `check_calibration` function, which checks any model's predictions on new subjects.

Subjects are grouped by predicted risk, and each group's mean predicted survival is compared with a
band around its Kaplan-Meier curve. With k groups, each band has the level
``confidence_level ** (1 / k)``.

In this module "calibration" means that predicted risks agree with observed ones. It is unrelated to
the calibrators, which choose the critical value of a band.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from .._engine._budget import check_level
from .._plotting._panels import Panel, Series
from .._results._fit import CurveFit
from .._results._model_check import NO_PROOF, ModelCheck
from .._risk._window import MIN_AT_RISK
from .._support._docstrings import with_shared_text
from .._support._errors import collect_warnings, warn, warn_once_for
from .._support._options import TauRule, TimeUnit, WeightType
from .._support._parameters import check_choice, check_count, draw_entropy, random_stream
from .._support._typing import Array, Data, Floats, Seed, Time
from .._support._wording import limits_name, listed, moment, p_value_text
from ..adapters._containers import warn_about_indexes
from ..adapters._covariates import check_lengths, rows_with_weight
from ..adapters._other_models import SurvivalModel
from ..adapters._outcome import Outcome, read_outcome
from ..adapters._rows import n_rows_in
from ..adapters._time import SECONDS_PER_UNIT
from ._parameter_text import PARAMETER_TEXT
from ._probability import SurvivalBand

_TIMES_FOR_RISK, _MOST_TIMES = 25, 1000


@with_shared_text(PARAMETER_TEXT)
def check_calibration(
    model: Any,
    X: Data,
    y: Data,
    groups: int = 4,
    *,
    tau: Time | None = None,
    confidence_level: float = 0.95,
    weight_type: WeightType = "counts",
    time_unit: TimeUnit | None = None,
    n_resamples: int = 10_000,
    random_state: Seed = 0,
) -> ModelCheck:
    """Compare a model's mean predicted survival with observed survival, by risk group.

    Each group gets a local-level band around its Kaplan-Meier curve. The bands and the p-value
    hold simultaneously over all groups and times. Within a group, censoring must not depend on the
    risk.

    Parameters
    ----------
    model : fitted model with `predict_survival_function`
        A model from scikit-survival, lifelines or this package, or a Pipeline or a parameter
        search around one.
    X : table or array
        The covariates of subjects that the model has not seen, in the form that the model takes.
    y : structured array or data frame
        The outcome of those subjects. It may have weights and clusters, but no late entry. If the
        model has a `start_time`, only the subjects at risk at that time are checked.
    groups : int, default=4
        The number of equally sized groups, which are formed by mean predicted survival. Subjects
        with equal predictions stay in the same group.
    tau : float or timedelta, optional
        The end of the window. By default it is the end of each group's follow-up, or the end of
        the model's shortest curve if that comes first.
    ${confidence_level}
    ${weight_type}
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit of the times in `y`, `tau` and the result. By default it is the model's own unit,
        if the model has one.
    ${n_resamples_finite}
    ${random_state_0}

    Returns
    -------
    ModelCheck
        The verdict and its p-value. Its frame has one row per group, with predicted and observed
        survival at the `time` where their gap is largest relative to the band.

    See Also
    --------
    CoxSurvivalBand.check_assumptions : Check a Cox model on the data that it was fitted to.
    SurvivalBand.check_curve : Check one hypothesised curve against a band.

    Examples
    --------
    Fit a model to half of the patients, and check it on the other half.

    >>> from xbootband import CoxSurvivalBand
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> df = load_melanoma(as_frame=True)
    >>> X, y = df[["ulcer", "thickness"]], from_frame(df, "time", "status", event_code=1)
    >>> cox = CoxSurvivalBand().fit(X[::2], y[::2])
    >>> check = check_calibration(cox, X[1::2], y[1::2], groups=2)
    >>> check.p_value > 0.05
    True
    """
    n_groups, level = check_count("groups", groups), check_level(confidence_level)
    predictor = _InUnitOfData(model, time_unit)
    outcome, rows = _subjects(predictor, X, y, weight_type)
    if outcome.n_subjects < MIN_AT_RISK * n_groups:
        raise ValueError(
            f"{outcome.n_subjects} subjects cannot make {n_groups} groups of {MIN_AT_RISK} or "
            "more. Lower groups; the end of the window is tau=."
        )
    end = known_until = float(predictor.ends(X, rows).min())
    if tau is not None and (end := outcome.clock.read_one(tau, "tau")) > known_until:
        raise ValueError(f"The model's curves end at {known_until:g}. Lower tau from {end:g}.")
    weight = np.ones(len(rows)) if outcome.weight is None else outcome.weight
    group = _risk_groups(predictor, X, rows, weight, min(end, outcome.time.max()), n_groups)
    n_groups = group.max() + 1

    # Šidák's rule is exact for independent groups. If clusters span the groups, it is conservative
    # as long as the groups' errors are jointly normal.
    params: dict[str, Any] = {"confidence_level": level ** (1 / n_groups)}
    params |= {"weight_type": weight_type, "n_resamples": n_resamples}
    params |= {"start_time": predictor.start or None}
    seeds = random_stream(draw_entropy(random_state)).integers(2**63, size=n_groups).tolist()
    complaints: dict[Hashable, list[str]] = {}
    table, series = [], []
    for index, seed in enumerate(seeds):
        in_group, name = group == index, _name(index, n_groups)
        with collect_warnings() as complaints[index + 1]:
            fit = _observed(outcome.take(in_group), end, random_state=seed, **params)
            grid = _grid(fit)
            share = weight[in_group] / weight[in_group].sum()
            chunks = predictor.chunks(X, rows[in_group], grid)
            mean = np.minimum.accumulate(sum(share[part] @ values for part, values in chunks))
            predicted = partial(np.interp, xp=grid, fp=mean)
            p_value = 1 - (1 - fit.check(predicted).p_value) ** n_groups
        band = fit.band_at(grid)
        seen, lower, upper = band.estimate, band.lower, band.upper
        series.append(Series(name=name, x=grid, seen=seen, implied=mean, lower=lower, upper=upper))
        table.append({"group": index + 1} | _row(fit, series[-1]) | {"p_value": p_value})
    warn_once_for("risk group", complaints)

    p_value = float(min(row["p_value"] for row in table))
    panel = Panel(
        series=series,
        x_label=outcome.clock.label,
        y_label="Survival",
        keys=("Observed", f"Predicted: {p_value_text(p_value)}", limits_name(level)),
        is_steps=True,
    )
    method = (
        "Group 1 has the lowest predicted risk. Survival is shown at the time of the clearest gap. "
        "The limits and p-values hold over all groups and times."
    )
    columns = {name: [row[name] for row in table] for name in table[0]}
    title = f"Calibration of {predictor.name}"
    return ModelCheck(p_value, _verdict(table, p_value, level), title, columns, method, [panel])


class _InUnitOfData(SurvivalModel):
    """A model whose times are converted to the unit of the data, where the two differ."""

    def __init__(self, model: Any, time_unit: str | None) -> None:
        super().__init__(model)
        self._per_unit = 1.0
        if time_unit is not None and self.time_unit is not None:
            check_choice("time_unit", time_unit, SECONDS_PER_UNIT)
            self._per_unit = SECONDS_PER_UNIT[time_unit] / SECONDS_PER_UNIT[self.time_unit]
        self.time_unit, self.start = time_unit or self.time_unit, self.start / self._per_unit

    def ends(self, X: Data, rows: Array) -> Floats:
        return super().ends(X, rows) / self._per_unit

    def survival(self, X: Data, times: Floats) -> Floats:
        return super().survival(X, times * self._per_unit)


def _subjects(
    predictor: SurvivalModel, X: Data, y: Data, weight_type: str
) -> tuple[Outcome, Array]:
    """Return the outcome of the subjects at risk at the model's start, and their rows of `X`."""
    outcome, n_rows = read_outcome(y, weight_type=weight_type, time_unit=predictor.time_unit)
    check_lengths(n_rows_in(X), n_rows)
    warn_about_indexes(X=X, y=y)
    rows = np.arange(n_rows)
    rows = rows if len(outcome.time) == n_rows else rows[rows_with_weight(y, None)]
    outcome = outcome.aligned_with(start := predictor.start)
    if outcome.entry is not None and (outcome.entry > start).any():
        raise ValueError(
            "Those who enter late are survivors, so the mean of their predictions is not the "
            f"observed curve's. Check subjects who were followed from time {start:g}."
        )
    return outcome.take(outcome.time >= start), rows[outcome.time >= start]


def _risk_groups(
    predictor: SurvivalModel, X: Data, rows: Array, weight: Floats, end: float, n_groups: int
) -> Array:
    """Return each row's group, from 0 for the lowest mean predicted risk up to time `end`."""
    times = np.linspace(predictor.start, end, _TIMES_FOR_RISK + 1)[1:]
    risk = np.concatenate([1 - each.mean(axis=1) for _, each in predictor.chunks(X, rows, times)])
    # Each run of equal predictions goes to the group that holds its middle.
    run = np.unique(risk, return_inverse=True)[1]
    share = np.bincount(run, weight) / weight.sum()
    middle = np.cumsum(share) - share / 2
    group = np.unique(np.floor(middle * n_groups - 1e-9), return_inverse=True)[1][run]
    if group.max() + 1 < n_groups:
        warn(
            f"Many predictions are equal, so the number of risk groups is {group.max() + 1}. "
            "Ask for as many with groups=."
        )
    return group


def _observed(outcome: Outcome, end: float, **params: Any) -> CurveFit:
    """Return a group's Kaplan-Meier fit, up to `end` or the end of its follow-up if earlier."""
    tau: float | TauRule = end if end < outcome.time.max() else "last"
    band = SurvivalBand(calibrator="local-level", tau=tau, **params)
    return band.fit(outcome.as_y()).__band_fit__()


def _grid(fit: CurveFit) -> Floats:
    """Return the times at and just before the band's steps, thinned if there are very many.

    The band is constant between its steps, so a monotone curve can only leave it at those times.
    """
    steps = fit.band.time
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_TIMES)).round().astype(int)]
    return np.union1d(steps, np.maximum(steps * (1 - 1e-9), steps[0]))


def _name(index: int, n_groups: int) -> str:
    """Return a group's name in the figure."""
    if n_groups == 1:
        return ""
    ends = {0: ", lowest risk", n_groups - 1: ", highest risk"}
    return f"Group {index + 1}{ends.get(index, '')}"


def _row(fit: CurveFit, series: Series) -> dict[str, Any]:
    """Return a group's counts, and its values where the gap is largest relative to the band."""
    gap = series["implied"] - series["seen"]
    room = np.where(gap > 0, series["upper"] - series["seen"], series["seen"] - series["lower"])
    worst, outcome = int((np.abs(gap) / np.maximum(room, 1e-12)).argmax()), fit.outcome
    values = {"time": series["x"], "predicted": series["implied"], "observed": series["seen"]}
    values |= {"lower": series["lower"], "upper": series["upper"]}
    counts = {"subjects": outcome.n_subjects, "events": outcome.take(outcome.status > 0).n_subjects}
    return counts | {name: float(each[worst]) for name, each in values.items()}


def _verdict(table: list[dict[str, Any]], p_value: float, level: float) -> str:
    """Return the conclusion in words, from the table with one row per group."""
    if p_value >= 1 - level:
        return f"No clear conflict with the data was found ({p_value_text(p_value)}). {NO_PROOF}"
    faults, parts = [row for row in table if row["p_value"] < 1 - level], []
    for word, is_high in (("high", True), ("low", False)):
        names = [str(r["group"]) for r in faults if (r["predicted"] > r["observed"]) == is_high]
        if names:
            parts.append(f"too {word} in group{'s' * (len(names) > 1)} {listed(names)}")
    worst = max(faults, key=lambda row: abs(row["predicted"] - row["observed"]))
    return (
        f"The data contradict the predictions ({p_value_text(p_value)}). Predicted survival is "
        f"{', and '.join(parts)}. In group {worst['group']} at time {moment(worst['time'])}, it is "
        f"{worst['predicted']:.0%} predicted against {worst['observed']:.0%} observed (band "
        f"{worst['lower']:.0%} to {worst['upper']:.0%}). This judges the fitted predictions, and "
        "not the model's form: a correct model that was fitted to few subjects errs by chance too. "
        "If a gap of this size matters, recalibrate the model, or refit it to more subjects like "
        "these."
    )
