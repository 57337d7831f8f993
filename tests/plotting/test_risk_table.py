import io
import pickle
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import xbootband as xb
from tests.results.test_summary import R, fit_as_r
from xbootband.adapters import from_arrays

from .figures import table_of


def as_text(numbers):
    return [str(number) for number in numbers]


@pytest.mark.parametrize("name", R)
def test_the_table_is_rs_at_any_ticks(name):
    expected = R[name]["at_times"]
    ax = fit_as_r(name).plot(at_risk_counts=["at_risk", "events", "censored"])
    table_of(ax)
    ax.set_xticks(expected["time"])
    assert [line[-len(expected["time"]) :] for line in table_of(ax)[1::2]] == [
        as_text(expected["n_at_risk"]),
        as_text(np.cumsum(expected["n_events"])),
        as_text(np.cumsum(expected["n_censored"])),
    ]


def test_the_table_follows_limits_and_a_shared_axis_and_survives_a_pickle():
    _, (ax, other) = plt.subplots(2, sharex=True)
    fit_as_r("plain").plot(ax, at_risk_counts=True)
    other.set_xlim(330, 90)
    time = np.array(R["plain"]["data"]["time"])
    ticks = [tick for tick in ax.get_xticks() if 90 <= tick <= 330]
    expected = as_text(np.sum(time >= tick) for tick in reversed(ticks))
    assert table_of(pickle.loads(pickle.dumps(ax)))[1] == table_of(ax)[1] == expected


def test_the_first_saved_file_has_the_new_counts():
    ax = fit_as_r("plain").plot(at_risk_counts=True)
    expected = R["plain"]["at_times"]
    ax.set_xticks(expected["time"], [])
    ax.set_yticks([])
    with plt.rc_context({"svg.fonttype": "none"}), io.StringIO() as file:
        ax.figure.savefig(file, format="svg")
        written = re.findall(r">(\d+)</text>", file.getvalue())
    assert sorted(map(int, written)) == sorted(expected["n_at_risk"])


def test_a_tick_that_misses_a_time_by_rounding():
    y = from_arrays(np.append(np.linspace(0.1, 0.9, 20), np.ones(30)), np.arange(50) < 20)
    ax = xb.SurvivalBand(n_resamples=499, random_state=0).fit(y).plot(at_risk_counts=True)
    ax.set_xticks([0, 1.0000000000000002])
    assert table_of(ax)[1] == ["50", "30"]


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_overlaid_rows_fit_in_the_figure_and_clear_the_axis(layout):
    with plt.rc_context({"font.size": 15}):
        figure, ax = plt.subplots(layout=layout)
        for label in ("A rather long label", "B"):
            fit_as_r("plain").plot(ax, label=label, at_risk_counts=True)
    assert [line[0] for line in table_of(ax)] == ["Number at risk", "A rather long label", "B"]
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    for box in boxes:
        assert figure.bbox.contains(box.x0, box.y0)
        assert box.y1 <= ax.xaxis.label.get_window_extent().y0
        assert box.count_overlaps(boxes) == 1


def test_two_causes_of_one_sample_share_a_row_and_an_axis(melanoma):
    y = from_arrays(melanoma["time"], melanoma["status"], censored_code=2)
    for cause in (1, 3):
        est = xb.CumulativeIncidenceBand(cause=cause, n_resamples=499, random_state=0).fit(y)
        ax = est.plot(at_risk_counts=["at_risk", "events"])
    ax.set_xticks([0, 5565])
    assert table_of(ax)[1:] == [
        ["205", "1"],
        ["Cumulative events"],
        ["cause 1", "0", "57"],
        ["cause 3", "0", "14"],
    ]
    assert ax.get_ylabel() == "Cumulative incidence"
