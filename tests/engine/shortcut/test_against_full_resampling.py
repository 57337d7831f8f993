"""The large-sample shortcut beside the resampling that it stands for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import xbootband as xb
from benchmarks.histories.pointwise import Design
from tests.helpers import (
    SIGMAS,
    assert_same_band,
    assert_same_law,
    assert_share,
    fit,
    heavy_ties,
    tiny_samples,
)
from xbootband._curves import SideBySide
from xbootband._engine import _shortcut
from xbootband._engine._run import Run
from xbootband._engine._scheme import scheme_of
from xbootband._engine._shortcut import FEW_STEPS, find_shortcut
from xbootband._engine._statistics import resampled_variances
from xbootband._inference import _contrast
from xbootband._resamplers import Draw
from xbootband._risk._table import build_risk_table
from xbootband._risk._units import Units
from xbootband.adapters import from_arrays
from xbootband.adapters._outcome import read_outcome

H, S, F = xb.CumulativeHazardBand, xb.SurvivalBand, xb.CumulativeIncidenceBand
N = 1000


class Full(xb.ExchangeableBootstrap):
    """A subclass, so every step is drawn."""


@pytest.fixture(autouse=True)
def early_shortcut(request, monkeypatch):
    """Reweighting takes it at the usual size, where it is less exact and quicker to test."""
    if "in_full" not in request.node.name:
        monkeypatch.setattr(_shortcut, "_FEW_IF_REWEIGHTED", (FEW_STEPS, 1500))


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


@tiny_samples
@pytest.mark.parametrize("weights", ["multinomial", "poisson"])
@pytest.mark.parametrize(("kind", "estimator"), [("plain", H), ("tied causes", F)])
def test_counts_keep_their_critical_values_to_the_last_subject(kind, estimator, weights):
    """They can empty a risk set, so that the last jumps depend on each other."""
    y = sample("plain", 600)
    if kind == "tied causes":
        time = np.tile(y["time"], 2)
        y = from_arrays(time, 1 + (np.arange(len(time)) < 600), censored_code=0)
    else:
        y["event"] = True
    schemes = xb.ExchangeableBootstrap(weights), Full(weights)
    short, full = (fit(y, estimator, resampler=r, n_resamples=3000, tau="last") for r in schemes)
    assert short.critical_value_ != full.critical_value_
    for level in (0.8, 0.95):
        critical = np.quantile(short.bootstrap_distribution_, level)
        assert_share(np.mean(full.bootstrap_distribution_ <= critical), level, 3000 / 2)


@tiny_samples
def test_an_incidence_keeps_its_critical_value_where_a_jump_can_take_everybody():
    time = np.arange(1.0, 1501)
    cause = np.where(time <= 1200, 1 + (time % 2), 0).astype(int)
    cause[-3:-1] = 1
    y, n = from_arrays(time, cause, censored_code=0), 3000
    short, full = (
        fit(y, F, resampler=each, n_resamples=n, tau="last", confidence_level=0.8)
        for each in ("exchangeable", Full())
    )
    assert short.critical_value_ != full.critical_value_
    assert_share(np.mean(full.bootstrap_distribution_ <= short.critical_value_), 0.8, n / 2)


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
    law = fit(y, estimator, n_resamples=np.inf, **params).__band_fit__().calibration.distribution
    assert law.p_value(sampled.critical_value_) == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / n))


def history(estimator):
    design = Design(500, 1.0, None if estimator is xb.MeanCountBand else 0.8, 0.5, 2)
    return design.fit(np.random.default_rng(0), n_resamples=3000, random_state=0)


@pytest.mark.parametrize("estimator", [xb.MeanCountBand, xb.StateProbabilityBand])
def test_histories_keep_their_law(estimator):
    short = history(estimator)
    fitted, weights = short.__band_fit__(), short.resampler_.weights
    assert find_shortcut(fitted.build("log", short.tau_), short.resampler_, False)
    full = clone(short).set_params(resampler=Full(weights)).fit(fitted.outcome.as_y())
    assert_same_law(short.bootstrap_distribution_, full.bootstrap_distribution_)


@pytest.mark.parametrize(
    ("kind", "estimator"), [("weights", H), ("clusters", S), ("causes", F), ("", xb.MeanCountBand)]
)
def test_the_influence_function_is_the_derivative_of_the_estimate(kind, estimator):
    """By the weights of the units, nudged one at a time in the paper's nonlinear draws."""
    if kind:
        process = process_of(
            sample(kind, 150), estimator, "hazard" if estimator is H else "probability"
        )
    else:
        process = history(estimator).__band_fit__().build("hazard", 0.2)
    [curve], scheme = process.curves, scheme_of(xb.ExchangeableBootstrap())
    times = curve.time[::7]
    found = 0
    for term in process.influence(times)[0].terms:
        source = scheme.increments_of(term.source) if kind else term.source
        mix, by_unit = source.at_times(term.gain, times)
        found += term.loading[:, None] * (mix @ by_unit)
    n_units = found.shape[1]
    draw = Draw(xb.ExchangeableBootstrap(), n_units, np.random.default_rng(0))
    draw._weights[source.loadings.units] = 1 + 1e-6 * np.eye(n_units)
    [blocks] = process.deviations(draw)
    nudged = np.concatenate(list(blocks))[: len(curve.time) : 7] / 1e-6
    if curve.scale == "probability":
        nudged /= 1 - curve.estimate[::7, None]
    assert_allclose(found, nudged, atol=1e-6)


