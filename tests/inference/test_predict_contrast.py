import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xbootband as xb
from benchmarks.groups import functions
from tests.comparison.test_contrasts import compare, trial
from tests.cox.reference import PROFILES, fitted
from tests.helpers import assert_same_band, assert_share_within, fit, public, tiny_samples
from xbootband.adapters import from_events, from_frame, from_transitions

T = [0.2, 0.6, 1.0]


@pytest.fixture(scope="module")
def three():
    return compare(trial(0, [1, 0.5, 2], n=60))


@tiny_samples
@settings(max_examples=12)
@given(st.integers(0, 99), st.sets(st.sampled_from(["ties", "weight", "cluster"])), st.booleans())
def test_the_built_in_contrasts_are_such_functions(seed, kinds, pointwise):
    result = compare(trial(seed, [1, 0.5], kinds=kinds), width="local")
    for band, function, of_areas in [
        (result.predict_difference(None, None, pointwise), lambda s: s[1] - s[0], False),
        (result.predict_ratio(None, None, pointwise), lambda s: s[1] / s[0], False),
        (
            result.predict_restricted_mean_difference(None, None, pointwise),
            lambda s: s[1] - s[0],
            True,
        ),
    ]:
        own = result.predict_contrast(function, band.time[1:], of_areas, pointwise)
        assert_allclose([own.lower, own.upper], [band.lower[1:], band.upper[1:]], atol=1e-6)


def test_a_monotone_transform_moves_the_limits_with_it(three):
    ratio = three.predict_contrast(lambda s: (1 - s[1]) / (1 - s[0]), T)
    efficacy = three.predict_contrast(lambda s: 1 - (1 - s[1]) / (1 - s[0]), T, label="My_efficacy")
    assert_allclose([efficacy.lower, efficacy.upper], [1 - ratio.upper, 1 - ratio.lower], atol=1e-4)
    assert repr(pickle.loads(pickle.dumps(efficacy))).startswith("My_efficacy: 95% simultaneous")


def test_the_window_is_that_of_the_curves_that_it_reads(three):
    ends = [three.estimators[group].tau_ for group in range(3)]
    assert three.predict_contrast(lambda s: s[0] * s[1]).time[-1] == min(ends[:2]) > ends[2]
    mean = three.predict_contrast(lambda s: sum(s.values()) / len(s))
    assert mean.time[-1] == ends[2]
    own = [three.predict_band(mean.time, group).estimate for group in range(3)]
    assert_allclose(mean.estimate, np.mean(own, axis=0))


def test_where_a_function_is_undefined_its_limits_are_open(three):
    band = three.predict_contrast(lambda s: np.sqrt(s[1] - s[2] - 0.01), [0, 0.7])
    assert np.isnan(band.estimate[0]) and (band.lower[0], band.upper[0]) == (-np.inf, np.inf)
    assert 0 < band.lower[1] < band.estimate[1] < band.upper[1] < 1
    ratio = three.predict_contrast(lambda s: s[1] / s[0], [0, 1e-4, 1], restricted_mean=True)
    assert np.isnan(ratio.estimate[0]) and ratio.estimate[1] == 1
    assert ratio.lower[2] < ratio.estimate[2] < ratio.upper[2] < np.inf


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: np.cumsum(s[0] - s[1], axis=0), "depends on other times"),
        (lambda s: s[0] - s[1].mean(), "depends on other times"),
        (lambda s: s[0] / s[0].max(), "depends on other times"),
        (lambda s: (s[0] - s[1]).max(), "elementwise"),
        (lambda s: math.log(s[0]), "elementwise"),
        (lambda s: max(s[0], s[1]), "elementwise"),
        (lambda s: s[0] > s[1], "bool values"),
        (lambda s: s["placebo"], r"one of the groups \[0, 1, 2\]"),
        (lambda s: np.log(-s[0]), "undefined"),
        ("s[1] - s[0]", "Pass a function"),
    ],
)
def test_functions_that_have_no_band_are_refused(three, function, message):
    with pytest.raises(ValueError, match=message):
        three.predict_contrast(function)


def test_a_function_that_works_in_place_changes_nothing(three):
    def in_place(s):
        values = s[0]
        values -= s[1]
        return values

    assert_same_band(*map(three.predict_contrast, [in_place, lambda s: s[0] - s[1]]))


