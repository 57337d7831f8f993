"""A formula means what it would in R or in formulaic, or else is refused."""

import operator
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_score

import xbootband as xb
from xbootband.adapters._covariates import learn_covariates

from .samples import GBSG, R, Y


def fitted(formula, data=GBSG, y=Y, **params):
    return xb.CoxSurvivalBand(formula=formula, **params).fit(data, y)


@pytest.mark.parametrize("formula", R["formulas"])
def test_coefficients_equal_those_of_r(formula):
    est = fitted(formula)
    assert_allclose(est.coef_, R["formulas"][formula], rtol=1e-6)
    assert_allclose(est.predict(GBSG[5:6]), est.predict(GBSG)[5])


TABLE = {
    "a": np.array([True, False, True, False, True]),
    "b": np.array([True, True, False, False, True]),
    "k": np.array([3, -2, 7, 1, 120], dtype=np.int8),
    "v": np.array([4 * 10**9, 5, -(10**12), 77, 3 * 10**15]),
    "x": np.array([0.5, -1.25, 3.0, 2.0, 1e3]),
}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
COMPARISONS = {">": operator.gt, "<=": operator.le, "==": operator.eq}
LOGIC = {"&": np.logical_and, "|": np.logical_or}


def leaves(names):
    return st.sampled_from([(name, TABLE[name].astype(float)) for name in names])


def joined(operators, operands):
    def join(sign, left, right):
        return f"({left[0]}) {sign} ({right[0]})", 1.0 * operators[sign](left[1], right[1])

    return st.builds(join, st.sampled_from(list(operators)), operands, operands)


def negated(operands):
    return operands.map(lambda term: (f"-({term[0]})", -term[1]))


# Each is the text of a term, with its value when every step is taken in floating point.
NUMBERS = st.recursive(
    leaves(TABLE), lambda terms: joined(ARITHMETIC, terms) | negated(terms), max_leaves=5
)
FLAGS = st.recursive(
    leaves("ab") | joined(COMPARISONS, NUMBERS), lambda terms: joined(LOGIC, terms), max_leaves=3
)


@given(NUMBERS | FLAGS | joined(ARITHMETIC, NUMBERS | FLAGS))
def test_a_term_has_the_value_of_a_literal_evaluation_in_floating_point(term):
    covariates = learn_covariates(TABLE, None, f"I({term[0]})")
    assert_allclose(covariates.design(covariates.sample)[0][:, 0], term[1], rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(nodes > 3 | dm)", "brackets"),
        ("I(dm & nodes > 3)", "brackets"),
        ("I(age >= 40 & age < 60)", "brackets"),
        ("I(dm or htn)", r"& and \|"),
        ("I(40 < age < 60)", r"& and \|"),
        ("I(2^grade)", "exclusive or"),
        ("I(age^grade)", "exclusive or"),
        ("cr(age, df=3)", 'constraints="center"'),
        ("cc(age, df=3)", 'constraints="center"'),
    ],
)
def test_what_r_reads_otherwise_is_refused_with_what_to_write(formula, message):
    with pytest.raises(ValueError, match=message):
        fitted(formula)


def test_bracketed_bits_and_the_exclusive_or_of_flags_keep_their_meaning():
    by_hand = GBSG.assign(odd=GBSG["nodes"] % 2, either=GBSG["dm"] != GBSG["htn"])
    assert_allclose(
        fitted("I((nodes & 1) > 0) + I(dm ^ htn)").coef_, fitted("odd + either", by_hand).coef_
    )


@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_two_columns_of_labels_can_be_compared(kind):
    table = GBSG.assign(donor=np.where(GBSG["dm"], "b", "z"))
    table = table.assign(same=table["donor"] == table["site"]).astype({"donor": kind, "site": kind})
    for sign, formula in ((1, "I(donor == site)"), (-1, "I(donor != site)")):
        assert_allclose(sign * fitted(formula, table).coef_, fitted("same", table).coef_)


@pytest.mark.parametrize(
    "name",
    [
        "Intercept",
        "class",
        "lambda",
        "None",
        "dose (\N{MICRO SIGN}g)",
        "\N{MICRO SIGN}g",
        "a'b",
        "1",
    ],
)
def test_any_name_can_be_a_covariate(name):
    table = GBSG.assign(**{name: GBSG["nodes"]})
    est = fitted(f"`{name}` + np.log(`{name}`) + age:`{name}`", table)
    assert_allclose(est.coef_, fitted("nodes + np.log(nodes) + age:nodes").coef_)
    assert list(est.term_names_[[0, 2]]) == [name, f"age:{name}"]
    assert name in est.term_names_[1]
    assert_allclose(est.predict(table[:2]), est.predict(table)[:2])


@pytest.mark.parametrize("name", ["Intercept", "dose_\N{MICRO SIGN}g"])
def test_such_a_name_needs_no_backticks_if_python_can_read_it(name):
    est = fitted(f"{name} + np.log({name})", GBSG.assign(**{name: GBSG["nodes"]}))
    assert_allclose(est.coef_, fitted("nodes + np.log(nodes)").coef_)
    assert list(est.term_names_) == [name, f"np.log({name})"]


@pytest.mark.parametrize("formula", ["hormon * site", "C(hormon) * site", "site * hormon"])
def test_an_effect_may_differ_by_stratum(formula):
    est = fitted(formula, strata="site")
    assert_allclose(est.coef_, R["by_site"], rtol=1e-6)
    assert len(est.check_assumptions().to_frame()) == 2


def test_a_spline_extrapolates_as_in_r():
    middle = GBSG["age"].between(35, 70)
    risk = fitted("bs(age, df=4)", GBSG[middle], Y[middle]).predict({"age": [50, 25, 80]})
    assert_allclose(risk[1:] - risk[0], R["outside"], rtol=1e-6)


@pytest.mark.parametrize(
    "term", ["bs(age, df=4)", "hormon:bs(size, df=3)", 'cr(age, df=3, constraints="center")']
)
def test_splines_can_be_cross_validated(term):
    scores = cross_val_score(xb.CoxSurvivalBand(formula=f"nodes + {term}"), GBSG, Y, cv=KFold(3))
    assert (scores > 0.5).all()


@pytest.mark.parametrize(
    "formula", ["C(a) * C(b)", "C(a % 30):C(b % 30):C(b // 30)", "C(a):bs(x, df=20)"]
)
def test_a_huge_interaction_is_refused_before_it_is_built(formula):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(200, size=(5000, 2)), columns=["a", "b"]).assign(
        x=rng.random(5000)
    )
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"would make about [\d,]+ columns"):
        fitted(formula, table, np.resize(Y, 5000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize("formula", ["age +", "age + (nodes", "age nodes", "I(age +* 2)"])
def test_a_syntax_error_has_no_colour_codes(formula):
    with pytest.raises(ValueError, match="cannot be read") as error:
        fitted(formula)
    assert "\x1b" not in str(error.value)
