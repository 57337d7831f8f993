"""If what a study counts changes, `REVISION` must rise, or a resume would mix old and new.

After raising it, run ``python -m tests.coverage.test_revision`` to record the new tallies.
"""

import json

import pytest
from scipy import stats

import xbootband as xb
from tests.helpers import FIXTURES
from xbootband import coverage
from xbootband.coverage._resuming import REVISION

RECORD = FIXTURES / "revision.json"
LAWS = stats.expon(), stats.uniform(0, 3)
CURVES = [xb.CumulativeHazardBand, xb.SurvivalBand]
CASES = {
    "plain": (coverage.Scenario(*LAWS, 30), CURVES, {}),
    "no event": (coverage.Scenario(*LAWS, 10, 0.01), CURVES, {}),
    "ties": (coverage.Scenario(*LAWS, 30, resolution=0.25), CURVES, {}),
    "late entry": (coverage.Scenario(*LAWS, 40, entry=stats.uniform(-0.5, 1)), CURVES, {}),
    "weights": (coverage.WeightedScenario(*LAWS, 40), CURVES, {"weight_type": "sampling"}),
    "clusters": (coverage.ClusteredScenario(*LAWS, 20), CURVES, {}),
    "recurrent": (coverage.RecurrentScenario(*LAWS, 20), [CURVES[0], xb.MeanCountBand], {}),
    "causes": (
        coverage.CompetingRisksScenario(*LAWS, 40, competing=stats.expon()),
        [xb.CumulativeIncidenceBand],
        {},
    ),
    "cox": (
        coverage.CoxScenario(*LAWS, 60, coef=[0.5], profile=[1]),
        [xb.CoxHazardBand, xb.CoxSurvivalBand],
        {},
    ),
}


def tallies(name):
    scenario, kinds, options = CASES[name]
    bands = [
        kind(calibrator=calibrator, n_resamples=199, **options)
        for kind in kinds
        for calibrator in ("box", "local-level")
    ]
    table = coverage.run_study(scenario, bands, n_datasets=3, verbose=False)
    return table[["coverage", "n_warned", "survival_area"]].to_numpy().ravel().round(7).tolist()


@pytest.mark.parametrize("name", CASES)
def test_tallies_are_those_of_this_revision(name):
    record = json.loads(RECORD.read_text())
    assert record["revision"] == REVISION, __doc__
    assert tallies(name) == pytest.approx(record[name], rel=1e-4), __doc__


if __name__ == "__main__":
    record = {"revision": REVISION} | {name: tallies(name) for name in CASES}
    RECORD.write_text(json.dumps(record) + "\n")
