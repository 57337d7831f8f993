"""Text that describes a comparison's methods and findings, for its printout and `describe`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._support._printout import Printout, Table
from .._support._wording import (
    Facts,
    capitalised,
    counted,
    in_lower_case,
    interval_text,
    limits_name,
    listed,
    moment,
    number,
    p_value_text,
)
from ._account import (
    curve_text,
    data_text,
    envelope_text,
    in_sentences,
    median_cells,
    moment_text,
    resampling_text,
    short_method_text,
    span_text,
    square_and_add_text,
)
from ._band import Band, stretches_of
from ._conventional import RankTest
from ._curve_set import CurveSet
from ._hazard_ratios import HazardRatios
from ._labelled_fit import LabelledFit
from ._margin import Margin

_MOST_PAIRS, _MOST_TIMES, _MOST_PERIODS = 10, 5, 3
_INTERACTION = "Wald test of interaction, that the hazard ratio is the same in every subgroup"
_INSTANT = 1e-5
_BRIEF = 0.02  # of the window: periods with a shorter gap between them are told as one


def procedure_of(curves: CurveSet, band: Band, shape: str) -> str:
    """Name the procedure behind a contrast's band: "fixed", "square-and-add" or "envelope"."""
    if shape == "fixed":
        return shape
    base = curves.first.curve.quantity
    is_pair = band.quantity in (base.difference.name, base.ratio.name)
    is_pair &= band.quantity not in curves.by_envelope
    return (
        "square-and-add"
        if is_pair and not curves.process("hazard").has_coefficients
        else "envelope"
    )


def method_of(curves: CurveSet, band: Band, shape: str, n_pairs: int) -> str:
    """Say how a contrast's band was made."""
    run = curves.run
    how = {
        "fixed": resampling_text(run, curves.first.outcome),
        "square-and-add": square_and_add_text(run),
        "envelope": envelope_text(run),
    }[procedure_of(curves, band, shape)]
    over = "time and pairs" if n_pairs > 1 else "time"
    limits = limits_name(band.confidence_level, band.side)
    if curves.first.outcome.legend.is_current_status:
        return f"a {limits} over {over}, from the groups' own bands by Bonferroni's rule"
    return f"a {limits} of {shape} width, over {over}, with {how}"


def contrast_facts(
    curves: CurveSet, members: Sequence[int], band: Band, word: str, shape: str, n_pairs: int
) -> Facts:
    """Return the facts that a contrast's band prints, which are computed when they are read.

    `band` must hold every step. `members` are the positions of its groups, and `word` joins their
    names: "minus", "over" or "a function of". `shape` names the kind of width.
    """

    def facts() -> dict[str, str]:
        labelled_fits = [curves.labelled_fits()[index] for index in members]
        names = [str(labelled.phrase) for labelled in labelled_fits]
        what = (
            f"{names[-1]} {word} {names[0]}"
            if word in ("over", "minus")
            else f"{word} {listed(names)}"
        )
        if len(curves.fits) == 1:
            found = {"Curve": f"A function of {in_lower_case(curve_text(labelled_fits[0]))}"}
        else:
            found = {"Curve": f"{curve_text(labelled_fits[0])}, {what}"}
        if not band.pointwise:
            found["Method"] = method_of(curves, band, shape, n_pairs)
        found["Window"] = span_text(labelled_fits[0], band.time[0], band.time[-1])
        data = (": ".join(filter(None, [each.name, data_text(each)])) for each in labelled_fits)
        return found | {"Data": "; ".join(data)}

    return Facts(facts)


