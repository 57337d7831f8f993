import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import xbootband as xb
from tests.cox.reference import PROFILES, cox, fitted, inputs
from tests.helpers import assert_same_band

X, Y, _ = inputs(())


@pytest.mark.parametrize(
    "container",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.to_numpy(),
        lambda frame: frame.to_numpy().tolist(),
    ],
)
def test_every_container_gives_the_same_band(container):
    data = container(X)
    is_array = isinstance(data, list) or getattr(data, "dtype", None) == np.dtype(object)
    est = cox(strata=3 if is_array else "site").fit(data, Y)
    expected = fitted("strata").predict_band(X=PROFILES)
    assert_same_band(est.predict_band(X=container(PROFILES)), expected)


@pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxHazardBand])
def test_integer_categories_get_a_term_a_level_in_their_order(kind):
    grade = pd.Categorical(X["stage"].str.len(), categories=[3, 9, 1, 2])
    est = cox(kind, ties="efron").fit(X.assign(stage=grade), Y)
    assert list(est.term_names_) == ["age", "dose", "stage=1", "stage=2", "site=south"]
    assert_allclose(
        est.predict_survival_function(PROFILES.assign(stage=[1, 3]), return_array=True),
        fitted().predict_survival_function(PROFILES, return_array=True),
    )


def test_profiles_are_matched_by_name():
    est = fitted("strata", tau=15)
    band = est.predict_band(10, X=PROFILES)
    shuffled = PROFILES[["site", "stage", "dose", "age"]].assign(note=None)
    assert_same_band(est.predict_band(10, X=shuffled), band)
    for one in (PROFILES.iloc[1], PROFILES.iloc[1].to_dict()):
        assert est.predict_band(10, X=one).upper == band.upper[1]
    with pytest.warns(UserWarning, match="feature names"):
        assert_same_band(est.predict_band(10, X=PROFILES.to_numpy()), band)


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        (PROFILES.drop(columns="dose"), "no column 'dose'"),
        (PROFILES.assign(stage="IV"), r"'stage' holds 'IV'.*\['I', 'II', 'III'\]"),
        (PROFILES.assign(site="east"), "'site' holds 'east'"),
        (PROFILES.assign(age=[60, None]), "'age' is missing"),
        (PROFILES.assign(age="old"), "'age' is not a number"),
        (PROFILES.assign(age=60 * 365), "transform"),
        (PROFILES[:0], "no rows"),
        (np.ones((1, 3)), "X has 3 features"),
    ],
)
def test_bad_profiles_are_named(profiles, message):
    with pytest.raises(ValueError, match=message):
        fitted("strata").predict_band(X=profiles)


@pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxHazardBand])
def test_missing_covariates_are_refused_by_name(kind):
    first = X.index == 3
    for data, name in [
        (X.assign(dose=X["dose"].mask(first)), "dose"),
        (X.assign(age=X["age"].astype("Int64").mask(first)), "age"),
        (X.assign(stage=X["stage"].astype("category").mask(first)), "stage"),
        (X.assign(site=X["site"].mask(first, " ")), "site"),
        (np.ma.array(X[["age", "dose"]], mask=np.outer(first, [False, True])), "x1"),
    ]:
        with pytest.raises(ValueError, match=f"'{name}' is missing .* row 3"):
            cox(kind).fit(data, Y)


def test_other_bad_input():
    for data, params, message in [
        (X.assign(dose=np.inf), {}, "'dose' is infinite"),
        (X.assign(seen=pd.Timestamp("2020")), {}, "'seen' must hold real numbers"),
        (X[:9], {}, "X has 9 rows but y has 150"),
        (X, {"strata": "centre"}, "strata must name a column of X"),
        (X, {"strata": ["site", "site"]}, "each once"),
        (X, {"ties": "exact"}, "efron"),
        (X, {"n_resamples": np.inf}, "must be resampled"),
    ]:
        with pytest.raises(ValueError, match=message):
            cox(**params).fit(data, Y)


def test_text_that_spells_numbers_brings_a_warning():
    with pytest.warns(xb.BandWarning, match="'age' is text that spells numbers"):
        est = cox().fit(X.assign(age=X["age"].astype(str)), Y)
    assert_allclose(est.coef_, fitted().coef_)
    decade = (X["age"] // 10).clip(4, 7).astype(str).replace("7", ">6")
    with pytest.warns(xb.BandWarning, match=r"except for \['>6'\]"):
        cox().fit(X.assign(age=decade), Y)


def test_the_callers_frame_is_neither_changed_nor_kept():
    data = X.astype({"age": float})
    est = cox().fit(data, Y)
    pd.testing.assert_frame_equal(data, X.astype({"age": float}))
    data.loc[:, "age"] = 0.0
    assert_allclose(est._fit.model.covariates.sample["age"], X["age"])
