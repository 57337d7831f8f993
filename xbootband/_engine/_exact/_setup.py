"""Setting up the exact distribution for a process, resampler and calibrator.

A combination that has no exact distribution is refused with the reason.

"Exact" means computed by convolution, without random draws. The resampled curve is treated as a
random walk, and the calibrator as a pair of boundaries (walls) that the walk must stay between.
"""

from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from ..._calibrators import BoxCalibrator, Calibrator, GridCalibrator, LocalLevelCalibrator
from ..._curves import Estimate, Process
from ..._curves._summands import MayBeSum, Summands
from ..._resamplers import ExchangeableBootstrap, Resampler, WildBootstrap
from ..._risk._table import RiskTable
from ..._support._typing import Floats
from .._budget import refuse_exact
from .._progress import progress
from ._crossing import Crossing, Walk, Walls
from ._distribution import ExactDistribution
from ._jumps import BetaJumps, Drops, GammaJumps, HazardJumps, Jumps, RescaledJumps
from ._walls import FixedWalls, LocalWalls


def exact_distribution(
    process: Process, curve: Estimate, calibrator: Calibrator, resampler: Resampler, verbose: bool
) -> tuple[Estimate, ExactDistribution]:
    """Return the curve, with its variance if the calibrator needs it, and the distribution."""
    process.check(resampler)
    summands = process.summands() if isinstance(process, MayBeSum) else None
    if summands is None:
        refuse_exact(
            "this curve is not one running sum of jumps, as a one-sample cumulative hazard or "
            "survival curve is"
        )
    hazard_jumps = _jump_distribution(resampler, summands.table)
    if calibrator.needs_variance and curve.variance is None and summands.is_product:
        curve = replace(curve, variance=_variance_of_product(hazard_jumps, curve.estimate))
    walk = Walk(_terms(hazard_jumps, summands), curve.estimate, summands.is_product)
    crossing = Crossing(walk, _walls(calibrator, curve))
    return curve, ExactDistribution(partial(_tail, crossing, verbose), *crossing.usual_range)


def _tail(crossing: Crossing, verbose: bool, critical: Floats) -> Floats:
    """Return the probability of exceeding each critical value, showing progress if `verbose`."""
    with progress(verbose, "Exact law", crossing.n_runs) as advance:
        return crossing(critical, advance)


def _jump_distribution(resampler: Resampler, table: RiskTable) -> HazardJumps:
    """Return the distribution of the resampled hazard jumps, or raise if it is not supported."""
    # Types are compared exactly, because a subclass may draw from any distribution.
    if not table.outcome.is_iid:
        refuse_exact("sampling weights and clusters make the resampled jumps dependent")
    if type(resampler) is WildBootstrap and resampler.multipliers in ("exponential", "auto"):
        return GammaJumps(table.n_events, table.n_at_risk)
    if type(resampler) is not ExchangeableBootstrap or resampler.weights != "exponential":
        _refuse_strategy(resampler, "the exchangeable and wild bootstraps with exponential weights")
    if not resampler.has_independent_jumps(table):
        refuse_exact(
            "late entry makes the exchangeable bootstrap's jumps dependent",
            'Use calibrator="local-level" with its wild bootstrap, whose jumps stay independent, '
            "or a finite n_resamples.",
        )
    return BetaJumps(table.n_events, table.n_at_risk)


def _terms(jumps: HazardJumps, summands: Summands) -> Jumps:
    """Return the steps of the random walk, by putting the hazard jumps on the curve's scale."""
    if summands.is_product:
        return Drops(jumps)
    return jumps if summands.line is None else RescaledJumps(jumps, *summands.line)


def _walls(calibrator: Calibrator, curve: Estimate) -> Walls:
    """Return the walls of a built-in calibrator, or raise for any other."""
    if type(calibrator) is BoxCalibrator:
        return FixedWalls(curve, calibrator)
    if type(calibrator) is GridCalibrator:
        return FixedWalls(curve)
    if type(calibrator) is LocalLevelCalibrator:
        return LocalWalls(curve, calibrator)
    _refuse_strategy(calibrator, "the built-in box, grid and local-level calibrators")


def _refuse_strategy(strategy: Resampler | Calibrator, known: str) -> NoReturn:
    refuse_exact(f"the exact law is known for {known}, and not for {strategy!r}")


def _variance_of_product(jumps: HazardJumps, estimate: Floats) -> Floats:
    """Return the mean squared deviation of the resampled product-limit estimate at each step."""
    mean, variance = (values[: len(estimate)] for values in jumps.survivor_moments())
    expected = np.cumprod(mean)
    ratio = np.divide(variance, mean**2, out=np.zeros_like(mean), where=mean > 0)
    return expected**2 * np.expm1(np.cumsum(np.log1p(ratio))) + (expected - 1 + estimate) ** 2
