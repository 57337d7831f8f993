"""Conversion of a fitted lifelines Cox model, given the data frame that it was fitted to.

The band needs the fitted rows, which the user must supply. They are checked against the fitter's
times, linear predictor, log likelihood and strata.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._risk._cox_likelihood import PartialLikelihood, likelihood_terms
from .._risk._cox_sets import CoxSets
from .._support._errors import collect_warnings, warn
from .._support._extras import import_extra
from .._support._typing import Floats
from ..adapters import from_arrays
from ..adapters._columns import as_numbers
from ..adapters._containers import read_named
from ..adapters._covariates import Covariates, learn_covariates
from ..adapters._formula_text import columns_in
from ..adapters._model_readers import strata_of
from ..adapters._outcome import Outcome, read_outcome


class LifelinesModel(NamedTuple):
    """The data and the coefficients of a lifelines model, in this package's types."""

    outcome: Outcome
    covariates: Covariates
    coef: Floats


def read_lifelines_cox(fitter: Any, df: Any, time_unit: str | None) -> LifelinesModel:
    """Return the data and coefficients of `fitter`, or raise if it was not fitted to `df`."""
    _check_supported(fitter, df)
    df = df.reset_index(drop=True)
    outcome, covariates = _outcome(fitter, df, time_unit), _covariates(fitter, df)
    coef = fitter.params_.to_numpy(dtype=np.float64, copy=True)
    if problem := _mismatch(fitter, df, LifelinesModel(outcome, covariates, coef)):
        raise _other_frame(problem)
    if outcome.entry is not None and outcome.entry.any():
        warn(
            "lifelines allows for entry_col in its coefficients but not in its baseline hazard, "
            "so its own curves count people as at risk before they entered. These curves have its "
            "coefficients and the right risk sets, and differ from its own. "
            "CoxSurvivalBand().fit(X, y) fits the same model without this warning."
        )
    return LifelinesModel(outcome, covariates, coef)


def _check_supported(fitter: Any, df: Any) -> None:
    """Raise unless `fitter` is a supported Cox model and `df` has its size and columns."""
    if not isinstance(fitter, import_extra("lifelines").CoxPHFitter):
        raise ValueError(
            f"Expected a fitted lifelines CoxPHFitter; got {type(fitter).__name__}. For start-stop "
            "rows, call fit(X, y) with the start as the entry time in y."
        )
    if not hasattr(fitter, "params_"):
        raise ValueError("This CoxPHFitter is not fitted. Call its fit method first.")
    if np.any(fitter.penalizer):
        raise ValueError(
            "A penalised Cox model is biased by an amount that resampling cannot see, so its band "
            "would not cover. Refit with penalizer=0, with fewer covariates if need be."
        )
    if fitter.baseline_estimation_method != "breslow":
        raise ValueError(
            f"This CoxPHFitter has a {fitter.baseline_estimation_method} baseline, and the band is "
            'for a step function. Refit with baseline_estimation_method="breslow".'
        )
    if not isinstance(df, import_extra("pandas").DataFrame):
        raise ValueError(f"df must be the pandas frame that was fitted; got {type(df).__name__}.")
    if len(df) != len(fitter.durations):
        raise _other_frame(f"it has {len(df)} rows, not {len(fitter.durations)}")
    needed = [*_outcome_columns(fitter), *strata_of(fitter)]
    if fitter.formula is None:
        needed += list(fitter.params_.index)
    else:
        try:
            with collect_warnings():  # any warnings are given later, when the terms are built
                columns_in(fitter.formula, list(df.columns))
        except ValueError as error:
            raise _other_frame(f"it does not give the model's terms ({error})") from error
    if absent := [name for name in needed if name not in df.columns]:
        raise _other_frame(f"it lacks the columns {absent}")


def _outcome_columns(fitter: Any) -> list[Hashable]:
    """Return the names of the fitter's duration, event, entry, weight and cluster columns."""
    roles = "duration_col", "event_col", "entry_col", "weights_col", "cluster_col"
    return [name for role in roles if (name := getattr(fitter, role)) is not None]


