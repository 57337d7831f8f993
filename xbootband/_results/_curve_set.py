"""A labelled set of fitted curves, which are resampled jointly to give bands for contrasts.

`CurveSet` chooses among the procedures in `_inference`: a band of fixed width, square-and-add (Zou
and Donner 2008), or the rank envelope (Myllymäki and others 2017).
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from .._curves import Estimate, Process, Quantity, SideBySide
from .._engine._run import Run
from .._inference import (
    Contrast,
    Limits,
    envelope_limits,
    fixed_width_limits,
    square_and_add_limits,
    suits_square_and_add,
)
from .._inference._quantiles import quantile_difference_limits
from .._resamplers import ExchangeableBootstrap
from .._risk._units import Units
from .._support._credit import Method
from .._support._typing import Array, Floats
from ..adapters._groups import find_label
from ..adapters._outcome import Outcome
from ._band import Band
from ._derived import as_band, warn_about_kinks, warn_about_unreliable_limits
from ._fit import CurveFit
from ._labelled_fit import LabelledFit
from ._plan import Plan


class JointBands(NamedTuple):
    """Bands that hold jointly, each with the p-value for its null value if that was tested."""

    bands: list[Band]
    p_values: list[float]


@dataclass(frozen=True, eq=False)
class CurveSet:
    """The fitted curves of a comparison, keyed by group label, and the means to resample them.

    Most methods refer to a group by its position in `fits`.
    """

    column: str
    fits: Mapping[Hashable, CurveFit]
    process: Callable[[str], Process]  # maps a scale to the joint process of all the curves
    run: Run
    side: str = "both"  # of the contrasts
    model: Method | None = None  # what made the curves, for the printed account
    columns: Sequence[str] = ()  # if several columns define the groups; labels are then tuples
    strata: Sequence[Array] | None = None  # the stratum of each row of each group's sample
    samples: Sequence[Outcome] = ()  # for the tests, where the curves leave some rows out
    notes: Mapping[str, str] = field(default_factory=dict)  # extra printed text, by heading
    # The positions of the labels, in the order in which `process` holds their curves. That order
    # ignores the labels, so that renaming or reordering the groups leaves the draws as they are.
    draw_order: Sequence[int] = ()
    by_envelope: Sequence[str] = ()  # the contrasts whose bands were stored before format 4

    @property
    def first(self) -> CurveFit:
        return next(iter(self.fits.values()))

    def position(self, label: Hashable) -> int:
        """Return the position of the group `label`, which may be None if there is one group."""
        labels = list(self.fits)
        if label is None and len(labels) == 1:
            return 0
        if (position := find_label(labels, label)) is None:
            raise ValueError(f"Name one of the groups {labels} in group=; got {label!r}.")
        return position

    def fit(self, label: Hashable) -> CurveFit:
        return list(self.fits.values())[self.position(label)]

    def labelled_fits(self) -> list[LabelledFit]:
        """Return each fit with its group's name for legends and its phrase for sentences."""
        if len(self.fits) == 1:
            return [LabelledFit(fit, key, None, self.model) for key, fit in self.fits.items()]
        labelled_fits = []
        for key, fit in self.fits.items():
            parts: list[tuple[str, Hashable]] = [(self.column, key)]
            if len(self.columns) > 1 and isinstance(key, tuple):
                parts = list(zip(self.columns, key, strict=True))
            names = [v if isinstance(v, str) else f"{column} {v}" for column, v in parts]
            phrase = " and ".join(f"{column} = {value}" for column, value in parts)
            labelled_fits.append(LabelledFit(fit, key, ", ".join(names), self.model, phrase, names))
        return labelled_fits

    def samples_and_strata(
        self, subgroups: Sequence[int]
    ) -> tuple[Sequence[Outcome], Sequence[Array] | None]:
        """Return each group's rows and their strata, among which any `subgroups` are counted."""
        samples = self.samples or [fit.outcome for fit in self.fits.values()]
        if not subgroups:
            return samples, self.strata
        inner = self.strata or [np.zeros(len(each.time), dtype=np.intp) for each in samples]
        pairs = zip(inner, subgroups, strict=True)
        return samples, [stratum * len(samples) + subgroup for stratum, subgroup in pairs]

    def at_level(self, level: float) -> Self:
        """Return the same curves, whose contrasts have another confidence level."""
        settings = replace(self.first.settings, level=level)
        return replace(self, fits={k: replace(v, settings=settings) for k, v in self.fits.items()})

    def end_of(self, members: Sequence[int]) -> float:
        """Return the end of the window that the groups at these positions share."""
        fits = list(self.fits.values())
        return min(fits[index].curve.tau for index in members)

    def shaped(
        self, contrasts: Sequence[Contrast], quantity: Quantity, pointwise: bool, of_areas: bool
    ) -> JointBands:
        """Return joint bands for the contrasts, with widths that vary over time.

        Square-and-add is used where it applies, and otherwise the rank envelope. With `of_areas`,
        the contrasts are of the areas under the curves.
        """
        process, level = self.process("hazard"), self.first.settings.level
        warn_about_unreliable_limits(process, pointwise, of_areas)
        if not (pointwise or of_areas) and suits_square_and_add(process, contrasts):
            drawn = [each._replace(members=self._drawn(each.members)) for each in contrasts]
            found = square_and_add_limits(process, drawn, self.run, level, self.side)
        else:
            drawn = list(map(self._in_draw_order, contrasts))
            found = envelope_limits(process, drawn, self.run, level, self.side, pointwise, of_areas)
            warn_about_kinks(found)
        return self._joint_bands(found, quantity, pointwise)

    def fixed_width(self, pairs: Sequence[tuple[int, int]]) -> JointBands:
        """Return joint bands of constant width for the differences of these pairs."""
        quantity, ends = self.first.curve.quantity, list(map(self.end_of, pairs))
        if not quantity.is_probability:
            # An unbounded curve errs most at its end, so one long window would widen every band.
            ends = [min(ends)] * len(ends)
        process, level = self.process(quantity.own_scale), self.first.settings.level
        found = fixed_width_limits(
            process, self._drawn_pairs(pairs), ends, self.run, level, self.side
        )
        return self._joint_bands(found, quantity.difference, False)

    def quantile_differences(
        self, pairs: Sequence[tuple[int, int]], shares: Floats, pointwise: bool
    ) -> Floats:
        """Return the limits for differences of quantiles, with shape (2, n_pairs, n_shares)."""
        process, level = self.process("hazard"), self.first.settings.level
        warn_about_unreliable_limits(process, pointwise, of_areas=False)
        return quantile_difference_limits(
            process, self._drawn_pairs(pairs), shares, self.run, level, self.side, pointwise
        )

    def _drawn(self, members: Sequence[int]) -> list[int]:
        """Convert positions among the labels to positions in the process."""
        return [list(self.draw_order or range(len(self.fits))).index(each) for each in members]

    def _drawn_pairs(self, pairs: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(first, second) for first, second in map(self._drawn, pairs)]

    def _in_draw_order(self, contrast: Contrast) -> Contrast:
        """Return the same contrast as a function of its curves in the order of the process."""
        drawn = self._drawn(contrast.members)
        places = np.argsort(np.argsort(drawn)).tolist()

        def function(values: Sequence[Floats]) -> Floats:
            return contrast.function([values[place] for place in places])

        return contrast._replace(members=sorted(drawn), function=function)

    def _joint_bands(
        self, found: Sequence[Limits], quantity: Quantity, pointwise: bool
    ) -> JointBands:
        """Convert each contrast's limits to a `Band`, and collect the p-values."""
        curve, level = self.first.curve, self.first.settings.level
        return JointBands(
            [as_band(each, curve, quantity, level, self.side, pointwise) for each in found],
            [each.p_value for each in found if each.p_value is not None],
        )


