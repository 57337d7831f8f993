"""Example data that ship with the package."""

from __future__ import annotations

from importlib.resources import files
from typing import Literal, overload

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Array, Frame

__all__ = ["load_melanoma"]


@overload
def load_melanoma(*, as_frame: Literal[False] = False) -> Array: ...
@overload
def load_melanoma(*, as_frame: Literal[True]) -> Frame: ...
@overload
def load_melanoma(*, as_frame: bool) -> Array | Frame: ...
def load_melanoma(*, as_frame: bool = False) -> Array | Frame:
    """Load the 205 patients operated on for malignant melanoma in Odense, Denmark.

    The data are those of Andersen, Borgan, Gill and Keiding (1993), *Statistical Models Based
    on Counting Processes*, as distributed in R's ``MASS::Melanoma``.

    | column | meaning |
    |---|---|
    | `time` | days from operation to death or censoring |
    | `status` | 1 died of melanoma, 2 alive, 3 died of another cause |
    | `sex` | 1 male, 0 female |
    | `age`, `year` | age in years, and calendar year, at operation |
    | `thickness` | tumour thickness in mm |
    | `ulcer` | 1 if ulcerated |

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas data frame instead of a structured array.

    Returns
    -------
    numpy.ndarray or pandas.DataFrame
        The data, with one row per patient and the seven columns above.

    See Also
    --------
    xbootband.adapters.from_frame : Build the outcome `y` from the columns of a table.

    References
    ----------
    Andersen, Borgan, Gill and Keiding (1993). Statistical models based on counting processes.
    Springer.

    Examples
    --------
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> len(data[data["sex"] == 1])
    79
    """
    with (files(__name__) / "melanoma.csv").open(encoding="utf-8") as file:
        table = np.genfromtxt(file, delimiter=",", names=True, dtype=None)
    return import_extra("pandas").DataFrame(table) if as_frame else table
