import pickle

import numpy as np
import pandas as pd
import pytest

import xbootband as xb
from tests.helpers import SIGMAS, assert_same_band, fit, tiny_samples
from xbootband._engine._run import Run
from xbootband._engine._statistics import resampled_variances
from xbootband.adapters import from_frame, from_transitions

COLUMNS = ["id", "start", "stop", "from", "to"]


def stays(rows, *codes, **options):
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, columns=COLUMNS)
    return from_transitions(table, *COLUMNS, *codes, **options)


def in_state(y, state, **params):
    return fit(y, xb.StateProbabilityBand, state=state, **params)


@tiny_samples
@pytest.mark.parametrize(
    ("data", "name", "start"),
    [("mgus2", "mgus2", None), ("tangle", "tangle", None), ("tangle", "from_3", 2.5)],
)
def test_estimates_against_r(r, data, name, start):
    y, time = stays(r[data]["rows"]), r[name]["time"]
    for state, expected in r[name]["estimate"].items():
        band = in_state(y, state, start_time=start, tau=time[-1]).predict_band(time)
        np.testing.assert_allclose(band.estimate, expected, atol=1e-10)
        assert np.all((band.lower >= 0) & (band.upper <= 1))


@tiny_samples
@pytest.mark.parametrize("weight_type", ["counts", "sampling"])
def test_weights_against_r(r, weight_type):
    y = stays(r["tangle"]["rows"], weight_col="weight")
    for state, expected in r["weighted"].items():
        band = in_state(y, state, tau=9, weight_type=weight_type).predict_band(np.arange(1, 10))
        np.testing.assert_allclose(band.estimate, expected, atol=1e-10)


def test_the_resamples_have_rs_standard_error(r):
    y, time, n_resamples = stays(r["mgus2"]["rows"]), r["mgus2"]["time"][:3], 5000
    for state, expected in r["mgus2"]["error"].items():
        process = in_state(y, state, tau=120).__band_fit__().build("probability", 120)
        run = Run(xb.WildBootstrap("normal"), n_resamples, 0)
        [variance] = resampled_variances(process, run, n_resamples)
        error = np.sqrt(variance[process.curves[0].time.searchsorted(time, side="right") - 1])
        np.testing.assert_allclose(error, expected[:3], rtol=SIGMAS / np.sqrt(2 * n_resamples))


@pytest.mark.parametrize("keeps_risk_sets", [False, True])
def test_paths_are_those_of_reweighted_subjects_to_first_order(r, keeps_risk_sets):
    y, weight = stays(r["tangle"]["rows"]), 1 + 1e-6 * np.random.default_rng(0).normal(size=60)
    est = in_state(y, "b", tau=6)
    options = {"sample_weight": weight[y["subject"] - 1], "weight_type": "sampling"}
    shift = in_state(y, "b", tau=6, **options).predict_band().estimate - est.predict_band().estimate
    path = est.__band_fit__().build("probability", 6).reweighted(weight[:, None], keeps_risk_sets)
    np.testing.assert_allclose(path[:7, 0], shift, atol=1e-11)


def test_competing_risks(melanoma):
    rows = melanoma.assign(id=melanoma.index, start=0, state="alive")
    y = from_transitions(rows, "id", "start", "time", "state", "status", censored_code=2)
    plain = from_frame(rows, "time", "status", censored_code=2)
    for state in (1, 3):
        band = fit(plain, xb.CumulativeIncidenceBand, cause=state).predict_band()
        np.testing.assert_allclose(in_state(y, state).predict_band().estimate, band.estimate)


def test_row_order_splits_threads_and_pickles_change_nothing(r):
    rows = r["mgus2"]["rows"]
    est = in_state(stays(rows), "pcm", tau=200)
    split = rows.query("start < 50 < stop")
    parts = [rows.drop(split.index), split.assign(stop=50, to="censor"), split.assign(start=50)]
    shuffled = pd.concat(parts).sample(frac=1, random_state=0)
    assert_same_band(in_state(stays(shuffled), "pcm", tau=200, n_jobs=2), est, rtol=1e-9)
    assert_same_band(pickle.loads(pickle.dumps(est)), est)


