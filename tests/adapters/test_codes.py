"""Codes and names: every doubtful reading warns, and stating the intent silences it."""

import pickle

import lifelines
import numpy as np
import pandas as pd
import pytest
import sksurv.datasets
from lifelines import datasets
from sklearn.model_selection import train_test_split
from sksurv.nonparametric import CensoringDistributionEstimator

import xbootband as xb
from tests.helpers import fit, tiny_samples
from xbootband.adapters import check_against_lifelines, from_arrays, from_frame, from_lifelines
from xbootband.adapters._misreadings import (
    warn_about_causes,
    warn_about_histories,
    warn_about_rows,
)
from xbootband.adapters._outcome import read_outcome


def coded(event, name="state", **codes):
    return from_frame({"days": np.arange(1, len(event) + 1), name: event}, "days", name, **codes)


def outcome_of(y):
    return read_outcome(y, allow_causes=True)[0]


def warns(message):
    return pytest.warns(xb.BandWarning, match=message)


@pytest.mark.parametrize(
    "name",
    [
        "CNSR",
        "cnsr",
        "OS_CNSR",
        "censored",
        "isCensored",
        "right_censored",
        "Suspended",
        "suspension",
        "survived",
        "alive",
        "still_alive",
        "event_free",
        "no_event",
    ],
)
def test_flags_named_for_censoring(name):
    with warns(f"{name!r} was read with 0 or False as censored"):
        assert coded([0, 1], name)["event"].tolist() == [False, True]
    with warns("event_code=0"):
        from_arrays([1, 2], pd.Series([False, True], name=name))
    assert coded([0, 1], name, event_code=0)["event"].tolist() == [True, False]
    outcome_of(coded([0, 1], name, censored_code=0))


@pytest.mark.parametrize(
    "name",
    [
        "cens",
        "censor",
        "Censor",
        "censrec",
        "uncensored",
        "not_censored",
        "survival_status",
        "vital_status",
    ],
)
def test_flags_named_for_events(name):
    assert coded([0, 1], name)["event"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [1, 2], "arm": [0, 1]}, "'arm' was read as the event flag"),
        ({"time": [1, 2], "treated": [False, True]}, "'treated' was read as the event flag"),
        ({"age": [1, 2], "status": [0, 1]}, "'age' was read as the time"),
        ({"time": [1, 2], "CNSR": [0, 1]}, "name suggests the opposite"),
    ],
)
def test_roles_found_by_elimination(columns, message):
    with warns(message) as caught:
        outcome_of(pd.DataFrame(columns))
    assert len(caught) == 1


def test_nobody_censored():
    assert from_frame({"t": [1, 2]}, "t", None).tolist() == [(True, 1), (True, 2)]
    assert coded([1, 2], censored_code=0)["event"].tolist() == [1, 2]
    assert coded(["wear", "shock"], censored_code=[])["event"].tolist() == [2, 1]
    declared = pd.Categorical(["wear", "shock"], ["running", "wear", "shock"])
    assert coded(declared, censored_code="running")["event"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("event", "codes", "message", "intent"),
    [
        (["Dead", "dead", "Alive"], {}, "'dead'.*second as censored", {"censored_code": "dead"}),
        (["Dead", "Daed", "Alive"], {}, "'Daed'", {"event_code": ["Dead", "Daed"]}),
        (["Dead", "alive", "Alive"], {"censored_code": "Alive"}, "'alive'.*as an event", None),
        (["Dead", ".", "Alive"], {}, "'.', which often", {"censored_code": [".", "Alive"]}),
        (["Dead", "NA", "Alive"], {}, "missing value. It was read as censored", None),
        (["Dead", "Relapse"], {"event_code": ["Dead", "Relaps"]}, "mean 'Relapse'", {}),
        ([1, 2, 0], {"event_code": [1, 3]}, r"\[3\] in event_code", {"censored_code": [0, 2]}),
        ([1, 99, 0], {"event_code": 1}, "99, which", {"censored_code": [0, 99]}),
        (["Dead", "Alive"], {"censored_code": "Lost"}, "nobody counts", {"censored_code": []}),
    ],
)
def test_stray_codes_are_named(event, codes, message, intent):
    codes = {"event_code": "Dead"} | codes
    with warns(message):
        coded(event, **codes)
    if intent is not None:
        coded(event, **(codes | intent if intent else {"event_code": event}))


