"""Fit warns where a band is known to fall short, and is silent where it holds."""

import numpy as np
import pytest
from scipy import stats

import xbootband as xb
from tests.helpers import fit
from xbootband.adapters import from_arrays
from xbootband.coverage import ClusteredScenario, RecurrentScenario
from xbootband.datasets import load_melanoma

pytestmark = pytest.mark.filterwarnings("error::xbootband.BandWarning")

RARE = from_arrays(np.arange(1, 501), np.arange(500) % 80 == 0)
UNCENSORED = from_arrays(np.arange(1, 41), np.ones(40))
THIN_START = from_arrays(np.arange(11, 211), np.ones(200), entry=[0] * 6 + [10] * 194)
MACHINES = RecurrentScenario(
    stats.expon(scale=0.25), stats.uniform(0.6, 0.6), 30, frailty_variance=2
)
# A third of the rows fail, all in the first 8 of 24 equal clusters.
OUTBREAKS = from_arrays(
    np.arange(240) * 7 % 80 + 1 + 80 * (np.arange(240) >= 80),
    np.arange(240) < 80,
    cluster=np.append(np.arange(80) % 8, 8 + np.arange(160) % 16),
)
FAMILIES = ClusteredScenario(stats.expon(), stats.expon(scale=2), 50)


def sample(scenario):
    return scenario.sample(np.random.default_rng(0))[1]


@pytest.mark.parametrize(
    ("y", "estimator", "params", "reason"),
    [
        (RARE, xb.CumulativeHazardBand, {}, "few events"),
        (RARE, xb.SurvivalBand, {}, "few events"),
        (RARE, xb.SurvivalBand, {"side": "lower"}, "few events"),
        (UNCENSORED, xb.CumulativeHazardBand, {}, "Few are at risk"),
        (UNCENSORED, xb.SurvivalBand, {"tau": "last"}, "Only 1 at risk"),
        (THIN_START, xb.SurvivalBand, {"tau": 100}, "Late entry leaves few"),
        (sample(MACHINES), xb.CumulativeHazardBand, {}, "few of the clusters"),
        (OUTBREAKS, xb.SurvivalBand, {}, "few of the clusters"),
    ],
)
def test_the_box_band_names_the_band_that_holds(y, estimator, params, reason):
    with pytest.warns(xb.BandWarning, match=f"{reason}.*local-level") as caught:
        fit(y, estimator, **params)
    assert len(caught) == 1
    fit(y, estimator, calibrator="local-level", **params)  # would raise


@pytest.mark.parametrize(
    ("resampler", "message"),
    [
        ("weird", "far too wide"),
        (xb.WildBootstrap("poisson"), "far too wide"),
        (xb.WildBootstrap("normal"), "far too wide"),
        (xb.ExchangeableBootstrap("multinomial"), "far too wide"),
        ("exchangeable", "too rarely"),
    ],
)
def test_local_level_warns_of_a_bad_partner(resampler, message):
    with pytest.warns(xb.BandWarning, match=f'{message}.*"auto"'):
        fit(RARE, resampler=resampler, calibrator="local-level")


def test_local_level_warns_when_one_cluster_is_most_of_the_data():
    y = from_arrays(np.arange(1, 101), np.ones(100), cluster=np.minimum(np.arange(100), 30))
    with pytest.warns(xb.BandWarning, match="fewer than 5 clusters"):
        fit(y, calibrator="local-level")


derived_limits = pytest.mark.parametrize(
    ("call", "what"),
    [
        (lambda est: est.predict_restricted_mean(), "a restricted mean"),
        (lambda est: est.predict_restricted_mean(50, pointwise=True), "pointwise limits"),
        (lambda est: est.predict_band(50, pointwise=True), "pointwise limits"),
    ],
)


def farms(sick_sizes, sound_sizes):
    """Everybody fails on the sick farms, and nobody on the sound ones."""
    sizes = [*sick_sizes, *sound_sizes]
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    is_sick = cluster < len(sick_sizes)
    time = np.where(is_sick, np.arange(len(cluster)) * 7 % 80 + 1, 100)
    return from_arrays(time, is_sick, cluster=cluster, resolution=0)


@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_every_band_warns_where_size_sets_the_risk(calibrator):
    with pytest.warns(xb.BandWarning, match="larger clusters.*more clusters") as caught:
        fit(farms([12] * 10, [6] * 20), xb.SurvivalBand, calibrator=calibrator)
    assert len(caught) == 1


def test_size_is_no_worry_among_many_clusters_or_for_the_limit_against_low_risk():
    params = {"calibrator": "local-level"}
    assert fit(farms([12] * 1000, [6] * 2000), **params).critical_value_ > 0  # would raise
    assert fit(farms([12] * 10, [6] * 20), side="lower", **params).critical_value_ > 0


@derived_limits
def test_large_sick_clusters_warn_for_what_is_derived_from_a_sound_band(call, what):
    def fitted(y):
        return fit(y, xb.SurvivalBand, calibrator="local-level")

    est = fitted(farms([8, 14] * 5, [3, 10] * 10))
    with pytest.warns(xb.BandWarning, match=f"larger clusters.*{what} may cover too rarely"):
        call(est)
    for y in (farms([8] * 10, [8] * 20), farms([6] * 10, [12] * 20)):
        call(fitted(y))  # would raise


@derived_limits
def test_a_thin_start_warns_for_what_is_derived_from_a_sound_band(call, what):
    params = {"calibrator": "local-level", "tau": 100}
    est = fit(THIN_START, xb.SurvivalBand, **params)
    with pytest.warns(xb.BandWarning, match=f"{what} may cover too rarely.*start_time") as caught:
        call(est)
    assert [each.filename for each in caught] == [__file__]
    call(fit(THIN_START, xb.SurvivalBand, start_time=10, **params))  # would raise


@pytest.mark.parametrize(
    ("estimator", "short", "safe"),
    [(xb.CumulativeHazardBand, "upper", "lower"), (xb.SurvivalBand, "lower", "upper")],
)
def test_a_lone_limit_against_high_risk_warns_with_uneven_clusters(estimator, short, safe):
    with pytest.warns(xb.BandWarning, match='few of the clusters.*side="both"'):
        fit(OUTBREAKS, estimator, calibrator="local-level", side=short)
    fit(OUTBREAKS, estimator, calibrator="local-level", side=safe)  # would raise
    fit(sample(FAMILIES), estimator, calibrator="local-level", side=short)


def ordinary_samples():
    from lifelines.datasets import load_lung

    melanoma, lung = load_melanoma(), load_lung()
    yield from_arrays(melanoma["time"], melanoma["status"] == 1)
    for data in (melanoma, lung):
        for sex in np.unique(data["sex"]):
            rows = data[data["sex"] == sex]
            yield from_arrays(rows["time"], rows["status"] == 1)
    yield sample(FAMILIES)


@pytest.mark.parametrize("estimator", [xb.CumulativeHazardBand, xb.SurvivalBand])
@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_ordinary_data_raise_no_warning(estimator, calibrator, recwarn):
    pytest.importorskip("lifelines")
    for y in ordinary_samples():
        fit(y, estimator, calibrator=calibrator)
    assert not [each for each in recwarn if each.category is xb.BandWarning]
