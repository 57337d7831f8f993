"""Diagnostics of propensity weighting, and the sentences that report them in a summary.

Balance is measured by each covariate's standardised difference between arms. Overlap is measured by
each arm's effective size: the smaller of Kish's ``sum(w)**2 / sum(w**2)`` and the size expected
from everyone's bounded propensity p for that arm, ``n / mean(1 / p)``.
"""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._support._errors import collect_warnings, warn
from .._support._typing import Array, Floats
from .._support._wording import counted, listed, number
from ._curves import OneStepFit
from ._treatment import TreatmentTable

Columns = dict[str, list[Any]]  # a table by column, whose first column is the index

# Below this ratio of effective size to subjects, weighting more than doubles the variance.
_POOR_OVERLAP = 0.5
ASSUMPTIONS = (
    "The curves are causal only if the covariates hold all common causes of treatment and "
    "outcome, and of censoring and outcome; every subject could have had each treatment and been "
    "followed to the end; and nobody's treatment affects another's outcome. Either the outcome "
    "model must be right, or both the propensity and censoring models."
)


def balance_of(table: TreatmentTable, weight: Floats) -> Columns:
    """Return each covariate's standardised difference before and after weighting.

    Both are divided by the unweighted standard deviation within arms. They are NaN for a column
    that cannot be encoded as numbers.
    """
    found: Columns = {"covariate": [], "before": [], "after": []}
    for column in table.confounders:
        try:
            with collect_warnings():
                rows = [
                    (name, *_standardised_differences(x, table.arm, weight))
                    for name, x in table.terms(column)
                ]
        except (ValueError, TypeError):  # a user's learner may accept columns that have no mean
            rows = [(str(column), np.nan, np.nan)]
        for cells, values in zip(found.values(), zip(*rows, strict=True), strict=True):
            cells += values
    return found


def _standardised_differences(values: Floats, arm: Array, weight: Floats) -> list[float]:
    """Return the standardised difference of one term without and with weights.

    Each is the later arm's mean less the earlier arm's, for the pair of arms that differs most.
    """
    count = np.bincount(arm)
    unweighted = np.bincount(arm, values) / count
    variance = np.mean(np.bincount(arm, (values - unweighted[arm]) ** 2) / np.maximum(count - 1, 1))
    weighted, found = np.bincount(arm, weight * values) / np.bincount(arm, weight), []
    for means in (unweighted, weighted):
        gap = max((second - first for first, second in combinations(means, 2)), key=abs)
        with np.errstate(divide="ignore"):
            found.append(float(gap / np.sqrt(variance)) if np.ptp(values) else 0.0)
    return found


def overlap_of(fit: OneStepFit, propensity: Floats, labels: Sequence[Hashable]) -> Columns:
    """Return a table with one row per arm, of its size, effective size and extreme weights."""
    rows = []
    for index, (label, arm) in enumerate(zip(labels, fit.arms, strict=True)):
        in_arm, outcome = fit.arm == index, fit.outcome
        weight, arm_propensity = fit.weight[in_arm], propensity[:, index]
        kish_size = weight.sum() ** 2 / (weight @ weight)
        # Kish's size misses any part of the sample in which nobody had this treatment.
        bounded = np.maximum(arm_propensity, in_arm.sum() ** 0.5 / len(arm_propensity))
        expected_size = len(arm_propensity) / np.mean(1 / bounded)
        rows.append(
            {
                "group": label,
                "subjects": len(weight),
                "events": int(np.sum(in_arm & (outcome.status == fit.cause))),
                "effective_size": float(min(kish_size, expected_size)),
                "smallest_propensity": float(arm_propensity.min()),
                "largest_weight": arm.largest_weight,
                "max_weight": float(arm.max_weight),
                "n_bounded": arm.n_bounded,
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def warn_about_poor_overlap(overlap: Columns) -> None:
    """Warn if any arm's effective size is less than half its number of subjects."""
    sizes = zip(overlap["group"], overlap["subjects"], overlap["effective_size"], strict=True)
    poor = [
        f"{n:,} subjects of group {label!r} count as {size:,.0f}"
        for label, n, size in sizes
        if size < _POOR_OVERLAP * n
    ]
    if poor:
        warn(
            f"Overlap is poor: after weighting, the {listed(poor)}. The curves then lean on the "
            "outcome model, and the bands may cover too rarely. See plot_balance(), and keep to "
            "subjects who could have had each treatment."
        )


def weights_text(overlap: Columns, arms: Sequence[int]) -> str:
    """Return sentences that report the effective sizes and weight bounds of these arms."""

    def each(name: str) -> str:
        return listed([number(float(overlap[name][arm])) for arm in arms])

    text = f"The groups' effective sizes were {each('effective_size')}."
    if any(overlap["effective_size"][a] < _POOR_OVERLAP * overlap["subjects"][a] for a in arms):
        text += " That is poor overlap, so the bands may cover too rarely."
    if np.isinf(overlap["max_weight"]).all():
        return f"{text} The weights were not bounded, and reached {each('largest_weight')}."
    n_bounded = counted(sum(overlap["n_bounded"][arm] for arm in arms), "subject")
    return f"{text} The weights were bounded at {each('max_weight')}, which affected {n_bounded}."


def folds_text(fit: OneStepFit, n_folds: Sequence[int], arms: Sequence[int]) -> str:
    """Return sentences that report the cross-fitting, and how much the choice of folds matters.

    `n_folds` holds the number of folds in each repeat.
    """
    if n_folds[0] == 1:
        return "The models were fitted to all subjects, without cross-fitting."
    text = f"The models were cross-fitted in {n_folds[0]} folds"
    if len(n_folds) == 1:
        return f"{text}. With one split, how much the folds matter was not measured."
    drift = max(fit.arms[arm].drift for arm in arms)
    error = max(np.linalg.norm(fit.root_of(arm), axis=1).max() for arm in arms)
    return (
        f"{text}, and averaged over {len(n_folds)} splits. By their spread, another seed would "
        f"move a curve by about {number(drift, 1)}, against a standard error of up to "
        f"{number(error, 2)}."
    )
