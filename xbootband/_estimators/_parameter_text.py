"""Descriptions of the parameters, attributes and references that several docstrings share.

`with_shared_text` copies each entry into the docstrings that name it. A key that stands for
several parameters is plural, or ends in "options" or "attributes".
"""

import textwrap

from .._support import _references as references
from ..adapters._tables import _SHARED_TEXT as _ADAPTER_TEXT


def _calibrator(default: str) -> str:
    """Return the description of `calibrator` for a class with this default."""
    return f"""
        calibrator : str or Calibrator, default="{default}"
            How the resampled curves are turned into a band. "box" and "grid" give a band of fixed
            width. "grid" measures deviations at the event times only, whereas "box" also allows
            for the true curve's movement between them, which improves coverage in small samples.
            "local-level" gives a band with nearly the same pointwise level at all times.
            "hall-wellner" and "equal-precision" give the classical bands of those names.
    """


def _width(default: str) -> str:
    """Return the description of `width` for a function with this default."""
    return f"""
        width : {{"fixed", "balanced", "local"}}, default="{default}"
            The shape of the band for a difference. "fixed" has one width throughout. "local" has
            nearly the same pointwise level at all times. "balanced" is like "local", but spends
            less of the error rate on the first events and the last subjects, which gives its test
            more power.
    """


def _scale(curve: str, hazard: str, default: str) -> str:
    """Return the description of `scale`, given the curve's formula on each of the two scales."""
    return f"""
        scale : {{"auto", "probability", "hazard"}}, default="{default}"
            Whether the band is calibrated on ``{curve}`` ("probability") or on ``{hazard}``
            ("hazard"). "auto" follows the calibrator's recommendation, which is "hazard" for the
            local-level calibrator and "probability" for the others.
    """


def _joined(texts: dict[str, str], *names: str) -> str:
    """Return the named entries as one block of text."""
    return "\n".join(textwrap.dedent(texts[name]).strip() for name in names)


def _cited(*publications: str) -> str:
    """Return the body of a References section."""
    return "\n\n".join(textwrap.fill(each, 92) for each in publications)


_CONSTRUCTOR = {
    "resampler": """
        resampler : {"auto", "exchangeable", "wild", "weird"} or Resampler, default="auto"
            The bootstrap that generates the resampled curves. "auto" follows the calibrator's
            recommendation, which is the wild (multiplier) bootstrap for the local-level
            calibrator and the exchangeable bootstrap for the others. "weird" is the weird
            bootstrap of Andersen et al. (1993), which redraws each event count as a binomial.
    """,
    "calibrator_box": _calibrator("box"),
    "calibrator_local_level": _calibrator("local-level"),
    "confidence_level": """
        confidence_level : float, default=0.95
            The nominal probability that the band contains the true curve at all times in the
            window.
    """,
    "side": """
        side : {"both", "lower", "upper"}, default="both"
            Which limits of the reported curve to compute. The other limit of a one-sided band is
            the end of the curve's range. A one-sided band needs the local-level or the box
            calibrator.
    """,
    "tau": """
        tau : float, timedelta or "last", optional
            The end of the window, which is the range of times that the band covers. "last" is the
            end of follow-up. By default it is the last observed time with at least
            ``max(5, n // 10)`` subjects at risk, where ``n`` is the size of the largest risk set.
            If ``n`` is below 10, at least half of ``n`` must be at risk.
    """,
    "start_time": """
        start_time : float or timedelta, optional
            The time at which the curve starts, conditional on being at risk then. By default it
            starts at 0. As in R, events at exactly this time count. For a landmark analysis of
            those who outlived a time, start a moment later: to leave out the events on day 363,
            pass 363.001.
    """,
    "weight_type": """
        weight_type : {"counts", "sampling"}, default="counts"
            How to interpret any weights. A count stands for that many copies of its row.
            "sampling" is for sampling or inverse-probability weights, like R's `weights`.
    """,
    "time_unit": """
        time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
            The unit of all times that are given or returned as numbers. For timedelta durations
            the default is "days". A year is 365.25 days, and a month is a twelfth of a year.
    """,
    "n_resamples": """
        n_resamples : int or np.inf, default=10_000
            The number of bootstrap resamples. It can be at most 10**7, and at most 10**12 divided
            by the number of random draws in one resample. ``np.inf`` computes the band without
            sampling or a seed, which is possible if the resampled jumps are independent.
    """,
    "n_resamples_finite": """
        n_resamples : int, default=10_000
            The number of bootstrap resamples, which must be finite.
    """,
    "random_state": """
        random_state : int, RandomState or Generator, optional
            The seed for resampling. The same seed gives the same band for any order of the rows
            and any `n_jobs`.
    """,
    "random_state_0": """
        random_state : int, RandomState, Generator or None, default=0
            The seed for resampling. The default makes the result reproducible, and None draws a
            new seed on each call.
    """,
    "n_jobs": """
        n_jobs : int, optional
            The number of threads for resampling. Pass -1 to use all cores.
    """,
    "verbose": """
        verbose : bool, default=False
            Whether to show a progress bar.
    """,
    "scale_survival": _scale("S", "-log(S)", "auto"),
    "scale_incidence": _scale("F", "-log(1 - F)", "auto"),
    "cause": """
        cause : int or str, default=1
            The cause of interest, by its code in your data. All other causes compete with it.
    """,
}

