"""The data on which each kind of troublesome input is tried, and R's answers."""

import json
from pathlib import Path

import numpy as np

from tests.helpers import public
from xbootband.adapters import from_frame

R = json.loads((Path(__file__).parent / "fixtures" / "reference.json").read_text())
GBSG = public("gbsg").assign(
    dm=lambda d: d["meno"] == 1,
    htn=lambda d: d["nodes"] > 5,
    v=lambda d: d["pgr"] * 100_000,
    site=lambda d: np.array(list("abc"), dtype=object)[d["grade"] - 1],
)
Y = from_frame(GBSG, "rfstime", "status")
