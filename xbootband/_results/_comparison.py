"""The result of comparing groups."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from .._curves._readings import Area, Steps
from .._storage import Plain, stamped, upgraded
from .._support._extras import import_extra
from .._support._parameters import check_choice
from .._support._records import snapshot
from .._support._typing import Frame, Times
from ..adapters._groups import find_label
from ._band import Band, band_at
from ._comparison_reports import ComparisonReports, Pair
from ._derived import Deriver, Family
from ._groups import Groups, GroupSource, HasFit, side_by_side
from ._overlap import check_overlap
from ._stretches import stretches_of

WIDTHS = ("fixed", "local")


class Comparison(ComparisonReports):
    """The numbers of a `GroupComparison`."""

    def __init__(
        self,
        source: GroupSource | None,
        estimators: Mapping[Hashable, HasFit],
        spec: Plain,
        width: str = "fixed",
    ) -> None:
        check_choice("width", width, WIDTHS)
        # Copies, so that refitting one of `estimators` leaves the comparison alone.
        self.estimators, self._fitted = estimators, {k: snapshot(v) for k, v in estimators.items()}
        self._source, self._spec, self._width = source, spec, width
        self._families: dict[str, Family] = {}

    @property
    def p_value(self) -> float:
        """That all the curves are equal: the smallest of the pairs' adjusted p-values.

        It is below 0.05 exactly when a 95% band for a difference leaves zero, and never reported
        below ``1 / (n_resamples + 1)``.
        """
        return min(self._family("difference").p_values)

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The ``(from, to)`` stretches of time on which the band for the difference excludes 0.

        For three or more groups, see `pairwise`.
        """
        return stretches_of(self.predict_difference())

    def pairwise(self) -> Frame:
        """A pandas frame with one row a pair: `second` against `first`.

        It has the end of the pair's window `tau`, the `p_value`, adjusted across the pairs, and
        the `stretches` on which the band for the difference excludes 0.
        """
        labels = list(self._groups.fits)
        rows = [
            (labels[first], labels[second], band.time[-1], p_value, stretches_of(band))
            for (first, second), band, p_value in zip(
                self._pairs, *self._family("difference"), strict=True
            )
        ]
        columns = ["first", "second", "tau", "p_value", "stretches"]
        return import_extra("pandas").DataFrame(rows, columns=columns)

    def predict_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """The difference and its band at the times `t`; None gives every step."""
        return self._contrast("difference", t, pair, pointwise)

    def predict_ratio(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """The ratio of the estimator's own curves, and its band.

        Where the data rule out no small or no large ratio, that limit is 0 or inf. Where both
        curves are 0, the estimate is NaN.
        """
        return self._contrast("ratio", t, pair, pointwise)

    def predict_restricted_mean_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """The difference of the areas under the curves up to `t`, with a band over all horizons."""
        return self._contrast("area", t, pair, pointwise)

    @cached_property
    def _groups(self) -> Groups:
        if self._source is None:
            return side_by_side(self._fitted, self._spec)
        return self._source.__band_groups__(self._fitted, self._spec)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return pairs_among(len(self._groups.fits), self._spec.get("control"))

    def _contrast(self, kind: str, t: Times | None, pair: Pair | None, pointwise: bool) -> Band:
        position, is_reversed = self._find(pair)
        band = self._family(kind, pointwise).bands[position]
        if is_reversed:
            with np.errstate(divide="ignore"):
                values = band.estimate, band.upper, band.lower
                estimate, lower, upper = (1 / v if kind == "ratio" else 0 - v for v in values)
            band = replace(band, estimate=estimate, lower=lower, upper=upper)
        band = self._with_account(band, pair, kind)
        return band_at(band, t, self._groups.process.curves[0].clock, self._spec.get("tau", 0.0))

    def _find(self, pair: Pair | None) -> tuple[int, bool]:
        """The pair's position among those compared, and whether it is asked for in reverse."""
        labels, pairs = list(self._groups.fits), self._pairs
        if pair is None and len(pairs) == 1:
            return 0, False
        if isinstance(pair, tuple | list) and len(pair) == 2:
            wanted = tuple(find_label(labels, label) for label in pair)
            for position, known in enumerate(pairs):
                if wanted in (known, known[::-1]):
                    return position, wanted != known
        example = tuple(labels[index] for index in pairs[0])
        control = "" if self._spec.get("control") is None else ", one of them the control"
        raise ValueError(
            f"Name two of the groups {labels}{control}, such as pair={example}; got {pair!r}. "
            "pairwise() lists every pair, and groups= in compare_groups keeps only two."
        )

    def _family(self, kind: str, pointwise: bool = False) -> Family:
        key = f"pointwise {kind}" if pointwise else kind
        if key not in self._families:
            self._families[key] = self._derive(kind, pointwise)
        return self._families[key]

    def _derive(self, kind: str, pointwise: bool) -> Family:
        groups, pairs = self._groups, self._pairs
        named = list(groups.fits.items())
        for first, second in pairs:
            check_overlap(named[first], named[second])
        is_fixed = kind == "difference" and self._width == "fixed"
        curves = groups.process.curves
        ends = [min(curves[index].tau for index in pair) for pair in pairs]
        if is_fixed and not pointwise and not curves[0].quantity.is_probability:
            # An unbounded curve errs most at its end, so one long window would widen every band.
            ends = [min(ends)] * len(ends)
        deriver = Deriver(
            groups.process,
            pairs,
            ends,
            groups.run if is_fixed and not pointwise else groups.local_run or groups.run,
            groups.level,
            is_dependent=groups.share_units or groups.steps_together,
            steps_together=groups.steps_together,
        )
        reading = Area if kind == "area" else Steps
        if pointwise:
            return deriver.pointwise(reading, as_ratio=kind == "ratio")
        if kind == "ratio":
            return deriver.ratios()
        return deriver.fixed_width() if is_fixed else deriver.local_width(reading)

    def __getstate__(self) -> Plain:
        families = {key: tuple(family) for key, family in self._families.items()}
        made_from = {"source": self._source, "spec": self._spec, "width": self._width}
        return stamped({"estimators": self._fitted, "families": families, **made_from})

    def __setstate__(self, state: Plain) -> None:
        state = upgraded(state, "comparison")
        families = state.pop("families")
        Comparison.__init__(self, **state)
        self._families = {key: Family(*family) for key, family in families.items()}


def pairs_among(n_groups: int, control: int | None) -> list[tuple[int, int]]:
    if control is None:
        return list(combinations(range(n_groups), 2))
    return [(control, other) for other in range(n_groups) if other != control]
