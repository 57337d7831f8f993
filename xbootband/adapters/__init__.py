"""Build the outcome `y` that the estimators are fitted to.

`from_frame`, `from_arrays` and `from_lifelines` read the time to one event, possibly with competing
causes or late entry. `from_intervals` reads interval-censored data, `from_events` reads recurrent
events, and `from_transitions` reads multi-state histories. Each validates its input and returns a
NumPy structured array.
"""

from ._events import from_events
from ._intervals import from_intervals
from ._lifelines import check_against_lifelines, from_lifelines
from ._tables import from_arrays, from_frame
from ._transitions import from_transitions

__all__ = [
    "check_against_lifelines",
    "from_arrays",
    "from_events",
    "from_frame",
    "from_intervals",
    "from_lifelines",
    "from_transitions",
]
