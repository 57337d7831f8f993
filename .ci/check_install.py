"""Fit the bundled data with an installed copy that has no extras."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

import xbootband
from xbootband.adapters import from_frame
from xbootband.datasets import load_melanoma

package = Path(xbootband.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert not any(map(find_spec, ["dask", "lifelines", "sksurv"]))
assert not {"formulaic", "matplotlib"} & set(sys.modules), "they are imported when first needed"

data = load_melanoma()
y = from_frame(data[data["sex"] == 1], "time", "status", event_code=1)
est = xbootband.CumulativeHazardBand(tau=7 * 365.25, random_state=0).fit(y)
band = est.predict_band(est.tau_)
assert abs(band.estimate - 0.49262660368) < 1e-10  # R survival
assert band.lower < band.estimate < band.upper
assert est.score(y) < 0
columns = {name: data[name] for name in ("ulcer", "age", "thickness")}
deaths = from_frame(data, "time", "status", event_code=1)
robust = xbootband.DoublyRobustBand("ulcer", random_state=0).fit(columns, deaths)
assert robust.compare_adjusted().predict_difference(2000).estimate < 0
readme = (Path(__file__).parent.parent / "README.md").read_text("utf-8")
os.environ["MPLBACKEND"] = "Agg"
exec(readme.partition("```python\n")[2].partition("```")[0])
print(f"Installed xbootband {xbootband.__version__} fits the bundled data.")
