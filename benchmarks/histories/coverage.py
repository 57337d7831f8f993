"""Coverage of the default bands for event histories."""

import argparse

import pandas as pd

from xbootband import MeanCountBand, StateProbabilityBand

from ..harness import run_parts, study
from .designs import COUNTS, STATES


def states(options: argparse.Namespace) -> pd.DataFrame:
    tables = []
    for role, designs in STATES.items():
        for number, (scenario, names) in enumerate(designs):
            bands = {name: StateProbabilityBand(state=name) for name in names}
            table = study(f"states, {role} {number}", [scenario], bands, options)
            tables.append(table.assign(role=role))
    return pd.concat(tables)


def counts(options: argparse.Namespace) -> pd.DataFrame:
    return pd.concat(
        study(f"counts, {role}", designs, {"default": MeanCountBand()}, options).assign(role=role)
        for role, designs in COUNTS.items()
    )


def options(chosen: argparse.Namespace) -> pd.DataFrame:
    """Bands other than the defaults, on one design of each kind."""
    choices = {"wild": {"resampler": "wild"}, "upper limit alone": {"side": "upper"}}
    counting = choices | {"local-level": {"calibrator": "local-level"}}
    bands = {name: MeanCountBand(**params) for name, params in counting.items()}
    tables = [study("options, counts", COUNTS["development"][1:2], bands, chosen)]
    bands = {name: StateProbabilityBand(state="ill", **params) for name, params in choices.items()}
    tables.append(study("options, states", [STATES["development"][0][0]], bands, chosen))
    return pd.concat(tables)


if __name__ == "__main__":
    run_parts(__doc__, [states, counts, options], n_resamples=199)
