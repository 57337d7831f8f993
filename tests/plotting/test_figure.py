import io
import re
import warnings

import lifelines
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xbootband as xb
from tests.results.test_summary import R, fit_as_r
from xbootband._plotting._curves import _in_view
from xbootband.adapters import from_arrays, from_frame

from .figures import assert_shades, estimates, legend_of, shades, table_of


@pytest.fixture
def survival(men):
    return xb.SurvivalBand(tau=7, n_resamples=499, random_state=0).fit(men)


def test_the_band_ends_at_tau_and_the_estimate_goes_on(men, survival):
    fitter = lifelines.KaplanMeierFitter().fit(men["time"], men["event"])
    ax = fitter.plot_survival_function(ci_show=False)
    assert survival.plot(ax, show_censors=True, c="red") is ax
    [line], [shade], marks = estimates(ax), shades(ax), ax.lines[-1]
    assert (line.get_color(), line.get_drawstyle()) == ("red", "steps-post")
    assert line.get_xdata()[-1] == men["time"].max()
    assert_allclose(line.get_ydata(), fitter.predict(line.get_xdata()))
    assert shade.vertices[:, 0].max() == 7
    assert_shades(shade, survival.predict_band())
    assert set(marks.get_xdata()) == set(men["time"][~men["event"]])
    assert ax.get_ylim() == pytest.approx((0, 1), abs=0.021)


def test_the_legend_names_the_shading_even_when_it_is_made_again(men, survival):
    ax = survival.plot(label="A")
    xb.SurvivalBand(confidence_level=0.9, n_resamples=499, random_state=0).fit(men).plot(label="B")
    survival.plot(label="C")
    ax.legend(loc="upper right")
    assert legend_of(ax) == ["A", "B", "C", "95% simultaneous band", "90% simultaneous band"]
    assert estimates(ax)[0].get_linestyle() != estimates(ax)[1].get_linestyle()


def test_failure_in_percent_with_one_limit(men):
    est = xb.SurvivalBand(calibrator="local-level", side="lower", n_resamples=499, random_state=0)
    ax, band = est.fit(men).plot(complement=True, percent=True), est.predict_band()
    assert legend_of(ax)[-1] == "95% simultaneous upper bound"
    assert_shades(shades(ax)[0], xb.Band(band.time, [], 1 - band.upper, 1 - band.lower, 0, 0, ""))
    assert ax.yaxis.get_major_formatter()(0.07) == "7%"
    assert ax.get_ylabel() == "1 \N{MINUS SIGN} survival"


def test_the_users_limits_and_axis_labels_stay(survival):
    _, ax = plt.subplots(subplot_kw={"ylim": (0.5, 1), "xlim": (1, 3), "xlabel": "Mine"})
    survival.plot(ax, at_risk_counts=True)
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_xlabel()) == ((1, 3), (0.5, 1), "Mine")


def test_nothing_is_drawn_before_anybody_is_at_risk():
    ax = fit_as_r("late_entry").plot()
    first = min(R["late_entry"]["data"]["entry"])
    assert estimates(ax)[0].get_xdata()[0] == shades(ax)[0].vertices[:, 0].min() == first
    assert ax.get_xlim()[0] == first


def test_marks_only_where_follow_up_ends():
    data = {name: np.array(values) for name, values in R["split"]["data"].items()}
    is_last = np.append(np.diff(data["cluster"]) != 0, True)
    marks = fit_as_r("split").plot(show_censors=True).lines[-1].get_xdata()
    assert_array_equal(marks, np.unique(data["time"][is_last & (data["event"] == 0)]))


@pytest.mark.parametrize("words", ["$10_to_$20", "$5 or $6", "_other", "50% & <more>"])
def test_users_text_stays_text(melanoma, words):
    y = from_frame(melanoma.rename(columns={"time": words}), words, "status", event_code=1)
    est = xb.SurvivalBand(n_resamples=499, random_state=0).fit(y)
    ax = est.plot(label=words, at_risk_counts=True)
    with plt.rc_context({"svg.fonttype": "none"}), io.StringIO() as file:
        ax.figure.savefig(file, format="svg")
        written = re.findall(r">\u200b?([^<>]+)</text>", file.getvalue())
    escaped = words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert written.count(escaped) == 3


def test_a_label_with_a_tex_command_is_mathematics(survival):
    assert legend_of(survival.plot(label=r"$\hat S$"))[0] == r"$\hat S$"


