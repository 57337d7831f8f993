"""The Cox resampling beside full refits, and beside R's pointwise standard errors."""

import json
from argparse import Namespace

import numpy as np
import pandas as pd

import xbootband as xb
from tests.literal import cox_refit
from xbootband._engine._run import Run
from xbootband._engine._statistics import resampled_variances
from xbootband.adapters import from_arrays

from ..harness import HERE, run_parts

CASES = json.loads((HERE.parent / "tests/fixtures/r_reference.json").read_text())["cox"]
PROFILES = ("central", "outlying")


def cox_agreement(options: Namespace) -> pd.DataFrame:
    rows = []
    for name, case in CASES.items():
        X, y = np.array(case["X"], dtype=float), from_arrays(**case["data"])
        profiles, time = np.array(case["profiles"], dtype=float), np.array(case["time"])
        est = xb.CoxHazardBand(calibrator="grid", scale="hazard", random_state=0).fit(X, y)
        band = est.predict_band(X=profiles)

        rng, centre = np.random.default_rng(0), X.mean(axis=0)
        refits = [
            cox_refit(X - centre, y, rng.exponential(size=len(y)), band.time, profiles - centre)
            for _ in range(options.datasets)
        ]
        full = np.quantile(np.abs(refits - band.estimate).max(axis=-1), 0.95, axis=0)

        process = est._process(est._model, "hazard", profiles)
        variances = resampled_variances(process, Run(est.resampler_, 20_000, 0), 20_000)
        inside = time <= est.tau_
        steps = process.curves[0].time.searchsorted(time[inside], side="right") - 1
        ratios = np.sqrt(variances)[:, steps] / np.array(case["se"])[:, inside]
        is_late = (time[inside, None] >= y["time"]) @ y["event"].astype(int) >= 20
        rows += [
            {
                "data": name,
                "n": len(y),
                "profile": profile,
                "width_over_refits": band.critical_value[row] / full[row],
                "se_min": ratios[row].min(),
                "se_max": ratios[row].max(),
                "late_se_min": ratios[row, is_late].min(),
                "late_se_max": ratios[row, is_late].max(),
            }
            for row, profile in enumerate(PROFILES)
        ]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    run_parts(__doc__, [cox_agreement])
