"""Mistaken tables bring a warning, and their clean neighbours do not."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import xbootband as xb
from tests.helpers import R_PUBLIC, assert_same_band, fit, public, tiny_samples
from xbootband.adapters import from_arrays, from_events, from_frame, from_transitions

LUNG, CGD = public("lung"), public("cgd")
STAY = ("id", "start", "stop", "from", "to")


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught]


def illness(*endings):
    """Thirty fall ill, and then meet these endings by turns."""
    rows = [(i, 0, i + 1, "well", "ill") for i in range(30)]
    rows += [(i, i + 1, i + 9, "ill", endings[i % len(endings)]) for i in range(30)]
    return pd.DataFrame(rows, columns=STAY)


@pytest.mark.parametrize("endings", [("dead", "alive"), ("dead", "OK"), ("censor", "withdrawn")])
def test_another_word_for_censored(endings):
    with pytest.warns(xb.BandWarning, match=f"{endings[1]!r}.* was read as a state"):
        from_transitions(illness(*endings), *STAY)
    y = from_transitions(illness(*endings), *STAY, censored_code=["censor", endings[1]])
    assert np.count_nonzero(y["event"] == 0) >= 15
    assert len(from_transitions(illness("dead"), *STAY)) == 60


def test_histories_without_closing_rows():
    events, stays = CGD[CGD["status"] == 1], illness("dead", "censor")
    plain = from_frame(events, "tstop", "status", "tstart", cluster_col="id")
    for call in (
        lambda: from_events(events, "id", "tstop", "status", start_col="tstart"),
        lambda: from_transitions(stays[stays["to"] != "censor"], *STAY),
        lambda: fit(plain),
        lambda: fit(plain, xb.MeanCountBand),
    ):
        assert sum("Add a closing row" in message for message in messages(call)) == 1
    whole = from_events(CGD, "id", "tstop", "status", start_col="tstart")
    assert fit(whole, xb.MeanCountBand).predict_band(300).estimate == pytest.approx(0.58, abs=0.005)


def test_a_subject_is_off_risk_during_a_gap():
    case = R_PUBLIC["gaps"]
    est = fit(
        from_events(case["rows"], "id", "tstop", "status", start_col="tstart"), xb.MeanCountBand
    )
    table = pickle.loads(pickle.dumps(est)).summary(case["time"])
    assert_allclose(table["estimate"], case["mean"])
    assert "128 subjects" in est.describe()


def test_stacked_endpoints():
    colon = public("colon")
    adtte = colon.rename(columns={"id": "USUBJID"}).drop(columns="etype")
    for table, remedy in [(colon, "Select one 'etype'"), (adtte, "cluster_col='USUBJID'")]:
        with pytest.warns(xb.BandWarning, match=f"929 rows repeat .*{remedy}"):
            from_frame(table, "time", "status")
        assert len(from_frame(table, "time", "status", separate_subjects=True)) == 1858
    assert len(from_frame(public("diabetic"), "time", "status")) == 394
    assert (
        len(from_frame(CGD.rename(columns={"id": "patient"}), "tstop", "status", "tstart")) == 203
    )


@pytest.mark.parametrize("witness", ["id", "score", "time"])
def test_matching_with_replacement(witness):
    rng = np.random.default_rng(0)
    pool = pd.DataFrame({"time": rng.integers(1, 30, 200), "event": rng.random(200) < 0.7})
    pool[witness] = np.arange(200) if witness == "id" else rng.random(200)
    sets = np.arange(200) // 2
    matched = pool.iloc[np.ravel([np.arange(100), rng.integers(100, 200, 100)], "F")]
    with pytest.warns(xb.BandWarning, match="matching with replacement"):
        from_frame(matched.assign(pair=sets), "time", "event", cluster_col="pair")
    assert len(from_frame(pool.assign(pair=sets), "time", "event", cluster_col="pair")) == 200


@pytest.mark.parametrize("code", [9999, 99999, 8888, 9998])
def test_a_time_that_means_unknown(code):
    with pytest.warns(xb.BandWarning, match=f"'time' holds {code}"):
        fit(from_arrays(LUNG["time"].mask(LUNG.index < 30, code), LUNG["status"] == 2))
    assert fit(from_frame(public("veteran"), "time", "status")).tau_ < 999  # its last is real


@pytest.mark.parametrize(
    "stray", ["**Dead**", "Dead*", '"Dead"', "<b>Dead</b>", "Dead\u200b", "Déad"]
)
def test_marked_up_codes(stray):
    with pytest.warns(xb.BandWarning, match="holds both 'Dead' and"):
        from_arrays([1, 2, 3], ["Dead", stray, "Alive"], event_code="Dead")


def test_a_marked_up_number_but_no_sign_or_decimal():
    with pytest.warns(xb.BandWarning, match=r"holds both 1 and '1\*'"):
        from_arrays([1, 2, 3], ["1", "1*", "0"], event_code=1)
    for codes in (["ER+", "ER-"], ["1.5", "15"], ["1", "-1"], ["<50", ">50"]):
        assert from_arrays([1, 2], codes, event_code=codes[0])["event"].tolist() == [True, False]


def test_half_withdrawals_are_not_sent_to_sampling_weights():
    y = from_arrays([1, 1, 2, 2], [1, 0, 1, 0])
    with pytest.raises(ValueError, match="round the counts") as caught:
        fit(y, sample_weight=[77, 1.5, 71, 777.5])
    assert "sampling" not in str(caught.value)
    with pytest.raises(ValueError, match="sampling"):
        fit(y, sample_weight=[1.3, 1.5, 71, 2])


def test_the_zeros_of_an_xpt_file():
    zero = 5.397605346934028e-79
    table = pd.DataFrame({"AVAL": [zero, 3, 4], "CNSR": [zero, 1, zero], "w": [1, zero, 2]})
    for each in (table, table.astype(object), table.astype({"CNSR": "category"})):
        y = from_frame(each, "AVAL", "CNSR", weight_col="w", event_code=0)
        assert y.tolist() == [(True, 0, 1), (False, 3, 0), (True, 4, 2)]
    assert table["AVAL"][0] == zero


def test_a_polars_categorical_through_pyarrow():
    frame = pl.from_pandas(LUNG).with_columns(sex=pl.Series(np.where(LUNG["sex"] == 1, "M", "F")))
    for kind, order in [(pl.Categorical, ["F", "M"]), (pl.Enum(["M", "X", "F"]), ["M", "F"])]:
        table = pa.table(frame.with_columns(pl.col("sex").cast(kind)))
        estimator = xb.SurvivalBand(n_resamples=100)
        result = xb.compare_groups(
            table, "time", "status", "sex", event_code=2, estimator=estimator
        )
        assert list(result.estimators) == order


def test_nobody_is_missed_before_the_first_entry():
    entry = 50.0 + np.arange(200) // 20
    y = from_arrays(entry + 5 + np.arange(200) % 20, np.arange(200) % 3 > 0, entry)
    assert messages(lambda: fit(y, calibrator="local-level")) == []


def test_a_warning_comes_once_for_all_groups():
    found = messages(lambda: xb.compare_groups(public("imotor"), "time", "status", "temp"))
    assert not any("reversed" in message for message in found)
    assert sum("no event" in message for message in found) == 1
    [few] = [message for message in found if "few events" in message]
    assert few.startswith("In group 170") and "The like holds in 190, 220" in few


def test_the_words_match_a_start_on_a_day_with_deaths():
    y = from_frame(LUNG, "time", "status", event_code=2)
    on_the_day, landmark = (fit(y, xb.SurvivalBand, start_time=t) for t in (363, 363.001))
    assert on_the_day.predict_band(363).estimate == pytest.approx(67 / 69)
    assert "just before 363 (including 2 events at that time)" in on_the_day.describe()
    assert landmark.predict_band().estimate[0] == 1
    assert "given survival to 363 was" in landmark.describe()


@tiny_samples
def test_changing_what_a_comparison_handed_out_leaves_it_alone():
    def compare():
        estimator = xb.SurvivalBand(n_resamples=200, random_state=0)
        return xb.compare_groups(LUNG, "time", "status", "sex", event_code=2, estimator=estimator)

    result, fresh = compare(), compare()
    result.estimators[1].fit(from_arrays([1, 2, 3], None))
    result.estimators[2].bootstrap_distribution_[:] = 0
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert_same_band(each.predict_difference(), fresh.predict_difference())
    checks = [
        each.estimators[2].check_curve(lambda t: np.exp(-t / 500)) for each in (result, fresh)
    ]
    assert checks[0] == checks[1]
