"""The paper's example: three 95% bands for melanoma deaths among 79 men.

Usage: python melanoma.py [figure.png]
"""

import sys

from matplotlib.figure import Figure

from xbootband import CumulativeHazardBand, HallWellnerCalibrator
from xbootband.adapters import from_arrays
from xbootband.datasets import load_melanoma

data = load_melanoma()
men = data[data["sex"] == 1]
y = from_arrays(men["time"] / 365.25, men["status"], event_code=1)
box = CumulativeHazardBand(tau=7, random_state=0).fit(y)

band = box.predict_band(range(8))
print("year  estimate  lower  upper")
for row in zip(band.time, band.estimate, band.lower, band.upper, strict=True):
    print("{:4.0f}  {:8.3f}  {:5.3f}  {:5.3f}".format(*row))

figure = Figure(figsize=(7, 3.8), layout="constrained")
ax = box.plot(figure.add_subplot(), label="Nelson-Aalen, with XBoot-Box")
for label, calibrator, style in [
    ("Hall-Wellner", HallWellnerCalibrator(), ":"),
    ("Log Hall-Wellner", HallWellnerCalibrator("log", start=1), "-."),
]:
    band = CumulativeHazardBand(calibrator=calibrator, tau=7).fit(y).predict_band()
    ax.step(band.time, band.lower, style, where="post", color="firebrick", label=label)
    ax.step(band.time, band.upper, style, where="post", color="firebrick")
ax.set(xlabel="Years since operation", xlim=(0, 7), title="Melanoma deaths in 79 men: 95% bands")
ax.legend(loc="upper right", bbox_to_anchor=(0.62, 1))

path = sys.argv[1] if len(sys.argv) > 1 else "melanoma.png"
figure.savefig(path, dpi=110)
print(f"Saved {path}")
