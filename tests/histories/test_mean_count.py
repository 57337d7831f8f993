import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xbootband as xb
from tests.helpers import SIGMAS, assert_same_band, fit, tiny_samples
from xbootband._engine._run import Run
from xbootband._engine._statistics import resampled_variances
from xbootband.adapters import from_arrays, from_events, from_frame


def mean_count(y, **params):
    return fit(y, xb.MeanCountBand, **params)


def seats(r, **options):
    return from_events(r["valveSeat"]["rows"], "id", "time", "status", **options)


def bladder(r):
    rows = r["bladder1"]["rows"].query("stop > 0")
    return from_events(rows, "id", "stop", "status", terminal_code=[2, 3], start_col="start")


def events(rows, **options):
    table = pd.DataFrame(rows, columns=["id", "time", "code", "start"][: len(rows[0])])
    options |= {"start_col": "start"} if "start" in table else {}
    return from_events(table, "id", "time", "code", **({"terminal_code": 2} | options))


@pytest.mark.parametrize(("name", "read"), [("valveSeat", seats), ("bladder1", bladder)])
def test_against_r(r, name, read):
    time = r[name]["time"]
    fitted = mean_count(read(r), tau=time[-1]).__band_fit__()
    np.testing.assert_allclose(fitted.band_at(time).estimate, r[name]["estimate"], atol=1e-10)

    # The resamples' spread is the robust standard error, to first order and Monte Carlo error.
    process, n_resamples = fitted.build("hazard", time[-1]), 20_000
    run = Run(xb.WildBootstrap("normal"), n_resamples, 0)
    [variance] = resampled_variances(process, run, n_resamples)
    error = np.sqrt(variance[process.curves[0].time.searchsorted(time, side="right") - 1])
    np.testing.assert_allclose(error, r[name]["error"], rtol=SIGMAS / np.sqrt(2 * n_resamples))


def test_the_influence_that_studentises_is_rs_standard_error(r):
    process = mean_count(seats(r), tau=650).__band_fit__().build("log", 650)
    assert np.linalg.norm(process._influence) == pytest.approx(r["valveSeat"]["error"][-1], 1e-4)
    process = mean_count(bladder(r), tau=48).__band_fit__().build("log", 48)
    nudged = process.subjects.units.multiplicity[:, None] + 1e-6 * np.eye(116)
    jumps = process.moves.jump[:, None] + process.moves.increments.errors(nudged, False)
    slopes = (process._means(jumps)[process._last] - process._path[process._last]) / 1e-6
    np.testing.assert_allclose(process._influence, slopes, atol=1e-6)


@tiny_samples
def test_by_hand():
    rows = [(1, 0, 1), (1, 2, 1), (1, 2, 1), (1, 2, 2), (2, 3, 1), (2, 3, 0), (3, 1, 0), (4, 4, 0)]
    band = mean_count(events(rows), tau=4).predict_band([0, 2, 3])
    assert band.estimate == pytest.approx(np.cumsum([1 / 4, 2 / 3, 2 / 3 * 1 / 2]))
    with_deaths = mean_count(events(rows, event_code=[1, 2]), tau=4).predict_band(2)
    assert with_deaths.estimate == pytest.approx(1 / 4 + 3 / 3)


@tiny_samples
@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.lists(st.integers(3, 8)), st.integers(0, 2), st.booleans()),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([0, 3.5, 4]),
    st.randoms(use_true_random=False),
)
def test_against_a_literal_sum(subjects, start, random):
    rows = []
    for label, (entry, times, more, dies) in enumerate([(0, [5], 6, 0), (0, [], 9, 0), *subjects]):
        stops = [*sorted(times), max(times, default=3) + more]
        codes = [1] * len(times) + [2 * dies]
        rows += zip([label] * len(stops), stops, codes, [entry, *stops], strict=False)
    alive, expected = 1.0, [0.0]
    for t in range(int(np.ceil(start)), 10):
        at_risk = len({label for label, stop, _, begin in rows if begin < t <= stop})
        counts = [sum(row[1:3] == (t, code) for row in rows) / max(at_risk, 1) for code in (1, 2)]
        expected.append(expected[-1] + alive * counts[0])
        alive *= 1 - counts[1]
    est = mean_count(events(rows), start_time=start, tau=9)
    band = est.predict_band(np.arange(np.ceil(start), 10))
    np.testing.assert_allclose(band.estimate, expected[1:], atol=1e-12)
    assert np.all((band.lower >= 0) & np.isfinite(band.upper))
    random.shuffle(rows)
    assert_same_band(mean_count(events(rows), start_time=start, tau=9), est, rtol=1e-9)


