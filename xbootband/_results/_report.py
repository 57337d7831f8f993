"""A trial's main table, as numbers, as formatted text and as a forest plot."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._plotting._forest import Forest, ForestRow, draw_forest
from .._support._extras import import_extra
from .._support._printout import Printable, Printout, Table
from .._support._typing import Axes, Frame, Times
from .._support._wording import capitalised, limits_name, p_value_text
from ._account import curve_text
from ._band import Band
from ._comparison_account import ComparisonAccount
from ._hazard_ratios import HazardRatios
from ._labelled_fit import LabelledFit
from ._report_rows import Row, RowMaker, report_times

_NUMBERS = ("time", "estimate", "lower", "upper", "p_value")


@dataclass(frozen=True, eq=False, repr=False)
class Report(Printable):
    """The main table of a trial or a cohort study, which `GroupComparison.report` returns.

    Its intervals are pointwise: each holds for its own cell. What the simultaneous band found
    about all times at once is stated below the table.

    See Also
    --------
    GroupComparison.report : Make a report.

    Examples
    --------
    >>> import xbootband as xb
    >>> data = xb.datasets.load_melanoma()
    >>> report = xb.fit_curves(data, "time", "status", by="ulcer", event_code=1).report(1825)
    >>> report.to_table().loc["Events"].tolist()
    ['16', '41']
    """

    _title: str
    _columns: Mapping[str, Sequence[Any]]
    _table: Sequence[tuple[str, Sequence[str]]]  # the rows' headings, then each group's cells
    _notes: dict[str, str]
    _forest: Forest | str  # or why there is none

    def to_frame(self) -> Frame:
        """Return the report's numbers, with one row per measure and group.

        Returns
        -------
        pandas.DataFrame
            The columns are `measure`, `group`, `time`, `estimate`, `lower`, `upper` and `p_value`.
            A group's measures are `subjects`, `events`, `median_follow_up`, `median`, the curve
            itself (such as `survival`) and `restricted_mean`. A pair, whose `group` reads "b vs a",
            has `difference`, `restricted_mean_difference` and `hazard_ratio`. With subgroups there
            is also a row `interaction`, with a p-value alone. All limits are pointwise. A median
            that is not reached is infinite.
        """
        return import_extra("pandas").DataFrame(self._columns)

    def to_table(self) -> Frame:
        """Return the table formatted for a paper.

        Returns
        -------
        pandas.DataFrame
            A frame of strings with one column per group. Its methods `to_markdown`, `to_latex`
            (with ``escape=True``), `to_csv` and `to_excel` write it out.
        """
        pandas, ((corner, headings), *columns) = import_extra("pandas"), self._table
        cells = np.array([cells for _, cells in columns], dtype=object).T
        return pandas.DataFrame(
            cells, pandas.Index(headings, name=corner), [name for name, _ in columns]
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the hazard ratios, with a line for each subgroup or pair.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on. By default a figure of the right height is made.

        Returns
        -------
        matplotlib Axes
        """
        if isinstance(self._forest, str):
            raise ValueError(f"This report has no hazard ratio to plot, since {self._forest}.")
        return draw_forest(self._forest, ax)

    def _printout(self) -> Printout:
        return [self._title, Table(self._table, n_left=1), self._notes]


def make_report(
    account: ComparisonAccount,
    pairs: Sequence[tuple[int, int]],
    pointwise: Callable[[str], Sequence[Band]],
    t: Times | None,
    is_adjusted: bool,
) -> Report:
    """Return the report. `pointwise` gives the pairs' limits for a "difference" or an "area"."""
    fits, ratios = account.reports, account.hazard_ratios
    maker = RowMaker(fits, report_times(fits, t), is_adjusted)
    rows = [row for group in range(len(fits)) for row in maker.of_group(group)]
    if account.differences:
        for index, pair in enumerate(pairs):
            rows += maker.of_pair(pair, lambda kind, index=index: pointwise(kind)[index])  # type: ignore[misc]
    elif pairs:
        maker.leave_out("the differences", account.method.removeprefix("none. ").rstrip("."))
    if ratios is not None and ratios.remark:
        maker.leave_out(f"the {ratios.name}", ratios.remark)
    elif ratios is not None:
        heading = capitalised(ratios.name)
        for (first, second), ratio in zip(pairs, ratios.of_pairs, strict=True):
            rows.append(Row("hazard_ratio", heading, second, ratio.text, first, np.nan, *ratio))

    level, names = fits[0].fit.band.confidence_level, [each.name or "All subjects" for each in fits]
    corner = f"Estimate ({100 * level:g}% pointwise CI)"
    by = f" by {account.column}" * (len(fits) > 1)
    return Report(
        f"{curve_text(fits[0])}{by}",
        _columns(rows, account),
        _table(rows + _band_rows(account, pairs), names, corner, account.is_within_subgroups),
        _notes(account, maker.omission_text),
        _forest(account, pairs),
    )


