"""Every kind of limit has the level that it claims, by a case whose limits are known."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from benchmarks.groups import contrasts
from tests.helpers import SIGMAS, public
from xbootband.adapters import from_arrays, from_frame

N_DRAWS = 20_000
# The relative standard error of a quantile at 2.5% from that many draws: 0.019 / 1.96.
MONTE_CARLO = SIGMAS * 0.0096
SIZE, FAILED = 10**6, np.array([0.3, 0.4, 0.5])


def one_step(n_groups, **options):
    """Huge groups with all their events at time 0, so that a band is one normal interval."""
    table = pd.DataFrame(
        {
            "time": np.tile([0, 1], n_groups),
            "event": np.tile([1, 0], n_groups),
            "group": np.repeat(range(n_groups), 2),
            "count": np.round(SIZE * np.column_stack([FAILED, 1 - FAILED])[:n_groups].ravel()),
        }
    )
    options |= {"weight_col": "count", "resolution": 0, "n_resamples": N_DRAWS}
    return xb.fit_curves(table, "time", "event", "group", **options)


def half_width(band):
    return (band.upper - band.lower) / 2


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize("width", ["balanced", "local", "fixed"])
def test_contrasts_of_one_step_are_normal_intervals(level, width):
    result, z = one_step(2, confidence_level=level, width=width), stats.norm.ppf((1 + level) / 2)
    survival, variance = 1 - FAILED[:2], FAILED[:2] * (1 - FAILED[:2]) / SIZE
    of_difference, relative = np.sqrt(variance.sum()), np.sqrt(np.sum(variance / survival**2))
    for band, error in [
        (result.predict_difference(1), of_difference),
        (result.predict_difference(1, pointwise=True), of_difference),
        (result.predict_restricted_mean_difference(1), of_difference),
        (result.predict_ratio(1), relative * survival[1] / survival[0]),
        (result.predict_contrast(lambda s: s[0] * s[1], 1), relative * survival.prod()),
    ]:
        assert half_width(band) == pytest.approx(z * error, rel=MONTE_CARLO)


@pytest.mark.parametrize("width", ["balanced", "local"])
def test_contrasts_of_three_groups_hold_jointly(width):
    result = one_step(3, width=width)
    variance = FAILED * (1 - FAILED) / SIZE
    errors = np.random.default_rng(0).normal(size=(200_000, 3)) * np.sqrt(variance)
    pairs = [(0, 1), (0, 2), (1, 2)]
    spread = np.array([np.sqrt(variance[a] + variance[b]) for a, b in pairs])
    largest = np.abs([errors[:, b] - errors[:, a] for a, b in pairs] / spread[:, None]).max(axis=0)
    for call in (result.predict_difference, result.predict_restricted_mean_difference):
        found = [half_width(call(1, pair)) for pair in pairs]
        assert_allclose(found, np.quantile(largest, 0.95) * spread, rtol=MONTE_CARLO)


@pytest.mark.parametrize("width", ["balanced", "local"])
def test_two_sides_at_90_percent_are_the_one_sided_limits_at_95(melanoma, width):
    def result(side, level):
        options = {"side": side, "confidence_level": level, "width": width, "n_resamples": 2000}
        return xb.fit_curves(melanoma, "time", "status", "sex", event_code=1, **options)

    both, t = result("both", 0.9), [1000, 3000]
    for side in ("lower", "upper"):
        one = result(side, 0.95)
        for read in (
            lambda r: r.predict_difference(t),
            lambda r: r.predict_ratio(t),
            lambda r: r.predict_restricted_mean_difference(t),
            lambda r: r.predict_contrast(lambda s: s[0] * s[1], t),
            lambda r: r.predict_quantile_difference(0.2),
        ):
            assert_allclose(getattr(read(one), side), getattr(read(both), side))


def test_a_difference_of_quantiles_has_its_level():
    n = 4000
    time = np.tile((np.arange(n) + 0.5) / n, 2)  # uniform, so a quantile errs as the curve does
    result = xb.fit_curves({"t": time, "g": np.repeat([0, 1], n)}, "t", None, "g")
    error = np.sqrt(2 * 0.25 / n)
    pointwise = result.predict_quantile_difference(0.5, pointwise=True)
    assert half_width(pointwise) == pytest.approx(1.96 * error, rel=2**0.5 * MONTE_CARLO)
    # Jointly it is the supremum of a standardised Brownian bridge over the 200 shares.
    shares = np.linspace(0, 1, 202)[1:]
    walks = np.cumsum(np.random.default_rng(0).normal(size=(20_000, 201)), axis=1) / 201**0.5
    bridges = (walks - shares * walks[:, -1:])[:, :-1] / np.sqrt(shares * (1 - shares))[:-1]
    expected = np.quantile(np.abs(bridges).max(axis=1), 0.95) * error
    # The limit rests on the tenth most extreme of 10,000 draws, with a standard error of 0.095,
    # so the half-width has one of 0.067 in 3.1. At 90% it would be 8% less.
    joint = [half_width(result.predict_quantile_difference(p)) / (4 * p * (1 - p)) ** 0.5
             for p in (0.1, 0.5, 0.9)]  # fmt: skip
    assert np.mean(joint) == pytest.approx(expected, rel=SIGMAS * 0.067 / 3.1 / 3**0.5)


def test_the_band_of_a_family_is_left_exactly_at_its_p_value():
    y = from_frame(public("lung"), "time", "status", event_code=2)

    def check(level):
        est = xb.SurvivalBand(confidence_level=level, n_resamples=2000, random_state=0).fit(y)
        return est.check_model(lifelines.LogLogisticFitter())

    p_value = check(0.95).p_value
    assert 0.002 < p_value < 0.4
    for alpha, is_inside in ((0.8 * p_value, True), (1.25 * p_value, False)):
        frame = check(1 - alpha).to_frame()
        assert frame["observed"].between(frame["lower"], frame["upper"]).all() == is_inside


def test_the_band_for_a_score_process_is_kolmogorovs():
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(3000, 1)), from_arrays(rng.exponential(size=3000), None)
    [[series]] = [p["series"] for p in xb.CoxSurvivalBand().fit(X, y).check_assumptions()._panels]
    # A Brownian bridge seen at m times peaks lower by 0.58 / sqrt(m) (Siegmund's correction).
    expected = stats.kstwobign.ppf(0.95) - 0.5826 / np.sqrt(len(series["x"]))
    assert series["upper"][0] == pytest.approx(expected, rel=MONTE_CARLO)


def test_a_calibration_check_shares_its_level_among_the_groups():
    gbsg = public("gbsg")
    X, y = gbsg[["meno"]], from_frame(gbsg, "rfstime", "status")
    model = xb.CoxSurvivalBand().fit(X, from_arrays(1.15 * gbsg["rfstime"], gbsg["status"]))
    table = xb.check_calibration(model, X, y, groups=2, tau=2000, n_resamples=N_DRAWS).to_frame()
    for (_, row), meno in zip(
        table.iterrows(), (0, 1)[:: int(np.sign(model.coef_[0]))], strict=True
    ):
        options = {"confidence_level": 0.95**0.5, "tau": 2000, "n_resamples": np.inf}
        own = xb.SurvivalBand(calibrator="local-level", **options).fit(y[gbsg["meno"] == meno])
        band = own.predict_band(row["time"])
        # That critical value, about 3.3, has a standard error of 0.4%. Unadjusted it is 7% less.
        assert row["upper"] - row["lower"] == pytest.approx(
            2 * half_width(band), rel=SIGMAS * 0.004
        )
        alone = own.check_curve(model.predict_survival_function({"meno": meno})[0]).p_value
        assert row["p_value"] == pytest.approx(
            1 - (1 - alone) ** 2, abs=2 * SIGMAS * (alone / N_DRAWS) ** 0.5
        )


@pytest.mark.simulation
def test_joint_bands_for_restricted_means_hold_before_the_first_events():
    """Three groups of 50 make early misses common, if the band ignores an event that is due."""
    design, held = "3 of 50", []
    trial, true = contrasts.DIFFERENT[design], contrasts.truths(design, "survival")
    for dataset in range(2000, 3500):
        table, seed = contrasts.draw(design, trial, dataset)
        result = contrasts.compare(trial, table, "survival", 199, seed)["local"]
        held.append(
            all(
                contrasts.holds(
                    result.predict_restricted_mean_difference(pair=(a, b)),
                    lambda t, a=a, b=b: true[b][1](t) - true[a][1](t),
                    is_area=True,
                )
                for a, b in contrasts.pairs_of(trial)
            )
        )
    assert np.mean(held) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / len(held))
