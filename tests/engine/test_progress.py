"""Progress bars and interruption."""

import threading

import numpy as np
import pytest

import xbootband as xb
from tests.helpers import assert_same_band, fit
from xbootband.adapters import from_arrays

RNG = np.random.default_rng(0)
TIME = RNG.exponential(size=3000)
PLAIN = from_arrays(TIME, np.ones(3000, dtype=bool))
CLUSTERED = from_arrays(TIME, np.ones(3000, dtype=bool), cluster=np.arange(3000) // 3)


@pytest.mark.parametrize(
    ("y", "params", "phases"),
    [
        (PLAIN, {"n_jobs": 2, "n_resamples": 1000}, ["Resampling"]),
        (PLAIN, {"n_resamples": np.inf}, ["Exact law"]),
        (CLUSTERED, {"calibrator": "local-level"}, ["Merging steps", "Variance", "Resampling"]),
    ],
)
def test_every_phase_fills_a_bar_and_only_when_asked(y, params, phases, capsys):
    quiet = fit(y, **params)
    assert capsys.readouterr() == ("", "")
    assert_same_band(fit(y, verbose=True, **params), quiet)
    shown = capsys.readouterr().err
    assert all(f"{phase}: 100%" in shown for phase in phases)


def test_an_interrupt_stops_the_other_threads_within_their_batch():
    y = from_arrays(np.arange(1.0, 30_001), np.ones(30_000, dtype=bool))
    n_blocks, is_running = [], threading.Event()

    class Interrupted(xb.ExchangeableBootstrap):
        def draw_jumps(self, n_events, n_at_risk, n_resamples, rng):
            # The second batch has one resample more than the first.
            if n_resamples == 499:
                is_running.wait(10)
                raise KeyboardInterrupt
            is_running.set()
            n_blocks.append(1)
            threading.Event().wait(0.05)
            return super().draw_jumps(n_events, n_at_risk, n_resamples, rng)

    before = threading.active_count()
    est = xb.CumulativeHazardBand(Interrupted(), n_resamples=999, n_jobs=2)
    with pytest.raises(KeyboardInterrupt):
        est.fit(y)
    assert 0 < len(n_blocks) < 50  # a whole batch has 53
    assert threading.active_count() <= before
    assert not hasattr(est, "critical_value_")