@pytest.mark.parametrize(
    "event",
    [
        ["Relapse", "No relapse"],
        ["Type A", "Type B"],
        ["Stage II", "Stage III"],
        ["DOD", "DOC"],
        ["cause 1001", "cause 1002"],
        ["uncensored", "censored"],
    ],
)
def test_different_codes_are_no_slips(event):
    assert coded(event, event_code=event[0])["event"].tolist() == [True, False]


def test_errors_use_the_users_names_and_suggest_no_code():
    with pytest.raises(ValueError, match=r"'state' holds the codes \[0, 1, 5\]") as error:
        fit(coded([0, 1, 5], censored_code=0))
    assert "event_code=5" not in str(error.value)
    with pytest.raises(ValueError, match="'ipw' is not a whole count"):
        fit(from_frame({"t": [1], "e": [1], "ipw": [0.5]}, "t", "e", weight_col="ipw"))
    with pytest.raises(ValueError, match="Did you mean 'Alive'"):
        coded(["Dead", "Alive"], censored_code="alive")
    with pytest.raises(ValueError, match="swapped"):
        from_arrays([0, 1] * 10, range(20))
    with pytest.raises(ValueError, match="both the time and the event"):
        from_frame({"t": [0, 1]}, "t", "t")


@pytest.mark.parametrize(
    ("event", "codes", "cause", "rows", "label"),
    [
        ([0, 1, 2], {}, 2, [2], "cause 2"),
        ([0, 2, 2], {}, 2, [1, 2], "cause 2"),
        ([0, 2, 2], {"censored_code": 0}, 2, [1, 2], "state 2"),
        ([0, 1, 2], {"event_code": 2, "censored_code": 0}, 1, [2], "state 2"),
        ([0, 1, 2], {"event_code": 2, "censored_code": 0}, "2", [2], "state 2"),
        ([1, 2, 3], {"event_code": 1, "censored_code": 2}, 3, [2], "state 3"),
        ([0, 1, 2], {"censored_code": 2}, 0, [0], "state 0"),
        ([b"none", b"wear", b"shock"], {"censored_code": "none"}, "wear", [1], "wear"),
        (["a", "b", "c"], {"event_code": "c", "censored_code": "a"}, "b", [1], "b"),
    ],
)
def test_a_cause_is_named_by_its_own_code(event, codes, cause, rows, label):
    outcome = outcome_of(coded(event, **codes))
    status = outcome.status_of(cause)
    assert np.flatnonzero(outcome.status == status).tolist() == rows
    assert outcome.cause_label(status) == label


def test_never_another_cause_without_a_word():
    with warns(r"cause=2 was read as the codes \[1\], not as your code 2"):
        warn_about_causes(outcome_of(coded([0, 1, 2], event_code=2, censored_code=0)), 2)
    with warns(r"cause=1 was read as the codes \[2\]"):
        warn_about_causes(outcome_of(coded([0, 2], censored_code=0)), 1)
    pooled = outcome_of(coded(["a", "b", "c", "d"], event_code="b", censored_code="a"))
    with pytest.raises(ValueError, match="made one cause of the codes"):
        pooled.status_of("c")
    halves = [coded(["none", cause, "z"], censored_code="none") for cause in "ab"]
    with pytest.raises(ValueError, match="does not know the codes"):
        outcome_of(np.concatenate(halves)).status_of("a")