def _outcome(fitter: Any, df: Any, time_unit: str | None) -> Outcome:
    """Return the outcome in `df`. Robust fits and fractional weights give sampling weights."""

    def column(name: Hashable | None) -> Any:
        return None if name is None else df[name]

    # lifelines takes every code but 0 as an event.
    event: Floats = np.ones(len(df))
    if fitter.event_col is not None:
        event = as_numbers(read_named(df, fitter.event_col))
    weight = column(fitter.weights_col)
    if weight is None and fitter.robust and fitter.cluster_col is None:
        weight = np.ones(len(df))
    is_sampling = weight is not None and (fitter.robust or np.any(weight % 1))
    y = from_arrays(
        df[fitter.duration_col],
        event != 0,
        column(fitter.entry_col),
        cluster=column(fitter.cluster_col),
        weight=weight,
    )
    weight_type = "sampling" if is_sampling else "counts"
    outcome, _ = read_outcome(y, weight_type=weight_type, time_unit=time_unit)
    if len(outcome.time) < len(df):
        raise _other_frame("some of its weights are zero")
    return outcome


def _covariates(fitter: Any, df: Any) -> Covariates:
    """Return the covariates and strata in `df`, with the fitter's names for the terms."""
    names, strata = list(fitter.params_.index), strata_of(fitter)
    if fitter.formula is None:  # lifelines then takes every covariate as a number
        numbers = {name: as_numbers(read_named(df, name)) for name in names}
        df = numbers | {name: df[name] for name in strata}
    covariates = learn_covariates(df, strata, fitter.formula)
    return replace(covariates, term_names=list(map(str, names)))


def _mismatch(fitter: Any, df: Any, model: LifelinesModel) -> str | None:
    """Return a clause that says how `df` differs from the fitted data, or None if it does not."""
    outcome, covariates = model.outcome, model.covariates
    covariates_only = df[covariates.names]
    their_times = np.sort(np.asarray(fitter.durations, dtype=np.float64))
    if not np.allclose(
        np.sort(outcome.time), their_times, rtol=1e-6, atol=outcome.clock.absolute_error + 1e-70
    ):
        return "its times differ"
    try:
        log_risk = covariates.design(covariates.sample)[0] @ model.coef
        # lifelines centres at the fitted rows' mean.
        their_log_risk = fitter.predict_log_partial_hazard(covariates_only).to_numpy()
    except (ValueError, import_extra("formulaic").errors.FormulaicError) as error:
        return f"it does not give the model's terms ({error})"
    if not np.allclose(log_risk - log_risk.mean(), their_log_risk, rtol=0, atol=1e-6):
        return "its covariates differ"

    stratum = covariates.stratum(covariates.sample)
    order = np.argsort(stratum, kind="stable")
    # lifelines takes a weighted row as one subject in Efron's rule, and merges no near-ties.
    rows = replace(outcome, has_sampling_weights=True, **_raw_times(fitter, df, outcome)).take(
        order
    )
    sets = CoxSets(rows, stratum[order])
    fit = PartialLikelihood(
        sets, likelihood_terms(sets, "efron"), their_log_risk[order, None], np.ones(1)
    )
    if not np.isclose(fit.value, fitter.log_likelihood_, rtol=1e-9, atol=1e-6):
        return f"its log-likelihood is {fit.value:.6f}, not {fitter.log_likelihood_:.6f}"
    if covariates.strata:
        firsts = [order[members.start] for members in sets.rows_of]
        try:
            curves = fitter.predict_cumulative_hazard(
                covariates_only.loc[firsts], np.unique(rows.time)
            )[firsts]
        except import_extra("lifelines.exceptions").StatError:
            return "its strata differ"
        for first, steps in zip(firsts, sets.steps_of, strict=True):
            rises = curves.index[np.diff(curves[first], prepend=0) > 0]
            if len(rises) != len(sets.time[steps]) or not np.allclose(rises, sets.time[steps]):
                return "its strata differ"
    return None


def _raw_times(fitter: Any, df: Any, outcome: Outcome) -> dict[str, Any]:
    """Return the exit times and any entry times as they are in `df`, with near-ties unmerged."""
    columns = {"time": fitter.duration_col, "entry": fitter.entry_col}
    return {
        role: df[name].to_numpy(np.float64)
        for role, name in columns.items()
        if getattr(outcome, role) is not None
    }


def _other_frame(problem: str) -> ValueError:
    """Return the error for a frame that is not the fitted one, with `problem` as the reason."""
    return ValueError(
        f"df is not the frame that this CoxPHFitter was fitted to: {problem}. Pass the very rows "
        "and columns that its fit method was given, in any order."
    )