_COX_CONSTRUCTOR = {
    "cox_resampler": """
        resampler : {"auto", "exchangeable", "wild", "weird"} or Resampler, default="auto"
            The bootstrap that redraws the jumps of the baseline hazard. "auto" follows the
            calibrator's recommendation. With sampling weights or clusters, every subject or
            cluster gets a normal multiplier instead. "weird" is the weird bootstrap of Andersen
            et al. (1993), which redraws each event count as a binomial.
    """,
    "cox_tau": """
        tau : float, timedelta or "last", optional
            The end of the window, which is the range of times that the bands cover. "last" is the
            end of follow-up. By default it is the last observed time with at least
            ``max(5, n // 10)`` subjects at risk, where ``n`` is the size of the largest risk set.
            By default, and with "last", each stratum has its own end.
    """,
    "formula": """
        formula : str, optional
            The model's terms in formulaic's notation, such as ``"arm * np.log(marker)"``. `X` may
            then be the whole table. Knots, means and levels are learned from the fitted rows. A
            formula is run as Python code, so never accept one from an untrusted source.
    """,
    "cox_strata": """
        strata : column name or list of column names, optional
            The columns of `X` whose values each have their own baseline hazard. If `X` is an
            array, give the columns' positions.
    """,
    "cox_scale_survival": _scale("S", "-log(S)", "hazard"),
    "cox_scale_hazard": _scale("exp(-H)", "H", "hazard"),
    "cox_scale_incidence": _scale("F", "-log(1 - F)", "hazard"),
    "accept_model": """
        accept_model : bool, default=False
            Whether to skip the check, made when the first band is requested, that warns if the
            data contradict the model.
    """,
}

_ATTRIBUTES = {
    "curve_attributes": """
        start_time_, tau_ : float
            The start and the end of the window.
        critical_value_ : float
            The calibrated quantile that sets the band's width. For the box and grid calibrators
            it is the half-width, on the scale of calibration.
        bootstrap_distribution_ : ndarray of shape (n_resamples,) or None
            The resampled statistics in increasing order, or None if nothing was drawn.
    """,
    "strategy_attributes": """
        resampler_ : Resampler
            The resampler that was used, with any short name resolved to an object.
        calibrator_ : Calibrator
            The calibrator that was used, with any short name resolved to an object.
    """,
    "model_attributes": """
        term_names_ : ndarray of shape (n_terms,)
            The names of the model's terms.
        coef_, standard_errors_ : ndarray of shape (n_terms,)
            The log hazard ratio of each term, and its standard error.
        covariance_ : ndarray of shape (n_terms, n_terms)
            The covariance matrix of `coef_`. With sampling weights or clusters it is the robust
            one.
        log_likelihood_ : float
            The log partial likelihood at `coef_`.
        start_time_, tau_ : float
            The start and the end of the window in which every profile has a band.
        strata_tau_ : dict
            The end of each stratum's own window, or NaN if that window contains no event. The
            dict is empty without strata.
        unique_times_ : ndarray of shape (n_times,)
            The distinct observed times from `start_time_` on, at which curves are evaluated with
            ``return_array=True``.
        n_features_in_ : int
            The number of columns of `X` in `fit`.
        feature_names_in_ : ndarray of str
            The names of the fitted columns. It exists only if `X` was a table whose column names
            are all strings.
    """,
}

