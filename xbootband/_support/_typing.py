"""Type aliases for arrays, and for the kinds of input that users may pass."""

import datetime
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure
    import pandas

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Seed = int | np.random.RandomState | np.random.Generator | None
Time = float | datetime.timedelta | np.timedelta64
Times: TypeAlias = ArrayLike | datetime.timedelta | list[datetime.timedelta]
# Anything with rows: an array, a frame of any library, a dict of columns or a lifelines fitter.
Data: TypeAlias = Any
Frame: TypeAlias = "pandas.DataFrame"
Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"
Panels = NDArray[np.object_]  # an array of axes
