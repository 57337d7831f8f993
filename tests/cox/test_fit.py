import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sksurv.metrics import concordance_index_censored

import xbootband as xb
from tests.cox.reference import COLUMNS, DATA, PROFILES, cox, fitted, inputs
from tests.helpers import SIGMAS, assert_same_band, heavy_ties, tiny_samples
from xbootband._cox._baseline import Baseline, Coefficients
from xbootband._cox._fit import CoxFit
from xbootband._risk._concordance import concordance
from xbootband.adapters import from_arrays, from_frame
from xbootband.adapters._outcome import Outcome

EVERYTHING = ("strata", "weights", "split", "clusters")


def test_a_calendar_year_far_from_zero(melanoma):
    X = melanoma[["sex", "thickness", "ulcer", "age", "year"]]
    y = from_frame(melanoma, "time", "status", event_code=1)
    for kind in (xb.CoxHazardBand, xb.CoxSurvivalBand):
        [curve] = cox(kind).fit(X, y).predict_survival_function(X[100:101])
        assert curve(1825) == pytest.approx(0.915, abs=5e-4)

    rng = np.random.default_rng(0)
    year = rng.integers(2000, 2010, (300, 1))
    time = rng.exponential(np.exp(-0.45 * (year[:, 0] - 2005)))
    est = cox().fit(year, from_arrays(time, np.ones(300)))
    assert abs(est.coef_[0] - 0.45) < SIGMAS * est.standard_errors_[0]


@tiny_samples
@settings(max_examples=12)
@given(
    features=st.sampled_from([(), ("counts", "entry"), EVERYTHING]),
    unit=st.sampled_from([2.0**-40, 1.0, 2.0**40]),
    origin=st.integers(-(10**6), 10**6),
    seed=st.integers(0, 9),
)
def test_origin_unit_and_row_order_change_nothing(features, unit, origin, seed):
    def moved(frame):
        return frame.assign(age=(frame["age"] + origin) * unit)

    X, y, params = inputs(features)
    order = np.random.default_rng(seed).permutation(len(y))
    plain, other = cox(**params).fit(X, y), cox(**params).fit(moved(X).iloc[order], y[order])
    assert_same_band(other.predict_band(X=moved(PROFILES)), plain.predict_band(X=PROFILES), 1e-5)
    assert other.score(moved(X), y) == pytest.approx(plain.score(X, y))


def test_counts_are_copies_and_splitting_follow_up_changes_nothing():
    band = fitted("counts").predict_band(X=PROFILES)
    copies = DATA.loc[DATA.index.repeat(DATA["count"])].assign(entry=0.0)
    late = copies["time"] > 7.5
    split = pd.concat(
        [copies[~late], copies[late].assign(time=7.5, event=0), copies[late].assign(entry=7.5)]
    )
    for rows in (copies, split):
        est = cox().fit(rows[COLUMNS], from_frame(rows, "time", "event", "entry"))
        assert_same_band(est.predict_band(X=PROFILES), band, 1e-6)


@heavy_ties
def test_efrons_rule_with_very_many_ties():
    rows = pd.DataFrame({"x": [0, 1] * 3, "time": [1, 1, 2, 2, 2, 2], "event": [1, 1, 1, 1, 0, 0]})
    count, y = np.array([900, 2500, 700, 400, 3, 1]), from_frame(rows, "time", "event")
    est = cox(tau=2).fit(rows[["x"]], y, sample_weight=count)
    risk, hazard = count * np.exp(est.coef_[0] * rows["x"].to_numpy()), []
    for first in (0, 2):
        share = np.arange(d := count[first : first + 2].sum()) / d
        hazard.append(np.sum(1 / (risk[first:].sum() - share * risk[first : first + 2].sum())))
    [ours] = est.predict_cumulative_hazard_function({"x": 0}, return_array=True)
    assert_allclose(ours, np.cumsum(hazard), rtol=1e-8)
    huge = cox(tau=2).fit(rows[["x"]], y, sample_weight=count * 10**9)
    assert huge.coef_ == pytest.approx(est.coef_, abs=1e-3)


def test_rows_of_weight_zero_are_absent():
    X, y, _ = inputs(())
    weight = (DATA["stage"] != "II").to_numpy()
    absent = cox().fit(X[weight], y[weight]).predict_band(X=PROFILES)
    in_y = from_arrays(y["time"], y["event"], weight=weight * 1.0)
    for est in (cox().fit(X, y, sample_weight=weight * 1), cox().fit(X, in_y)):
        assert_same_band(est.predict_band(X=PROFILES), absent, 1e-9)


def test_strata_alone_give_nelson_aalen_curves():
    X, y, _ = inputs(())
    est = cox(xb.CoxHazardBand, strata="site").fit(X[["site"]], y)
    alone = xb.CumulativeHazardBand(n_resamples=100).fit(y[X["site"] == "south"]).predict_band()
    assert_allclose(est.predict_band(X={"site": "south"}).estimate[0], alone.estimate)


