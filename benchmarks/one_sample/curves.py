"""Coverage of the survival and cumulative incidence bands, by scale and calibrator."""

from argparse import Namespace

import pandas as pd
from scipy import stats

from xbootband import CumulativeIncidenceBand, SurvivalBand
from xbootband.coverage import CompetingRisksScenario, paper_scenarios

from ..harness import FEW_RESAMPLES, run_parts, study, variants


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


if __name__ == "__main__":
    run_parts(__doc__, [survival, cumulative_incidence], n_resamples=FEW_RESAMPLES)
