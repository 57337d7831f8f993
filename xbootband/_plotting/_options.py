"""The options of every plot, checked before anything is drawn."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from .._support._extras import import_extra
from .._support._parameters import check_choice

TABLE_ROWS = {
    "at_risk": "Number at risk",
    "events": "Cumulative events",
    "competing": "Cumulative competing events",
    "censored": "Cumulative censored",
}

_NOT_OPTIONS = "line_style", "texts"
PerCurve = Sequence[Any] | Mapping[Any, Any] | None


@dataclass(frozen=True)
class Options:
    """The arguments of `Plots.plot`, which `PLOT_TEXT` describes."""

    label: str | None = None
    labels: PerCurve = None
    colors: PerCurve = None
    linestyles: PerCurve = None
    complement: bool = False
    percent: bool = False
    pointwise: bool = False
    show_censors: bool | None = None
    show_medians: bool = False
    at_risk_counts: bool | str | Sequence[str] | None = None
    show_p_value: bool | None = None
    line_style: dict[str, Any] = field(default_factory=dict)
    show_hazard_ratio: bool = False
    texts: Mapping[str, str | None] = field(default_factory=dict)  # the title and the axis labels

    def __post_init__(self) -> None:
        line = import_extra("matplotlib.lines").Line2D
        for name in self.line_style:
            if not (hasattr(line, f"set_{name}") or name in ("scalex", "scaley")):
                known = [each.name for each in fields(self) if each.name not in _NOT_OPTIONS]
                close = get_close_matches(name, [*known, *self.texts, "color", "linewidth"], 1)
                raise ValueError(
                    f"plot has no option {name!r}."
                    + (f" Did you mean {close[0]!r}?" if close else "")
                    + f" It takes {', '.join([*known, *self.texts])}, and the properties of a line."
                )

    def table_rows(self, by_default: bool) -> list[str]:
        """Return the keys of `TABLE_ROWS` to show; `by_default` applies if none were chosen."""
        rows = by_default if self.at_risk_counts is None else self.at_risk_counts
        if not isinstance(rows, Sequence):
            return ["at_risk"] if rows else []
        rows = [rows] if isinstance(rows, str) else list(dict.fromkeys(rows))
        for row in rows:
            check_choice("at_risk_counts", row, TABLE_ROWS)
        return rows

    def labels_for(self, keys: Sequence[Hashable]) -> list[Any]:
        """Return the user's label for each curve, or None where it keeps its default."""
        if self.label is None:
            return per_curve("labels", self.labels, keys)
        if self.labels is not None or len(keys) > 1:
            raise ValueError(f"label names a lone curve. Pass only labels=, for all {len(keys)}.")
        return [self.label]


def per_curve(name: str, given: PerCurve, keys: Sequence[Hashable]) -> list[Any]:
    """Return the option `name` as one value per curve, with None where the default is kept.

    `given` is a sequence in the order of `keys`, or a mapping from some of them. A single string
    applies to all the curves, unless it is a label.
    """
    if given is None or (isinstance(given, str) and name != "labels"):
        return [given] * len(keys)
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in keys]:
            raise ValueError(f"{name} has the keys {unknown}, but the curves are {list(keys)}.")
        return [given.get(key) for key in keys]
    values = [given] if isinstance(given, str) else list(given)
    if len(values) != len(keys):
        raise ValueError(
            f"Pass {len(keys)} {name}, one per curve, or a dict by group; got {len(values)}."
        )
    return values


def as_text(words: object) -> str:
    """Escape `words`, so that matplotlib shows them literally."""
    text = str(words).replace("$", r"\$")
    # A legend hides a label that starts with an underscore.
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def as_label(label: object) -> str:
    """Escape a user's label, unless it is ``"_nolegend_"`` or math with a LaTeX command."""
    is_markup = label == "_nolegend_" or re.search(r"\$[^$]*\\[A-Za-z][^$]*\$", str(label))
    return str(label) if is_markup else as_text(label)
