"""The shortcut for large samples: few rows, drawn from the law that their many steps add up to.

Steps are merged into runs (`_merge`), whose jumps are drawn with the variance, skew and
covariance of the full scheme (`_influence`, `_limit`). The process is rebuilt on those rows
(`_process`), and its maximum is corrected for the peaks inside the runs (`_calibrator`).
"""

from ._calibrator import WithOvershoot, allows_shortcut
from ._process import Shortcut, find_shortcut, is_large, steps_of

__all__ = ["Shortcut", "WithOvershoot", "allows_shortcut", "find_shortcut", "is_large", "steps_of"]
