"""The public `GroupComparison`, which adds plots to the methods of `Comparison`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from .._curves import quantity_named
from .._plotting._plots import PLOT_TEXT, ScenePlot
from .._plotting._scene import Scene
from .._results._band import stretches_of
from .._results._comparison import Comparison, Pair
from .._results._parameter_text import RESULT_TEXT
from .._results._plan import ProfilePlan
from .._results._scenes import scene_of, trace_of_band, trace_of_difference
from .._support._docstrings import with_shared_text
from .._support._typing import Axes
from .._support._wording import capitalised, p_value_text
from ._subgroup_panels import draw_subgroups

if TYPE_CHECKING:
    import typing_extensions

    from ._one_sample import OneSampleBand

    # A default, which `typing` lacks before Python 3.13, lets users write plain GroupComparison.
    Fitted_co = typing_extensions.TypeVar(
        "Fitted_co", bound=OneSampleBand, default=OneSampleBand, covariant=True
    )
else:
    Fitted_co = TypeVar("Fitted_co", covariant=True)

_MOST_MARKS = 300  # more censoring marks than this would hide the curves


class GroupComparison(Comparison, Generic[Fitted_co]):
    """The curves of several groups, with simultaneous bands for their contrasts.

    Functions such as `compare_groups` and `fit_curves` return this class; do not construct it
    directly. In its methods, ``pair=(a, b)`` means `b` against `a`, and `pair` may be left out if
    there is only one.

    Each kind of contrast is resampled when it is first requested, and its bands hold jointly over
    time and over all the pairs. A pair's window ends at the earlier of its two groups' `tau_`. For
    an unbounded curve, such as a cumulative hazard, fixed-width differences all end at the earliest
    `tau_`. With ``pointwise=True`` the limits hold for one time and one pair only, and are marked
    as such. A comparison that was made with a one-sided `side` gives only that limit of each
    contrast.

    Attributes
    ----------
    estimators : dict
        Each group's fitted estimator, keyed by label and in order. It is empty for adjusted or
        stratified curves.

    See Also
    --------
    compare_groups : Fit a curve to each group, and compare them.
    Band : The result of `predict_difference` and the other contrasts.

    References
    ----------
    Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017). Global envelope tests for spatial
    processes. Journal of the Royal Statistical Society, Series B 79, 381-404.

    Zou and Donner (2008). Construction of confidence limits about effect measures: a general
    approach. Statistics in Medicine 27, 1693-1702.

    Examples
    --------
    >>> import xbootband as xb
    >>> data = xb.datasets.load_melanoma()
    >>> survival = xb.SurvivalBand(random_state=0)
    >>> columns = "time", "status", "ulcer"
    >>> result = xb.compare_groups(data, *columns, event_code=1, estimator=survival)
    >>> bool(result.p_value < 0.05)
    True
    >>> bool(result.predict_difference(1825).upper < 0)
    True
    """

    estimators: Mapping[Hashable, Fitted_co]

    @with_shared_text(PLOT_TEXT)
    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw each group's curve to the end of follow-up, with its band shaded up to tau.

        Arms that are compared within subgroups get one panel for each subgroup. To choose the
        panels, pass an array of axes. To draw all the curves together, pass a single one.

        Parameters
        ----------
        ${ax}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on, or the first of the panels.
        """
        if len(set(self._plan.subgroups)) > 1 and (ax is None or np.iterable(ax)):
            return draw_subgroups(self._subgroup_panels(), list(self._curves.fits), ax, options)
        return ScenePlot(self._scene()).plot(ax, **options)

    @with_shared_text(PLOT_TEXT, RESULT_TEXT)
    def plot_difference(
        self, ax: Axes | None = None, *, pair: Pair | None = None, **options: Any
    ) -> Axes:
        """Draw the band for the difference between two groups, and mark where it excludes 0.

        Parameters
        ----------
        ${ax}
        ${pair}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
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
            margin=self._margin_for(pair),
        )
        return ScenePlot(scene).plot(ax, **options)

    @with_shared_text(PLOT_TEXT, RESULT_TEXT)
    def plot_ratio(
        self, ax: Axes | None = None, *, pair: Pair | None = None, **options: Any
    ) -> Axes:
        """Draw the band for the ratio of two groups' curves, on a logarithmic axis.

        Parameters
        ----------
        ${ax}
        ${pair}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return self._plot_contrast("ratio", "over", pair, ax, options)

    @with_shared_text(PLOT_TEXT, RESULT_TEXT)
    def plot_restricted_mean_difference(
        self, ax: Axes | None = None, *, pair: Pair | None = None, **options: Any
    ) -> Axes:
        """Draw the difference between two groups' restricted means, against their horizon.

        Parameters
        ----------
        ${ax}
        ${pair}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return self._plot_contrast("area", "minus", pair, ax, options)

    def _plot_contrast(
        self, kind: str, word: str, pair: Pair | None, ax: Axes | None, options: dict[str, Any]
    ) -> Axes:
        band = self._of_pair(kind, None, pair, False)
        first, second = (self._curves.labelled_fits()[index] for index in self._find(pair)[1])
        pointwise = partial(self._of_pair, kind, None, pair, True)
        trace = trace_of_band(band, pointwise, first, second, f"{second.name} {word} {first.name}")
        quantity = quantity_named(band.quantity)
        scene = replace(
            self._scene(),
            traces=[trace],
            quantity=quantity,
            y_label=quantity.label + f" ({first.target})" * bool(first.target),
            target=None,
            tests=None,
            has_table=False,
            has_marks=False,
        )
        return ScenePlot(scene).plot(ax, **options)

    def _margin_for(self, pair: Pair | None) -> float | None:
        """Return the margin for this pair's difference, which changes sign with their order."""
        if self._margin is None:
            return None
        position, members = self._find(pair)
        return self._margin.bound * (1 if members == self._pairs[position] else -1)

    def _subgroup_panels(self) -> list[tuple[str, Scene]]:
        """Return each subgroup's title and scene, whose curves are named by their arm alone."""
        whole, fits, panels = self._scene(), self._curves.labelled_fits(), []
        for subgroup in dict.fromkeys(self._plan.subgroups):
            members = [i for i, each in enumerate(self._plan.subgroups) if each == subgroup]
            pairs = [i for i, (first, _) in enumerate(self._pairs) if first in members]
            scene = replace(
                whole,
                traces=[replace(whole.traces[i], name=fits[i].parts[-1]) for i in members],
                tests=partial(self._legend_test_of, pairs),
                hazard_ratios=partial(self._legend_ratios, pairs),
            )
            panels.append((", ".join(fits[members[0]].parts[:-1]), scene))
        return panels

    def _legend_test_of(self, pairs: Sequence[int]) -> list[tuple[str, str]]:
        p_value = min(self._joint_bands("difference").p_values[index] for index in pairs)
        return [(f"{self._test_name}, adjusted", p_value_text(p_value))]

    def _legend_ratios(self, pairs: Sequence[int]) -> list[tuple[str, str]]:
        """Return the name and the formatted hazard ratio of the pairs at these positions."""
        ratios, fits = self._hazard_ratios, self._curves.labelled_fits()
        if ratios.remark:
            raise ValueError(f"There is no {ratios.name} to show, since {ratios.remark}.")
        entries = []
        for index in pairs:
            first, second = (fits[group].parts[-1] for group in self._pairs[index])
            which = f", {second} vs {first}" * (len(pairs) > 1)
            entries.append((capitalised(ratios.name) + which, ratios.of_pairs[index].text))
        return entries

    def _scene(self) -> Scene:
        """Describe the figure of all the groups' curves, with its default table and marks."""
        labelled_fits = self._curves.labelled_fits()
        is_named = len(labelled_fits) > 1 and all(
            isinstance(each.key, str) for each in labelled_fits
        )
        is_report = self._plan.is_report and not labelled_fits[0].fit.outcome.is_coarse
        return replace(
            scene_of(labelled_fits),
            legend_title=self._curves.column if is_named else None,
            tests=self._legend_tests if len(labelled_fits) > 1 else None,
            hazard_ratios=lambda: self._legend_ratios(range(len(self._pairs))),
            has_table=not isinstance(self._plan, ProfilePlan),
            has_marks=is_report
            and sum(len(each.counts.censoring_times) for each in labelled_fits) <= _MOST_MARKS,
        )

    @property
    def _test_name(self) -> str:
        return "Band test" if self._curves.side == "both" else "One-sided band test"

    def _legend_tests(self) -> list[tuple[str, str]]:
        """Return the name and the formatted p-value of each test that the legend shows."""
        tests = [(self._test_name, p_value_text(self.p_value))]
        if (test := self._rank_test) and test.result:
            tests.append((capitalised(test.name), p_value_text(test.result.p_value)))
        return tests


def as_report(result: GroupComparison[Any], margin: float | None) -> GroupComparison[Any]:
    """Give a new comparison the figures' defaults of `fit_curves`, and its `margin`."""
    result._plan = replace(result._plan, margin=margin, is_report=True)  # noqa: SLF001
    return result