@dataclass(frozen=True)
class Difference:
    """The band and adjusted p-value for the curve of `second` minus that of `first`."""

    first: LabelledFit
    second: LabelledFit
    band: Band
    p_value: float

    @property
    def name(self) -> str:
        return f"{self.second.name} minus {self.first.name}"

    @property
    def window(self) -> str:
        return span_text(self.first, self.band.time[0], self.band.time[-1])

    def findings(self) -> list[str]:
        """Return sentences that say when the band excludes 0, and in which direction."""
        band, stretches = self.band, np.reshape(stretches_of(self.band), (-1, 2))
        is_above = band.lower[band.time.searchsorted(stretches[:, 0])] > 0
        sides = [(stretches[is_above], "higher"), (stretches[~is_above], "lower")]
        found = sorted((side for side in sides if len(side[0])), key=lambda side: side[0][0, 0])
        return [f"{self._claim(word)} {self._when(spans)}." for spans, word in found]

    def worst_case(self) -> str:
        """State the largest difference that a one-sided band allows, as for non-inferiority."""
        band = self.band
        word, worst = "lower", -band.lower.min()
        if band.side == "upper":
            word, worst = "higher", band.upper.max()
        amount = self._amount(worst)
        return (
            f"With {100 * band.confidence_level:g}% confidence, "
            f"{in_lower_case(self._claim(f'at most {amount} {word}'))} at all times from "
            f"{self.window}."
        )

    def against_margin(self, margin: Margin) -> str:
        """State whether the band shows non-inferiority over its whole window."""
        word = "lower" if margin.bound < 0 else "higher"
        size, worst = (self._amount(abs(x)) for x in (margin.bound, margin.worst(self.band)))
        verdict = "is" if margin.is_cleared_by(self.band) else "is not"
        return (
            f"Non-inferiority at a margin of {size} {verdict} shown from {self.window}: "
            f"{in_lower_case(self._claim(f'at most {worst} {word}'))}, with "
            f"{100 * self.band.confidence_level:g}% confidence."
        )

    def _amount(self, difference: float) -> str:
        if self.first.quantity.is_probability:
            return f"{number(100 * difference)} percentage points"
        return number(difference)

    def _claim(self, word: str) -> str:
        return f"{self.first.title} is {word} for {self.second.phrase} than for {self.first.phrase}"

    def _when(self, spans: np.ndarray) -> str:
        """Describe the periods in `spans`, of shape (n_periods, 2), abridging a long list."""
        end, lengths = spans[-1, 1], spans[:, 1] - spans[:, 0]
        if (lengths <= _INSTANT * end).all():  # as at the ends of the ticks of rounded times
            times = [moment_text(self.first, time) for time in spans[:_MOST_TIMES, 0]]
            if len(spans) > _MOST_TIMES:
                times.append(counted(len(spans) - _MOST_TIMES, "later time"))
            return f"at {listed(times)}"
        is_new = np.append(True, spans[1:, 0] - spans[:-1, 1] > _BRIEF * np.ptp(self.band.time))
        gaps = ", apart from brief gaps" * (not is_new.all())
        spans = np.column_stack([spans[is_new, 0], spans[np.roll(is_new, -1), 1]])
        lengths = spans[:, 1] - spans[:, 0]
        periods = [f"from {span_text(self.first, *span)}" for span in spans]
        if len(spans) <= _MOST_PERIODS:
            return listed(periods) + gaps
        others = np.delete(spans, lengths.argmax(), axis=0)
        return (
            f"{periods[lengths.argmax()]}, and in {len(others)} shorter periods between "
            f"{moment_text(self.first, others[0, 0])} and {moment_text(self.first, others[-1, 1])}"
            + gaps
        )

    def largest(self) -> str:
        """Describe the largest estimated difference, with its limits and its time.

        Only times at which the band excludes 0 count, if there are any, because the estimate is
        mostly noise where few subjects remain at risk.
        """
        band = self.band
        excludes = (band.lower > 0) | (band.upper < 0)
        size = np.where(excludes | ~excludes.any(), np.abs(band.estimate), -1)
        rows = np.flatnonzero(size == size.max())
        row = rows[(band.upper - band.lower)[rows].argmin() if self.first.fit.ends else 0]
        values = interval_text([v[row] for v in (band.estimate, band.lower, band.upper)], band.side)
        return f"{values} at {moment_text(self.first, band.time[row])}"

    def largest_sentence(self) -> str:
        """Say where the difference is largest, and among which times."""
        among = "Within those times, the" if stretches_of(self.band) else "The"
        return f"{among} largest difference, {self.name}, is {self.largest()}."


