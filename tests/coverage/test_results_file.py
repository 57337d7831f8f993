"""A results file never mixes two studies, and resumes whenever the settings are the same."""

import errno
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property, partial

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import xbootband as xb
from tests.fixtures.make_stored import study as stored_study
from tests.helpers import FIXTURES, ROOT
from xbootband.coverage import CoxScenario, Scenario, read_study, run_study
from xbootband.coverage._description import describe

PLAIN = Scenario(stats.expon(), None, 20, 1.0)
WIDTH = 0.3


def fixed_band(X, y, seed, width=None):
    width = width or WIDTH
    return xb.Band([0, 0.25], [0, 0], [0, 0], [width, width], 0.95, width, "cumulative_hazard")


def study(path, estimators=fixed_band, scenarios=PLAIN, n_datasets=2, **options):
    return run_study(
        scenarios, estimators, n_datasets=n_datasets, path=path, verbose=False, **options
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


@pytest.mark.parametrize("is_replaced", [True, False])
def test_a_study_whose_file_is_gone_writes_to_no_other(path, is_replaced):
    narrow = partial(fixed_band, width=0.1)
    pending = [True]

    def interrupted(X, y, seed):
        if pending:
            pending.clear()
            path.unlink()
            if is_replaced:
                study(path, narrow, n_datasets=150)
        return fixed_band(X, y, seed)

    with pytest.warns(xb.BandWarning, match="deleted or replaced"):
        assert study(path, interrupted, n_datasets=150)["coverage"].item() == 1
    assert path.exists() == is_replaced
    if is_replaced:
        assert read_study(path)["coverage"].item() == 0
        assert len(path.read_text().splitlines()) == 3


def test_foreign_lines_never_count(path, tmp_path):
    expected = study(path)
    study(tmp_path / "other", partial(fixed_band, width=0.1))
    header, own = path.read_text().splitlines(keepends=True)
    foreign = (tmp_path / "other").read_text().splitlines(keepends=True)[1]
    of_format_1 = (FIXTURES / "study-1.jsonl").read_text().splitlines(keepends=True)[1]
    path.write_text(header + foreign + of_format_1)
    assert read_study(path).empty
    assert_frame_equal(study(path), expected)
    assert path.read_text().endswith(own)


@pytest.mark.parametrize("n_good_writes", [0, 1])
def test_a_full_disk_leaves_a_file_that_resumes(path, monkeypatch, n_good_writes):
    outcomes = iter([True] * n_good_writes)

    def run_out_of_space(descriptor):
        if not next(outcomes, False):
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 20)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", run_out_of_space)
        study(path)
    assert_frame_equal(study(path), study(None))
    assert_frame_equal(read_study(path), study(None))
    assert list(path.parent.iterdir()) == [path]


def test_a_damaged_line_is_named(path):
    study(path)
    path.write_text(path.read_text().replace('"tallies": [[', '"tallies": [[1, '))
    with pytest.raises(ValueError, match="Line 2 .* is damaged"):
        read_study(path)


def unlabelled(**options):
    resampler = xb.ExchangeableBootstrap(stats.expon())
    return [xb.CumulativeHazardBand(resampler, n_resamples=100, **options), partial(fixed_band)]


def test_unlabelled_estimators_resume_in_a_new_process_with_other_jobs(path):
    code = f"import sys, {__name__} as t; t.study(sys.argv[1], t.unlabelled(n_jobs=2))"
    subprocess.run([sys.executable, "-c", code, path], cwd=ROOT, check=True)
    content = path.read_bytes()
    assert_frame_equal(study(path, unlabelled()), study(None, unlabelled()))
    assert path.read_bytes() == content


def test_a_series_edited_in_place_is_another_study(path):
    coef = pd.Series([0.5, 0.1])
    scenario = CoxScenario(stats.expon(), None, 20, coef=coef, profile=[0, 0])
    study(path, scenarios=scenario)
    study(path, scenarios=scenario)
    coef.iloc[1] = 0.2
    with pytest.raises(ValueError, match="other settings: scenarios"):
        study(path, scenarios=scenario)


def test_a_global_setting_is_a_setting(path, monkeypatch):
    study(path)
    monkeypatch.setitem(globals(), "WIDTH", 0.2)
    with pytest.raises(ValueError, match="other settings: estimators"):
        study(path)


@dataclass
class Holder:
    random_state: int

    @cached_property
    def double(self):
        return 2 * self.random_state


class Slotted:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value


def subclass_with(constant):
    class Base(xb.BoxCalibrator):
        factor = constant

    class Child(Base):
        pass

    return Child()


def discrete(shift):
    chances = [0.05, 0.25, 0.05 + shift, 0.05 - shift, 0.3, 0.3]
    return stats.rv_discrete(values=(range(1, 7), chances))


