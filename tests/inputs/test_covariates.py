"""Covariates that mislead a model, since they change, or hold the outcome or the treatment."""

import numpy as np
import pandas as pd
import pytest

import xbootband as xb
from xbootband._regression._changing_columns import changing_columns
from xbootband.adapters import from_arrays, from_frame
from xbootband.adapters._outcome import Outcome

from .samples import GBSG, Y

CONFOUNDERS = GBSG[["hormon", "age", "nodes"]]


def split_at_month_4(n=400):
    """The hazard ratio is 1.6 before month 4, and 0.3 after."""
    rng, arm = np.random.default_rng(0), np.arange(n) % 2
    early, late = (rng.exponential(20 / np.where(arm, ratio, 1)) for ratio in (1.6, 0.3))
    time = np.minimum(np.where(early < 4, early, 4 + late), 30)
    whole = pd.DataFrame(
        {"id": range(n), "arm": arm, "start": 0.0, "stop": time, "event": time < 30}
    )
    whole = whole.assign(late=0, marker=rng.random(n))
    first = whole.assign(stop=np.minimum(time, 4), event=time < 4)
    second = whole.assign(start=4.0, late=1, marker=rng.random(n))[time >= 4]
    return pd.concat([first, second], ignore_index=True)


SPLIT = split_at_month_4()


def split_fit(formula, cluster_col="id", **params):
    y = from_frame(SPLIT, "stop", "event", "start", cluster_col=cluster_col)
    return xb.CoxSurvivalBand(formula=formula, n_resamples=200, accept_model=True, **params).fit(
        SPLIT, y
    )


@pytest.mark.parametrize(
    ("formula", "params", "column"),
    [
        ("arm + arm:late", {}, "late"),
        ("arm + marker", {}, "marker"),
        ("arm + arm:start", {}, "start"),
        ("arm + arm:late", {"cluster_col": None}, "late"),
    ],
)
def test_a_covariate_that_changes_is_not_held_at_its_first_value_in_silence(
    formula, params, column
):
    est = split_fit(formula, **params)
    with pytest.warns(xb.BandWarning, match=rf"\['{column}'\] change within subjects"):
        est.compare_adjusted("arm", rows=SPLIT["start"] == 0 if params else None)


def test_split_rows_with_fixed_covariates_are_quiet():
    assert split_fit("arm").compare_adjusted("arm").p_value > 0
    assert split_fit("arm + marker").predict_band(3, X=SPLIT[:1]).lower > 0


def test_a_profile_cannot_hold_a_function_of_time_still():
    with pytest.warns(xb.BandWarning, match=r"\['late'\] change with time itself"):
        split_fit("arm + arm:late").predict_band(24, X={"arm": 1, "late": 0})


LEAKS = {
    "years": GBSG["rfstime"] / 365.25,
    "whole months": GBSG["rfstime"] // 30,
    "logarithm": -np.log(GBSG["rfstime"]),
    "past three years": GBSG["rfstime"] > 1096,
    "alive": 1 - GBSG["status"],
    "state": np.where(GBSG["status"], "relapsed", "well"),
}


@pytest.mark.parametrize("name", LEAKS)
@pytest.mark.filterwarnings("ignore:Overlap is poor")
def test_the_outcome_in_another_form_among_the_confounders_warns(name):
    with pytest.warns(xb.BandWarning, match=rf"X holds the outcome, in \['{name}'\]"):
        xb.DoublyRobustBand("hormon", cv=None, n_resamples=200).fit(
            CONFOUNDERS.assign(**{name: LEAKS[name]}), Y
        )


@pytest.mark.parametrize("term", ["hormon:rfstime", "hormon:np.log(rfstime)", "hormon:years"])
def test_the_outcome_in_a_cox_formula_warns(term):
    with pytest.warns(xb.BandWarning, match="X holds the outcome"):
        xb.CoxSurvivalBand(formula=f"hormon + {term}").fit(GBSG.assign(years=LEAKS["years"]), Y)


@pytest.mark.parametrize(
    "derived",
    [
        GBSG["hormon"] * GBSG["age"],
        1 - GBSG["hormon"],
        np.where(GBSG["hormon"], "tamoxifen", "none"),
    ],
)
def test_a_column_made_from_the_treatment_is_named(derived):
    with pytest.warns(xb.BandWarning) as caught:
        xb.DoublyRobustBand("hormon", cv=None, n_resamples=200).fit(
            CONFOUNDERS.assign(made=derived), Y
        )
    assert "['made'] are bound to 'hormon'" in str(caught[0].message)
    assert not any("Overlap is poor" in str(each.message) for each in caught)


def competing_risks(censoring, n=3000):
    """Neither covariate has any effect on either cause."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"arm": np.arange(n) % 2, "age": rng.normal(size=n), "site": rng.choice(list("abc"), n)}
    )
    time, end = rng.exponential(size=n), rng.exponential(censoring(X), n)
    status = (time <= end) * rng.choice([1, 2], n, p=[0.3, 0.7])
    return X, from_arrays(np.minimum(time, end), status, censored_code=0)


@pytest.mark.parametrize(
    ("censoring", "term"),
    [
        (lambda X: np.where(X["arm"], 5, 0.5), "arm"),
        (lambda X: np.exp(X["age"]), "age"),
        (lambda X: np.where(X["site"] == "c", 0.4, 5), "site=c"),
    ],
)
def test_fine_gray_warns_where_censoring_depends_on_a_covariate(censoring, term):
    with pytest.warns(xb.BandWarning, match=f"Censoring depends on {term}"):
        xb.CoxIncidenceBand(model="fine-gray").fit(*competing_risks(censoring))


def test_fine_gray_is_quiet_where_it_does_not():
    est = xb.CoxIncidenceBand(model="fine-gray").fit(*competing_risks(lambda X: 1.0))
    assert np.abs(est.coef_ / est.standard_errors_).max() < 4


@pytest.mark.parametrize("seed", range(5))
def test_late_entry_on_whole_numbers_is_not_taken_for_changing_covariates(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(10, size=400)
    columns = {"arm": rng.integers(2, size=400), "age": rng.integers(30, 80, 400), "born": entry}
    outcome = Outcome(entry + rng.geometric(0.3, 400), rng.random(400) < 0.5, entry=entry)
    assert changing_columns(columns, outcome) == []
