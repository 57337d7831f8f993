"""Histories that are passed off as first events."""

import numpy as np
import pytest
from scipy import stats

import xbootband as xb
from xbootband.adapters import from_arrays
from xbootband.adapters._misreadings import warn_about_histories, warn_about_rows
from xbootband.adapters._outcome import read_outcome
from xbootband.coverage import ClusteredScenario, RecurrentScenario


def check(*columns, **options):
    outcome = read_outcome(from_arrays(*columns, **options), allow_causes=True)[0]
    warn_about_rows(outcome)
    warn_about_histories(outcome)


def repairs():
    scenario = RecurrentScenario(stats.expon(), stats.uniform(1, 1), 30)
    return scenario.sample(np.random.default_rng(0))[1]


def illness_death():
    """A fifth of the subjects fall ill, so most events end follow-up."""
    rng = np.random.default_rng(0)
    first, code = rng.exponential(size=60), rng.choice(3, 60, p=[0.3, 0.2, 0.5])
    ill = np.flatnonzero(code == 1)
    time = np.append(first, first[ill] + rng.exponential(size=len(ill)))
    event = np.append(code, 2 * rng.integers(2, size=len(ill)))
    entry, cluster = np.append(np.zeros(60), first[ill]), np.append(np.arange(60), ill)
    return {"time": time, "event": event, "entry": entry, "cluster": cluster}


@pytest.mark.parametrize("history", [repairs, illness_death])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["cluster"], "one closing row"),
        (["entry"], "start where events end"),
        (["entry", "cluster"], "start where events end"),
    ],
)
def test_histories_are_recognised(history, given, message):
    rows = history()
    options = {role: rows[role] for role in given}
    with pytest.warns(xb.BandWarning, match=message):
        check(rows["time"], rows["event"], **options)
    check(rows["time"], rows["event"], **options, separate_subjects=True)


@pytest.mark.parametrize("censoring", [None, stats.expon(scale=9), stats.uniform(2, 1e-20)])
@pytest.mark.parametrize("size", [2, 5])
def test_clustered_subjects_stay_quiet(size, censoring):
    scenario = ClusteredScenario(stats.expon(), censoring, 30, cluster_size=size)
    rng = np.random.default_rng(0)
    for _ in range(20):
        y = scenario.sample(rng)[1]
        check(y["time"], y["event"], cluster=y["cluster"])


@pytest.mark.parametrize("cluster", [None, np.arange(400) % 4])
def test_late_entry_in_whole_years_stays_quiet(cluster):
    rng = np.random.default_rng(0)
    entry = rng.integers(50, 70, 400)
    check(entry + rng.integers(1, 10, 400), rng.random(400) < 0.6, entry, cluster=cluster)
