"""What users stored with any release must keep opening."""

import json
import pickle
import re
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import xbootband as xb
from tests.fixtures.make_stored import COVARIATES, DATA, Y, answers, study
from tests.helpers import FIXTURES, SIGMAS, fit, tiny_samples
from xbootband.coverage import read_study

# These hold no band, or none for their differences, so they make one by the corrected rules.
CORRECTED_SINCE = {3: ("report", "strata", "robust", "causes", "fine-gray")}


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_stored_estimators_still_answer(version):
    objects = pickle.loads((FIXTURES / f"estimators-{version}.pkl").read_bytes())
    expected = json.loads((FIXTURES / f"estimators-{version}.json").read_text())
    for name, values in expected.items():
        if name not in CORRECTED_SINCE.get(version, ()):
            assert answers(objects[name]) == pytest.approx(values, rel=1e-5), name
    scorer = xb.coverage.CoverageScorer(n_datasets=10)
    assert scorer(objects["hazard"], Y) == scorer(fit(Y, n_resamples=100), Y)


@tiny_samples
def test_a_contrast_that_was_not_stored_follows_the_corrected_rule_and_keeps_its_width():
    stored = pickle.loads((FIXTURES / "estimators-3.pkl").read_bytes())
    fresh = {"event_code": 1, "width": "local", "n_resamples": 100, "random_state": 0}
    for name, options in (("report", {}), ("strata", {"strata": "sex"})):
        expected = xb.fit_curves(DATA, "time", "status", "ulcer", **fresh, **options)
        # A critical value from 2,000 draws has a standard error of 1.2%, and the limits are below
        # 1.
        assert answers(stored[name])[1:] == pytest.approx(answers(expected)[1:], abs=0.012 * SIGMAS)
        assert "of local width" in stored[name].describe()
    assert "a version before 0.4.0" in stored["report"].describe()
    causes = xb.adapters.from_frame(DATA, "time", "status", censored_code=2)
    for name, y in (("robust", Y), ("causes", causes), ("fine-gray", causes)):
        refitted = clone(stored[name]).fit(COVARIATES, y)
        assert answers(stored[name]) == pytest.approx(answers(refitted), rel=1e-5), name


@pytest.mark.parametrize("version", [1, 2])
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


def test_a_study_of_the_former_local_level_band_opens_but_does_not_resume(tmp_path):
    path, scenario = tmp_path / "study.jsonl", xb.coverage.paper_scenario("piecewise", "heavy", 20)
    band = xb.SurvivalBand(calibrator="local-level", n_resamples=100)
    table = xb.coverage.run_study(scenario, [band], n_datasets=5, path=path, verbose=False)
    path.write_text(re.sub(r'"revision": \d+', '"revision": 2', path.read_text()))
    assert_frame_equal(read_study(path), table)
    with pytest.raises(ValueError, match="local-level band has been corrected"):
        xb.coverage.run_study(scenario, [band], n_datasets=5, path=path, verbose=False)
