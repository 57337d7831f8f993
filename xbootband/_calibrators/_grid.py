"""Grid calibration, whose statistic is the largest absolute deviation at the event times."""

from __future__ import annotations

import numpy as np

from .._curves import Curve, PathBlock
from .._support._docstrings import with_shared_text
from .._support._typing import Floats
from ._base import METHOD_TEXT, Calibrator, limits_around_estimate


class GridCalibrator(Calibrator):
    """A fixed-width band, calibrated on the largest deviation at the event times.

    This is the benchmark of Lin, Rempala, Kenah and Lin. It ignores the rise of the true curve
    between events, so its coverage is too low in small samples.

    See Also
    --------
    BoxCalibrator : The fixed-width band that allows for the rise between events.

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
    >>> calibrator = GridCalibrator()
    >>> model = SurvivalBand(calibrator=calibrator, tau=5, random_state=0).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    @with_shared_text(METHOD_TEXT)
    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        """Return each resample's largest absolute deviation at the block's steps.

        ${discrepancy}
        """
        return np.maximum(block.deviation.max(axis=0), -block.deviation.min(axis=0))

    @with_shared_text(METHOD_TEXT)
    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """Return the estimate minus and plus the critical value.

        ${limits}
        """
        return limits_around_estimate(curve, critical_value)
