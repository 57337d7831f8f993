"""A fitted curve together with the names and counts that tables, figures and text need."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._curves import Quantity
from .._risk._counts import Counts
from .._support._credit import Method
from .._support._typing import Floats
from ._fit import CurveFit


@dataclass(frozen=True, eq=False)
class LabelledFit:
    """A `CurveFit` with the label of its group or profile, and its counts of subjects."""

    fit: CurveFit
    key: Hashable = None  # the group or profile, as the user knows it
    name: str | None = None  # its name in a legend
    model: Method | None = None  # what gave the estimate, if not the quantity's usual estimator
    phrase: str | None = None  # a group in a sentence, such as "sex = F"
    parts: Sequence[str] = ()  # of its name, one for each column that makes the groups

    @property
    def quantity(self) -> Quantity:
        return self.fit.curve.quantity

    @property
    def target(self) -> str | None:
        """The user's name for the cause or state, where the curve has one."""
        has_target = self.quantity.target_label
        return self.fit.outcome.cause_label(self.fit.curve.cause) if has_target else None

    @property
    def title(self) -> str:
        return self.quantity.target_label.format(self.target) or self.quantity.label

    @property
    def has_ties(self) -> bool:
        """Whether any events after the curve's start share a time."""
        curve = self.fit.curve
        return bool((curve.n_tied[curve.time > curve.start] > 1).any())

    @cached_property
    def counts(self) -> Counts:
        curve = self.fit.curve
        return Counts(self.fit.outcome, curve.start, (curve.cause, *self.quantity.also_counted))

    @property
    def end(self) -> float:
        """The last time at which the estimate is shown, which is normally the end of follow-up."""
        return min(max(self.counts.last_at_risk, self.fit.curve.tau), self.fit.follow_up_end)

    @property
    def steps(self) -> Floats:
        """The start, every step of the estimate, and the end of follow-up."""
        time = self.fit.whole_curve.time
        return np.unique(np.append(time[time <= self.end], [self.counts.start, self.end]))

    def estimate_at(self, times: Floats) -> Floats:
        return self.fit.whole_curve.reported_at(times)

    @property
    def has_median(self) -> bool:
        """Whether the curve describes the time to a single event, so that a median is defined."""
        outcome = self.fit.outcome
        may_recur = outcome.cluster is not None and outcome.entry is not None
        return self.quantity.failed is not None and (self.quantity.is_probability or not may_recur)