@dataclass(frozen=True)
class ComparisonAccount:
    """The groups, differences and tests of a comparison, with methods that put them into words."""

    column: str
    reports: Sequence[LabelledFit]
    differences: Sequence[Difference]  # empty if the groups cannot be compared
    method: str  # how the differences' bands were made, or why there are none
    rank_test: RankTest | None = None
    is_within_subgroups: bool = False
    notes: Mapping[str, str] = field(default_factory=dict)
    hazard_ratios: HazardRatios | None = None
    margin: Margin | None = None
    margin_p_value: float = np.nan
    width: str = ""  # the shape of the differences' bands

    @property
    def band_test(self) -> str:
        """The name of the band test, with its null hypothesis."""
        name = "one-sided " * (self.differences[0].band.side != "both") + "band test"
        if len(self.reports) == 2:
            return f"{name} that the two curves are equal from {self.differences[0].window}"
        if self.is_within_subgroups:
            return f"{name} that the arms' curves are equal within every subgroup"
        return f"{name} that all {len(self.reports)} curves are equal, each pair on its own window"

    def tests(self) -> list[str]:
        """Return one sentence per test, with its name, its hypothesis and its p-value."""
        p_value = min(difference.p_value for difference in self.differences)
        found = [f"{capitalised(self.band_test)}: {p_value_text(p_value)}."]
        if (test := self.rank_test) is not None:
            result = "" if test.result is None else f": {p_value_text(test.result.p_value)}"
            found.append(f"{capitalised(test.name)}, {test.remark}{result}.")
        if self.margin is not None:
            found.append(f"{capitalised(self.margin_test)}: {p_value_text(self.margin_p_value)}.")
        if self.hazard_ratios is not None and (interaction := self.hazard_ratios.interaction):
            found.append(f"{_INTERACTION}: {p_value_text(interaction.p_value)}.")
        return found

    @property
    def margin_test(self) -> str:
        """The name of the test of non-inferiority, with its margin."""
        assert self.margin is not None
        every = " for every pair" * (len(self.differences) > 1)
        return f"band test of non-inferiority{every}, at a margin of {abs(self.margin.bound):g}"

    def effects(self) -> list[str]:
        """Return a sentence on the hazard ratio, if just two unadjusted groups are compared."""
        ratios = self.hazard_ratios
        if ratios is None or len(ratios.of_pairs) != 1 or ratios.may_be_confounded:
            return []
        [pair], [ratio] = self.differences, ratios.of_pairs
        level = f"{100 * pair.band.confidence_level:g}% CI "
        values = ratio.text.replace("(", f"({level}")
        return [f"The {ratios.name}, {pair.second.name} vs {pair.first.name}, is {values}."]

    def findings(self) -> list[str]:
        """Return sentences that say when the curves differ, or that no difference was shown."""
        found = [each for pair in self._strongest() for each in pair.findings()]
        if (margin := self.margin) is not None:
            return [pair.against_margin(margin) for pair in self._strongest()] + found
        if self.differences[0].band.side != "both":
            return found + [pair.worst_case() for pair in self._strongest()]
        return found or [
            "The band shows no time at which the curves differ, which does not make them equal."
        ]

    def printout(self) -> Printout:
        first, band = self.reports[0], self.reports[0].fit.band
        by = f" by {self.column}, each" if len(self.reports) > 1 else ","
        title = f"{curve_text(first)}{by} with a {limits_name(band.confidence_level, band.side)}"
        findings, tests = {}, {}
        if len(self.differences) == 1:
            findings["Finding"] = "\n".join(self.findings())
            findings["Largest"] = self.differences[0].largest_sentence()
        elif self.differences and self.margin is not None:
            findings["Finding"] = "\n".join(self.findings()[: len(self._strongest())])
        if effects := self.effects():
            findings["Overall"] = effects[0]
        if self.differences:
            tests["Tests"] = "\n".join(self.tests())
        elif self.method:
            tests["Difference"] = self.method
        pairs = [self._pairs_table()] if len(self.differences) > 1 else []
        closing = tests | dict(self.notes) | {"Method": self._method_line()}
        return [title, findings, self._groups_table(), *pairs, closing]

    def _method_line(self) -> str:
        """Name the kinds of band in one line, and point to the full account."""
        bands = capitalised(short_method_text(self.reports[0]))
        differences = f", and differences of {self.width} width" * bool(self.differences)
        return f"{bands}{differences}. See describe()."

    def _groups_table(self) -> Table:
        labelled_fits = self.reports
        windows = [
            " to ".join(map(moment, labelled.fit.band.time[[0, -1]])) for labelled in labelled_fits
        ]
        keys = [
            labelled.key if isinstance(labelled.key, tuple) else [labelled.key]
            for labelled in labelled_fits
        ]
        level = f"{100 * labelled_fits[0].fit.band.confidence_level:g}%"
        medians = zip(*map(median_cells, labelled_fits), strict=True)
        columns: list[tuple[str, Sequence[str]]] = [
            (self.column, [", ".join(map(str, key)) for key in keys]),
            ("subjects", [f"{labelled.counts.n_subjects:,}" for labelled in labelled_fits]),
            ("events", [f"{labelled.counts.events.total:,}" for labelled in labelled_fits]),
            ("window", windows),
            *zip(("median", f"{level} CI", "simultaneous CI"), medians, strict=False),
        ]
        return Table(columns, n_left=1)

    def _pairs_table(self) -> Table:
        shown = self._strongest()
        columns = [
            ("pair", [difference.name for difference in shown]),
            ("band test, adjusted", [p_value_text(difference.p_value) for difference in shown]),
            ("largest difference", [difference.largest() for difference in shown]),
        ]
        return Table(columns, n_left=2, n_rows=len(self.differences), whole="pairwise()")

    def _strongest(self) -> list[Difference]:
        """Return all the differences, or if there are many, those with the smallest p-values."""
        if len(self.differences) <= _MOST_PAIRS:
            return list(self.differences)
        return sorted(self.differences, key=lambda each: each.p_value)[:_MOST_PAIRS]

    def in_sentences(self, seed: int | None) -> tuple[str, str]:
        """Return the methods and the results for `describe`, without their citations."""
        of_curves, of_samples = in_sentences(self.reports, seed)
        methods, results = [of_curves, *self.notes.values()], [of_samples]
        if self.differences:
            methods.append(f"The groups were compared by {self.method}.")
            if effects := self.effects():
                methods.append("The hazard ratio is from a Cox model, with Efron's rule for ties.")
            results += self.findings() + effects + self.tests()
        return " ".join(methods), " ".join(results)
