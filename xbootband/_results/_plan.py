"""What a comparison is to compare, as a typed record.

A comparison stores its plan, and makes its curves from that plan and from its fitted estimators.
The fields hold plain data, and their names are those of the stored format.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

from .._resamplers import Resampler
from .._storage import Plain
from .._support._typing import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The plan for groups that are fitted one by one. A group is known by its position."""

    column: Hashable = None  # the name of what makes the groups
    columns: Sequence[str] = ()  # if several columns make them, whose labels are then tuples
    labels: Sequence[Hashable] = ()  # if no fitted estimators carry them
    control: int | None = None
    # For arms within subgroups: the pairs to compare, and each group's arm and subgroup.
    pairs: Sequence[tuple[int, int]] = ()
    treatments: Sequence[int] = ()
    subgroups: Sequence[int] = ()
    side: str | None = None  # of the contrasts; None takes that of the curves
    tau: float = 0.0  # the end of the window that was asked for, which may lie past follow-up
    resampler: Resampler | None = None  # for differences of fixed width; None takes the default
    entropy: int = 0  # seeds the contrasts
    seed: int | None = None  # the `random_state` that gives the whole comparison again
    is_report: bool = False  # made by `fit_curves`, whose figures have defaults of their own
    margin: float | None = None  # of non-inferiority, as a positive difference
    # These keep the numbers of a comparison that was stored before format 4.
    draws_by_label: bool = False
    by_envelope: Sequence[str] = ()

    def compared_pairs(self, n_groups: int) -> list[tuple[int, int]]:
        """Return the pairs of groups to compare, each as (reference, other)."""
        if self.pairs:
            return list(self.pairs)
        if self.control is None:
            return list(combinations(range(n_groups), 2))
        return [(self.control, other) for other in range(n_groups) if other != self.control]


@dataclass(frozen=True, eq=False, kw_only=True)
class StratifiedPlan(Plan):
    """The plan for groups whose curves are averaged over strata."""

    outcome: Plain  # the fields of the whole sample's `Outcome`
    arm: Array  # each row's group
    stratum: Array  # each row's position among `strata_labels`
    strata_labels: Sequence[Hashable]
    stated_tau: float | str | None
    seeds: Sequence[int]  # of each group's own band


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelPlan(Plan):
    """The plan for curves that one fitted model predicts. They have no log-rank test."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedPlan(ModelPlan):
    """The plan for curves under each treatment, averaged over a sample."""

    arms: Sequence[float]  # the treatment's value in each group, as the model codes it
    subjects: Array | None = None  # the model's sorted rows to average over


@dataclass(frozen=True, eq=False, kw_only=True)
class ProfilePlan(ModelPlan):
    """The plan for the curves of given profiles."""

    profiles: Floats  # (profiles, terms)
    profile_strata: Array


def restored_plan(stored: Plain) -> Plan:
    """Return the plan that has these fields. One field tells each kind from the others."""
    kinds = {"stratum": StratifiedPlan, "arms": AdjustedPlan, "profiles": ProfilePlan}
    return next((kind for field, kind in kinds.items() if field in stored), Plan)(**stored)
