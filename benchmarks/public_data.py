"""The public data sets of R's survival package that the tests and the manual keep copies of."""

import pandas as pd

import xbootband as xb

from .harness import HERE

FOLDERS = HERE.parent / "tests" / "fixtures" / "public", HERE.parent / "docs" / "datasets"


def load_public(name: str) -> pd.DataFrame:
    if name == "melanoma":
        return xb.datasets.load_melanoma(as_frame=True)
    return pd.read_csv(next(path for each in FOLDERS for path in each.glob(f"{name}.csv*")))
