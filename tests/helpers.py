import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from xbootband import CumulativeHazardBand, WildBootstrap
from xbootband._engine._node_distribution import NodeDistribution
from xbootband._engine._scheme import scheme_of
from xbootband._resamplers import Draw

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
R_REFERENCE = json.loads((FIXTURES / "r_reference.json").read_text())
R_PUBLIC = json.loads((FIXTURES / "public" / "reference.json").read_text())

# Monte Carlo checks allow four standard errors, or this tail: 1 false alarm in 16,000.
SIGMAS = 4
FALSE_ALARM = 2 * stats.norm.sf(SIGMAS)

tiny_samples = pytest.mark.filterwarnings("ignore::xbootband.BandWarning")
heavy_ties = pytest.mark.filterwarnings("ignore:.*(are heavily tied, and|events are tied)")


def fit(y, estimator=CumulativeHazardBand, sample_weight=None, **params):
    params = {"n_resamples": 200, "random_state": 0} | params
    return estimator(**params).fit(y, sample_weight=sample_weight)


def assert_same_band(first, second, rtol=0.0):
    bands = [each.predict_band() if hasattr(each, "fit") else each for each in (first, second)]
    for name in ("time", "estimate", "lower", "upper"):
        values = [getattr(band, name) for band in bands]
        np.testing.assert_allclose(*values, rtol=rtol, atol=rtol, err_msg=name)


def assert_same_law(first, second):
    # Rounded so that the atoms of a discrete law coincide in single and double precision.
    assert stats.ks_2samp(np.round(first, 5), np.round(second, 5)).pvalue > FALSE_ALARM


def assert_share(observed, expected, n):
    assert abs(observed - expected) <= SIGMAS * np.sqrt(expected * (1 - expected) / n)


def assert_share_within(observed, low, high, n):
    """For a true share in that range. The sample must be large enough to fail on either side."""
    lowest, highest = (
        stats.binom.ppf(FALSE_ALARM / 2, n, low),
        stats.binom.isf(FALSE_ALARM / 2, n, high),
    )
    assert highest < n - 1, "too few data sets to find a band that is too wide"
    assert lowest <= round(observed * n) <= highest


def public(name):
    """One of the data sets of R's survival package."""
    return pd.read_csv(FIXTURES / "public" / f"{name}.csv.gz")


def standard_errors(process, times):
    """Of a process's first two probabilities, and of their difference, to first order.

    The draws leave each with a Monte Carlo error of 0.2%.
    """
    times, resampler = np.array(times, dtype=float), WildBootstrap("normal")
    law, errors = NodeDistribution(process.influence(times), times, scheme_of(resampler)), []
    drawn = law.errors(Draw(resampler, 125_000, np.random.default_rng(0)))
    for curve, each in zip(process.curves, drawn, strict=True):
        hazard = curve.estimate[curve.time.searchsorted(times, "right") - 1, None]
        factor = 0 if each.log_factor is None else each.log_factor
        errors.append((each.additive + hazard * factor) * np.exp(-hazard))
    return np.std([*errors[:2], errors[1] - errors[0]], axis=2)
