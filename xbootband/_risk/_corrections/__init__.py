"""Every small-sample correction, by name.

Each is one function whose docstring gives its formula or its source, and whose decorator says what
holds without it. `benchmarks.corrections` switches them off one at a time.
"""

from . import _clusters, _cox, _steps, _unseen
from ._switch import CORRECTIONS, switched_off

__all__ = ["CORRECTIONS", "_clusters", "_cox", "_steps", "_unseen", "switched_off"]