def test_causes_are_judged_on_the_whole_table():
    y = coded([0, 1, 2, 1])
    for rows in ([0, 1], [1, 2], [0, 1, 2]):
        warn_about_causes(outcome_of(y[rows]), 1)
    with warns("no competing event"):
        warn_about_causes(outcome_of(coded([0, 1, 2], event_code=1)), 1)
    with warns("No status is 0"):
        warn_about_causes(outcome_of(pd.DataFrame({"time": [1, 2], "status": [1, 2]})), 1)
    for event in ([0, 1], [1, 2]):
        warn_about_causes(outcome_of(coded(event, censored_code=0)), 1)


def test_names_travel_with_y():
    y = coded(["a", "b", "c"] * 4, censored_code="a")
    for part in (y[::2], train_test_split(y, random_state=0)[0], pickle.loads(pickle.dumps(y))):
        outcome = outcome_of(part)
        assert (outcome.clock.name, outcome.cause_label(2)) == ("days", "c")
    assert CensoringDistributionEstimator().fit(coded([1, 0, 1])).predict_proba([2]) == 0.5


@pytest.mark.parametrize("unit", ["ns", "us", "ms", "s"])
def test_lifelines_fitted_to_timedeltas(unit):
    time = pd.Series(pd.to_timedelta([3, 5, 8], unit="D")).astype(f"m8[{unit}]")
    fitter = lifelines.KaplanMeierFitter().fit(time, [1, 0, 1])
    with warns("counts of ticks"):
        from_lifelines(fitter)


@tiny_samples
@pytest.mark.parametrize("entry", [[1, 1, 2, 3, 3], [0.5, 1, 4.5, 5, 5]])
def test_against_lifelines_when_everybody_enters_late(entry):
    est = fit(from_arrays([2, 4, 6, 7, 8], [1, 1, 1, 0, 1], entry), tau=8)
    assert check_against_lifelines(est) < 1e-12


def check_quietly(y):
    outcome = outcome_of(y)
    warn_about_rows(outcome)
    warn_about_histories(outcome)
    return outcome


@pytest.mark.parametrize(
    "name",
    [
        "aids",
        "bmt",
        "breast_cancer",
        "cgvhd",
        "flchain",
        "gbsg2",
        "veterans_lung_cancer",
        "whas500",
    ],
)
def test_scikit_survival_data_sets_stay_quiet(name):
    y = getattr(sksurv.datasets, f"load_{name}")()[1]
    event, time = y.dtype.names
    for form in (y, from_frame(y, time, event)):
        assert check_quietly(form).status.tolist() == y[event].tolist()


@pytest.mark.parametrize(
    ("name", "columns", "cluster"),
    [
        ("canadian_senators", ("diff_days", "observed"), None),
        ("dd", ("duration", "observed"), "un_region_name"),
        ("gbsg2", ("time", "cens"), None),
        ("kidney_transplant", ("time", "death"), None),
        ("larynx", ("time", "death"), None),
        ("leukemia", ("t", "status"), None),
        ("lung", ("time", "status"), None),
        ("lymph_node", ("rectime", "censrec"), None),
        ("lymphoma", ("Time", "Censor"), None),
        ("multicenter_aids_cohort_study", ("T", "D", "W"), None),
        ("rossi", ("week", "arrest"), None),
        ("stanford_heart_transplants", ("stop", "event", "start"), "id"),
        ("stanford_heart_transplants", ("stop", "event", "start"), None),
        ("waltons", ("T", "E"), None),
    ],
)
def test_lifelines_data_sets_stay_quiet(name, columns, cluster):
    df = getattr(datasets, f"load_{name}")()
    outcome = check_quietly(from_frame(df, *columns, cluster_col=cluster))
    assert outcome.status.sum() == df[columns[1]].sum()
    check_quietly(lifelines.KaplanMeierFitter().fit(df[columns[0]], df[columns[1]]))
