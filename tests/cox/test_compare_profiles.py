"""`compare_profiles`, and the fitted model's covariance and likelihood."""

import pickle

import lifelines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import xbootband as xb
from benchmarks.cox import profiles as study
from tests.helpers import SIGMAS, assert_same_band, assert_share_within, public
from xbootband.adapters import from_frame

GBSG = public("gbsg").assign(cause=lambda df: df["status"] * (1 + df["age"] % 3 // 2))
Y = from_frame(GBSG, "rfstime", "status")
CAUSES = from_frame(GBSG, "rfstime", "cause", censored_code=0)
PATIENTS = pd.DataFrame(
    {"hormon": [0, 1, 1], "age": [50, 55, 60], "meno": [0, 0, 1]}, index=["A", "B", "C"]
)
OPTIONS = {"formula": "hormon + age", "accept_model": True, "random_state": 0}


def fitted(y=Y, kind=xb.CoxSurvivalBand, **params):
    return kind(**{"n_resamples": 500} | OPTIONS | params).fit(GBSG, y)


def test_each_profile_has_the_band_that_predict_band_gives():
    cox = fitted(strata="meno")
    result, expected = cox.compare_profiles(PATIENTS), cox.predict_band([500, 1500], X=PATIENTS)
    for row, label in enumerate(PATIENTS.index):
        band = result.predict_band([500, 1500], label)
        assert_allclose([band.lower, band.upper], [expected.lower[row], expected.upper[row]])
    difference = result.predict_difference([500, 1500], ("A", "C"))
    assert_allclose(difference.estimate, expected.estimate[2] - expected.estimate[0])


@pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxIncidenceBand])
def test_the_error_of_a_difference_is_that_of_a_literal_bootstrap(kind):
    """The patients differ in their strata, but share the error of the treatment's coefficient."""
    has_causes = kind is xb.CoxIncidenceBand
    y = CAUSES if has_causes else Y
    patients, rng, n_draws = PATIENTS[1:], np.random.default_rng(0), 150
    cox, draws = fitted(y, kind, strata="meno"), []
    for rows in rng.integers(len(y), size=(n_draws, len(y))):
        again = kind(**OPTIONS, strata="meno").fit(GBSG.iloc[rows], y[rows])
        predict = (
            "predict_cumulative_incidence_function" if has_causes else "predict_survival_function"
        )
        first, second = getattr(again, predict)(patients)
        draws.append(second(1500) - first(1500))
    limits = cox.compare_profiles(patients).predict_difference(1500, pointwise=True)
    error = (limits.upper - limits.lower) / 3.92
    assert error == pytest.approx(np.std(draws), rel=SIGMAS / np.sqrt(2 * n_draws))


@pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxIncidenceBand])
def test_strata_share_the_draws_of_the_coefficients(kind):
    y = CAUSES if kind is xb.CoxIncidenceBand else Y
    curves = fitted(y, kind, strata="meno").compare_profiles(PATIENTS)._curves
    influences = curves.process("hazard").influence(np.array([1000.0]))
    assert len({id(each.factor.source) for each in influences}) == 1


def test_the_difference_keeps_its_level():
    found = study.covering("high against low risk", range(400)).query("measure == 'difference'")
    assert_share_within(found["value"].mean(), 0.935, 0.965, len(found))


def test_the_order_and_the_labels_of_the_profiles_change_nothing():
    cox = fitted(strata="meno")
    result, other = cox.compare_profiles(PATIENTS), cox.compare_profiles(PATIENTS[::-1])
    assert_same_band(*(each.predict_difference(pair=("A", "C")) for each in (result, other)), 1e-6)


def test_a_comparison_of_profiles_is_stored_whole():
    result = fitted(side="lower").compare_profiles(PATIENTS, control="B")
    again = pickle.loads(pickle.dumps(result))
    assert list(again.pairwise()["first"]) == ["B", "B"]
    assert_same_band(again.predict_ratio(pair=("B", "C")), result.predict_ratio(pair=("B", "C")))
    assert list(again.tests().index) == ["band"]


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (PATIENTS[:1], {}, "use predict_band"),
        (PATIENTS.set_axis(["A", "A", "B"]), {}, "repeats"),
        (PATIENTS, {"control": "D"}, "control must be one of"),
        (PATIENTS, {"width": "wide"}, "width"),
    ],
)
def test_bad_calls_name_their_remedy(X, options, message):
    with pytest.raises(ValueError, match=message):
        fitted().compare_profiles(X, **options)


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")
@pytest.mark.parametrize("weight_type", [None, "sampling"])
def test_the_covariance_and_the_likelihood_are_lifelines(weight_type):
    table = GBSG.assign(time=GBSG["rfstime"] + GBSG.index / 1000, weight=1.5 + GBSG["meno"])
    weight = weight_type and "weight"
    cox = fitted(
        from_frame(table, "time", "status", weight_col=weight), weight_type=weight_type or "counts"
    )
    peer = lifelines.CoxPHFitter().fit(
        table, "time", "status", weights_col=weight, robust=bool(weight), formula="hormon + age"
    )
    assert cox.log_likelihood_ == pytest.approx(peer.log_likelihood_, rel=1e-7)
    assert_allclose(np.sqrt(cox.covariance_.diagonal()), peer.standard_errors_, rtol=1e-3)
    if not weight:
        assert_allclose(cox.covariance_, peer.variance_matrix_, rtol=1e-3)
