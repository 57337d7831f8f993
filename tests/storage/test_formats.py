"""A pickle names no private class, and every kind of object of format 1 still opens."""

import inspect
import io
import json
import pickle

import joblib
import numpy as np
import pytest

import xbootband as xb
from tests.fixtures import make_released as released
from tests.fixtures.make_stored import answers, fit_all
from tests.helpers import FIXTURES, assert_same_band, tiny_samples

pytestmark = tiny_samples


def classes_named(stored):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(stored)).load()
    return found


@pytest.fixture(scope="module")
def old():
    return joblib.load(FIXTURES / "objects-1.joblib")


@pytest.fixture(scope="module")
def used():
    """Objects that have been asked things, so that anything they cache is there."""
    objects = fit_all()
    return objects, {name: answers(fitted) for name, fitted in objects.items()}


def test_a_pickle_names_only_public_classes(used, old):
    migrated = pickle.loads((FIXTURES / "estimators-1.pkl").read_bytes())
    results = [used[0]["hazard"].predict_band(), used[0]["groups"].predict_ratio()]
    kept = {name: each for name, each in old.items() if name != "scenario"}
    found = classes_named(pickle.dumps([used[0], results, migrated, kept]))
    ours = {(module, name) for module, name in found if module.startswith("xbootband")}
    assert ours == {("xbootband._storage", "blank")}


def test_the_source_of_a_public_class_can_be_read():
    for kind in (xb.SurvivalBand, xb.Band, xb.BoxCalibrator, xb.coverage.Scenario):
        assert f"class {kind.__name__}" in inspect.getsource(kind)


@pytest.mark.parametrize("mmap_mode", [None, "r"])
def test_joblib_round_trip(used, tmp_path, mmap_mode):
    objects, expected = used
    joblib.dump(objects, tmp_path / "fits.joblib")
    for name, fitted in joblib.load(tmp_path / "fits.joblib", mmap_mode).items():
        assert answers(fitted) == expected[name], name


def test_old_fits_keep_their_bands_and_gain_the_new_calls(old):
    recorded = json.loads((FIXTURES / "released-0.1.0.json").read_text())["bands"]
    for case in set(old) & set(recorded):
        for est in (old[case], pickle.loads(pickle.dumps(old[case]))):
            assert released.limits(est.predict_band(released.T)) == recorded[case]
            limits = est.predict_band(0.5, pointwise=True)
            assert limits.lower < limits.estimate < limits.upper
            assert 0 < est.predict_restricted_mean(1).estimate < 1
            assert len(est.summary([0.5, 1])) == 2


def test_old_results_and_unfitted_objects(old):
    survival = old["entry sampling cluster, survival, box"]
    assert_same_band(old["band"], survival.predict_band(released.T))
    assert old["quantiles"].upper == survival.predict_quantiles(0.25).upper
    assert old["check"] == survival.check_curve(lambda t: np.exp(-t))
    y = old["scenario"].sample(np.random.default_rng(0))[1]
    assert_same_band(
        old["unfitted"].fit(y), released.estimator("plain, survival, Efron box").fit(y)
    )
    groups = old["groups"]
    assert groups.pairwise()["p_value"].tolist() == [groups.p_value]
    assert groups.predict_ratio(1).estimate > 0


def test_parameters_set_after_the_fit_do_not_reach_its_results(men):
    first, second = (xb.SurvivalBand(n_resamples=200, random_state=0).fit(men) for _ in range(2))
    second = pickle.loads(pickle.dumps(second.set_params(start_time=2, confidence_level=0.5)))
    assert_same_band(first.predict_restricted_mean(), second.predict_restricted_mean())
