import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xbootband as xb
from tests import literal
from tests.calibrators.test_calibrators import Unchanged
from tests.helpers import SIGMAS, assert_same_band, assert_share_within, fit, heavy_ties
from xbootband.adapters import from_frame


def simulate(seed, sizes=(30, 45), ratio=1.0):
    rng = np.random.default_rng(seed)
    group = np.repeat([0, 1], sizes)
    failure, censoring = rng.exponential(ratio**group), rng.uniform(0, 4, len(group))
    return {"time": np.minimum(failure, censoring), "event": failure <= censoring, "group": group}


def compare(table, estimator=xb.CumulativeHazardBand, **params):
    template = estimator(**{"n_resamples": 200, "random_state": 0} | params)
    return xb.compare_groups(table, "time", "event", "group", estimator=template)


def test_half_width_against_literal_interpolation():
    table, rng, n = pd.DataFrame(simulate(0, (14, 18))), np.random.default_rng(1), 2000
    tau = 0.6
    samples = [from_frame(rows, "time", "event") for _, rows in table.groupby("group")]
    pooled = table["time"][table["event"] & (table["time"] <= tau)].to_numpy()
    t = np.concatenate([pooled, pooled - 1e-12, [tau]])
    errors = np.zeros((n, len(t)))
    for sign, y in zip((-1, 1), samples, strict=True):
        times = np.append(0, np.sort(y["time"][y["event"]]))
        steps = literal.hazard(y, np.ones(len(y)), times)[times.searchsorted(t, "right") - 1]
        for row in errors:
            path = literal.hazard(y, rng.exponential(size=len(y)), times)
            row += sign * (np.interp(t, times, path) - steps)
    for level in (0.5, 0.9):
        band = compare(
            table, tau=tau, confidence_level=level, n_resamples=50_000
        ).predict_difference()
        share = np.mean(np.abs(errors).max(axis=1) <= band.critical_value)
        assert abs(share - level) < SIGMAS * np.sqrt(level * (1 - level) * (1 / n + 1 / 50_000))


@heavy_ties
def test_a_shared_step_allows_half_an_event():
    """By hand: without resampling noise the two interpolations cancel exactly."""
    table = {"time": [1, 2] * 20, "event": [1, 0] * 20, "group": [0] * 20 + [1] * 20}
    band = compare(table, resampler=Unchanged()).predict_difference()
    assert band.critical_value == pytest.approx(0.5 / 20)


@given(st.integers(0, 1000), st.sampled_from([100, 119, 200, 999]), st.booleans())
def test_p_value_band_and_stretches_agree(seed, n_resamples, survival):
    estimator = xb.SurvivalBand if survival else xb.CumulativeHazardBand
    result = compare(simulate(seed, ratio=2), estimator, n_resamples=n_resamples)
    band = result.predict_difference()
    excludes = (band.lower > 0) | (band.upper < 0)
    assert (result.p_value < 0.05) == excludes.any()
    in_stretch = [any(a <= t < b for a, b in result.stretches) for t in band.time[:-1]]
    assert in_stretch == excludes[:-1].tolist()
    assert bool(result.stretches) == excludes.any()


@pytest.mark.simulation
def test_equal_curves_are_rarely_rejected():
    rejected = [compare(simulate(seed), random_state=seed).p_value < 0.05 for seed in range(1000)]
    assert_share_within(1 - np.mean(rejected), 0.945, 0.955, 1000)


@pytest.mark.parametrize(
    ("estimator", "codes"),
    [
        (xb.CumulativeHazardBand, {"event_code": 1}),
        (xb.SurvivalBand, {"event_code": 1}),
        (xb.CumulativeIncidenceBand, {"censored_code": 2}),
    ],
)
def test_difference_is_second_minus_first_on_the_common_window(melanoma, estimator, codes):
    def run(df, **options):
        template = estimator(n_resamples=200, random_state=0)
        return xb.compare_groups(
            df, "time", "status", "ulcer", estimator=template, **codes, **options
        )

    result = run(melanoma)
    band = result.predict_difference()
    fits = [
        fit(from_frame(rows, "time", "status", **codes), estimator)
        for _, rows in melanoma.groupby("ulcer")
    ]
    assert band.time[-1] == min(est.tau_ for est in fits)
    first, second = (est.predict_band(band.time).estimate for est in fits)
    assert_allclose(band.estimate, second - first)
    assert_allclose(run(melanoma, groups=[1, 0]).predict_difference().estimate, first - second)
    assert_same_band(run(pl.DataFrame(melanoma[::-1].to_dict("list"))).predict_difference(), band)
    ax = result.plot_difference()
    assert len(ax.collections[0].get_segments()) == len(result.stretches) > 0


def test_several_groups_get_a_band_each(melanoma):
    melanoma["stage"] = pd.qcut(melanoma["thickness"], 3, labels=["thin", "medium", "thick"])
    result = xb.compare_groups(melanoma, "time", "status", "stage", event_code=1)
    ax = result.plot(show_censors=True)
    assert [text.get_text() for text in ax.get_legend().texts[:3]] == ["thin", "medium", "thick"]
    assert {str(n) for n in melanoma["stage"].value_counts()} < {t.get_text() for t in ax.texts}
    with pytest.raises(ValueError, match="pair="):
        _ = result.stretches


def test_refusals_and_warnings_name_the_group():
    table = pd.DataFrame(simulate(0))
    with pytest.warns(xb.BandWarning, match="In group 1: There is no event"):
        compare(table.assign(event=table["event"] & (table["group"] == 0)))
    with pytest.warns(xb.BandWarning, match="In group [01]: tau=9"):
        compare(table, tau=9)
    with pytest.raises(ValueError, match="two or more"):
        compare(table.assign(group=0))
    with pytest.raises(ValueError, match="'group' is missing"):
        compare(table.assign(group=table["group"].where(table.index > 0)))
    with pytest.raises(ValueError, match="SurvivalBand"):
        compare(table, xb.CoxHazardBand)