@pytest.mark.parametrize("width", ["fixed", "local", "balanced"])
@pytest.mark.parametrize("adjusted", [False, True])
def test_one_sided_contrasts(width, adjusted):
    def result(side):
        params = {"side": side, "n_resamples": 2000}
        if adjusted:
            return fitted(**params).compare_adjusted("site", groups=["south", "north"], width=width)
        return compare(trial(0, [2, 0.7], n=50), params=params, width=width)

    both, lower, upper = map(result, ("both", "lower", "upper"))
    t = 10 if adjusted else 0.5
    for call in ("predict_difference", "predict_ratio", "predict_restricted_mean_difference"):
        two, low, high = (getattr(each, call)(t) for each in (both, lower, upper))
        assert two.lower < low.lower < two.estimate < high.upper < two.upper < low.upper
        assert (low.side, high.side) == ("lower", "upper")
    assert lower.p_value < 0.05 < 0.5 < upper.p_value
    assert "One-sided" in repr(lower)


@pytest.mark.filterwarnings("ignore:The times are heavily tied")
def test_each_arm_of_an_adjusted_comparison_has_its_own_results():
    result = fitted().compare_adjusted("site")
    table, band = result.summary([5, 10]), result.predict_band([5, 10], "south")
    assert_allclose(band.lower, table.loc[table["group"] == "south", "lower"])
    areas = [result.predict_restricted_mean(10, site) for site in ("north", "south")]
    difference = result.predict_restricted_mean_difference(10).estimate
    assert areas[1].estimate - areas[0].estimate == pytest.approx(difference)
    assert all(area.lower < area.estimate < area.upper for area in areas)
    median, narrower = (result.predict_quantiles(0.5, "south", each) for each in (False, True))
    assert median.lower <= narrower.lower <= median.estimate <= narrower.upper <= median.upper
    assert not result.check_curve(lambda t: np.exp(-t / 100), "south").inside
    with pytest.raises(ValueError, match="Name one of the groups"):
        result.predict_band(5)


def test_quantiles_of_an_incidence():
    y = xb.adapters.from_arrays(np.arange(1.0, 101), 1 + np.arange(100) % 2, censored_code=0)
    found = fit(y, xb.CumulativeIncidenceBand).predict_quantiles([0.25, 0.75])
    assert found.estimate.tolist() == [49, np.inf]  # the 25th event of the cause
    assert found.lower[0] < 49 < found.upper[0]


@pytest.mark.filterwarnings("ignore:The times are heavily tied")
def test_a_curve_is_checked_against_a_cox_profile():
    est = fitted(tau=15)
    [own] = est.predict_survival_function(PROFILES[:1])
    assert est.check_curve(own, X=PROFILES[:1]).inside
    other = est.check_curve(own, X=PROFILES[1:])
    assert (other.inside, other.side) == (False, "above") and other.p_value < 0.05
    with pytest.raises(ValueError, match="one profile"):
        est.check_curve(own, X=PROFILES)


@tiny_samples
@pytest.mark.parametrize("estimator", [xb.MeanCountBand, xb.StateProbabilityBand])
def test_copies_of_a_subject_in_its_cluster_add_nothing(estimator):
    cgd = public("cgd")
    copies = cgd.loc[cgd.index.repeat(3)].assign(copy=np.arange(3 * len(cgd)) % 3)
    copies["subject"] = copies["id"] * 3 + copies["copy"]

    def band(table, subject, **options):
        if estimator is xb.MeanCountBand:
            y = from_events(table, subject, "tstop", "status", start_col="tstart", **options)
            return fit(y, estimator, tau=300, n_resamples=1000)
        first = table[table["tstart"] == 0].assign(
            to=lambda t: t["status"].map(["censor", "ill"].__getitem__)
        )
        y = from_transitions(
            first.assign(held="well"), subject, "tstart", "tstop", "held", "to", **options
        )
        return fit(y, estimator, state="ill", tau=300, n_resamples=1000)

    plain, clustered, naive = (
        band(cgd, "id"),
        band(copies, "subject", cluster_col="id"),
        band(copies, "subject"),
    )
    assert_allclose(clustered.predict_band().estimate, plain.predict_band().estimate)
    # Copies count as ties, whose unseen event is smaller: by less than a tenth of the width.
    assert clustered.critical_value_ == pytest.approx(plain.critical_value_, rel=0.1)
    assert naive.critical_value_ < 0.7 * plain.critical_value_
    assert "384 subjects in 128 clusters" in pickle.loads(pickle.dumps(clustered)).describe()
    assert xb.coverage.CoverageScorer(3)(clustered, clustered.__band_fit__().outcome.as_y()) < 0
    with pytest.raises(ValueError, match="one cluster"):
        band(copies, "subject", cluster_col="tstop" if estimator is xb.MeanCountBand else "tstart")


def test_a_profile_that_a_few_rows_decide_warns():
    gbsg = public("gbsg")
    X = gbsg[["age"]].assign(rare=gbsg.index % 90 == 1)
    est = xb.CoxSurvivalBand(n_resamples=200).fit(X, from_frame(gbsg, "rfstime", "status"))
    assert est.predict_band(1000, X={"age": 75, "rare": False}).lower > 0
    with pytest.warns(xb.BandWarning, match="rests on a few of the rows"):
        est.predict_band(1000, X={"age": 50, "rare": True})


