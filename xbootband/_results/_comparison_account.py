"""What a comparison found: in a few lines, and in sentences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._account import (
    curve_text,
    data_text,
    envelope_text,
    in_sentences,
    median_text,
    method_text,
    resampling_text,
    span_text,
)
from ._band import Band, stretches_of
from ._curve_set import CurveSet
from ._report import Report
from ._wording import Facts, as_lines, as_table, limits_name, listed, moment, number, p_value_text

_MOST_PAIRS, _MOST_TIMES = 10, 5
_INSTANT = 1e-5


def method_of(curves: CurveSet, band: Band, shape: str, n_pairs: int) -> str:
    run = curves.run
    how = resampling_text(run, curves.first.outcome) if shape == "fixed" else envelope_text(run)
    over = "time and pairs" if n_pairs > 1 else "time"
    limits = limits_name(band.confidence_level, band.side)
    if curves.first.outcome.legend.is_current_status:
        return f"a {limits} over {over}, from the groups' own bands by Bonferroni's rule"
    return f"a {limits} of {shape} width, over {over}, with {how}"


def contrast_facts(
    curves: CurveSet, members: Sequence[int], band: Band, word: str, shape: str, n_pairs: int
) -> Facts:
    """What a contrast's band with all its steps says when printed. `word` joins its groups."""

    def facts() -> dict[str, str]:
        reports = [curves.reports()[index] for index in members]
        names = [str(report.name) for report in reports]
        what = (
            f"{names[-1]} {word} {names[0]}"
            if word in ("over", "minus")
            else f"{word} {listed(names)}"
        )
        found = {"Curve": f"{curve_text(reports[0])}, {what}"}
        if not band.pointwise:
            found["Method"] = method_of(curves, band, shape, n_pairs)
        found["Window"] = span_text(reports[0], band.time[0], band.time[-1])
        return found | {"Data": "; ".join(f"{each.name}: {data_text(each)}" for each in reports)}

    return Facts(facts)


@dataclass(frozen=True)
class Difference:
    """`second` minus `first`."""

    first: Report
    second: Report
    band: Band
    p_value: float

    @property
    def name(self) -> str:
        return f"{self.second.name} minus {self.first.name}"

    @property
    def window(self) -> str:
        return span_text(self.first, self.band.time[0], self.band.time[-1])

    def findings(self) -> list[str]:
        """The stretches on which the band excludes 0, gathered by sign into what can be quoted."""
        band, stretches = self.band, np.reshape(stretches_of(self.band), (-1, 2))
        is_above = band.lower[band.time.searchsorted(stretches[:, 0])] > 0
        sides = [(stretches[is_above], "higher"), (stretches[~is_above], "lower")]
        found = sorted((side for side in sides if len(side[0])), key=lambda side: side[0][0, 0])
        return [
            f"the curve is {word} for {self.second.name} than for {self.first.name} "
            + self._when(spans)
            for spans, word in found
        ]

    def _when(self, spans: np.ndarray) -> str:
        begin, end, lengths = spans[0, 0], spans[-1, 1], spans[:, 1] - spans[:, 0]
        if (lengths <= _INSTANT * end).all():  # as at the ends of the ticks of rounded times
            return f"at {listed(list(map(moment, spans[:_MOST_TIMES, 0])))}" + (
                " only" if len(spans) <= _MOST_TIMES else f", and {len(spans) - _MOST_TIMES} more"
            )
        whole = span_text(self.first, begin, end)
        if len(spans) == 1:
            return f"throughout {whole}"
        share = min(lengths.sum() / (end - begin), 0.99)
        longest = " to ".join(map(moment, spans[lengths.argmax()]))
        return f"on {share:.0%} of {whole}, and without a break from {longest}"

    def largest(self) -> str:
        band = self.band
        rows = np.flatnonzero(np.abs(band.estimate) == np.abs(band.estimate).max())
        row = rows[(band.upper - band.lower)[rows].argmin() if self.first.fit.ends else 0]
        estimate, lower, upper = (number(v[row]) for v in (band.estimate, band.lower, band.upper))
        return f"{estimate} ({lower} to {upper}) at {moment(band.time[row])}"


@dataclass(frozen=True)
class ComparisonAccount:
    column: str
    reports: Sequence[Report]
    differences: Sequence[Difference]  # none where the groups cannot be compared
    method: str  # of the differences; or why there are none

    @property
    def null(self) -> str:
        if len(self.reports) == 2:
            return f"that the two curves are equal throughout {self.differences[0].window}"
        return f"that all {len(self.reports)} curves are equal, each pair on its common window"

    @property
    def p_value(self) -> str:
        text = p_value_text(min(difference.p_value for difference in self.differences))
        return text + " (one-sided)" * (self.differences[0].band.side != "both")

    def __str__(self) -> str:
        first, band = self.reports[0], self.reports[0].fit.band
        limits = limits_name(band.confidence_level, band.side)
        lines = [f"{curve_text(first)} by {self.column}, each with a {limits}", ""]
        lines += [*self._groups_table(), ""]
        facts = {"Bands": "; ".join(dict.fromkeys(map(method_text, self.reports)))}
        facts["Difference"] = self.method
        if self.differences:
            facts["Test"] = f"{self.p_value}, for the hypothesis {self.null}"
        if len(self.differences) == 1:
            [only] = self.differences
            facts["Finding"] = "; ".join(only.findings()) or "the band holds 0 at all times"
            facts["Largest"] = f"{only.name} is {only.largest()}"
        lines += as_lines(facts)
        return "\n".join(lines + (self._pairs_table() if len(self.differences) > 1 else []))

    def _groups_table(self) -> list[str]:
        reports = self.reports
        windows = [" to ".join(map(moment, report.fit.band.time[[0, -1]])) for report in reports]
        columns = [
            (self.column, [str(report.key) for report in reports]),
            ("subjects", [f"{report.counts.n_subjects:,}" for report in reports]),
            ("events", [f"{report.counts.events.total:,}" for report in reports]),
            ("window", windows),
            ("median (interval)", [median_text(report) for report in reports]),
        ]
        return as_table([column for column in columns if any(column[1])], n_left=1)

    def _pairs_table(self) -> list[str]:
        shown = self._strongest()
        columns = [
            ("pair", [difference.name for difference in shown]),
            ("adjusted", [p_value_text(difference.p_value) for difference in shown]),
            ("largest difference", [difference.largest() for difference in shown]),
        ]
        lines = ["", *as_table(columns, n_left=2)]
        if len(shown) < len(self.differences):
            lines.append(f"  ({len(shown)} of {len(self.differences)} pairs; see pairwise())")
        return lines

    def _strongest(self) -> list[Difference]:
        if len(self.differences) <= _MOST_PAIRS:
            return list(self.differences)
        return sorted(self.differences, key=lambda each: each.p_value)[:_MOST_PAIRS]

    def in_sentences(self) -> str:
        sentences = [in_sentences(self.reports)]
        if self.differences:
            sentences.append(f"The groups were compared by {self.method}.")
            sentences.append(f"For the hypothesis {self.null}, {self.p_value}.")
        if findings := [each for pair in self._strongest() for each in pair.findings()]:
            sentences.append(f"The band shows that {'; that '.join(findings)}.")
        return " ".join(sentences)
