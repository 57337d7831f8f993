"""The product-limit estimators of Kaplan and Meier (1958) and of Aalen and Johansen (1978).

With ``jump`` the hazard increment at each step, overall survival is ``S = cumprod(1 - jump)``. The
cumulative incidence of a cause is the sum of ``S(t-) * jump`` over the steps of that cause.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import digamma

from .._resamplers import Draw
from .._risk._corrections._unseen import unseen_before_rivals
from .._risk._one_event import EventSizes
from .._risk._sets import RiskSets
from .._risk._table import RiskTable
from .._support import _references as references
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ._curve import Estimate, make_curve
from ._influence import Errors, Influence, Integral
from ._process import Process
from ._quantity import Quantity, define, to_hazard
from ._summands import Summands

SURVIVAL = define(
    Quantity(
        "survival",
        "Survival",
        area_label="Restricted mean survival time",
        direction=-1,
        high=1.0,
        is_conditional=True,
        of_hazard=lambda hazard: np.exp(-hazard),
        lifelines_name="KM_estimate",
        estimator="Kaplan-Meier",
        references=(references.KAPLAN,),
        failed=lambda survival: 1 - survival,
    )
)
CUMULATIVE_INCIDENCE = define(
    Quantity(
        "cumulative_incidence",
        "Cumulative incidence",
        area_label="Restricted mean time lost",
        estimator="Aalen-Johansen",
        references=(references.JOHANSEN,),
        target_label="Cumulative incidence of {}",
        failed=np.asarray,
        high=1.0,
        is_conditional=True,
    )
)

# Keeps logarithms finite where everybody at risk fails.
_ALMOST_ONE = 1 - 2.0**-52
_LARGEST_EXPONENT = 200.0


class ProductLimit(Process):
    """The probability ``F`` of having failed from the cause of interest.

    Each step multiplies overall survival by ``exp(-drop)``. On the probability scale the drop
    is ``-log(1 - jump)``, the exact product limit. On the hazard scale, ``-log(1 - F)``, that
    can be infinite, so tied events are taken one by one, each with hazard 1 / (number left).
    Without ties or competing events this is the Nelson-Aalen path.
    """

    def __init__(self, table: RiskTable, quantity: Quantity, scale: str) -> None:
        self.table, self.tables = table, (table,)
        self._on_hazard_scale = scale == "hazard"
        self._has_competing_causes = not table.is_target.all()
        self._jump = table.jump
        # The risk set is measured in units of the events' mean weight, 1 without sampling weights.
        size = np.maximum(table.n_tied / self._jump, table.n_tied)
        n_left = size - table.n_tied
        self._slope = size / (n_left + 1)
        self._drop = harmonic_drop(n_left, table.n_tied)

        survival = np.cumprod(1 - self._jump)
        incidence = np.cumsum((np.append(1.0, survival[:-1]) * self._jump)[table.is_target])
        self._path = np.concatenate(list(self._paths([(slice(None), self._jump[:, None])])))[:, 0]

        n_inside = table.time.searchsorted(table.tau, side="right")
        # An unseen event raises F by its hazard times S, and -log(1 - F) by that over 1 - F.
        one_event = table.hazard_of_one_event_at_tau
        if self._on_hazard_scale:
            failed = self._path[np.count_nonzero(table.is_target[:n_inside]) - 1]
            one_event *= np.exp(failed - self._drop[:n_inside].sum())
        else:
            one_event *= survival[n_inside - 1]

        variance = martingale_variance = None
        if table.outcome.is_iid and not self._has_competing_causes:
            if self._on_hazard_scale:
                variance = martingale_variance = np.cumsum(self._jump / (n_left + 1))
            else:
                with np.errstate(divide="ignore"):  # Greenwood's sum is infinite once S is 0
                    martingale_variance = np.cumsum(self._jump / (table.n_at_risk - table.n_events))
        point = survival if quantity.is_complement else np.minimum(incidence, 1)
        curve = make_curve(
            table,
            self._path,
            point=point if quantity.is_probability else self._path,
            quantity=quantity,
            scale=scale,
            one_event_at_tau=one_event,
            variance=variance,
            martingale_variance=martingale_variance,
            degrees_of_freedom=table.degrees_of_freedom,
        )
        if self._has_competing_causes and table.outcome.entry is not None:
            curve = self._with_early_event(curve, survival)
        self.curves = [curve]

    def _with_early_event(self, curve: Estimate, survival: Floats) -> Estimate:
        """Return the curve with its unseen events enlarged for competing causes and late entry."""
        table = self.table
        # The hazard of an unseen event, beyond that of one of the step's own events.
        excess = (table.unseen_ratio - 1) * self._jump / table.n_tied
        competing_share = self._competing_share(survival)
        extra = unseen_before_rivals(competing_share, excess)[table.is_counted]
        return replace(
            curve, unseen=curve.unseen + extra, one_event_at_tau=curve.one_event_at_tau + extra[-1]
        )

    def _competing_share(self, survival: Floats) -> Floats:
        """Return the share who have had a competing event by each step, on the curve's scale."""
        falls = np.append(1.0, survival[:-1]) * self._jump
        share = np.cumsum(falls * ~self.table.is_target)
        if self._on_hazard_scale:
            share /= np.maximum(share + survival, 1 - _ALMOST_ONE)
        return share

    def one_event(self, index: int) -> EventSizes:
        """Return the rise from one unseen event, which acts on those who are still event-free."""
        table, [curve] = self.table, self.curves
        hazards = table.one_event
        if self._on_hazard_scale and not self._has_competing_causes:
            return hazards
        passed = table.time.searchsorted(hazards.time, side="right")
        survival = np.cumprod(1 - self._jump)
        if self._on_hazard_scale:
            n_target_passed = curve.time.searchsorted(hazards.time, side="right")
            target_hazard = curve.with_next_step[n_target_passed]
            overall_hazard = np.append(0, np.cumsum(self._drop))[passed]
            size = hazards.size * np.exp(target_hazard - overall_hazard)  # times S / (1 - F)
        else:
            size = hazards.size * np.append(1, survival)[passed]
        if self._has_competing_causes and table.outcome.entry is not None:
            at_risk = RiskSets(table.outcome, table.outcome.weight).size_at(hazards.time)
            mean_event_weight = np.append(table.n_events / table.n_tied, 1)
            latest_weight = mean_event_weight[np.maximum(passed - 1, 0)]
            present_hazard = latest_weight / np.maximum(at_risk, latest_weight)
            excess = np.maximum(hazards.size - present_hazard, 0)
            competing_share = np.append(0, self._competing_share(survival))[passed]
            size = size + unseen_before_rivals(competing_share, excess)
        return EventSizes(hazards.time, size)

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        yield self._centre(self._paths(draw.jumps(self.table)))

    def influence(self, times: Floats) -> Sequence[Influence]:
        """Return the curve's influence function at `times`.

        With competing causes, the drop at step j moves F(t) by ``[j is target] S_j + F_j - F(t)``,
        where ``S_j`` and ``F_j`` are the values just after that step.
        """
        table, drop, slope = self.table, self._drop, self._slope
        if is_product := not self._on_hazard_scale:
            drop = self._drops(slice(None), self._jump)
            slope = np.divide(1, 1 - self._jump, out=np.zeros_like(drop), where=self._jump < 1)
        if not self._has_competing_causes:
            return [Influence([Integral(table, slope, np.ones_like(times), is_product)])]
        survival = np.exp(-np.cumsum(drop))
        failed = np.cumsum(-np.diff(survival, prepend=1) * table.is_target)
        incidence = np.append(0, failed)[table.time.searchsorted(times, side="right")]
        scale = np.divide(
            1, 1 - incidence, out=np.zeros_like(incidence), where=incidence < 1 - 1e-9
        )
        at_step = Integral(table, slope * (survival * table.is_target + failed), scale)
        at_time = Integral(table, slope, -incidence * scale)
        return [Influence([at_step, at_time])]

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        if self._on_hazard_scale or not self._has_competing_causes:
            return super().paths(index, passed, errors)
        # An incidence is linear in each jump, even in one that leaves nobody.
        left = 1 - self.curves[0].with_next_step[passed, None]
        return errors.additive * left.astype(np.float32)

    def summands(self) -> Summands | None:
        if self._has_competing_causes:
            return None
        if self._on_hazard_scale:
            return Summands(self.table, line=(self._drop, self._slope))
        return Summands(self.table, is_product=True)

    def _centre(self, paths: Iterator[Floats]) -> Iterator[Floats]:
        """Yield each block of paths minus the original path."""
        begin = 0
        for path in paths:
            yield path - self._path[begin : begin + len(path), None]
            begin += len(path)

    def _paths(self, blocks: Iterable[tuple[slice, Floats]]) -> Iterator[Floats]:
        """Yield blocks of the curve at the events of interest, from blocks of hazard increments.

        Each input block is a slice of the steps, with increments of shape (n_block_steps, n_paths).
        """
        total_drop = incidence = None
        for rows, jumps in blocks:
            drops = self._drops(rows, jumps.astype(np.float64, copy=False))
            totals = running_sum(drops, total_drop)
            total_drop = totals[-1]
            if not self._has_competing_causes:
                yield totals if self._on_hazard_scale else 1 - _survival(totals)
            elif (is_target := self.table.is_target[rows]).any():
                after = totals[is_target]
                path = running_sum(
                    _survival(after - drops[is_target]) - _survival(after), incidence
                )
                incidence = path[-1]
                yield to_hazard(np.minimum(path, _ALMOST_ONE)) if self._on_hazard_scale else path

    def _drops(self, rows: slice, jumps: Floats) -> Floats:
        """Return the fall in log survival at the steps `rows`, for the increments `jumps`.

        On the hazard scale the drop is linear in the increment, around its observed value.
        """
        if not self._on_hazard_scale:
            return to_hazard(np.minimum(jumps, _ALMOST_ONE))
        return self._drop[rows, None] + self._slope[rows, None] * (jumps - self._jump[rows, None])


def _survival(total_drop: Floats) -> Floats:
    """Return ``exp(-total_drop)``, capped to stay finite."""
    # Multipliers that can be negative could overflow the exponential.
    return np.exp(np.minimum(-total_drop, _LARGEST_EXPONENT))


def harmonic_drop(n_left: Floats, n_tied: Floats) -> Floats:
    """Return ``1 / (n_left + 1) + ... + 1 / (n_left + n_tied)``, also for fractional counts."""
    exact = digamma(n_left + n_tied + 1) - digamma(n_left + 1)
    # That difference cancels badly in large risk sets, where the midpoint integral is as good.
    approximate = np.where(n_left > 1e5, np.log1p(n_tied / (n_left + 0.5)), exact)
    return np.where(n_tied == 1, 1 / (n_left + 1), approximate)
