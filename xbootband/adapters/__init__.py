"""Turn arrays, data frames and lifelines fitters into the outcome `y`."""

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
