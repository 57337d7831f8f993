"""The large-sample shortcut beside the resampling that it stands for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xbootband as xb
from tests.helpers import assert_same_band, assert_same_law, assert_share, fit
from xbootband._curves import SideBySide
from xbootband._curves._readings import Area, padded
from xbootband._engine._run import Run
from xbootband._engine._shortcut import find_shortcut, steps_of
from xbootband._engine._shortcut._influence import Influence, covariance
from xbootband._engine._shortcut._merge import choose_cuts, merge
from xbootband._engine._statistics import resampled_variances
from xbootband._resamplers import Draw
from xbootband._risk._table import build_risk_table
from xbootband._risk._units import Units
from xbootband.adapters import from_arrays
from xbootband.adapters._outcome import read_outcome

H, S, F = xb.CumulativeHazardBand, xb.SurvivalBand, xb.CumulativeIncidenceBand
N = 2400


class Full(xb.ExchangeableBootstrap):
    """A subclass, so every step is drawn."""


def sample(kind, n=N):
    rng = np.random.default_rng(n)
    cluster = rng.integers(30 if kind == "few clusters" else n // 2, size=n)
    time = rng.exponential(size=n) / rng.gamma(2, 0.5, n)[cluster]
    event = rng.random(n) < 0.9
    if kind == "causes":
        return from_arrays(time, rng.integers(3, size=n), censored_code=0, cluster=cluster)
    columns = {
        "plain": {},
        "weights": {"weight": rng.lognormal(0, 0.8, n)},
        "late entry": {"entry": time * rng.uniform(-1, 1, n).clip(0)},
        "clusters": {"cluster": cluster},
        "few clusters": {"cluster": cluster},
    }
    return from_arrays(time, event, **columns[kind])


def process_of(y, estimator=S, scale="probability"):
    recipe = estimator(weight_type="sampling").__band_recipe__()
    return recipe.process(recipe.prepare(recipe.read(y, None, None), None), scale, None)


def table_of(y):
    outcome, _ = read_outcome(y, None, weight_type="sampling", time_unit=None, allow_causes=True)
    return build_risk_table(outcome)


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [("plain", S), ("weights", H), ("late entry", S), ("few clusters", H), ("causes", F)],
)
def test_the_statistic_keeps_its_law(kind, estimator):
    y = sample(kind, 2 * N if kind == "causes" else N)
    assert find_shortcut(process_of(y, estimator), xb.ExchangeableBootstrap(), False)
    short, full = (
        fit(y, estimator, resampler=each, n_resamples=3000, weight_type="sampling")
        for each in ("exchangeable", Full())
    )
    assert_same_law(short.bootstrap_distribution_, full.bootstrap_distribution_)
    assert_array_equal(short.predict_band().estimate, full.predict_band().estimate)


@pytest.mark.parametrize(
    ("estimator", "params"),
    [
        (S, {}),
        (H, {"calibrator": "local-level"}),
        (S, {"calibrator": "local-level", "side": "lower"}),
    ],
)
def test_the_critical_value_has_its_level_under_the_exact_law(estimator, params):
    y, n = sample("plain", 10_000), 15_000
    sampled = fit(y, estimator, n_resamples=n, confidence_level=0.8, **params)
    law = fit(y, estimator, n_resamples=np.inf, **params).__band_fit__().calibration.law
    assert law.p_value(sampled.critical_value_) == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / n))


@pytest.mark.parametrize("compounds", [True, False])
@pytest.mark.parametrize("kind", ["weights", "late entry", "clusters", "causes"])
def test_the_covariance_is_that_of_the_literal_influences(kind, compounds):
    table = table_of(sample(kind, 1200))
    merged = merge(table, choose_cuts([table]), compounds)
    assert not merged.is_single.all()
    multiplicity = table.loadings.units.multiplicity.astype(float)
    events, at_risk = table.loadings.totals(np.eye(len(multiplicity)))
    by_step = (events - table.jump[:, None] * at_risk) * (merged.gain / table.n_at_risk)[:, None]
    by_row = np.zeros((len(merged.is_single), len(multiplicity)))
    np.add.at(by_row, merged.row, 1.5 * by_step)
    influence = Influence(merged, 1.5)
    assert_allclose(influence.of_units(np.arange(len(multiplicity)))[0], by_row, atol=1e-12)
    expected = (by_row * multiplicity) @ by_row.T
    assert_allclose(covariance([influence], multiplicity), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "estimator", "tolerance"),
    [("weights", H, 1e-12), ("plain", S, 1e-12), ("causes", F, 2e-3)],
)
def test_the_coarse_curve_passes_through_the_full_one(kind, estimator, tolerance):
    process = process_of(sample(kind, 2 * N), estimator)
    [fine], [coarse] = process.curves, find_shortcut(process, xb.WildBootstrap(), False).curves
    assert len(coarse.time) < len(fine.time) / 3
    assert_allclose(coarse.estimate, fine.estimate[steps_of(coarse, fine)], rtol=tolerance)
    if kind != "weights":  # light events add little variance, and are merged from the start
        assert_array_equal(coarse.time[:20], fine.time[:20])


def test_the_pilot_variance_follows_greenwood():
    process, n = process_of(sample("plain")), 4000
    [variance], [curve] = (
        resampled_variances(process, Run(xb.WildBootstrap(), n, 0), n),
        process.curves,
    )
    # The first step is exponential, whose square has a variance of 8.
    expected = curve.point**2 * curve.martingale_variance
    assert_allclose(variance, expected, rtol=4 * np.sqrt(8 / n))


def test_tables_on_the_same_clusters_are_drawn_together():
    y = sample("clusters")
    units, build = Units.of_clusters(table_of(y).outcome.cluster), fit(y).__band_fit__().build
    twins = SideBySide([build("hazard", 1.0, units) for _ in range(2)])
    shortcut = find_shortcut(twins, xb.ExchangeableBootstrap(), False)
    draw = Draw(xb.ExchangeableBootstrap(), 50, np.random.default_rng(0))
    first, second = (np.concatenate(list(blocks)) for blocks in shortcut.deviations(draw))
    assert_allclose(first, second, atol=1e-3 * first.std())


def test_many_weighted_rows_on_few_times_are_pooled():
    y = sample("weights", 6000)
    y["time"] = np.ceil(4 * y["time"])
    shortcut = find_shortcut(process_of(y), xb.ExchangeableBootstrap(), False)
    assert shortcut.cost(xb.ExchangeableBootstrap()).draws_per_resample < 1000
    short, full = (
        fit(y, S, resampler=each, n_resamples=3000, weight_type="sampling")
        for each in ("exchangeable", Full())
    )
    assert_same_law(short.bootstrap_distribution_, full.bootstrap_distribution_)


@pytest.mark.parametrize("kind", ["plain", "weights", "clusters"])
def test_row_order_threads_and_level_change_no_draw(kind):
    y, params = sample(kind), {"n_resamples": 600, "weight_type": "sampling"}
    first = fit(y, S, **params)
    second = fit(y[::-1], S, n_jobs=2, confidence_level=0.8, **params)
    assert_allclose(first.bootstrap_distribution_, second.bootstrap_distribution_, rtol=1e-6)


def test_the_papers_band_and_small_samples_are_drawn_in_full():
    assert_same_band(fit(sample("plain")), fit(sample("plain"), resampler=Full()))
    y = sample("clusters", 1400)
    assert_same_band(fit(y, S), fit(y, S, resampler=Full()))


def test_a_users_calibrator_sees_every_step():
    seen = set()

    class Watching(xb.BoxCalibrator):
        def discrepancy(self, curve, block):
            seen.update(range(block.steps.start, block.steps.stop))
            return super().discrepancy(curve, block)

    est = fit(sample("plain"), S, calibrator=Watching())
    assert len(seen) == len(est.__band_fit__().curve.time) > 1500


def test_an_area_counts_what_a_run_adds_before_its_last_step():
    process = process_of(from_arrays(np.arange(1.0, 5001), np.ones(5000, dtype=bool)))
    [fine], [coarse] = process.curves, find_shortcut(process, xb.WildBootstrap(), False).curves
    full = Area(fine, Area.grid([fine], fine.tau))
    short = full.of_merged(coarse, Area.grid([coarse], fine.tau))
    # A path that rises by one at every event, and so equals the time there.
    areas = [each.deviations(padded([each.curve.time[:, None]]))[:, 0] for each in (full, short)]
    expected = areas[0][full.time.searchsorted(coarse.time)]
    assert_allclose(areas[1][short.time.searchsorted(coarse.time)], expected, rtol=1e-9)


@pytest.mark.parametrize("width", ["fixed", "local"])
def test_a_difference_keeps_its_p_value(width):
    y, n = sample("plain"), 2500
    arm = np.arange(N) % 3 == 0
    frame = {"time": y["time"] * np.where(arm, 1.15, 1), "event": y["event"], "arm": arm}
    short, full = (
        xb.compare_groups(
            pd.DataFrame(frame),
            "time",
            "event",
            "arm",
            width=width,
            estimator=S(each, n_resamples=n, random_state=0),
        ).p_value
        for each in ("exchangeable", Full())
    )
    assert short != full
    assert_share(short, full, n / 2)
