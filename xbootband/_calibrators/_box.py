"""Box calibration (Lin, Rempala, Kenah and Lin).

Let ``D_j`` be a resampled minus the original estimate at step ``j``, and ``R_j`` the number at
risk. Without ties or weights, the statistic for a cumulative hazard is the largest of ``-D_j``,
``D_j + 1 / R_j`` and ``D_m + f * (next resampled jump)``. Here ``m`` is the last step in the
window, and ``f`` is tau's fraction of the way to the next event.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._support._docstrings import with_shared_text
from .._support._parameters import check_choice, is_number
from .._support._typing import Floats
from ._base import METHOD_TEXT, CheckedCalibrator, limits_around_estimate


class BoxCalibrator(CheckedCalibrator):
    """A fixed-width band, calibrated on the largest deviation on both sides of every step.

    The true curve keeps rising between events while the estimate is flat, so the error is often
    largest just before a step. The box statistic therefore adds the rise from one event to each
    upward deviation. The band is the estimate plus and minus a quantile of that statistic.

    Parameters
    ----------
    boundary : {"linear", "lower", "upper"}, default="linear"
        How much of the first resampled jump after tau, the end of the window, counts at tau.
        "linear" takes tau's fraction of the way to that event, "lower" none of the jump, and
        "upper" all of it.
    tie_share : "one-event" or float in [0, 1], default="one-event"
        How much of a tied jump the true curve may have risen just before it: one event's share,
        or this fraction if that is more. 1 takes the whole jump, which is conservative. Without
        ties it has no effect.

    See Also
    --------
    LocalLevelCalibrator : A band whose width follows the uncertainty of the estimate.
    GridCalibrator : The fixed-width band that looks at the event times only.

    References
    ----------
    Lin, Rempala, Kenah and Lin. Simultaneous confidence bands for cumulative hazard via
    exchangeable bootstrap and box calibration. arXiv:2606.30982.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> calibrator = BoxCalibrator()
    >>> model = SurvivalBand(calibrator=calibrator, tau=5, random_state=0).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    supports_one_side = True

    def __init__(
        self,
        boundary: Literal["linear", "lower", "upper"] = "linear",
        tie_share: str | float = "one-event",
    ) -> None:
        self.boundary = boundary
        self.tie_share = tie_share

    @with_shared_text(METHOD_TEXT)
    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        """Return each resample's largest deviation, at the steps and just before them.

        ${discrepancy}
        """
        deviation, steps = block.deviation, block.steps
        n_events = self.n_unseen(curve.n_tied[steps])

        def allowance(unseen: Floats) -> Floats:
            return (unseen[steps] * n_events).astype(deviation.dtype)[:, None]

        upward = (deviation + allowance(curve.unseen)).max(axis=0)
        if curve.unseen_fall is not None:
            deviation = deviation - allowance(curve.unseen_fall)
        elif curve.side != "both":
            # The estimate's errors have their long tail upwards, so the paths' short tail would
            # put the lower limit too high. Either limit alone takes the long one.
            return upward
        return np.maximum(upward, -deviation.min(axis=0))

    @with_shared_text(METHOD_TEXT)
    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        """Return each resample's deviation at tau, with its share of the next jump.

        ${end_discrepancy}
        """
        at_tau = end.deviation + self.end_share(curve) * end.next_jump
        return at_tau if curve.unseen_fall is None else np.abs(at_tau)

    @with_shared_text(METHOD_TEXT)
    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """Return the estimate minus and plus the critical value.

        ${limits}
        """
        return limits_around_estimate(curve, critical_value)

    def n_unseen(self, n_tied: Floats | float) -> Floats | float:
        """Return by how many of a step's events the true curve may rise before that step.

        Parameters
        ----------
        n_tied : float or ndarray
            The number of events at each step.

        Returns
        -------
        float or ndarray
            The share `tie_share` of those events, but at least 1.
        """
        return 1.0 if isinstance(self.tie_share, str) else np.maximum(self.tie_share * n_tied, 1)

    def end_share(self, curve: Curve) -> float:
        """Return the share of the first jump after tau that counts at tau.

        Parameters
        ----------
        curve : Curve
            The estimate, on the scale on which the band is calibrated.

        Returns
        -------
        float
            A share from 0 to 1, set by `boundary` and `tie_share`.
        """
        last = curve.time[-1]
        linear = (curve.tau - last) / (curve.next_time - last)
        fraction = {"linear": linear, "lower": 0.0, "upper": 1.0}[self.boundary]
        return fraction * (self.n_unseen(curve.next_tied) / curve.next_tied)

    def check_fits(self, curve: Estimate) -> None:
        check_choice("boundary", self.boundary, ("linear", "lower", "upper"))
        share = self.tie_share
        if share != "one-event" and not (is_number(share) and 0 <= share <= 1):
            raise ValueError(f'tie_share must be "one-event" or from 0 to 1; got {share!r}.')
