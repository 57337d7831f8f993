"""Array aliases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Seed = int | np.random.RandomState | np.random.Generator | None
