"""Melanoma deaths: the band that we recommend, by ulceration, beside the paper's example.

Usage: python melanoma.py [figure.png]
"""

import sys

from matplotlib.figure import Figure

from xbootband import CumulativeHazardBand, HallWellnerCalibrator, fit_curves
from xbootband.adapters import from_arrays
from xbootband.datasets import load_melanoma

data = load_melanoma()
years = data["time"] / 365.25
figure = Figure(figsize=(12, 6), layout="constrained")
left, right = figure.subplots(1, 2)

table = {"years": years, "status": data["status"], "ulcer": data["ulcer"]}
result = fit_curves(table, "years", "status", by="ulcer", event_code=1)
print(result)
result.plot(left, labels=["No ulcer", "Ulcer"])
left.set(xlabel="Years since operation", title="Melanoma in 205 patients: the local-level band")

men = data["sex"] == 1
y = from_arrays(years[men], data["status"][men], event_code=1)
box = CumulativeHazardBand(tau=7, random_state=0).fit(y)
print(f"\nThe paper's example\n{box.predict_band(range(8))}")
ax = box.plot(right, label="Men", at_risk_counts=True)
for label, calibrator, style in [
    ("Hall-Wellner", HallWellnerCalibrator(), ":"),
    ("Log Hall-Wellner", HallWellnerCalibrator("log", start=1), "-."),
]:
    band = CumulativeHazardBand(calibrator=calibrator, tau=7).fit(y).predict_band()
    ax.step(band.time, band.lower, style, where="post", color="firebrick", label=label)
    ax.step(band.time, band.upper, style, where="post", color="firebrick")
ax.set(xlabel="Years since operation", xlim=(0, 7), ylim=(0, 1.3))
ax.set_title("The paper's example: XBoot-Box for the 79 men")
ax.legend(loc="upper left", frameon=False)

path = sys.argv[1] if len(sys.argv) > 1 else "melanoma.png"
figure.savefig(path, dpi=110)
print(f"Saved {path}")
