"""A comparison as users get it: its numbers, with its figures."""

from dataclasses import replace
from functools import partial
from typing import Any

from .._plotting._plots import Plots, ScenePlot
from .._plotting._scene import Scene, Trace
from .._results._band import stretches_of
from .._results._comparison import Comparison, Pair
from .._results._wording import p_value_text
from .._support._typing import Axes


class GroupComparison(Comparison, Plots):
    """Curves by group, with their contrasts. ``pair=(a, b)`` means `b` against `a`.

    `pair` may be left out where there is only one. Each kind of contrast is resampled when first
    asked for, and its bands hold jointly over time and over all the pairs. A pair's window ends
    at the earlier of its two `tau_`; fixed-width differences of an unbounded curve all end at the
    earliest. With ``pointwise=True`` the limits hold for one time and one pair alone, and are
    marked so. With the estimator's `side`, that limit of each contrast is given alone.

    Attributes
    ----------
    estimators : dict
        Each group's fitted estimator, by label and in order. Empty for adjusted curves.
    """

    def plot_difference(
        self, ax: "Axes | None" = None, *, pair: Pair | None = None, **options: Any
    ) -> Axes:
        """Draw the band for a difference, mark where it excludes 0, and return the axes.

        The `options` are those of `plot`.
        """
        difference = self._difference(pair)
        pointwise = partial(self.predict_difference, None, pair, True)
        test = f"{p_value_text(difference.p_value)}, for no difference"
        test += " (adjusted)" if len(self._pairs) > 1 else ""
        scene = replace(
            self._scene(),
            traces=[Trace.of_difference(difference, pointwise)],
            test=lambda: test,
            has_table=False,
            stretches=stretches_of(difference.band),
        )
        return ScenePlot(scene).plot(ax, **options)

    def _scene(self) -> Scene:
        is_named = all(isinstance(label, str) for label in self._curves.fits)
        return replace(
            Scene.of(self._curves.reports()),
            legend_title=self._curves.column if is_named else None,
            test=lambda: f"{p_value_text(self.p_value)}, for equal curves",
            has_table=True,
        )
