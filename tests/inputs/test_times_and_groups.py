"""Times, files and groups that were misread, refused unfairly, or described wrongly."""

import io

import lifelines
import numpy as np
import pandas as pd
import pytest

import xbootband as xb
from benchmarks.groups import small_group
from tests.helpers import assert_share_within, public, tiny_samples
from xbootband.adapters import from_arrays, from_frame, from_intervals

from .samples import GBSG, R, Y


@pytest.mark.parametrize(
    "time",
    [
        GBSG["rfstime"] // 30 * 30,
        np.round(GBSG["rfstime"] // 30.44 * 30.44),
        np.where(GBSG.index % 20, GBSG["rfstime"] // 91 * 91, GBSG["rfstime"]),
        GBSG["rfstime"][:12] // 7 * 7,
    ],
    ids=["steps of 30", "calendar months", "mostly quarters", "a few weeks"],
)
def test_a_resolution_that_is_too_short_warns(time):
    with pytest.warns(xb.BandWarning, match="more than the resolution"):
        from_arrays(time, None, resolution=1, rounding="down")


@pytest.mark.parametrize(
    ("name", "column"), [("gbsg", "rfstime"), ("lung", "time"), ("veteran", "time")]
)
def test_days_that_are_days_are_quiet(name, column):
    assert len(from_arrays(public(name)[column], None, resolution=1, rounding="down"))


VISITS = pd.DataFrame(
    {"after": [0, 3, 6, 6, 12, 18, 24, 30], "by": [3, 6, 9, 12, 18, np.inf, np.inf, np.inf]}
)


@pytest.mark.parametrize("code", [1e6, 999, 99, np.finfo(float).max])
def test_an_open_end_that_is_written_as_a_number_warns(code):
    with pytest.warns(xb.BandWarning, match="Column 'by'.*write inf"):
        from_intervals(VISITS.replace(np.inf, code), "after", "by")


@pytest.mark.parametrize("cell", ["open", ">30", "30+"])
def test_a_text_cell_among_the_intervals_is_named(cell):
    table = VISITS.astype({"by": object})
    table.loc[5, "by"] = cell
    with pytest.raises(ValueError, match="'by' is not a number in 1 row, first at row 5") as error:
        from_intervals(table, "after", "by")
    assert cell in str(error.value) and "timedelta" not in str(error.value)


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize(
    "call",
    [
        lambda table: xb.fit_curves(table, "rfstime", "status"),
        lambda table: xb.CoxSurvivalBand(formula="age").fit(table, Y),
        lambda table: xb.DoublyRobustBand("hormon").fit(table, Y),
    ],
)
def test_a_file_that_was_read_as_one_column_is_recognised(separator, call):
    table = pd.read_csv(io.StringIO(GBSG.to_csv(sep=separator, index=False)))
    with pytest.raises(ValueError, match="read as one column.*sep="):
        call(table)


@pytest.mark.parametrize("weight", [0.5, 1.5, 100.25])
def test_fractional_weights_get_no_advice_that_the_class_cannot_take(weight):
    y = from_arrays(GBSG["rfstime"], GBSG["status"], weight=np.full(len(GBSG), weight))
    with pytest.raises(ValueError, match="makes its own weights") as error:
        xb.DoublyRobustBand("hormon").fit(GBSG[["hormon", "age"]], y)
    assert "weight_type" not in str(error.value)


CENTRES = GBSG.assign(
    centre=np.where(GBSG.index < 2, 0, GBSG["grade"]), hormon=GBSG["hormon"] * (GBSG.index >= 2)
).assign(three=lambda d: np.where(d.index < 2, d.index, np.where(d["hormon"], 2, d["meno"])))


@pytest.mark.parametrize(
    ("by", "options"), [("hormon", {}), ("three", {}), ("hormon", {"groups": [1, 0]})]
)
def test_a_stratum_that_lacks_an_arm_stays_in_the_tests_alone(by, options):
    options |= {"strata": "centre", "n_resamples": 200}
    with pytest.warns(xb.BandWarning, match=r"curves leave out the stratum 0.*2 subjects"):
        result = xb.fit_curves(CENTRES, "rfstime", "status", by, **options)
    assert result.tests()["statistic"]["log-rank"] == pytest.approx(R["log_rank"][by])
    rest = xb.fit_curves(CENTRES[2:], "rfstime", "status", by, **options)
    pd.testing.assert_frame_equal(result.summary([1000]), rest.summary([1000]))
    assert "leave out the stratum 0" in result.describe()


@pytest.mark.parametrize("design", small_group.DESIGNS)
def test_a_robust_log_rank_test_holds_its_level_for_a_small_group(design):
    n = 1000
    rejected = small_group.rejecting(design, range(n))["value"].mean()
    assert_share_within(1 - rejected, 0.94, 0.985, n)


@pytest.mark.parametrize(
    ("rounding", "events"), [("down", [456, 226]), ("nearest", [682, 152]), ("up", [456, 226])]
)
def test_a_life_tables_events_are_those_that_its_survival_reflects(rounding, events):
    year = np.repeat(np.arange(4), 2) + (rounding == "up")
    table = {"year": year, "died": [1, 0] * 4, "n": [456, 0, 226, 39, 152, 22, 171, 1352]}
    options = {"weight_col": "n", "resolution": 1, "rounding": rounding, "n_resamples": 200}
    result = xb.fit_curves(table, "year", "died", **options)
    assert result.summary([1, 2])["n_events"].tolist() == events
    first = result.summary().iloc[0]
    assert first["estimate"] == pytest.approx(1 - first["n_events"] / 2418)


@tiny_samples
@pytest.mark.parametrize("options", [{}, {"strata": "meno"}, {"cause": 1}])
def test_a_test_from_a_landmark_says_so(options):
    table = GBSG.assign(status=GBSG["status"] * (1 + (GBSG["age"] > 65) * ("cause" in options)))
    result = xb.fit_curves(
        table, "rfstime", "status", "hormon", start_time=365, n_resamples=200, **options
    )
    assert result.tests()["method"].iloc[1].endswith("from time 365 to the end of follow-up")


@pytest.mark.parametrize("options", [{}, {"pointwise": True}, {"restricted_mean": True}])
def test_a_function_of_a_lone_curve_names_no_group(options):
    result = xb.fit_curves(GBSG[:99], "rfstime", "status", n_resamples=200)
    assert "None" not in repr(
        result.predict_contrast(lambda s: 1 - s["All subjects"], 500, **options)
    )


class Stuck(lifelines.WeibullFitter):
    """It reports success at some distance from the maximum."""

    def __init__(self, factors):
        super().__init__()
        self.factors = factors

    def _fit_model(self, *arguments, **options):
        parameters, *others = super()._fit_model(*arguments, **options)
        return parameters * self.factors, *others


@pytest.mark.parametrize(
    "fitter", [lifelines.SplineFitter([72, 500, 865, 2456]), Stuck([1.3, 1]), Stuck([1, 0.7])]
)
def test_a_fit_that_is_far_from_the_maximum_is_not_checked(fitter):
    with pytest.raises(xb.UnfittableDataError, match=r"could not fit|short of the maximum"):
        xb.SurvivalBand(n_resamples=200).fit(Y).check_model(fitter)


def test_a_panel_shows_the_test_behind_the_verdict_too():
    veteran = public("veteran")
    cox = xb.CoxSurvivalBand(formula="trt + celltype + karno + age")
    check = cox.fit(veteran, from_frame(veteran, "time", "status")).check_assumptions()
    for name in ("celltype", "karno"):
        [title] = [
            ax.get_title() for ax in check.plot() if ax.get_title().startswith(f"{name}\nProp")
        ]
        assert "trend test p = 0.00" in title or "trend test p < 0.001" in title
        assert "this path p" in title


def test_a_verdict_on_calibration_gives_the_size_of_the_gap():
    model = xb.CoxSurvivalBand(formula="nodes").fit(GBSG, Y)
    check = xb.check_calibration(
        model, GBSG, from_arrays(GBSG["rfstime"] / 2, GBSG["status"]), 2, n_resamples=1000
    )
    row = (
        check.to_frame()
        .assign(gap=lambda d: d["predicted"] - d["observed"])
        .nlargest(1, "gap")
        .iloc[0]
    )
    assert (
        f"{row['predicted']:.0%} predicted against {row['observed']:.0%} observed" in check.verdict
    )
    assert "not the model's form" in check.verdict
