import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from tests.helpers import R_REFERENCE, assert_same_band, assert_share, fit, tiny_samples
from xbootband._calibrators._brownian import BridgeSupremum, StandardisedBridgeSupremum
from xbootband._engine._budget import critical_rank
from xbootband.adapters import from_arrays


class Unchanged(xb.Resampler):
    def draw_jumps(self, n_events, n_at_risk, n_resamples, rng):
        return np.tile((n_events / n_at_risk)[:, None], n_resamples)


class Doubled(Unchanged):
    def draw_jumps(self, *args):
        return 2 * super().draw_jumps(*args)


@tiny_samples
@pytest.mark.parametrize(
    ("calibrator", "expected"),
    [
        ("grid", 1 / 5),
        (xb.BoxCalibrator(boundary="lower"), 2 / 5),
        (xb.BoxCalibrator(), 1 / 5 + 0.75 * 2 / 3),
        (xb.BoxCalibrator(boundary="upper"), 1 / 5 + 2 / 3),
    ],
)
def test_statistic_by_hand(calibrator, expected):
    y = from_arrays([1, 2, 5, 6, 7], [1, 0, 1, 0, 0])
    est = fit(y, resampler=Doubled(), calibrator=calibrator, tau=4)
    assert est.critical_value_ == pytest.approx(expected)


@pytest.mark.parametrize(("share", "events"), [("one-event", 1), (0.1, 1), (0.5, 2), (1, 4)])
def test_tie_share_by_hand(share, events):
    y = from_arrays([1] * 4 + [2] * 6, [1] * 4 + [0] * 6)
    est = fit(y, resampler=Unchanged(), calibrator=xb.BoxCalibrator(tie_share=share))
    assert est.critical_value_ == pytest.approx(events / 10)


def test_critical_rank_ignores_floating_point():
    assert [critical_rank(0.07, 100), critical_rank(0.55, 100), critical_rank(0.95, 2001)] == [
        7,
        55,
        1901,
    ]


def test_hall_wellner_against_reference(men):
    est = fit(men, calibrator="hall-wellner", tau=7)
    band = est.predict_band(7)
    assert est.critical_value_ == pytest.approx(1.23476, abs=5e-6)
    assert band.upper - band.estimate == pytest.approx(0.24996, abs=5e-6)
    assert est.bootstrap_distribution_ is None


def tabulated(name):
    table = R_REFERENCE["tables"][f"critical.value.{name}"]
    return zip(table["begin"], table["end"], table["value"], strict=True)


@pytest.mark.parametrize("percent", [90, 95, 99])
def test_hall_wellner_against_published_table(percent):
    for begin, end, value in tabulated(f"hall.{percent}"):
        ours = BridgeSupremum(begin, end).quantile(percent / 100)
        if (percent, begin, end) == (99, 0.16, 0.34):  # out of line with its neighbours
            assert ours == pytest.approx(value + 0.003, abs=1e-4)
        else:
            assert ours == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("percent", [90, 95])
def test_equal_precision_against_published_table(percent):
    """The table holds Miller and Siegmund's approximation, which is poor on short windows."""
    for begin, end, value in tabulated(f"nair.{percent}"):
        span = np.log(end * (1 - begin) / (begin * (1 - end)))
        approximate = stats.norm.pdf(value) * (4 / value + (value - 1 / value) * span)
        assert approximate == pytest.approx(1 - percent / 100, abs=1e-4)
        ours = StandardisedBridgeSupremum(begin, end).quantile(percent / 100)
        assert ours == pytest.approx(value, rel=0.01 if span > 1.5 else 0.035)


@pytest.mark.parametrize(("begin", "end"), [(0.42, 0.5), (0.1, 0.9), (0.5, 0.5001)])
def test_equal_precision_against_simulation(begin, end):
    n_paths, n_steps = 40_000, 300
    bound = StandardisedBridgeSupremum(begin, end).quantile(0.9)
    step = 0.5 * np.log(end * (1 - begin) / (begin * (1 - end))) / n_steps
    rng = np.random.default_rng(0)
    value, stays = rng.normal(size=n_paths), np.ones(n_paths)
    for _ in range(n_steps):
        moved = np.exp(-step) * value + np.sqrt(-np.expm1(-2 * step)) * rng.normal(size=n_paths)
        gaps = np.maximum(bound - np.abs([value, moved]), 0)
        stays *= -np.expm1(-gaps[0] * gaps[1] / step)  # no crossing between the two points
        value = moved
    assert_share(stays.mean(), 0.9, n_paths)


@pytest.mark.parametrize("level", [0.01, 0.5, 0.9999])
def test_critical_values_against_limiting_cases(level):
    assert BridgeSupremum(0, 1 - 1e-9).quantile(level) == pytest.approx(stats.kstwobign.ppf(level))
    pointwise = stats.norm.ppf((1 + level) / 2)
    assert BridgeSupremum(0.2, 0.2).quantile(level) == pytest.approx(0.4 * pointwise)
    assert StandardisedBridgeSupremum(0.2, 0.2).quantile(level) == pytest.approx(pointwise)


