"""The rank test reported beside the band test: log-rank (Mantel 1966) or Gray's (Gray 1988)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._curves import Estimate
from .._curves._product_limit import CUMULATIVE_INCIDENCE
from .._risk._rank_tests import ChiSquare, gray, log_rank
from .._storage import Plain
from .._support._typing import Array
from .._support._wording import moment
from ..adapters._outcome import Outcome


class RankTest(NamedTuple):
    """A rank test's name and result, with a remark on its scope or on why it is undefined."""

    key: str  # its row in `tests()`
    name: str
    result: ChiSquare | None
    remark: str


def rank_test(
    curve: Estimate, samples: Sequence[Outcome], arms: Sequence[int], strata: Sequence[Array] | None
) -> RankTest | None:
    """Return the log-rank test, or Gray's test for a cumulative incidence with competing causes.

    `curve` supplies the quantity, the cause and the start time. `arms` gives each sample's
    treatment number, and `strata` the strata of each sample's rows. The result is None for event
    histories and interval-censored data.
    """
    first = samples[0]
    if first.is_history or first.left is not None:
        return None
    outcome, group, stratum = pooled_sample(curve, samples, arms, strata)
    traits, remark = ["stratified"] * (strata is not None), "two-sided, over all follow-up"
    if curve.start:
        remark = f"two-sided, from time {moment(curve.start)} to the end of follow-up"
    has_competing_causes = ((outcome.status > 0) & (outcome.status != curve.cause)).any()
    if curve.quantity is not CUMULATIVE_INCIDENCE or not has_competing_causes:
        name = " ".join([*traits, *["robust"] * (not outcome.is_iid), "log-rank test"])
        return RankTest("log-rank", name, log_rank(outcome, group, stratum), remark)
    name = " ".join(["Gray's", *traits, "test"])
    if not outcome.is_iid or (outcome.entry is not None and (outcome.entry > curve.start).any()):
        remark = "not defined with late entry, sampling weights or clusters"
        return RankTest("Gray", name, None, remark)
    return RankTest("Gray", name, gray(outcome, group, stratum, curve.cause), remark)


def pooled_sample(
    curve: Estimate, samples: Sequence[Outcome], arms: Sequence[int], strata: Sequence[Array] | None
) -> tuple[Outcome, Array, Array]:
    """Return all the samples' rows from the curve's start on, with each row's arm and stratum."""
    parts = [sample.row_arrays() for sample in samples]
    columns: Plain = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    outcome = replace(samples[0], **columns).aligned_with(curve.start)
    group = np.repeat(arms, [len(part["time"]) for part in parts])
    stratum = np.zeros_like(group) if strata is None else np.concatenate(strata)
    kept = outcome.time >= curve.start
    return outcome.take(kept), group[kept], stratum[kept]
