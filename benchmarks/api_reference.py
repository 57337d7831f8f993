"""Write the API reference from the docstrings, so that its pages can be read as they stand."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from docstring_parser import DocstringStyle, parse

import xbootband as xb

from .harness import HERE

DOCS = HERE.parent / "docs"
INTRODUCTION = """# API reference

These are all the public names. Modules that begin with an underscore are private. So is any method
or attribute that this reference does not show, except those that scikit-learn's estimators have.
`python -m benchmarks.api_reference` writes these pages from the docstrings.
"""
# Each page's file name and title, and the names on it. A module stands for all of its names.
PAGES = {
    "functions": ("Functions", ["fit_curves compare_groups check_calibration"]),
    "one_curve": (
        "Estimators of one curve",
        [
            "CumulativeHazardBand SurvivalBand CumulativeIncidenceBand",
            "MeanCountBand StateProbabilityBand",
        ],
    ),
    "regression": (
        "Estimators with covariates",
        ["CoxSurvivalBand CoxHazardBand CoxIncidenceBand DoublyRobustBand"],
    ),
    "results": (
        "Results, errors and warnings",
        [
            "Band GroupComparison Report QuantileIntervals CurveCheck ModelCheck",
            "UnfittableDataError BandWarning",
        ],
    ),
    "strategies": (
        "Resamplers and calibrators",
        [
            "Resampler ExchangeableBootstrap WildBootstrap WeirdBootstrap",
            "Calibrator BoxCalibrator LocalLevelCalibrator GridCalibrator",
            "HallWellnerCalibrator EqualPrecisionCalibrator Curve PathBlock PathEnd",
        ],
    ),
    "adapters": ("`xbootband.adapters` and `xbootband.datasets`", [xb.adapters, xb.datasets]),
    "coverage": ("`xbootband.coverage`", [xb.coverage]),
}
# How the built-in strategies and scenarios serve the engine.
INTERNAL = re.compile(
    "_.*|band_start|check_fits|check_options|end_share|known_distribution|n_unseen|distributions|draw_weights"
    "|draws_per_resample|has_independent_jumps|inflation|keeps_risk_sets|weighted_jumps|truth_after"
)


def signature(name: str, function: Any) -> str:
    """Without annotations, which the parameters' lines give in words."""
    try:
        whole = inspect.signature(function)
    except ValueError:  # an exception's
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in whole.parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    text = str(whole.replace(parameters=parameters, return_annotation=whole.empty))
    return name + text.replace("Ellipsis", "...")


def prose(text: str | None) -> Iterator[str]:
    doc = parse(inspect.cleandoc(text or "").replace("``", "`"), DocstringStyle.NUMPYDOC)
    gap = "\n\n" if doc.blank_after_short_description else "\n"
    yield gap.join(filter(None, [doc.short_description, doc.long_description]))
    for kind, heading in [("param", "Parameters"), ("attribute", "Attributes")]:
        lines = [
            f"- `{each.arg_name}`"
            + f" ({each.type_name})" * (each.type_name not in (None, "optional"))
            + f": {' '.join((each.description or '').split())}" * bool(each.description)
            for each in doc.params
            if each.args[0] == kind
        ]
        yield "\n".join([f"{heading}:\n", *lines]) * bool(lines)
    if doc.returns and doc.returns.type_name != "self":
        words = " ".join((doc.returns.description or "").split())
        yield f"Returns `{doc.returns.type_name}`. {words}".strip()
    yield from closing_sections(inspect.cleandoc(text or "").replace("``", "`"))


def closing_sections(text: str) -> Iterator[str]:
    """Yield the sections after Returns, which are shown nearly as they are written."""
    parts = re.split(r"^([A-Z][\w ]+)\n-{4,}\n", text, flags=re.MULTILINE)
    for heading, body in zip(parts[1::2], map(str.strip, parts[2::2]), strict=True):
        if heading == "Examples":
            yield f"Example:\n\n```pycon\n{body}\n```"
        elif heading == "Notes":
            yield body
        elif heading in ("Raises", "Warns", "See Also", "References"):
            body = re.sub(r"^\.\. \[\w+\] ", "", body, flags=re.MULTILINE)
            is_by_paragraph = heading == "References" and "\n\n" in body
            items = re.split(r"\n\n+" if is_by_paragraph else r"\n+(?=\S)", body)
            lines = (" ".join(item.split()).replace(" : ", ": ") for item in items)
            yield f"{heading.capitalize()}:\n\n" + "\n".join(f"- {line}" for line in lines)


def members(kind: type, shown: dict[Any, str]) -> Iterator[str]:
    """A method that an earlier class has is only named."""
    inherited: dict[str, list[str]] = {}
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        is_property = isinstance(member, property | cached_property)
        inner = (getattr(member, key, None) for key in ("fget", "func", "__func__"))
        function = next(filter(None, inner), member)
        is_ours = str(getattr(function, "__module__", "")).startswith("xbootband")
        if INTERNAL.fullmatch(name) or not (is_ours and inspect.isfunction(function)):
            continue
        text = inspect.getdoc(getattr(kind, name))
        call = name if is_property else signature(name, function)
        owner = shown.setdefault((call, text), kind.__name__)
        if owner != kind.__name__ and text:
            inherited.setdefault(owner, []).append(f"`{name}`")
            continue
        yield f"### `{kind.__name__}.{name}`"
        yield "" if is_property else f"`{call}`"
        yield from prose(text)
    for owner, names in inherited.items():
        yield f"As in [`{owner}`](#{owner.lower()}): {', '.join(names)}."


def public_objects(entries: list[Any]) -> Iterator[tuple[str, Any]]:
    for entry in entries:
        if isinstance(entry, str):
            yield from ((name, getattr(xb, name)) for name in entry.split())
        else:
            names = sorted(entry.__all__, key=lambda name: (not name.islower(), name != "Scenario"))
            yield from ((name, getattr(entry, name)) for name in names)


def pages() -> dict[Path, str]:
    """Return the text of each page. The index comes last."""
    texts, index = {}, [INTRODUCTION, "| Page | Names |", "|---|---|"]
    for file, (title, entries) in PAGES.items():
        parts, shown, links = [f"# {title}"], {}, []
        for name, value in public_objects(entries):
            links.append(f"[`{name}`](api/{file}.md#{name.lower()})")
            parts += [f"## `{name}`", f"`{signature(name, value)}`", *prose(value.__doc__)]
            if isinstance(value, type):
                parts += members(value, shown)
        texts[DOCS / "api" / f"{file}.md"] = "\n\n".join(filter(None, parts)) + "\n"
        index.append(f"| [{title}](api/{file}.md) | {', '.join(links)} |")
    return texts | {DOCS / "api.md": "\n".join(index) + "\n"}


if __name__ == "__main__":
    (DOCS / "api").mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, "utf-8")
