import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

import xbootband as xb
from tests.cox.reference import cox
from tests.helpers import R_PUBLIC, assert_same_band, public
from xbootband.adapters import from_frame

GBSG = public("gbsg")
Y, TIMES = from_frame(GBSG, "rfstime", "status"), R_PUBLIC["times"]
PROFILES = pd.DataFrame(R_PUBLIC["profiles"])


def curves(formula, data=GBSG, profiles=PROFILES, **params):
    return cox(formula=formula, **params).fit(data, Y).predict_survival_function(profiles, True)


@pytest.mark.parametrize("case", R_PUBLIC["formulas"], ids=lambda case: case["formula"])
def test_coefficients_profiles_and_adjusted_curves_equal_those_of_r(case):
    est = cox(formula=case["formula"]).fit(GBSG, Y)
    assert_allclose(est.coef_, case["coef"], rtol=1e-6)
    assert_allclose(est.standard_errors_, case["se"], rtol=1e-6)
    assert_allclose(est.predict_band(TIMES, X=PROFILES).estimate, case["profiles"], atol=1e-6)
    adjusted = est.compare_adjusted("hormon").summary(TIMES)["estimate"]
    assert_allclose(adjusted, np.ravel(case["adjusted"]), atol=1e-6)


def test_a_spline_equals_lifelines_own():
    formula = "hormon + bs(age, df=5)"
    theirs = CoxPHFitter().fit(
        GBSG,
        "rfstime",
        "status",
        formula=formula,
        fit_options={"precision": 1e-12, "r_precision": 0},
    )
    est = cox(formula=formula).fit(GBSG, Y)
    assert list(est.term_names_) == list(theirs.params_.index)
    assert_allclose(est.coef_, theirs.params_, atol=1e-6)
    expected = theirs.predict_log_partial_hazard(PROFILES)
    assert_allclose(np.diff(est.predict(PROFILES)), np.diff(expected), atol=1e-6)


SAME_MODEL = [
    "hormon * age + I(age**2) + C(grade)",
    "C(hormon) * center(age) + I(center(age)**2) + C(grade, contr.sum)",
    "hormon + hormon:I(age - age.mean()) + poly(age, 2) + C(grade) - 1",
    "I(1 - hormon) * I(age / np.std(age)) + I((age - age.median())**2) + poly(grade, 2)",
    "hormon + hormon:scale(age) + bs(age, df=2, degree=2) + I(grade > 1) + I(grade == grade.max())",
]


@pytest.fixture(scope="module")
def same_models():
    return [cox(formula=formula, n_resamples=100).fit(GBSG, Y) for formula in SAME_MODEL]


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(st.integers(0, 1), st.floats(30, 75), st.integers(1, 3)), min_size=2, max_size=4
    ),
    st.integers(1, len(SAME_MODEL) - 1),
)
def test_a_curve_depends_on_neither_company_nor_parametrisation(same_models, rows, other):
    profiles, est = pd.DataFrame(rows, columns=["hormon", "age", "grade"]), same_models[other]
    together = est.predict_band(TIMES, X=profiles)
    est._fit._latest.clear()
    alone = est.predict_band(TIMES, X=profiles[-1:])
    assert_allclose(
        [alone.lower[0], alone.upper[0]], [together.lower[-1], together.upper[-1]], 1e-5
    )
    expected = same_models[0].predict_band(TIMES, X=profiles[-1:]).estimate[0]
    assert_allclose([alone.estimate[0], together.estimate[-1]], [expected] * 2, atol=1e-8)