def _band_rows(account: ComparisonAccount, pairs: Sequence[tuple[int, int]]) -> list[Row]:
    """Return the table's last rows, with the band's test of each pair."""
    heading = "Band test, simultaneous over time" + " and pairs" * (len(pairs) > 1)
    return [
        Row("band", heading, second, p_value_text(difference.p_value), first)
        for (first, second), difference in zip(pairs, account.differences, strict=False)
    ]


def _columns(rows: Sequence[Row], account: ComparisonAccount) -> dict[str, list[Any]]:
    """Return the columns of `to_frame`, with the rows of each measure together."""
    fits, ratios = account.reports, account.hazard_ratios
    measures = list(dict.fromkeys(row.measure for row in rows))
    records: list[tuple[Any, ...]] = [
        (
            row.measure,
            fits[row.group].key
            if row.reference is None
            else f"{fits[row.group].name} vs {fits[row.reference].name}",
            *(float(getattr(row, name)) for name in _NUMBERS),
        )
        for row in sorted(rows, key=lambda row: measures.index(row.measure))
    ]
    if ratios is not None and ratios.interaction is not None:
        records.append(("interaction", "All subgroups", *[np.nan] * 4, ratios.interaction.p_value))
    names = "measure", "group", *_NUMBERS
    return dict(zip(names, map(list, zip(*records, strict=True)), strict=True))


def _table(
    rows: Sequence[Row], names: Sequence[str], corner: str, has_subgroups: bool
) -> list[tuple[str, list[str]]]:
    """Return the formatted columns. A contrast stands in the column of the compared group."""
    references = {row.reference for row in rows} - {None}
    names_reference = len(references) > 1 and not has_subgroups
    lines: dict[str, list[str]] = {}
    for row in rows:
        heading = row.heading
        if row.reference is not None and names_reference:
            heading += f", vs {names[row.reference]}"
        cells = lines.setdefault(heading, [""] * len(names))
        cells[row.group] = row.text
        if row.reference is not None and row.measure != "band":
            cells[row.reference] = "reference"
            cells[row.group] += f"; {p_value_text(row.p_value)}"
    columns = map(list, zip(*lines.values(), strict=True))
    return [(corner, list(lines)), *zip(names, columns, strict=True)]


def _notes(account: ComparisonAccount, omissions: str) -> dict[str, str]:
    notes = {}
    if account.differences:
        band = account.differences[0].band
        notes["Finding"] = "\n".join(account.findings())
        limits = limits_name(band.confidence_level, band.side)
        notes["Finding"] += f"\nThis is from the {limits} for the difference."
        notes["Tests"] = "\n".join(account.tests())
    notes |= account.notes
    return notes | ({"Left out": omissions} if omissions else {})


def _forest(account: ComparisonAccount, pairs: Sequence[tuple[int, int]]) -> Forest | str:
    fits, ratios = account.reports, account.hazard_ratios
    if ratios is None or ratios.remark:
        return "there is only one curve" if ratios is None else ratios.remark

    def counts(pair: tuple[int, int]) -> str:
        both = (fits[group].counts for group in pair[::-1])
        return " vs ".join(f"{each.events.total:,}/{each.n_subjects:,}" for each in both)

    names, against = [f"{fits[b].name} vs {fits[a].name}" for a, b in pairs], ""
    overall: list[ForestRow] = []
    if account.is_within_subgroups:
        names, overall, against = _subgroup_lines(fits, pairs, ratios)
    rows = [
        ForestRow(name=name, counts=counts(pair), values=ratio[:3], text=ratio.text, is_total=False)
        for name, pair, ratio in zip(names, pairs, ratios.of_pairs, strict=True)
    ]
    test = ratios.interaction
    return Forest(
        rows=rows + overall,
        x_label=capitalised(ratios.name) + against,
        heading=f"Estimate ({100 * fits[0].fit.band.confidence_level:g}% pointwise CI)",
        footnote="" if test is None else f"Test of interaction: {p_value_text(test.p_value)}",
    )


def _subgroup_lines(
    fits: Sequence[LabelledFit], pairs: Sequence[tuple[int, int]], ratios: HazardRatios
) -> tuple[list[str], list[ForestRow], str]:
    """Return each pair's name, the lines for all subgroups together, and the axis's comparison."""
    arms = list(dict.fromkeys(fits[second].parts[-1] for _, second in pairs))
    control = fits[pairs[0][0]].parts[-1]

    def name(subgroup: str, group: int) -> str:
        return subgroup + f", {fits[group].parts[-1]}" * (len(arms) > 1)

    names = [name(", ".join(fits[second].parts[:-1]), second) for _, second in pairs]
    overall = [
        ForestRow(name=name("All", group), counts="", values=r[:3], text=r.text, is_total=True)
        for group, r in ratios.overall
    ]
    return names, overall, f", {arms[0]} vs {control}" if len(arms) == 1 else f" vs {control}"