def test_the_estimated_bias_is_the_bias():
    rng, coef, n = np.random.default_rng(0), 0.4 * (-1) ** np.arange(9), 250
    sizes = []
    for _ in range(n):
        X = rng.standard_normal((80, 9))
        outcome = Outcome(rng.exponential(np.exp(-X @ coef)), np.ones(80, dtype=bool))
        fit = CoxFit(outcome, X.copy(), np.zeros(80, dtype=int), "abcdefghi", "efron")
        # The bias is in the fit's own units.
        corrected = fit.coef * (1 - fit.bias.coef / fit.likelihood.coef)
        sizes.append(np.array([fit.coef, corrected]) @ coef / (coef @ coef))
    (plain, corrected), error = np.mean(sizes, axis=0), SIGMAS * np.std(sizes) / np.sqrt(n)
    assert plain > 1 + error
    assert abs(corrected - 1) < error


@tiny_samples
def test_the_robust_variance_is_the_sum_of_the_units_squared_paths():
    model = fitted(*EVERYTHING, start_time=2.5, tau=12)._fit.model
    law, baseline = Coefficients(model.fit), Baseline(model, 1, model.table(1))
    variance, with_coef = baseline.moments(law)
    term = baseline.error(baseline.corrected[-1] / baseline.corrected)
    errors = term.source.errors(np.eye(law.source.root.shape[1]))
    paths = term.loading[:, None] * np.cumsum(term.gain[:, None] * errors, axis=0)
    assert_allclose(variance, (paths**2).sum(axis=1), rtol=1e-4)
    assert_allclose(with_coef, paths @ law.source.root.T, atol=1e-5)


@given(st.integers(0, 10**6))
def test_concordance_against_a_count_of_pairs(seed):
    rng = np.random.default_rng(seed)
    time, risk, stratum = rng.integers(1, [[8], [5], [3]], (3, 40))
    entry, event, weight = np.floor(time * rng.random(40)), rng.random(40) < 0.7, rng.random(40)
    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    pairs = event[:, None] & outlives & (entry < time[:, None]) & (stratum == stratum[:, None])
    pairs = pairs * np.outer(weight, weight)
    expected = (pairs * (1 + np.sign(risk[:, None] - risk)) / 2).sum() / pairs.sum()
    ours = concordance(Outcome(time * 1.0, event, entry, weight), risk * 1.0, stratum)
    assert ours == pytest.approx(expected)
    plain = concordance(Outcome(time * 1.0, event), risk * 1.0, np.zeros(40, dtype=int))
    assert plain == pytest.approx(concordance_index_censored(event, time, risk)[0])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (DATA["age"] - 2 * DATA["dose"], r"\['age', 'dose', 'new'\] are constant or collinear"),
        (0.1, r"\['new'\] are constant"),
        ("same", r"\['new'\] are constant"),
        ((DATA["event"] == 0) & (DATA.index < 40), r"\['new'\] show separation"),
        (DATA["time"] <= 3, r"\['new'\] show separation"),
        (-DATA["time"] + DATA.index / 1000, "separation"),
        (DATA.index.map("patient {}".format), r"\['new'\] show separation.*150 categories"),
    ],
)
def test_separation_and_collinearity_name_the_covariates(column, message):
    X, y, _ = inputs(())
    if "separation" in message:
        y = from_arrays(DATA["time"] - DATA.index / 1000, DATA["event"])
    with pytest.raises(xb.UnfittableDataError, match=message):
        cox().fit(X.assign(new=column), y)


def test_an_outlier_is_no_separation_and_a_covariate_of_strata_is_unidentified():
    X, y, _ = inputs(())
    outlier = X.assign(dose=X["dose"].mask(X.index == DATA["event"].argmin(), 1e5))
    rest = outlier["dose"] < 1e5
    est = cox().fit(outlier, y)
    assert_allclose(est.coef_, cox().fit(X[rest], y[rest]).coef_)
    assert (est.predict_survival_function(outlier[~rest], return_array=True) == 1).all()
    with pytest.raises(xb.UnfittableDataError, match=r"\['north'\] .* in each stratum"):
        cox(strata="site").fit(X.assign(north=0.3 * (X["site"] == "north")), y)


def test_few_events_or_clusters_for_the_covariates_bring_a_warning():
    X, y, _ = inputs(())
    with pytest.warns(xb.BandWarning, match="events for 5 coefficients"):
        cox().fit(X[:30], y[:30])
    with pytest.warns(xb.BandWarning, match="22 clusters for 5 coefficients"):
        cox().fit(X, from_arrays(y["time"], y["event"], cluster=DATA.index % 22))
    with pytest.warns(xb.BandWarning, match="only 26 clusters. If they depend"):
        cox().fit(X, from_arrays(y["time"], y["event"], cluster=DATA.index % 26))
    with pytest.raises(xb.UnfittableDataError, match="one cluster"):
        cox().fit(X, from_arrays(y["time"], y["event"], cluster=np.ones(150)))
    with pytest.raises(xb.UnfittableDataError, match="no event"):
        cox().fit(X, from_arrays(y["time"], np.zeros(150)))