def far_apart(value):
    return np.where(np.arange(2000) == 1000, value, 0.0)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: discrete(k / 100),
        lambda k: discrete(k / 100)(),
        lambda k: stats.rv_histogram(([10, 10, k, 3 - k, 40], np.arange(6.0)), density=False),
        lambda k: stats.poisson(1.5 + k / 1000),
        lambda k: pd.Timedelta(days=k),
        lambda k: np.array([1], dtype=f"m8[{'ns' if k == 1 else 'ps'}]"),
        lambda k: far_apart(k),
        lambda k: pd.Series(far_apart(k)),
        lambda k: pd.Series([1.0], index=[k]),
        lambda k: pd.DataFrame({"x": far_apart(k)}),
        lambda k: pl.DataFrame({"x": far_apart(k)}),
        lambda k: pa.array(far_apart(k)),
        lambda k: {"a", "b", k, np.nan},
        lambda k: np.random.default_rng(k),
        lambda k: (lambda x: x + 1) if k == 1 else (lambda x: x + 2),
        lambda k: partial(fixed_band, width=k),
        lambda k: Holder(k),
        lambda k: Slotted(k),
        lambda k: subclass_with(k),
    ],
)
def test_descriptions_follow_the_contents(make):
    first, again, other = (json.loads(json.dumps(describe(make(k)))) for k in (1, 1, 2))
    assert first == again != other


def test_spellings_of_the_same_settings_agree():
    used = Holder(1)
    assert used.double == 2
    for first, second in [
        (stats.gamma(2), stats.gamma(a=2.0, loc=0, scale=np.float64(1))),
        (xb.SurvivalBand(calibrator="grid"), xb.SurvivalBand(calibrator=xb.GridCalibrator())),
        (xb.SurvivalBand(), xb.SurvivalBand(confidence_level=0.95, random_state=3, verbose=True)),
        ([1, 2], np.array([1.0, 2.0])),
        (Holder(1), used),
    ]:
        assert describe(first) == describe(second)


def test_the_multiprocessing_backend(path):
    bands = {"band": lambda X, y, seed: fixed_band(X, y, seed)}
    with joblib.parallel_config("multiprocessing"):
        table = study(path, bands, n_datasets=150, n_jobs=2)
    assert_frame_equal(table, study(None, bands, n_datasets=150))
    assert_frame_equal(table, read_study(path))


FORMAT_1 = (FIXTURES / "study-1.jsonl").read_text().splitlines(keepends=True)


def test_half_a_study_of_format_1_is_finished_in_format_2(path):
    path.write_text("".join(FORMAT_1[:2]))
    expected = pd.read_csv(FIXTURES / "study-1.csv")
    assert_frame_equal(stored_study(path), expected)
    assert_frame_equal(read_study(path), expected)
    assert_frame_equal(stored_study(path), expected)
    assert json.loads(path.read_text().splitlines()[0])["format"] == 2


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"scenarios": Scenario(stats.expon(), None, 20, entry=stats.uniform())}, "corrected"),
        ({"scenarios": Scenario(stats.expon(), None, 20, resolution=0.5)}, "corrected"),
        ({"scenarios": xb.coverage.ClusteredScenario(stats.expon(), None, 20)}, "corrected"),
        ({"estimators": xb.CumulativeHazardBand(calibrator="local-level")}, "known to be"),
        ({"estimators": xb.CumulativeHazardBand(calibrator=subclass_with(1))}, "known to be"),
        ({"estimators": fixed_band}, "known to be"),
        (
            {
                "scenarios": Scenario(stats.expon(), None, 2000),
                "estimators": xb.CumulativeHazardBand("wild"),
            },
            "large samples",
        ),
        ({}, "other settings"),
    ],
)
def test_format_1_is_not_resumed_where_bands_have_changed(path, change, reason):
    path.write_text("".join(FORMAT_1[:2]))
    with pytest.raises(ValueError, match=reason):
        study(path, **{"estimators": xb.CumulativeHazardBand()} | change)
    assert path.read_text() == "".join(FORMAT_1[:2])


def test_format_1_with_unfitted_data_sets_opens_but_does_not_resume(path):
    path.write_text(FORMAT_1[0] + FORMAT_1[1].replace("8.0, 0.0", "7.0, 1.0"))
    assert read_study(path)["n_unfitted"].item() == 1
    with pytest.raises(ValueError, match="unfitted"):
        stored_study(path)


def test_format_1_with_contradicting_chunks_is_not_trusted(path):
    path.write_text("".join(FORMAT_1) + FORMAT_1[1].replace("92.0", "47.0"))
    with pytest.warns(xb.BandWarning, match="Another study"):
        assert read_study(path)["n_datasets"].item() == 50
    with pytest.warns(xb.BandWarning), pytest.raises(ValueError, match="unknown origin"):
        stored_study(path)


def test_a_file_from_a_release_with_other_bands_is_not_resumed(path):
    expected = study(path)
    path.write_text(path.read_text().replace('"revision": ', '"revision": 9'))
    assert_frame_equal(read_study(path), expected)
    with pytest.raises(ValueError, match="later release"):
        study(path)


def test_the_stored_study_of_format_2_opens_and_resumes(path):
    expected = pd.read_csv(FIXTURES / "study-2.csv")
    assert_frame_equal(read_study(FIXTURES / "study-2.jsonl"), expected)
    path.write_text("".join((FIXTURES / "study-2.jsonl").read_text().splitlines(True)[:2]))
    assert_frame_equal(stored_study(path), expected)