class HasFit(Protocol):
    """A fitted estimator that has one curve."""

    def __band_fit__(self) -> CurveFit: ...


class CurveSource(Protocol):
    """A fitted model that has a curve for each group."""

    def __band_curves__(self, plan: Any) -> CurveSet: ...


def draw_order_of(curves: Sequence[Estimate], plan: Plan) -> list[int]:
    """Return the groups' positions in the order in which they are resampled.

    The order depends on their data and not on their labels, unless the comparison was stored before
    format 4.
    """

    def key(index: int) -> tuple[float, ...]:
        curve = curves[index]
        events = curve.n_tied.sum(), float(curve.n_tied @ curve.time)
        return curve.n_subjects, *events, curve.tau, curve.estimate.sum()

    positions = list(range(len(curves)))
    return positions if plan.draws_by_label else sorted(positions, key=key)


def side_by_side(fits: Mapping[Hashable, CurveFit], plan: Plan) -> CurveSet:
    """Combine groups that were fitted separately into one `CurveSet`.

    A cluster that spans several groups gets the same resampling weight in each.
    """
    first, units = next(iter(fits.values())), None
    if first.outcome.cluster is not None:
        labels = np.concatenate([np.unique(np.asarray(f.outcome.cluster)) for f in fits.values()])
        if len((every := Units.of_clusters(labels)).multiplicity) < len(labels):
            units = every

    order = draw_order_of([fit.curve for fit in fits.values()], plan)
    in_order = [list(fits.values())[index] for index in order]

    @cache
    def process(scale: str) -> Process:
        return SideBySide([fit.build(scale, fit.curve.tau, units) for fit in in_order])

    resampler = plan.resampler or ExchangeableBootstrap()
    run = replace(first.run, resampler=resampler, entropy=plan.entropy)
    side, columns = plan.side or first.settings.side, plan.columns
    return CurveSet(str(plan.column), fits, process, run, side, columns=columns, draw_order=order)
