import json

import pandas as pd
import pytest

from tests.helpers import FIXTURES


@pytest.fixture(scope="session")
def r():
    """R's data sets and estimates, from make_histories.R."""
    reference = json.loads((FIXTURES / "histories.json").read_text())
    for entry in reference.values():
        if "rows" in entry:
            entry["rows"] = pd.DataFrame(entry["rows"])
    return reference
