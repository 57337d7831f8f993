"""`describe` cites what a fit used, and nothing else."""

import re

import pytest

import xbootband as xb
from tests.fixtures.make_stored import COVARIATES, Y, fit_all
from tests.helpers import ROOT, tiny_samples
from xbootband._support import _references

pytestmark = tiny_samples
OWN = "supported by simulation alone"


@pytest.fixture(scope="module")
def fits():
    with pytest.warns(xb.BandWarning):
        return fit_all()


@pytest.mark.parametrize(
    ("name", "cited", "is_own"),
    [
        ("hazard", "NELSON AALEN PAPER", False),
        ("hall-wellner", "NELSON AALEN HALL", False),
        ("survival", "KAPLAN MULTIPLIERS BETA_PRODUCT GAMMA PAPER", True),
        ("incidence", "JOHANSEN ANDERSEN PAPER", True),
        ("report", "KAPLAN MULTIPLIERS BETA_PRODUCT GAMMA PAPER NEWCOMBE ZOU MANTEL COX", True),
        ("adjusted", "COX ROBINS MULTIPLIERS BETA_PRODUCT GAMMA PAPER", True),
        ("causes", "COX BENICHOU MULTIPLIERS BETA_PRODUCT GAMMA PAPER", True),
        ("fine-gray", "FINE MULTIPLIERS BETA_PRODUCT GAMMA PAPER", True),
        (
            "robust",
            "OZENNE WESTLING ROBINS MULTIPLIERS BETA_PRODUCT GAMMA PAPER NEWCOMBE ZOU",
            True,
        ),
        ("count", "GHOSH PAPER", True),
        ("seen once", "TURNBULL CLOPPER", True),
    ],
)
def test_each_kind_of_fit_cites_its_own_sources(fits, name, cited, is_own):
    fitted = fits[name].compare_adjusted() if name == "robust" else fits[name]
    options = {"X": COVARIATES[:1]} if isinstance(fitted, xb.CoxIncidenceBand) else {}
    paragraph, references = fitted.describe(**options).split("\n\n")
    assert references.split("\n") == sorted(getattr(_references, key) for key in cited.split())
    assert (OWN in paragraph) == is_own


def test_a_users_own_strategy_is_credited_to_nobody():
    class Mine(xb.BoxCalibrator):
        pass

    est = xb.CumulativeHazardBand("weird", Mine(), n_resamples=100)
    text = est.fit(Y).describe()
    assert "(Nelson, 1972; Aalen, 1978)" in text
    assert _references.PAPER not in text
    assert "has not measured" in text


@pytest.mark.parametrize("params", [{"resampler": "wild"}, {"tau": "last"}, {"side": "upper"}])
def test_what_the_paper_does_not_prove_is_called_ours(params):
    assert OWN in xb.CumulativeHazardBand(n_resamples=100, **params).fit(Y).describe()


def test_every_reference_is_in_the_methods():
    page = (ROOT / "docs" / "methods" / "references.md").read_text("utf-8")
    references = [text for name, text in vars(_references).items() if name.isupper()]
    assert references
    assert [text for text in references if f"- {text}\n" not in page] == []


def test_an_account_states_the_version_and_a_seed_that_gives_the_result_again(melanoma):
    def call(seed):
        return xb.fit_curves(melanoma, "time", "status", "sex", event_code=1, random_state=seed)

    unseeded = call(None)
    version, seed = re.search(
        r"xbootband (\S+) \(random_state=(\d+)\)", unseeded.describe()
    ).groups()
    assert version == xb.__version__
    assert call(int(seed)).describe() == unseeded.describe()