def test_open_and_surging_limits_do_not_flatten_the_figure():
    time, estimate = np.arange(11.0), np.linspace(0, 1, 11)
    for last in (np.inf, 500):
        low, high = _in_view(
            time, estimate / 2, np.append(estimate[:9] + 1, [last, last]), estimate
        )
        assert low == 0
        assert 1.8 <= high < 6


def test_a_long_curve_is_drawn_with_few_points():
    rng = np.random.default_rng(0)
    y = from_arrays(rng.random(60_000), np.ones(60_000, dtype=bool))
    [line] = estimates(xb.SurvivalBand(calibrator="hall-wellner").fit(y).plot())
    assert len(line.get_xdata()) <= 20_002
    assert np.abs(np.diff(line.get_ydata())).max() < 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"percent": True}, "for probabilities"),
        ({"complement": True}, "for probabilities"),
        ({"at_risk_counts": ["deaths"]}, "at_risk_counts"),
        ({"colors": ["red", "blue"]}, "Pass 1 colors"),
        ({"labels": {"a": "A"}}, "has the keys"),
        ({"show_p_value": True}, "compare_groups"),
    ],
)
def test_bad_options_are_refused_before_anything_is_drawn(men, options, message):
    with pytest.raises(ValueError, match=message):
        xb.CumulativeHazardBand(n_resamples=499, random_state=0).fit(men).plot(**options)
    assert not plt.get_fignums()


def test_the_legend_gets_room_above_a_wide_band(men):
    # At 95% the lower right corner is mostly free, so that no room is made.
    est = xb.CumulativeHazardBand(tau=3, confidence_level=0.99, n_resamples=1999, random_state=0)
    est.fit(men[men["time"] < 4])
    _, ax = plt.subplots(figsize=(4.5, 3))
    est.plot(ax, pointwise=True).legend(loc="upper left")
    box = ax.get_legend().get_window_extent().transformed(ax.transData.inverted())
    assert not shades(ax)[0].intersects_bbox(box)


def test_cox_profiles_with_an_open_limit_and_a_table(melanoma):
    X = melanoma[["sex", "thickness", "ulcer"]]
    y = from_frame(melanoma, "time", "status", event_code=1)
    est = xb.CoxHazardBand(scale="probability", n_resamples=499, random_state=0)
    with warnings.catch_warnings(action="ignore", category=xb.BandWarning):
        est.fit(X, y)
        profiles = pd.DataFrame([[1, 17, 1], [0, 1, 0]], ["High", "Low"], X.columns)
        band, ax = est.predict_band(X=profiles), est.plot(X=profiles, at_risk_counts=True)
    assert np.isinf(band.upper[0, -1])
    bottom, top = ax.get_ylim()
    assert bottom == 0
    assert band.estimate.max() < top < 10 * band.estimate.max()
    assert shades(ax)[0].contains_point((band.time[-2:].mean(), top))
    assert legend_of(ax)[:2] == ["High", "Low"]
    assert [line[:2] for line in table_of(ax)[1:]] == [["All subjects", "205"]]


def test_a_title_clears_a_legend_above_the_axes():
    result = xb.fit_curves(
        xb.datasets.load_melanoma(), "time", "status", "ulcer", event_code=1, n_resamples=200
    )
    figure, (ax, _) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    title = result.plot(ax).set_title("Melanoma")
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.y1 <= legend.y0 < legend.y1 <= title.get_window_extent().y0 < figure.bbox.y1


def rare_events(**options):
    rng, arm = np.random.default_rng(0), np.arange(4000) % 2
    failure, end = rng.exponential(150 * (1 + arm)), rng.uniform(1, 5, len(arm))
    status = np.where(failure < end, 1, 2 * (rng.random(len(arm)) < 0.05) * ("cause" in options))
    table = {"time": np.minimum(failure, end), "status": status, "arm": arm}
    return xb.fit_curves(table, "time", "status", "arm", n_resamples=1000, **options)


@pytest.mark.parametrize(
    ("draw", "low", "high"),
    [
        (lambda: rare_events().plot(), 0.9, 1.01),
        (lambda: rare_events(cause=1).plot(), 0, 0.1),
        (lambda: rare_events().plot_difference(), -0.1, 0.1),
        (lambda: rare_events().predict_ratio().plot(), 0.9, 1.1),
        (lambda: rare_events(cause=1).predict_ratio().plot(), 0.005, 30),
    ],
)
def test_the_thin_end_of_a_band_does_not_set_the_axis(draw, low, high):
    ax = draw()
    assert low <= ax.get_ylim()[0] < ax.get_ylim()[1] <= high
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max)
