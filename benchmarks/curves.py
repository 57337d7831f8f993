"""Coverage of the survival, cumulative incidence and Cox bands, by scale and calibrator."""

from argparse import Namespace
from typing import Any

import pandas as pd
from scipy import stats

from xbootband import CoxHazardBand, CumulativeIncidenceBand, SurvivalBand
from xbootband.coverage import CompetingRisksScenario, CoxScenario, paper_scenarios

from .harness import FEW_RESAMPLES, run_parts, study


def variants(estimator: type) -> dict[str, Any]:
    return {
        f"{calibrator}, {scale}": estimator(calibrator=calibrator, scale=scale)
        for calibrator, scale in [
            ("grid", "probability"),
            ("box", "probability"),
            ("grid", "hazard"),
            ("box", "hazard"),
            ("local-level", "hazard"),
        ]
    }


def survival(options: Namespace) -> pd.DataFrame:
    return study("survival", paper_scenarios((25, 100)), variants(SurvivalBand), options)


def cumulative_incidence(options: Namespace) -> pd.DataFrame:
    common = {"event": stats.expon(), "censoring": stats.uniform(0, 4), "tau": 1.5}
    designs = {
        "common cause": {"competing": stats.expon(), "share": 0.6},
        "rare cause": {"competing": stats.weibull_min(0.7), "share": 0.25},
        "ties and late entry": {
            "competing": stats.weibull_min(2),
            "resolution": 0.125,
            "entry": stats.uniform(-0.5, 1),
        },
    }
    scenarios = [
        CompetingRisksScenario(n=n, name=name, **common, **design)
        for name, design in designs.items()
        for n in (50, 100, 500)
    ]
    return study("cumulative_incidence", scenarios, variants(CumulativeIncidenceBand), options)


def cox(options: Namespace) -> pd.DataFrame:
    scenarios = [
        CoxScenario(
            stats.weibull_min(1.3),
            stats.uniform(0, 3),
            n,
            1.0,
            coef=(0.5, -0.5, 0.7),
            covariates=(stats.norm(), stats.norm(), stats.bernoulli(0.5)),
            profile=profile,
            resolution=resolution,
            name=name,
        )
        for name, profile, resolution, sizes in [
            ("central", (0, 0, 0), None, (100, 500)),
            ("outlying, high risk", (1.5, -1.5, 1), None, (100, 500)),
            ("outlying, low risk", (-1.5, 1.5, 0), None, (100,)),
            ("central, step 1/50", (0, 0, 0), 1 / 50, (100,)),
        ]
        for n in sizes
    ]
    return study("cox", scenarios, variants(CoxHazardBand), options)


if __name__ == "__main__":
    run_parts(__doc__, [survival, cumulative_incidence, cox], n_resamples=FEW_RESAMPLES)