def test_a_few_clusters_reweight_the_risk_sets_as_in_full(monkeypatch):
    """With a node at every step and the same weights, nothing is approximate."""
    y, resampler = sample("few clusters", 90), xb.ExchangeableBootstrap()
    y["cluster"] %= 5
    weights = np.random.default_rng(0).exponential(size=(5, 20))
    monkeypatch.setattr(xb.ExchangeableBootstrap, "draw_weights", lambda *_: weights)
    process = process_of(y, H, "hazard")
    short = _shortcut.Shortcut(process, process.curves[0].time, scheme_of(resampler))
    found, expected = (
        np.concatenate(list(next(each.deviations(Draw(resampler, 20, np.random.default_rng(0))))))
        for each in (short, process)
    )
    assert_allclose(found, expected, atol=1e-4)


def test_the_nodes_are_few_and_keep_the_first_steps():
    process = process_of(sample("plain", 20_000))
    [fine], [coarse] = process.curves, find_shortcut(process, xb.WildBootstrap(), False).curves
    assert len(coarse.time) < 250
    assert_array_equal(coarse.time[:10], fine.time[:10])
    assert_array_equal(coarse.estimate, fine.estimate[fine.time.searchsorted(coarse.time)])


def test_the_pilot_variance_follows_greenwood():
    process, n = process_of(sample("plain")), 4000
    shortcut = find_shortcut(process, xb.WildBootstrap(), False)
    [variance], [curve] = (
        resampled_variances(shortcut, Run(xb.WildBootstrap(), n, 0), n // 8),
        process.curves,
    )
    # The first step is exponential, whose square has a variance of 8.
    expected = curve.point**2 * curve.martingale_variance
    assert_allclose(variance, expected, rtol=4 * np.sqrt(8 / n))


def test_tables_on_the_same_clusters_are_drawn_together():
    y = sample("clusters", 2 * N)
    units, build = Units.of_clusters(table_of(y).outcome.cluster), fit(y).__band_fit__().build
    twins = SideBySide([build("hazard", 1.0, units) for _ in range(2)])
    shortcut = find_shortcut(twins, xb.ExchangeableBootstrap(), False)
    draw = Draw(xb.ExchangeableBootstrap(), 50, np.random.default_rng(0))
    first, second = (np.concatenate(list(blocks)) for blocks in shortcut.deviations(draw))
    assert_allclose(first, second, atol=1e-2 * first.std())


@heavy_ties
def test_many_weighted_rows_on_few_times_are_pooled():
    y = sample("weights", 6000)
    y["time"] = np.ceil(4 * y["time"])
    shortcut = find_shortcut(process_of(y), xb.ExchangeableBootstrap(), False)
    assert shortcut.cost(xb.ExchangeableBootstrap()).draws_per_resample < 100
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
    y = sample("clusters", FEW_STEPS)
    assert_same_band(fit(y, S), fit(y, S, resampler=Full()))


@pytest.mark.parametrize("kind", ["late entry", "clusters"])
def test_reweighted_risk_sets_are_drawn_in_full_for_longer(kind):
    assert_same_band(fit(sample(kind), S), fit(sample(kind), S, resampler=Full()))
    assert find_shortcut(process_of(sample(kind)), xb.WildBootstrap(), False)
    assert find_shortcut(process_of(sample(kind, 2 * N)), xb.ExchangeableBootstrap(), False)


def test_a_users_calibrator_sees_every_step():
    seen = set()

    class Watching(xb.BoxCalibrator):
        def discrepancy(self, curve, block):
            seen.update(range(block.steps.start, block.steps.stop))
            return super().discrepancy(curve, block)

    est = fit(sample("plain"), S, calibrator=Watching())
    assert len(seen) == len(est.__band_fit__().curve.time) > FEW_STEPS


@pytest.mark.parametrize("call", ["difference", "ratio", "restricted_mean_difference"])
def test_an_envelope_on_nodes_is_that_on_every_step(call, monkeypatch):
    y, n = sample("plain", 600), 8000
    frame = {"time": y["time"], "event": y["event"], "arm": np.arange(600) % 3 == 0}

    def widths():
        estimator = S(n_resamples=n, random_state=0)
        result = xb.compare_groups(
            frame, "time", "event", "arm", estimator=estimator, width="local"
        )
        band = getattr(result, f"predict_{call}")(np.linspace(0.2, 1.5, 30))
        return np.mean(band.upper - band.lower)

    on_nodes = widths()
    monkeypatch.setattr(_contrast, "_EVERY_STEP", np.inf)
    # The standard error of a width is about 1 / sqrt(n) of it, and so 1.6% for a ratio of two.
    assert on_nodes != widths() == pytest.approx(on_nodes, rel=SIGMAS * np.sqrt(2 / n))


def test_a_difference_keeps_its_p_value():
    y, n = sample("plain"), 2500
    arm = np.arange(N) % 3 == 0
    frame = {"time": y["time"] * np.where(arm, 1.15, 1), "event": y["event"], "arm": arm}
    short, full = (
        xb.compare_groups(
            pd.DataFrame(frame),
            "time",
            "event",
            "arm",
            estimator=S(each, n_resamples=n, random_state=0),
        ).p_value
        for each in ("exchangeable", Full())
    )
    assert short != full
    assert_share(short, full, n / 2)