def test_every_form_of_the_table_gives_one_band(r):
    rows, est = r["valveSeat"]["rows"], mean_count(seats(r))
    assert est.predict_band(400).estimate == pytest.approx(0.659, abs=5e-4)
    assert_same_band(mean_count(from_frame(rows, "time", "status", cluster_col="id")), est)
    rows = rows.assign(start=seats(r)["entry"])
    split = rows.query("start < 50 < time")
    parts = [rows.drop(split.index), split.assign(time=50, status=0), split.assign(start=50)]
    y = from_events(pd.concat(parts), "id", "time", "status", start_col="start")
    assert_same_band(mean_count(y, tau=est.tau_), est, rtol=1e-9)
    days = rows.assign(time=pd.to_timedelta(rows["time"], unit="D"))
    assert_same_band(mean_count(from_events(days, "id", "time", "status")), est)
    assert_same_band(pickle.loads(pickle.dumps(est)), est)
    assert est.check_curve(lambda t: t / 550).p_value > 0.05 > est.check_curve(np.sqrt).p_value


def test_weights(r):
    rows = r["valveSeat"]["rows"].assign(weight=lambda rows: 1 + rows["id"] % 2)
    y = from_events(rows, "id", "time", "status", weight_col="weight")
    twins = rows.query("weight == 2").assign(id=lambda rows: -rows["id"])
    repeated = from_events(pd.concat([rows, twins]), "id", "time", "status")
    counted, copied = (mean_count(each, tau=500, n_resamples=20_000) for each in (y, repeated))
    np.testing.assert_allclose(counted.predict_band().estimate, copied.predict_band().estimate)
    # The quantile of 20,000 draws has a relative standard error of 0.7%.
    assert counted.critical_value_ == pytest.approx(copied.critical_value_, rel=0.04)
    sampled = mean_count(y, tau=500, weight_type="sampling")
    scaled = {"sample_weight": rows["weight"] / 7, "weight_type": "sampling"}
    assert_same_band(mean_count(seats(r), tau=500, **scaled), sampled, rtol=1e-9)
    with pytest.raises(ValueError, match="Subject 327 .* weights"):
        mean_count(seats(r), sample_weight=np.arange(len(rows)) + 1)


def test_the_local_level_band_allows_for_few_subjects(r):
    est = mean_count(seats(r), calibrator="local-level")
    assert 3 <= est.__band_fit__().curve.degrees_of_freedom < 41
    band = est.predict_band(400)
    assert band.lower < 0.659 < band.upper


def test_no_event_in_the_window(r):
    with pytest.warns(xb.BandWarning, match="0 throughout"):
        band = mean_count(seats(r), tau=50).predict_band(50)
    assert band.estimate == 0 < band.upper


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("b", 2, 2), ("b", 3, 1)], "row after its terminal event at 2"),
        ([("b", 2, 2), ("b", 2, 2)], "row after its terminal event"),
        ([("b", 2, 0), ("b", 3, 1)], "row at 3.0, after its follow-up ended at 2"),
        ([("b", 2, 1, 0), ("b", 3, 1, 3)], "has an event as it enters at 3.0"),
        ([("b", 2, 1, 0), ("b", 5, 0, 1)], "overlap"),
        ([("b", 2, 1, 0), ("b", 2, 1, 0)], "overlap"),
        ([("b", 2, 1, 3)], "stops at 2.0, before it starts"),
        ([("b", 2, 1, 2)], "not yet at risk"),
    ],
)
@tiny_samples
def test_broken_histories_name_the_subject(rows, message):
    sound = [("a", 1, 1, 0), ("a", 2, 0, 1)]
    with pytest.raises(ValueError, match=f"Subject 'b' .*{message}"):
        events([row[: len(rows[0])] for row in sound] + rows)


def test_doubtful_tables():
    rows = [(1, 1, 1), (1, 2, 2), (2, 3, 0)]
    with pytest.warns(xb.BandWarning, match=r"\[0, 2\] were all read as censoring"):
        events(rows, terminal_code=None)
    events(rows, terminal_code=None, censored_code=[0, 2])
    with pytest.warns(xb.BandWarning, match="Subject 1 .* ends on an event"):
        events(rows[::2])


def test_outcomes_go_only_to_their_own_estimators(r):
    with pytest.raises(ValueError, match="MeanCountBand"):
        fit(seats(r), xb.SurvivalBand)
    with pytest.raises(ValueError, match="from_events"):
        mean_count(from_arrays([1, 2], [1, 0]))
    with pytest.raises(ValueError, match="GroupKFold"):
        mean_count(seats(r)[::2])
    with pytest.raises(ValueError, match="exchangeable"):
        mean_count(seats(r), resampler="weird")
