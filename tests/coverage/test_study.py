import subprocess
import sys
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from scipy import stats

import xbootband as xb
from benchmarks.paper import coverage_tables
from tests.helpers import ROOT, SIGMAS, assert_share, assert_share_within, tiny_samples
from xbootband import coverage
from xbootband.coverage import paper_scenario, read_study, run_study
from xbootband.coverage._description import describe


def small_study(**changes):
    settings = {
        "scenarios": [paper_scenario("piecewise", "heavy", n) for n in (15, 25)],
        "estimators": [xb.CumulativeHazardBand(n_resamples=100)],
        "n_datasets": 250,
        "verbose": False,
    }
    return run_study(**settings | changes)


@pytest.mark.simulation
def test_cells_against_the_paper():
    scenarios = [
        paper_scenario("decreasing", "heavy", 15),
        paper_scenario("piecewise", "light", 25),
    ]
    table = run_study(scenarios, coverage_tables.estimators(2000), n_datasets=800, verbose=False)
    table = coverage_tables.beside_the_paper(table)
    assert len(table) == 42
    assert table["z"].abs().max() < SIGMAS
    hardest = table.query("n == 15 and confidence_level == 0.95").set_index("estimator")["coverage"]
    assert hardest["xboot_grid"] < hardest["weird_grid"] < hardest["wild_grid"]


@pytest.mark.simulation
def test_judging_against_a_band_of_known_coverage():
    """Kolmogorov's band is exact only if both sides of every step are judged."""

    def kolmogorov(X, y, seed):
        time, survival = np.append(0, np.sort(y["time"])), np.linspace(1, 0, 6)
        width = stats.kstwo.ppf(0.8, 5)
        return xb.Band(time, survival, survival - width, survival + width, 0.8, width, "survival")

    scenario = coverage.Scenario(stats.uniform(), None, 5)
    [row] = run_study(scenario, kolmogorov, n_datasets=1500, verbose=False).itertuples()
    assert_share(row.coverage, 0.8, 1500)
    assert_share(row.n_miss_above / 1500, stats.ksone.sf(stats.kstwo.ppf(0.8, 5), 5), 1500)
    assert row.coverage_lower < row.coverage < row.coverage_upper
    last = stats.beta(5, 1)
    assert row.area / (2 * stats.kstwo.ppf(0.8, 5)) == pytest.approx(
        last.mean(), abs=SIGMAS * last.std() / 1500**0.5
    )


def test_unfitted_data_sets_count_as_misses():
    def needs_an_event(X, y, seed):
        if y["time"].min() > 0.1:
            raise xb.UnfittableDataError
        return xb.Band([0, 0.1], [0, 0], [0, 0], [1, 1], 0.95, 1, "cumulative_hazard")

    scenario = coverage.Scenario(stats.expon(), None, 10)
    [row] = small_study(scenarios=scenario, estimators=needs_an_event, n_datasets=600).itertuples()
    assert_share(row.n_unfitted / 600, np.exp(-1), 600)
    assert row.coverage <= 1 - row.n_unfitted / 600


@tiny_samples
def test_shared_draws_give_each_estimators_own_band():
    estimators = [
        estimator(resampler, calibrator, confidence_level=level, tau=1, n_resamples=100)
        for estimator in (xb.CumulativeHazardBand, xb.SurvivalBand)
        for resampler, calibrator in [
            ("wild", "grid"),
            ("auto", "local-level"),
            ("auto", "box"),
            ("auto", "hall-wellner"),
        ]
        for level in (0.8, 0.9)
    ]
    one_by_one = [
        lambda X, y, seed, est=est: est.set_params(random_state=seed).fit(y).predict_band()
        for est in estimators
    ]
    shared, alone = (
        small_study(estimators=each, n_datasets=20) for each in (estimators, one_by_one)
    )
    assert_frame_equal(shared.iloc[:, 4:], alone.iloc[:, 4:], check_exact=True)


LAWS = stats.expon(), stats.expon(scale=2)