@pytest.mark.simulation
def test_a_band_for_vaccine_efficacy_covers():
    n = 1500
    covered = functions.covering(("vaccine efficacy", "plain", 199), range(10_000, 10_000 + n))
    assert_share_within(covered["covered"].mean(), 0.95, 0.98, n)


def late_starters(estimator=xb.SurvivalBand):
    """Two groups of 30, whose first events are at 10 and at 20."""
    table = {"t": np.r_[10:40, 20:50], "e": np.ones(60), "g": np.repeat(["a", "b"], 30)}
    return xb.compare_groups(
        table, "t", "e", "g", estimator=estimator(n_resamples=200, random_state=0)
    )


@tiny_samples
@pytest.mark.parametrize("outer", [np.asarray, np.log])
def test_a_ratio_of_logarithms_has_its_sign_before_the_first_events(outer):
    band = late_starters().predict_contrast(
        lambda s: outer(np.log(s["a"]) / np.log(s["b"])), [5, 15]
    )
    assert np.isnan(band.estimate[0]) and band.estimate[1] == np.inf
    assert band.upper.tolist() == [np.inf, np.inf]
    with np.errstate(divide="ignore"):
        assert band.lower[0] == outer(0.0) < band.lower[1] < outer(3.0)


@tiny_samples
@pytest.mark.parametrize("pointwise", [False, True])
def test_a_function_that_no_single_curve_moves_still_has_a_width(pointwise):
    def band(function):
        return late_starters().predict_contrast(function, 9, pointwise=pointwise)

    alone = band(lambda s: s["a"]).lower
    assert alone < band(lambda s: 1 - (1 - s["a"]) * (1 - s["b"])).lower < 0.9999
    assert alone < band(lambda s: np.maximum(s["a"], s["b"])).lower < 0.99
    assert band(lambda s: np.maximum(s["a"] - s["b"] - 0.04, 0)).upper > 0


def test_a_restricted_mean_names_its_own_method():
    area = fit(from_frame(public("lung"), "time", "status", event_code=2), xb.SurvivalBand)
    assert "rank envelope" in repr(area.predict_restricted_mean(300))
    assert "rank envelope" not in repr(area.predict_band(300))


@pytest.fixture(scope="module")
def equal_arms():
    return compare(trial(1, [1] * 4, n=60), params={"n_resamples": 2000})


@pytest.mark.parametrize(
    "function",
    [
        lambda s: np.maximum.reduce([s[1], s[2], s[3]]) - s[0],
        lambda s: abs(s[1] - s[0]),
        lambda s: np.minimum((1 - s[1]) / (1 - s[0]), 1),
        lambda s: np.where(s[1] > s[0], s[1], 0),
    ],
)
@pytest.mark.parametrize("options", [{}, {"pointwise": True}, {"restricted_mean": True}], ids=str)
def test_a_kink_that_the_data_allow_warns(equal_arms, function, options):
    with pytest.warns(xb.BandWarning, match="a kink or a jump"):
        equal_arms.predict_contrast(function, **options)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: (s[3] - s[2]) - (s[1] - s[0]),
        lambda s: 1 - (1 - s[1]) / (1 - s[0]),
        lambda s: np.log(-np.log(s[1])) - np.log(-np.log(s[0])),
        lambda s: s[0] / (1 - s[0]) * (1 - s[1]) / s[1],
        lambda s: abs(s[1] + s[0]),
    ],
)
def test_a_smooth_function_is_quiet_and_has_finite_limits(equal_arms, function):
    band = equal_arms.predict_contrast(function, 0.7)
    assert -np.inf < band.lower < band.estimate < band.upper < np.inf


def test_the_number_needed_to_treat_is_open_where_the_difference_may_be_zero():
    result = compare(trial(0, [2, 0.5], n=150), params={"n_resamples": 2000}, width="local")
    t = [0.01, 0.7]
    band, difference = (
        result.predict_contrast(lambda s: 1 / (s[1] - s[0]), t),
        result.predict_difference(t),
    )
    assert difference.lower[0] < 0 < difference.lower[1]
    assert (band.lower[0], band.upper[0]) == (-np.inf, np.inf)
    assert 1 < band.lower[1] < band.estimate[1] < band.upper[1] < 1.3 / difference.lower[1]


def test_a_function_is_given_double_precision(equal_arms):
    plain = equal_arms.predict_contrast(lambda s: s[1] - 2 * s[0], T)
    shifted = equal_arms.predict_contrast(lambda s: 1e6 + s[1] - 2 * s[0], T)
    assert_allclose(
        [shifted.lower - 1e6, shifted.upper - 1e6], [plain.lower, plain.upper], atol=1e-6
    )
