"""A comparison as users get it: its numbers, with its figures."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .._plotting._plots import Plots, ScenePlot
from .._plotting._scene import Scene
from .._results._band import stretches_of
from .._results._comparison import Comparison, Pair
from .._results._plan import ProfilePlan
from .._results._scenes import scene_of, trace_of_difference
from .._support._typing import Axes
from .._support._wording import capitalised, p_value_text

if TYPE_CHECKING:
    import typing_extensions

    from ._one_sample import OneSampleBand

    # A default, which `typing` lacks before Python 3.13, lets users write plain GroupComparison.
    Fitted_co = typing_extensions.TypeVar(
        "Fitted_co", bound=OneSampleBand, default=OneSampleBand, covariant=True
    )
else:
    Fitted_co = TypeVar("Fitted_co", covariant=True)

_MOST_MARKS = 300  # beyond which they hide the curves


class GroupComparison(Comparison, Plots, Generic[Fitted_co]):
    """Curves by group, with their contrasts. ``pair=(a, b)`` means `b` against `a`.

    `pair` may be left out where there is only one. Each kind of contrast is resampled when first
    asked for, and its bands hold jointly over time and over all the pairs. A pair's window ends
    at the earlier of its two `tau_`; fixed-width differences of an unbounded curve all end at the
    earliest. With ``pointwise=True`` the limits hold for one time and one pair alone, and are
    marked so. With `side`, that limit of each contrast is given alone.

    Attributes
    ----------
    estimators : dict
        Each group's fitted estimator, by label and in order. Empty for adjusted or stratified
        curves.
    """

    estimators: Mapping[Hashable, Fitted_co]

    def plot_difference(
        self, ax: Axes | None = None, *, pair: Pair | None = None, **options: Any
    ) -> Axes:
        """Draw the band for a difference, mark where it excludes 0, and return the axes.

        The `options` are those of `plot`.
        """
        difference = self._difference(pair)
        pointwise = partial(self.predict_difference, None, pair, True)
        name = self._test_name + ", adjusted" * (len(self._pairs) > 1)
        scene = replace(
            self._scene(),
            traces=[trace_of_difference(difference, pointwise)],
            tests=lambda: [(name, p_value_text(difference.p_value))],
            has_table=False,
            has_marks=False,
            stretches=stretches_of(difference.band),
        )
        return ScenePlot(scene).plot(ax, **options)

    def _scene(self) -> Scene:
        reports = self._curves.reports()
        is_named = len(reports) > 1 and all(isinstance(each.key, str) for each in reports)
        is_report = self._plan.is_report and not reports[0].fit.outcome.is_coarse
        return replace(
            scene_of(reports),
            legend_title=self._curves.column if is_named else None,
            tests=self._legend_tests if len(reports) > 1 else None,
            has_table=not isinstance(self._plan, ProfilePlan),
            has_marks=is_report
            and sum(len(each.counts.censoring_times) for each in reports) <= _MOST_MARKS,
        )

    @property
    def _test_name(self) -> str:
        return "Band test" if self._curves.side == "both" else "One-sided band test"

    def _legend_tests(self) -> list[tuple[str, str]]:
        tests = [(self._test_name, p_value_text(self.p_value))]
        if (test := self._rank_test) and test.result:
            tests.append((capitalised(test.name), p_value_text(test.result.p_value)))
        return tests