@pytest.mark.parametrize("calibrator", [xb.HallWellnerCalibrator, xb.EqualPrecisionCalibrator])
@pytest.mark.parametrize("estimator", [xb.CumulativeHazardBand, xb.SurvivalBand])
@pytest.mark.parametrize("transform", ["linear", "log", "arcsine"])
def test_classical_limits_against_textbook_formulas(men, calibrator, estimator, transform):
    est = fit(men, estimator, calibrator=calibrator(transform, start=1), tau=7)
    time, d = np.unique(men["time"][men["event"] & (men["time"] <= 5)], return_counts=True)
    r = (men["time"][:, None] >= time).sum(axis=0)
    is_survival = estimator is xb.SurvivalBand
    variance = np.sum(d / (r * (r - d)) if is_survival else d / r**2)
    hazard = -np.log(1 - d / r).sum() if is_survival else np.sum(d / r)
    is_nair = calibrator is xb.EqualPrecisionCalibrator
    width = est.critical_value_ * (np.sqrt(variance) if is_nair else (1 + 79 * variance) / 79**0.5)
    width, s = np.array([-width, width]), np.exp(-hazard)
    expected = {
        "linear": -np.log(s * (1 - width)) if is_survival else hazard + width,
        "log": hazard * np.exp(width / hazard),
        "arcsine": -2 * np.log(np.sin(np.arcsin(s**0.5) - width / 2 * (s / (1 - s)) ** 0.5)),
    }[transform]
    band = est.predict_band(5)
    assert_allclose([band.lower, band.upper], np.exp(-expected)[::-1] if is_survival else expected)
    assert est.predict_band().time[0] == 1
    with pytest.raises(ValueError, match="earlier start"):
        est.predict_band(0.5)


def test_log_band_starts_at_the_first_event(men):
    band = fit(men, calibrator=xb.HallWellnerCalibrator("log")).predict_band()
    assert band.time[0] == men["time"][men["event"]].min()
    with pytest.raises(ValueError, match="before the first event"):
        fit(men, calibrator=xb.HallWellnerCalibrator("log", start=0))


def test_local_level_against_literal_recipe(men):
    est = fit(men, calibrator="local-level", tau=7, n_resamples=100_000)
    times = np.sort(men["time"][men["event"] & (men["time"] <= 7)])
    means = 1 / (men["time"][:, None] >= times).sum(axis=0)
    paths = np.cumsum(np.random.default_rng(0).exponential(means, (100_000, len(means))), axis=1)
    upper, lower = est.predict_band(times * (1 - 1e-6)).upper, est.predict_band(times).lower
    inside = ((lower <= paths) & (paths <= upper)).all(axis=1)
    assert_share(inside.mean(), 0.95, 50_000)  # both samples' errors
    # The local levels are equal as far as the cube-root approximation goes.
    tails = (paths > upper).mean(axis=0)
    assert 0.5 < tails.min() / tails.max() <= 1


@pytest.mark.parametrize("estimator", [xb.CumulativeHazardBand, xb.SurvivalBand])
def test_own_strategies_work_like_built_in_ones(men, estimator):
    class Grid(xb.Calibrator):
        def discrepancy(self, curve, block):
            return abs(block.deviation).max(axis=0)

        def limits(self, curve, critical_value):
            estimate = np.append(0, curve.estimate)
            return estimate - critical_value, estimate + critical_value

    class Wild(xb.Resampler):
        def draw_jumps(self, *args):
            return xb.WildBootstrap().draw_jumps(*args)

    own = fit(men, estimator, resampler=Wild(), calibrator=Grid())
    assert_same_band(own, fit(men, estimator, resampler="wild", calibrator="grid"))


def test_faulty_own_strategies_are_caught(men):
    class Transposed(Unchanged):
        def draw_jumps(self, *args):
            return super().draw_jumps(*args).T

    class NotFinite(Unchanged):
        def draw_jumps(self, *args):
            return super().draw_jumps(*args) * np.nan

    class Scalar(xb.GridCalibrator):
        def discrepancy(self, curve, block):
            return block.deviation.max()

    for params, message in [
        ({"resampler": Transposed()}, "must return shape"),
        ({"resampler": NotFinite()}, "not finite"),
        ({"calibrator": Scalar()}, "one discrepancy per resample"),
        ({"resampler": Unchanged(), "calibrator": "grid"}, "width zero"),
        ({"calibrator": xb.BoxCalibrator(boundary="left")}, "linear"),
        ({"calibrator": xb.BoxCalibrator(tie_share=2)}, "from 0 to 1"),
        ({"calibrator": xb.HallWellnerCalibrator("logit")}, "arcsine"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(men, **params)


def test_survival_on_the_hazard_scale_is_the_hazard_band_transformed(men):
    hazard = fit(men, calibrator="local-level").predict_band()
    survival = fit(men, xb.SurvivalBand, calibrator="local-level").predict_band()
    assert_allclose([survival.lower, survival.upper], np.exp([-hazard.upper, -hazard.lower]), 1e-5)
