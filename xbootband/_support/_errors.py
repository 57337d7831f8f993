"""The package's own exception and warning."""

import inspect
import warnings
from pathlib import Path

_PACKAGE_FOLDER = str(Path(__file__).parent.parent)


class UnfittableDataError(ValueError):
    """The input is well formed, but it cannot give the band that was asked for.

    A window with no event is the usual cause. Coverage studies count such a data set as a
    miss and carry on; any other error stops them.
    """


class BandWarning(UserWarning):
    """A band was computed, but it may not mean what it seems to."""


def warn(message: str) -> None:
    """Issue a `BandWarning` that points at the caller's line."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, BandWarning, stacklevel=depth)