@tiny_samples
def test_windows_without_moves():
    rows = [(i, 0, 5 + i, "ab"[i % 2], "c" if i > 7 else "censor") for i in range(10)]
    band = in_state(stays(rows), "a", tau=4).predict_band(2)
    assert 0 < band.lower < band.estimate == 0.5 < band.upper < 1
    band = in_state(stays(rows), "c", tau=4).predict_band(4)
    assert band.estimate == 0 < band.upper < 1
    band = in_state(stays(rows[:8]), "a", tau=4).predict_band(2)
    assert band.estimate == 0.5
    band = in_state(stays(rows[::2]), "a", tau=4).predict_band(4)
    assert 0 < band.lower < band.estimate == 1


@tiny_samples
def test_a_curve_that_leaves_the_band_between_steps_is_caught(r):
    est = in_state(stays(r["tangle"]["rows"]), "a", tau=6)

    band = est.predict_band()

    def curve(t, bump):
        return (
            band.estimate[band.time.searchsorted(t, side="right") - 1]
            + bump * np.sin(np.pi * t) ** 2
        )

    assert est.check_curve(lambda t: curve(t, 0.01)).p_value > 0.05
    assert est.check_curve(lambda t: curve(t, 0.3)).p_value < 0.05


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 2, "well", "ill"), (3, 4, "ill", "dead")], "gap in follow-up from 2.0 to 3.0"),
        ([(0, 2, "well", "ill"), (1, 4, "ill", "dead")], "overlap"),
        ([(0, 2, "well", "ill"), (2, 4, "well", "dead")], "impossible transition at 2.0"),
        ([(0, 2, "well", "censor"), (2, 4, "ill", "dead")], "impossible transition at 2.0"),
        ([(0, 2, "well", "dead"), (2, 4, "dead", "ill")], "from 'dead' to 'ill'"),
        ([(0, 2, "well", "ill"), (2, 2, "ill", "dead")], "the moment that its row starts"),
        ([(0, 2, "well", "well")], "to the same state"),
        ([(0, 2, "censor", "well")], "no state"),
    ],
)
def test_broken_histories_name_the_subject(rows, message):
    graph = [("well", "ill"), ("ill", "dead"), ("well", "dead")]
    with pytest.raises(ValueError, match=f"Subject 17 .*{message}"):
        stays([(3, 0, 1, "well", "censor")] + [(17, *row) for row in rows], transitions=graph)


def test_rounding_is_no_gap():
    y = stays([(1, 0, 0.1 + 0.2, "well", "ill"), (1, 0.3, 1, "ill", "censor")])
    assert y["time"][0] == y["entry"][1]


@pytest.mark.parametrize("code", ["censored", "Censor", "lost", 0])
def test_censoring_under_another_name(code):
    rows = [(1, 0, 1, "well", "dead"), (2, 0, 2, "well", code)]
    with pytest.warns(xb.BandWarning, match=f"{code!r} was read as a state"):
        stays(rows)
    assert stays(rows, code)["event"][1] == 0
    assert stays(rows, transitions=[("well", "dead"), ("well", code)])["event"].all()


@pytest.mark.parametrize("state", [None, "Pcm", "censor"])
def test_the_state_must_be_named(r, state):
    with pytest.raises(ValueError, match=r"one of \['mgus', 'pcm', 'dead'\]"):
        in_state(stays(r["mgus2"]["rows"]), state)


def test_the_same_rows_as_competing_risks_get_a_warning(r):
    y = from_frame(r["mgus2"]["rows"], "stop", "to", "start", censored_code="censor")
    with pytest.warns(xb.BandWarning, match="illness-death"):
        fit(y, xb.CumulativeIncidenceBand, cause="pcm")
