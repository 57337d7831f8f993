"""Differences and ratios of two groups: their formula, their p-value, and their draws."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from tests.comparison.test_contrasts import trial
from tests.helpers import FALSE_ALARM, public, tiny_samples
from tests.inference.test_risk_set import gamma_quantile


def arm_by_hand(table, group, t):
    """The Kaplan-Meier estimate at t, the sizes of its steps, and that of one more event."""
    rows = table[table["group"] == group]
    events = rows["time"][(rows["event"] == 1) & (rows["time"] <= t)]
    steps = 1 / np.array([(rows["time"] >= each).sum() for each in events])
    return np.prod(1 - steps), steps, 1 / (rows["time"] > t).sum()


@pytest.mark.parametrize("width", ["local", "balanced"])
def test_a_difference_against_the_formula_in_the_methods(width):
    table, t = trial(0, [1, 0.6], n=40), 0.8
    result = xb.fit_curves(table, "time", "event", "group", width=width, n_resamples=2000)
    band = result.predict_difference(t)

    def weight(time):
        steps = np.concatenate([arm_by_hand(table, group, time)[1] for group in (0, 1)])
        return ((len(steps) + 1) / 80 / (1 + steps @ steps / (2 / 40))) ** (1 / 8)

    z = band.critical_value
    if width == "balanced":
        times = result.predict_difference().time[:-1]
        z *= max(map(weight, times)) / weight(t)
    arms = [arm_by_hand(table, group, t) for group in (0, 1)]
    for limit, sign in ((band.lower, -1), (band.upper, 1)):
        (falls, steps, unseen), (rises, others, offset) = arms[::sign]
        moves = unseen * np.exp(-steps.sum()), offset * np.exp(-others.sum())
        share = max(1 - moves[1] / moves[0] / 2, 0.5)
        high = gamma_quantile(steps.sum() + share * unseen, steps @ steps + share * unseen**2, z)
        low = gamma_quantile(others.sum(), others @ others, -z)
        distance = np.hypot(falls - np.exp(-high), np.exp(-low) - rises)
        assert limit == pytest.approx(arms[1][0] - arms[0][0] + sign * distance)


def test_a_ratio_leaves_one_where_the_difference_at_its_quantile_leaves_zero():
    result = xb.fit_curves(trial(0, [2, 0.7], n=80), "time", "event", "group", width="local")
    difference, ratio = result.predict_difference(), result.predict_ratio()
    is_clear = np.abs(difference.lower) > 0.01  # their critical values differ a little
    assert 0.2 < (difference.lower > 0).mean() < 0.9
    assert np.array_equal((ratio.lower > 1)[is_clear], (difference.lower > 0)[is_clear])


def test_the_p_value_has_the_binomial_error_of_its_draws():
    gbsg, n_seeds, n_draws = public("gbsg"), 24, 2000
    p_values = [
        xb.fit_curves(
            gbsg, "rfstime", "status", "hormon", n_resamples=n_draws, random_state=seed
        ).p_value
        for seed in range(n_seeds)
    ]
    binomial = np.mean(p_values) * (1 - np.mean(p_values)) / n_draws
    assert 0 < np.var(p_values) * n_seeds / binomial < stats.chi2.isf(FALSE_ALARM, n_seeds - 1)


@tiny_samples
@settings(max_examples=12)
@given(
    st.integers(0, 99),
    st.sampled_from(["balanced", "local", "fixed"]),
    st.permutations("abc"),
    st.integers(2, 3),
    st.sampled_from([(), ("ties",), ("weight",), ("cluster",), ("strata",)]),
)
def test_the_names_and_order_of_the_groups_change_nothing(seed, width, names, n_groups, kinds):
    table = trial(seed, [1, 0.6, 1.5][:n_groups], kinds=kinds)
    table = table.assign(name=np.take(names, table["group"]), stratum=table.index % 2)
    options = {f"{role}_col": role for role in ("weight", "cluster") if role in kinds}
    options |= {"strata": "stratum"} if "strata" in kinds else {}
    options |= {"width": width, "weight_type": "sampling", "n_resamples": 200}
    first, second = (
        xb.fit_curves(table, "time", "event", by, **options) for by in ("group", "name")
    )
    assert first.p_value == second.p_value
    for read in (
        lambda r, a, b: r.predict_band(None, b),
        lambda r, a, b: r.predict_difference(None, (a, b)),
        lambda r, a, b: r.predict_ratio(None, (a, b)),
        lambda r, a, b: r.predict_difference(None, (a, b), pointwise=True),
        lambda r, a, b: r.predict_restricted_mean_difference(None, (a, b)),
        lambda r, a, b: r.predict_quantile_difference(0.3, (a, b)),
    ):
        ours, theirs = read(first, 0, 1), read(second, *names[:2])
        assert_allclose(
            [ours.lower, ours.upper], [theirs.lower, theirs.upper], rtol=1e-5, atol=1e-6
        )


def test_a_difference_of_quantiles_needs_little_memory(melanoma):
    result = xb.fit_curves(melanoma, "time", "status", "ulcer", event_code=1)
    tracemalloc.start()
    result.predict_quantile_difference([0.1, 0.2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