@pytest.mark.parametrize(
    ("scenario", "estimator"),
    [
        (coverage.Scenario(*LAWS, 100, 1, resolution=0.25), xb.CumulativeHazardBand()),
        (coverage.Scenario(*LAWS, 100, entry=stats.uniform()), xb.SurvivalBand(start_time=0.3)),
        (coverage.WeightedScenario(*LAWS, 100, 1), xb.CumulativeHazardBand(weight_type="sampling")),
        (coverage.ClusteredScenario(*LAWS, 50, 1), xb.CumulativeHazardBand()),
        (coverage.Scenario(*LAWS, 15, 1), xb.CumulativeHazardBand(calibrator="local-level")),
        (
            coverage.CompetingRisksScenario(*LAWS, 80, 1, competing=stats.gamma(2)),
            xb.CumulativeIncidenceBand(cause=2, start_time=0.2),
        ),
        (coverage.CoxScenario(*LAWS, 60, 1, coef=[0.7], profile=[1]), xb.CoxHazardBand()),
    ],
    ids=["ties", "entry", "weights", "clusters", "local-level", "incidence", "cox"],
)
@pytest.mark.simulation
def test_extensions_cover(scenario, estimator):
    table = run_study(
        scenario, estimator.set_params(n_resamples=300), n_datasets=1000, verbose=False
    )
    assert_share_within(table["coverage"].item(), 0.935, 0.97, 1000)


@pytest.mark.simulation
def test_same_table_on_every_backend():
    expected = small_study()
    for backend in ("threading", "loky"):
        with joblib.parallel_config(backend):
            assert_frame_equal(small_study(n_jobs=2), expected, check_exact=True)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config("dask"):
            assert_frame_equal(small_study(), expected, check_exact=True)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


@pytest.mark.simulation
def test_resume_after_a_kill(tmp_path):
    path = tmp_path / "study.jsonl"
    code = f"import sys, {__name__} as t; t.small_study(n_datasets=1000, path=sys.argv[1])"
    process = subprocess.Popen([sys.executable, "-c", code, path], cwd=ROOT)
    while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 2):
        time.sleep(0.01)
    process.kill()
    process.wait()
    saved = path.read_text().splitlines()
    assert 200 <= read_study(path)["n_datasets"].sum() < 2000
    with path.open("a") as file:
        file.write(saved[1] + '\n{"scenario": 1, "fir')  # a repeated chunk, and a torn one

    resumed = small_study(n_datasets=1000, path=path)
    assert_frame_equal(resumed, small_study(n_datasets=1000), check_exact=True)
    assert_frame_equal(read_study(path), resumed, check_exact=True)
    assert len(path.read_text().splitlines()) == 1 + 20 + 1


def with_weights(shape):
    law = xb.ExchangeableBootstrap(lambda rng, size: rng.exponential(shape, size))
    return {"band": xb.CumulativeHazardBand(law, n_resamples=100)}


@pytest.mark.parametrize(
    "change",
    [
        {"random_state": 1},
        {"n_datasets": 3},
        {"scenarios": coverage.Scenario(stats.expon(scale=1.01), None, 20)},
        {"estimators": with_weights(2)},
        {"estimators": {"band": xb.CumulativeHazardBand(n_resamples=100)}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_file_from_other_settings_is_refused(tmp_path, change):
    path = tmp_path / "study.jsonl"
    settings = {"path": path, "n_datasets": 2, "estimators": with_weights(1)}
    settings["scenarios"] = coverage.Scenario(stats.expon(), None, 20)
    small_study(**settings)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"other settings: {next(iter(change))}"):
        small_study(**settings | change)
    assert path.read_bytes() == content


def test_similar_settings_are_told_apart():
    assert describe(stats.poisson(1.5)) != describe(stats.poisson(1.501))
    assert describe(pd.Timedelta(days=1)) != describe(pd.Timedelta(days=2))


def test_mistakes_stop_the_study(tmp_path):
    (tmp_path / "notes.txt").write_text("keep me")
    for change, message in [
        ({"path": tmp_path / "notes.txt"}, "not the results file"),
        ({"estimators": xb.CumulativeHazardBand}, "instance"),
        ({"estimators": xb.CoxHazardBand()}, "CoxScenario"),
        ({"estimators": xb.CumulativeHazardBand(n_resamples=5)}, "too few"),
        ({"n_datasets": 10**12}, "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            small_study(**change)


def test_progress_and_plot(capsys):
    table = small_study(n_datasets=50, verbose=True)
    assert "100/100" in capsys.readouterr().err
    [ax] = coverage.plot_coverage(table).axes
    expected = np.sqrt([15, 25]) * (table["coverage"] - 0.95)
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected)
