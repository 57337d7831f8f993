"""What users stored with any release must keep opening."""

import json
import pickle
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import xbootband as xb
from tests.fixtures.make_stored import Y, answers, study
from tests.helpers import FIXTURES, fit
from xbootband.coverage import read_study


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_estimators_still_answer(version):
    objects = pickle.loads((FIXTURES / f"estimators-{version}.pkl").read_bytes())
    expected = json.loads((FIXTURES / f"estimators-{version}.json").read_text())
    for name, values in expected.items():
        assert answers(objects[name]) == pytest.approx(values, rel=1e-5)
    scorer = xb.coverage.CoverageScorer(n_datasets=10)
    assert scorer(objects["hazard"], Y) == scorer(fit(Y, n_resamples=100), Y)


@pytest.mark.parametrize("version", [1])
def test_stored_studies_still_open_and_resume(version, tmp_path):
    path = shutil.copy(FIXTURES / f"study-{version}.jsonl", tmp_path)
    expected = pd.read_csv(FIXTURES / f"study-{version}.csv")
    assert_frame_equal(read_study(path), expected)
    assert_frame_equal(study(path), expected)


def test_newer_formats_are_refused(tmp_path):
    est = xb.CumulativeHazardBand()
    with pytest.raises(ValueError, match="Upgrade"):
        est.__setstate__(est.__getstate__() | {"_pickle_format": 99})
    path = tmp_path / "study.jsonl"
    path.write_text((FIXTURES / "study-1.jsonl").read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(ValueError, match="Upgrade"):
        read_study(path)
