"""What weighting by the propensity does to a sample: its balance, overlap and effective size."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._support._errors import collect_warnings, warn
from .._support._typing import Array, Floats
from .._support._wording import counted, listed, number
from ._curves import OneStepFit
from ._treatment import TreatmentTable

Columns = dict[str, list[Any]]  # the first is the index

_POOR_OVERLAP = 0.5  # of an arm's subjects: weighting then doubles the variance
ASSUMPTIONS = (
    "The curves are causal only if the covariates hold all common causes of treatment and "
    "outcome, and of censoring and outcome; every subject could have had each treatment and been "
    "followed to the end; and nobody's treatment affects another's outcome. Either the outcome "
    "model must be right, or both the propensity and censoring models."
)


def balance_of(table: TreatmentTable, weight: Floats) -> Columns:
    """Standardised differences, both over the unweighted standard deviation within the arms."""
    found: Columns = {"covariate": [], "before": [], "after": []}
    for column in table.confounders:
        try:
            with collect_warnings():
                rows = [(name, *_gaps(x, table.arm, weight)) for name, x in table.terms(column)]
        except (ValueError, TypeError):  # the user's learners may take what has no mean
            rows = [(str(column), np.nan, np.nan)]
        for cells, values in zip(found.values(), zip(*rows, strict=True), strict=True):
            cells += values
    return found


def _gaps(values: Floats, arm: Array, weight: Floats) -> list[float]:
    """Each is the later arm less the earlier, for the pair that differs most."""
    count = np.bincount(arm)
    plain = np.bincount(arm, values) / count
    variance = np.mean(np.bincount(arm, (values - plain[arm]) ** 2) / np.maximum(count - 1, 1))
    weighted, found = np.bincount(arm, weight * values) / np.bincount(arm, weight), []
    for means in (plain, weighted):
        gap = max((second - first for first, second in combinations(means, 2)), key=abs)
        with np.errstate(divide="ignore"):
            found.append(float(gap / np.sqrt(variance)) if np.ptp(values) else 0.0)
    return found


def overlap_of(fit: OneStepFit, propensity: Floats, labels: Sequence[Hashable]) -> Columns:
    rows = []
    for index, (label, arm) in enumerate(zip(labels, fit.arms, strict=True)):
        own, outcome = fit.arm == index, fit.outcome
        weight, chance = fit.weight[own], propensity[:, index]
        # Kish's number cannot see a part of the sample in which nobody had this treatment.
        expected = len(chance) / np.mean(1 / np.maximum(chance, own.sum() ** 0.5 / len(chance)))
        rows.append(
            {
                "group": label,
                "subjects": len(weight),
                "events": int(np.sum(own & (outcome.status == fit.cause))),
                "effective_size": float(min(weight.sum() ** 2 / (weight @ weight), expected)),
                "smallest_propensity": float(chance.min()),
                "largest_weight": arm.largest_weight,
                "max_weight": float(arm.max_weight),
                "n_bounded": arm.n_bounded,
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def warn_about_poor_overlap(overlap: Columns) -> None:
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
