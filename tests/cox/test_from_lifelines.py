import pickle

import numpy as np
import pytest
from lifelines import CoxPHFitter, WeibullAFTFitter
from numpy.testing import assert_allclose

import xbootband as xb
from tests.cox.reference import DATA, PROFILES, fitted
from tests.helpers import assert_same_band, tiny_samples

pytestmark = tiny_samples
NUMBERS = DATA[["time", "event", "age", "dose"]]
SETTINGS = {"n_resamples": 200, "random_state": 0, "tau": 15}


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (NUMBERS, {}),
        (NUMBERS.drop(columns="event"), {"event_col": None}),
        (DATA, {"formula": "bs(age, df=4) + np.log(dose + 1) * stage + C(count)"}),
        (DATA, {"formula": "age + stage", "strata": "site", "weights_col": "count"}),
        (DATA, {"formula": "age", "strata": ["site", "stage"], "robust": True}),
        (DATA, {"formula": "age", "weights_col": "weight", "cluster_col": "family", "robust": 1}),
    ],
)
def test_the_curves_are_lifelines_own(data, options):
    fitter = CoxPHFitter().fit(data, "time", **{"event_col": "event"} | options)
    est = xb.CoxSurvivalBand.from_lifelines(fitter, data.sample(frac=1, random_state=0), **SETTINGS)
    theirs = fitter.predict_survival_function(data[:5])[data.index[:5]].loc[:15]
    band = est.predict_band(theirs.index, X=data[:5])
    assert_allclose(band.estimate, theirs.T, atol=1e-10)
    assert list(est.term_names_) == list(fitter.params_.index)
    stored = pickle.loads(pickle.dumps(est))
    assert_same_band(stored.predict_band(theirs.index, X=data[:5]), band)


def test_late_entry_gets_the_right_baseline_and_a_warning():
    # Without ties, Efron's baseline is Breslow's.
    data = DATA.assign(time=DATA["time"] + DATA.index / 1000)
    fitter = CoxPHFitter().fit(data, "time", "event", entry_col="entry", formula="age + dose")
    with pytest.warns(xb.BandWarning, match="not in its baseline"):
        est = xb.CoxSurvivalBand.from_lifelines(fitter, data, **SETTINGS)
    y = xb.adapters.from_frame(data, "time", "event", "entry")
    own = xb.CoxSurvivalBand(**SETTINGS).fit(data[["age", "dose"]], y)
    assert_same_band(est.predict_band(X=PROFILES), own.predict_band(X=PROFILES), 1e-4)


def test_any_other_frame_is_refused():
    fitter = CoxPHFitter().fit(DATA, "time", "event", formula="age + stage", strata="site")
    one, swap = DATA.index == 7, {"north": "south", "south": "north"}
    for other in [
        DATA[1:],
        DATA.drop(columns="age"),
        DATA.drop(columns="site"),
        DATA.assign(time=DATA["time"] * 7),
        DATA.assign(event=DATA["event"] ^ one),
        DATA.assign(age=DATA["age"] + one),
        DATA.assign(age=DATA["age"] - 60),
        DATA.assign(age=DATA["age"].to_numpy()[::-1]),
        DATA.assign(site=DATA["site"].map(swap)),
        DATA.assign(site=DATA["site"].str.upper()),
    ]:
        with pytest.raises(ValueError, match="not the frame"):
            xb.CoxSurvivalBand.from_lifelines(fitter, other)
    est = xb.CoxHazardBand.from_lifelines(fitter, DATA, **SETTINGS)
    assert est.predict_band(5, X=PROFILES).quantity == "cumulative_hazard"


def test_other_models_are_refused():
    spline = CoxPHFitter(baseline_estimation_method="piecewise", breakpoints=[9])
    for fitter, message in [
        (CoxPHFitter(), "not fitted"),
        (WeibullAFTFitter(), "CoxPHFitter"),
        (fitted(), "CoxPHFitter"),
        (CoxPHFitter(penalizer=np.array([0, 0.1])).fit(NUMBERS, "time", "event"), "penalised"),
        (spline.fit(NUMBERS, "time", "event"), "piecewise baseline"),
    ]:
        with pytest.raises(ValueError, match=message):
            xb.CoxSurvivalBand.from_lifelines(fitter, NUMBERS)


def test_a_formula_takes_no_profile_that_it_cannot_code():
    fitter = CoxPHFitter().fit(DATA, "time", "event", formula="C(count) + np.log(age)")
    est = xb.CoxSurvivalBand.from_lifelines(fitter, DATA, **SETTINGS)
    for profile in ({"count": 9, "age": 60}, {"count": 1, "age": -1}):
        with pytest.raises(ValueError, match="formula"):
            est.predict_band(X=profile)
