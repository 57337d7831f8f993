"""Coverage and warnings where the data are thin, for one side, and to the end of follow-up."""

from argparse import Namespace

import pandas as pd
from scipy import stats

from xbootband import CumulativeHazardBand, CumulativeIncidenceBand, SurvivalBand
from xbootband.coverage import (
    ClusteredScenario,
    RecurrentScenario,
    Scenario,
    WeightedScenario,
    paper_scenario,
)

from ..harness import run_parts, study
from .thin_designs import BY_NAME, DEVELOPMENT, HELD_OUT, HELD_OUT_ENDS, Design, between, power
from .thin_scenarios import TwoCauses

CALIBRATORS = ("local-level", "box")
# Two of each kind of thin data, and a hard case each of late entry and of clusters.
MAIN = [*DEVELOPMENT[:8], BY_NAME["steeply falling hazard"], BY_NAME["very informative sizes"]]


def _on_designs(name: str, designs: list[Design], options: Namespace) -> pd.DataFrame:
    tables = []
    for index, (scenario, params) in enumerate(designs):
        curves = {"hazard": CumulativeHazardBand, "survival": SurvivalBand}
        if isinstance(scenario, RecurrentScenario):
            del curves["survival"]
        bands = {
            f"{curve}, {calibrator}": estimator(calibrator=calibrator, **params)
            for calibrator in CALIBRATORS
            for curve, estimator in curves.items()
        }
        if "weight_type" not in params:  # it is then the hazard band, transformed
            bands.pop("survival, local-level", None)
        tables.append(study(f"{name}_{index}", [scenario], bands, options))
    return pd.concat(tables)


def development(options: Namespace) -> pd.DataFrame:
    return _on_designs("development", DEVELOPMENT, options)


def held_out(options: Namespace) -> pd.DataFrame:
    return _on_designs("held_out", HELD_OUT, options)


def thin_incidence(options: Namespace) -> pd.DataFrame:
    tables = []
    later = [BY_NAME["survivors of surgery"], BY_NAME["bathtub hazard, bought used"]]
    for index, (whole, params) in enumerate(MAIN + later):
        if not isinstance(whole, RecurrentScenario):
            bands = {
                f"incidence, {each}": CumulativeIncidenceBand(calibrator=each, **params)
                for each in CALIBRATORS
            }
            tables.append(study(f"thin_incidence_{index}", [TwoCauses.of(whole)], bands, options))
    return pd.concat(tables)


def _right_censored() -> list[Scenario]:
    wearing_out = power(0.3, 3), between(0, 2)
    return [
        Scenario(stats.expon(), None, 25, name="no censoring"),
        paper_scenario("exponential", "light", 25, tau=None),
        *(paper_scenario("exponential", "heavy", n, tau=None) for n in (25, 100)),
        Scenario(stats.lognorm(1.0), between(0, 3), 25, name="lognormal, uniform censoring"),
        *(Scenario(*wearing_out, n, name="wearing out, mostly censored") for n in (25, 100)),
    ]


def _sides(calibrators: tuple[str, ...]) -> dict[str, SurvivalBand]:
    return {
        f"{side}, {calibrator}": SurvivalBand(calibrator=calibrator, side=side)
        for calibrator in calibrators
        for side in ("lower", "upper")
    }


def one_sided(options: Namespace) -> pd.DataFrame:
    return study("one_sided", _right_censored(), _sides(CALIBRATORS), options)


def whole_follow_up(options: Namespace) -> pd.DataFrame:
    params = {"tau": "last", "weight_type": "sampling"}
    bands = {
        "survival, local-level": SurvivalBand(calibrator="local-level", **params),
        "survival, box": SurvivalBand(**params),
    }
    laws = stats.expon(), stats.expon(scale=4)
    scenarios = [
        *_right_censored(),
        Scenario(*laws, 60, entry=between(-0.5, 1), name="late entry"),
        WeightedScenario(*laws, 60, name="weight 4, hazard ratio 2"),
        ClusteredScenario(*laws, 20, name="clusters of 4"),
    ]
    return study("whole_follow_up", scenarios, bands, options)


def _ends(estimator: type, **shared: object) -> dict[str, object]:
    variants = {"lower": {"side": "lower"}, "upper": {"side": "upper"}, "last": {"tau": "last"}}
    return {
        f"{name}, local-level": estimator(calibrator="local-level", **shared, **params)
        for name, params in variants.items()
    }


def held_out_ends(options: Namespace) -> pd.DataFrame:
    bands = _ends(SurvivalBand, weight_type="sampling")
    return study("held_out_ends", HELD_OUT_ENDS, bands, options)


def thin_ends(options: Namespace) -> pd.DataFrame:
    tables = []
    for index, (scenario, params) in enumerate(MAIN):
        bands = _ends(CumulativeHazardBand, **params)
        if scenario.tau is not None:  # it would override "last"
            del bands["last, local-level"]
        tables.append(study(f"thin_ends_{index}", [scenario], bands, options))
    return pd.concat(tables)


def few_events(options: Namespace) -> pd.DataFrame:
    n, counts = 200, (2, 4, 8, 15)
    scenarios = [
        Scenario(power(count / n), censoring, n, tau, name=f"{count} expected, {name}")
        for name, censoring, tau in [("one end", None, 1.0), ("staggered", between(0.5, 1.5), None)]
        for count in counts
    ]
    bands = {"both, local-level": SurvivalBand(calibrator="local-level")} | _sides(("local-level",))
    return study("few_events", scenarios, bands | {"both, box": SurvivalBand()}, options)


if __name__ == "__main__":
    parts = [development, held_out, one_sided, whole_follow_up, held_out_ends, thin_ends]
    run_parts(__doc__, [*parts, thin_incidence, few_events], n_resamples=199)
