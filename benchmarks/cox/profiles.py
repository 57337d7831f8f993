"""Coverage of the Cox band for one profile, by scale and calibrator."""

from argparse import Namespace

import pandas as pd
from scipy import stats

from xbootband import CoxHazardBand
from xbootband.coverage import CoxScenario

from ..harness import FEW_RESAMPLES, run_parts, study, variants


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
    run_parts(__doc__, [cox], n_resamples=FEW_RESAMPLES)