def test_statistics_in_a_lifelines_formula_come_from_the_fitted_frame():
    banded = [
        xb.CoxSurvivalBand.from_lifelines(
            CoxPHFitter().fit(GBSG, "rfstime", "status", formula=formula), GBSG
        )
        for formula in ("I(nodes - nodes.mean())", "nodes")
    ]
    assert_allclose(*(est.predict_survival_function({"nodes": 20}, True) for est in banded))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(age.rank())", "depends on the other rows"),
        ("I(nodes.cumsum())", "depends on the other rows"),
        ("I(age - age.groupby(grade).transform('mean'))", "depends on the other rows"),
        ("np.log(pgr)", r"'np.log\(pgr\)' of the formula is not finite"),
        ("age + weight", r"names \['weight'\]"),
        ("I(age^2)", "exclusive or"),
        ("status ~ age", "the outcome goes in y"),
        ("age + strata(grade)", "pass strata="),
        ("age +", "cannot be read"),
        (["age"], "must be text"),
        ("1", "no columns"),
    ],
)
def test_formulas_that_give_no_model_are_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        cox(formula=formula).fit(GBSG, Y)


def test_a_power_outside_i_brings_a_warning():
    with pytest.warns(xb.BandWarning, match=r"I\(age\*\*2\)"):
        cox(formula="age + age**2").fit(GBSG, Y)


def test_profiles_that_the_formula_cannot_code_are_refused():
    est = cox(formula="C(grade) + bs(age, df=3) + np.log(nodes)").fit(GBSG, Y)
    for change, message in [
        ({"grade": 4}, "not 4"),
        ({"nodes": 0}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            est.predict(PROFILES.assign(**change))


def test_names_and_values_are_never_evaluated():
    names = {"age": "1/0", "nodes": "center", "pgr": "ph.ecog", "size": "np", "meno": "C"}

    def renamed(frame):
        return frame.rename(columns=names).assign(grade=frame["grade"].map("{{1/0}}:{}".format))

    formula = (
        "np.log(`1/0` / `1/0`.max()) + {np.abs(center - 1)} + ph.ecog + C(grade) + Q('hormon')"
    )
    ours = curves(formula, renamed(GBSG).assign(unused=None), renamed(PROFILES))
    assert_allclose(ours, curves("np.log(age) + nodes + pgr + C(grade) + hormon"))


def test_columns_keep_their_types():
    def typed(frame):
        return frame.assign(
            flag=frame["hormon"] == 1, old=frame["age"] > 50, age=frame["age"].astype("int8")
        )

    def by_hand(frame):
        return frame.assign(both=frame["hormon"] * (frame["age"] > 50), big=frame["age"] ** 11.0)

    ours = curves("I(flag & old) + I(age**11)", typed(GBSG), typed(PROFILES).astype({"flag": int}))
    assert_allclose(ours, curves("both + big", by_hand(GBSG), by_hand(PROFILES)))
    slope = cox(formula="age + age:grade", strata="grade").fit(GBSG, Y)
    assert list(slope.term_names_) == ["age", "age:grade"]
    assert slope.predict({"age": 50.5, "grade": 3}) == pytest.approx(slope.coef_ @ [50.5, 151.5])


def test_any_container_and_a_search():
    expected = curves("hormon * age")
    assert_allclose(
        curves("hormon * age", pl.from_pandas(GBSG), pl.from_pandas(PROFILES)), expected
    )
    arrays = (frame[["age", "pgr", "hormon"]].to_numpy() for frame in (GBSG, PROFILES))
    assert_allclose(curves("x2 * x0", *arrays), expected)
    search = GridSearchCV(cox(), {"formula": ["age", "np.log(nodes)"]}, cv=2).fit(GBSG, Y)
    assert search.best_params_ == {"formula": "np.log(nodes)"}


@pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxHazardBand])
def test_a_fit_pickles_without_formulaic_objects(kind):
    est = cox(kind, formula=SAME_MODEL[2]).fit(GBSG, Y)
    stored = pickle.dumps(est)
    assert b"formulaic" not in stored
    assert_same_band(pickle.loads(stored).predict_band(X=PROFILES), est.predict_band(X=PROFILES))


def test_threads_leave_the_warning_filters_alone(same_models):
    before, est = list(warnings.filters), same_models[1]
    with ThreadPoolExecutor(8) as pool:
        scores = list(pool.map(est.predict, [PROFILES] * 60))
    assert warnings.filters == before
    assert_allclose(scores, [est.predict(PROFILES)] * 60)
