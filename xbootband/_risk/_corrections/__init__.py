"""The small-sample corrections, each registered under its name.

Each correction is one function whose docstring gives its formula or its source, and whose decorator
gives the value that is used without it. `benchmarks.corrections` switches them off one at a time.
docs/methods/corrections.md lists them all.
"""

from . import _clusters, _cox, _steps, _unseen
from ._switch import CORRECTIONS, switched_off

__all__ = ["CORRECTIONS", "_clusters", "_cox", "_steps", "_unseen", "switched_off"]