_METHODS = {
    "one_sample_data": """
        X : outcome, or array-like of shape (n_rows, n_features)
            The outcome, if it is the only argument. If `y` is given, only the length of `X` is
            checked.
        y : structured array, data frame or fitted lifelines fitter, optional
            The outcome, such as one built by `xbootband.adapters.from_frame`.
    """,
    "y": """
        y : structured array or data frame
            The outcome, with any entry times, clusters and weights, such as one built by
            `xbootband.adapters.from_frame`.
    """,
    "sample_weight": """
        sample_weight : array-like of shape (n_rows,), optional
            Counts or sampling weights, according to `weight_type`.
    """,
    "t": """
        t : scalar or array-like, optional
            Times inside the window, in any order and shape. By default they are the start of the
            window, every step of the band, and the end of the window.
    """,
    "summary_t": """
        t : scalar or array-like, optional
            The times to tabulate. By default, every event time is listed.
    """,
    "pointwise": """
        pointwise : bool, default=False
            Whether to return limits that hold at each time separately. Such limits are not a
            simultaneous band, and the result is marked accordingly.
    """,
    "quantile_options": """
        probability : float or array-like, default=0.5
            The probability of having had the event, or the cause of interest if there are
            several. The default gives the median.
        pointwise : bool, default=False
            Whether to return the narrower intervals that follow from the pointwise limits. Each
            of those holds for one probability only.
    """,
    "profiles": """
        X : data frame, dict or array-like
            One row per profile (a set of covariate values), with the fitted columns. Other
            columns of a frame are ignored.
    """,
    "rows": """
        X : data frame, dict or array-like
            The covariates, with the fitted columns and one row per subject.
    """,
    "survival": """
        survival : bool, optional
            True for survival, or False for the cumulative hazard. By default the curve is that of
            `predict_band`. It must be left out for `CoxIncidenceBand`.
    """,
    "return_array": """
        return_array : bool, default=False
            Whether to return the curves' values at `unique_times_` instead of step functions.
    """,
    "step_functions": """
        ndarray
            One callable step function per row, as in scikit-survival. With `return_array`, the
            values, of shape (n_rows, n_times).
    """,
}

_COMPARISONS = {
    "df": """
        df : pandas, polars or pyarrow table, structured array, or dict of columns
            The table, with one row per subject or per start-stop interval.
    """,
    "event_col": """
        event_col : str or None
            The column with True or 1 for an event, and False or 0 for censoring. Any other coding
            needs `event_code` or `censored_code`. Pass None if nobody is censored. Leave it out
            if `duration_col` is an outcome.
    """,
    "entry_col": """
        entry_col : str, optional
            The column with the time of late entry (left truncation), or the start of a start-stop
            row.
    """,
    "cluster_and_weight_cols": """
        cluster_col : str, optional
            The column that labels independent units, such as families. Rows with the same label
            are one unit even if they are in different groups, as matched pairs are.
        weight_col : str, optional
            The column of non-negative weights. `weight_type` says whether they are counts or
            sampling weights.
    """,
    "coding_options": _ADAPTER_TEXT["options"],
    "group_options": """
        groups : sequence, optional
            The labels of the groups to compare, in order. By default all groups are compared, in
            the order of a categorical column's categories, or else sorted.
        control : label, optional
            The group that each of the others is compared with, which gives narrower bands than
            comparing all pairs. With several group columns, a value of the last column compares
            that column's arms within each subgroup.
        strata : str or list of str, optional
            Columns to standardise by. Each group's curve is averaged over these strata, weighted
            by their shares of the subjects in all groups. A curve ends where the follow-up of one
            of its strata ends.
    """,
    "control": """
        control : label, optional
            The group that each of the others is compared with, which gives narrower bands than
            the default of comparing all pairs.
    """,
    "width_fixed": _width("fixed"),
    "width_balanced": _width("balanced"),
    "width_local": _width("local"),
}

_REFERENCES = {
    "hazard_references": _cited(references.NELSON, references.AALEN, references.PAPER),
    "survival_references": _cited(references.KAPLAN, references.PAPER),
    "incidence_references": _cited(references.JOHANSEN, references.PAPER),
    "mean_count_references": _cited(references.GHOSH),
    "state_references": _cited(references.JOHANSEN),
    "comparison_references": _cited(references.PAPER),
    "fit_curves_references": _cited(references.KAPLAN, references.JOHANSEN),
    "cox_references": _cited(references.COX, references.MULTIPLIERS),
    "cox_incidence_references": _cited(references.BENICHOU, references.FINE),
    "doubly_robust_references": _cited(references.OZENNE, references.WESTLING),
}

_SINGLE = _CONSTRUCTOR | _COX_CONSTRUCTOR | _ATTRIBUTES | _METHODS | _COMPARISONS | _REFERENCES
_LEVEL = "confidence_level", "side"
_DATA = "start_time", "weight_type", "time_unit"
_RUN = "random_state", "n_jobs", "verbose"

PARAMETER_TEXT = _SINGLE | {
    "one_sample_parameters": _joined(
        _SINGLE, "resampler", "calibrator_box", *_LEVEL, "tau", *_DATA, "n_resamples", *_RUN
    ),
    "one_sample_attributes": _joined(_SINGLE, "curve_attributes", "strategy_attributes"),
    "cox_options": _joined(_SINGLE, *_LEVEL, "cox_tau", *_DATA, "n_resamples_finite", *_RUN),
    "cox_attributes": _joined(_SINGLE, "model_attributes", "strategy_attributes"),
}
