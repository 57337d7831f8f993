import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import xbootband as xb
from xbootband.adapters import from_arrays, from_frame

from ..helpers import SIGMAS, heavy_ties, public, tiny_samples
from .reference import DATA, FOLDER, case_id, cox, fitted

R = json.loads((FOLDER / "checks.json").read_text())
VETERAN = public("veteran")
Y = from_frame(VETERAN, "time", "status")
pytestmark = [heavy_ties, pytest.mark.filterwarnings("error:The data contradict")]


def veteran(formula="trt + karno + age", **params):
    return cox(formula=formula, **params).fit(VETERAN, Y)


@pytest.mark.parametrize("case", R["cases"], ids=case_id)
def test_trends_equal_cox_zph(case):
    frame = fitted(*case["features"], ties=case["ties"]).check_assumptions().to_frame()
    np.testing.assert_allclose(frame["chi_square"], case["chi_square"], atol=1e-6)
    assert frame.loc["stage", "df"] == 2
    assert np.isnan(frame.loc["stage", "p_form"])


@pytest.mark.parametrize(
    ("name", "formula"),
    [("veteran", "trt + karno + age"), ("formula", "celltype + np.log(karno) * trt")],
)
def test_a_formula_has_a_row_for_each_of_its_terms(name, formula):
    frame = veteran(formula).check_assumptions().to_frame()
    np.testing.assert_allclose(frame["chi_square"], R[name]["chi_square"], atol=1e-6)


@tiny_samples
def test_residual_processes_and_their_p_values_agree_with_timereg(monkeypatch):
    monkeypatch.setattr("xbootband._cox._score_tests._inflation", lambda *counts: 1)
    data, peer = DATA.head(60), R["timereg"]
    # timereg's multipliers are on each row's residuals, as ours are for clusters.
    y = from_arrays(data["time"] + np.arange(1, 61) / 100, data["event"], cluster=np.arange(60))
    check = cox(n_resamples=20_000).fit(data[["age", "dose"]], y).check_assumptions()
    paths = [ax.lines[0].get_data() for ax in check.plot()]
    for (time, ours), theirs in zip(paths[:2], peer["score"], strict=True):
        theirs = np.interp(time, peer["time"], theirs)
        np.testing.assert_allclose(ours / ours[0], theirs / theirs[0], atol=1e-6)
    for (value, ours), theirs in zip(paths[2:], peer["form"], strict=True):
        np.testing.assert_allclose(ours, np.interp(value, *theirs), atol=1e-6)
    frame, tolerance = check.to_frame(), SIGMAS * np.sqrt(2 * 0.25 / 20_000)
    np.testing.assert_allclose(frame["p_score_process"], peer["p_score"], atol=tolerance)
    assert frame.loc["age", "p_form"] == pytest.approx(peer["p_form"][0], abs=tolerance)


def test_the_curvature_test_is_near_the_wald_test_of_an_added_spline():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(3000)
    y = from_arrays(rng.exponential(np.exp(-0.5 * x - 0.02 * x**2)), np.ones(3000))
    a, b, c = np.quantile(x, [0.1, 0.5, 0.9])
    cubes = [np.maximum(x - knot, 0) ** 3 for knot in (a, b, c)]
    bend = cubes[0] - cubes[1] * (c - a) / (c - b) + cubes[2] * (b - a) / (c - b)
    wald = cox().fit(np.column_stack([x, bend]), y).coefficient_table()["p_value"].iloc[1]
    found = cox().fit(x[:, None], y).check_assumptions().to_frame()["p_curvature"].item()
    assert found == pytest.approx(wald, rel=0.03)


@tiny_samples
def test_robust_checks_do_not_depend_on_the_scale_of_the_weights():
    def frame(factor):
        y = from_frame(DATA, "time", "event", cluster_col="family")
        est = cox(weight_type="sampling").fit(DATA[["age", "stage"]], y, DATA["weight"] * factor)
        return est.check_assumptions().to_frame()

    pd.testing.assert_frame_equal(frame(1), frame(1000), atol=1e-3)


@pytest.mark.parametrize(
    "ask",
    [
        lambda est: est.predict_band(100, X=VETERAN[:1]),
        lambda est: est.plot(X=VETERAN[:1]),
        lambda est: est.compare_adjusted("trt"),
    ],
)
def test_the_first_band_warns_and_names_the_fault_and_a_remedy(ask):
    est = veteran()
    with pytest.warns(xb.BandWarning, match="contradict.*for karno: .*strata=.*accept_model=True"):
        ask(est)
    ask(est)
    ask(veteran(accept_model=True))


def test_what_a_search_calls_stays_quiet():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        est = veteran()
        est.predict(VETERAN), est.score(VETERAN, Y), est.predict_survival_function(VETERAN[:2])
    assert not caught


def test_a_skewed_marker_is_found_and_its_logarithm_is_not_called_right():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"marker": rng.lognormal(size=400)})
    y = from_arrays(rng.exponential(X["marker"] ** -0.6), np.ones(400))
    assert "wrong form in marker" in cox().fit(X, y).check_assumptions().verdict
    verdict = cox(formula="np.log(marker)").fit(X, y).check_assumptions().verdict
    assert "does not show that the model is right" in verdict


def test_a_check_prints_plots_and_is_stored():
    check = pickle.loads(pickle.dumps(veteran().check_assumptions()))
    assert check.p_value < 0.01
    assert "karno" in str(check).partition("covariate")[0]
    titles = [ax.get_title() for ax in check.plot()]
    assert [title.split(":")[0] for title in titles[2:4]] == ["age\nProportionality", "karno\nForm"]
    with pytest.raises(ValueError, match="5 panels"):
        check.plot(check.plot()[:2])


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="accept_model must be True or False"):
        veteran(accept_model="yes").predict_band(X=VETERAN[:1])
    with pytest.raises(ValueError, match="no covariates"):
        cox(strata="trt").fit(VETERAN[["trt"]], Y).check_assumptions()


def test_an_account_names_the_terms_and_keeps_the_caution():
    data = public("veteran")
    cox = xb.CoxSurvivalBand(formula="age + karno", strata="trt", n_resamples=200)
    cox.fit(data, from_frame(data, "time", "status"))
    with pytest.warns(xb.BandWarning, match="contradict"):
        texts = cox.describe(X=data[:1]), cox.compare_adjusted("trt").describe()
    for text in texts:
        assert "terms were age and karno, within strata of trt, with Efron's rule" in text
        assert "The data contradict this model" in text
    assert "contradict" not in cox.set_params(accept_model=True).describe(X=data[:1])
