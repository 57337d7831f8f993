"""Checks of a Cox model's proportional hazards and of the form of its covariates.

The quick check, which is behind the warning, uses the trend test of Grambsch and Therneau (1994)
and a score test for curvature. The full check adds the cumulative residuals of Lin, Wei and Ying
(1993), which need resampling. Both combine their p-values by the method of Simes (1986).
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from .._inference._contrast import n_draws_for
from .._inference._null_paths import normal_paths, null_band
from .._plotting._panels import Panel, Series
from .._results._model_check import NO_PROOF, ModelCheck
from .._support._parameters import random_stream
from .._support._typing import Floats
from .._support._wording import limits_name, p_value_text, some_of
from ._model import CoxModel
from ._score_tests import CoxChecks, Scores

WARNING_LEVEL = 0.01
_MOST_NAMED = 4
_OF_TIME, _OF_FORM = ("p_proportional", "p_score_process"), ("p_form", "p_curvature")
_METHOD = (
    "chi_square, df and p_proportional are Grambsch and Therneau's test. p_score_process and "
    "p_form are Lin, Wei and Ying's, from the cumulative residuals. p_curvature is a score test "
    "for a spline's bend. The overall p-value is Simes'. Interactions are not looked for."
)

Models = Mapping[str, CoxModel]  # keyed by a suffix for covariate names, such as " for relapse"
Row = dict[str, Any]


class _Findings(NamedTuple):
    """An overall p-value, and sentences that name the faults, if there are any."""

    p_value: float
    words: str


def contradiction(models: Models) -> str:
    """Return the text of a warning if the quick check rejects the models, or else ""."""
    rows = [row for name, model in models.items() for row in _quick_rows(CoxChecks(model), name)]
    if not (found := _findings(rows, WARNING_LEVEL, models)).words:
        return ""
    return (
        f"The data contradict this model ({p_value_text(found.p_value)}), so its bands may "
        f"cover far too rarely. {found.words}"
    )


def check_assumptions(models: Models, level: float, n_resamples: float, entropy: int) -> ModelCheck:
    """Return the full check of `models`, with a table of tests and a panel for each path."""
    if not models:
        raise ValueError("This model has no covariates, so it assumes nothing that can be checked.")
    rows: list[Row] = []
    panels, rng = [], random_stream(entropy)

    def judge(
        nodes: Floats, scores: Scores, title: str, x_label: str, y_label: str, other: str
    ) -> float:
        """Add a panel for one path, with the `other` test in its title. Return the p-value."""
        draws = normal_paths(scores.covariance, n_draws_for(n_resamples), rng)
        width, p_value = null_band(scores.value, draws, np.ones(len(nodes)), level)
        series = Series(
            name="", x=nodes, seen=scores.value, implied=0 * width, lower=-width, upper=width
        )
        keys = "Observed", "Expected", f"{limits_name(level)}, under the model"
        title = f"{title}: this path {p_value_text(p_value)}" + f",\n{other}" * bool(other)
        panels.append(
            Panel(
                series=[series],
                x_label=x_label,
                y_label=y_label,
                keys=keys,
                is_steps=False,
                title=title,
            )
        )
        return p_value

    for suffix, model in models.items():
        checks, time_name = CoxChecks(model), model.outcome.clock.label
        rows_by_name = {row["covariate"]: row for row in _quick_rows(checks, suffix)}
        for (name, row), (nodes, scores) in zip(
            rows_by_name.items(), checks.score_processes(), strict=True
        ):
            if len(nodes):
                labels = f"{name}\nProportionality", time_name, "Standardised score"
                trend = f"trend test {p_value_text(row['p_proportional'])}"
                row["p_score_process"] = judge(nodes, scores, *labels, trend)
        for effect, nodes, scores in checks.form_processes():
            name = effect.name + suffix
            labels = f"{name}\nForm", str(effect.number), "Excess events so far"
            p_bend = rows_by_name[name].get("p_curvature")
            bend = "" if p_bend is None else f"curvature test {p_value_text(p_bend)}"
            rows_by_name[name]["p_form"] = judge(nodes, scores, *labels, bend)
        rows += rows_by_name.values()

    p_value, words = _findings(rows, 1 - level, models)
    verdict = f"No clear conflict with the data was found ({p_value_text(p_value)}). {NO_PROOF}"
    if words:
        verdict = f"The data contradict the model (overall {p_value_text(p_value)}). {words}"
    names = ["covariate", "chi_square", "df", *_OF_TIME, *_OF_FORM]
    columns = {name: [row.get(name, np.nan) for row in rows] for name in names}
    is_robust = not next(iter(models.values())).outcome.is_iid
    method = _METHOD + " All use robust variances." * is_robust
    return ModelCheck(p_value, verdict, "Proportional hazards and form", columns, method, panels)


def _quick_rows(checks: CoxChecks, suffix: str) -> list[Row]:
    """Return one row per effect, with its trend test and any curvature test."""
    bends, names = checks.curvatures(), ("chi_square", "df", "p_proportional")
    return [
        {"covariate": effect.name + suffix, **dict(zip(names, trend, strict=True))}
        | ({"p_curvature": bends[effect.name].p_value} if effect.name in bends else {})
        for effect, trend in zip(checks.effects, checks.trends(), strict=True)
    ]


def _findings(rows: Sequence[Row], size: float, models: Models) -> _Findings:
    """Return Simes' p-value for all the tests in `rows`, and the faults found at level `size`.

    Simes' test rejects exactly when Benjamini and Hochberg's rule names at least one fault.
    """
    tests = [(row, kind) for row in rows for kind in (*_OF_TIME, *_OF_FORM) if kind in row]
    if not tests:
        return _Findings(1.0, "")
    adjusted = false_discovery_control([row[kind] for row, kind in tests])
    faults = [test for test, p in zip(tests, adjusted, strict=True) if p < size]

    def named(kinds: Sequence[str]) -> str:
        names = list(dict.fromkeys(row["covariate"] for row, kind in faults if kind in kinds))
        return some_of(names, _MOST_NAMED) if names else ""

    words = []
    if bent := named(_OF_FORM):  # first, since a wrong form can look like a changing effect
        words.append(
            f"The log hazard has the wrong form in {bent}: transform it in formula=, as with "
            "np.log(x) or bs(x, df=3)."
        )
    if changing := named(_OF_TIME):
        remedy = next(iter(models.values())).remedy_for_trend
        words.append(f"The hazard ratio changes with time for {changing}: {remedy}.")
    return _Findings(float(adjusted.min()), " ".join(words))
