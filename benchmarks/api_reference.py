"""Write docs/api.md from the docstrings, so that it can be read as it stands."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from docstring_parser import DocstringStyle, parse

import xbootband as xb

from .harness import HERE

PAGE = HERE.parent / "docs" / "api.md"
INTRODUCTION = """# API reference

These are all the public names. Modules that begin with an underscore are private, and so is any
method or attribute that this reference does not show, but for those of scikit-learn's estimators.
`python -m benchmarks.api_reference` writes this page from the docstrings.
"""
SECTIONS = {
    "Functions": "fit_curves compare_groups check_calibration",
    "Estimators": "CumulativeHazardBand SurvivalBand CumulativeIncidenceBand MeanCountBand "
    "StateProbabilityBand CoxSurvivalBand CoxHazardBand CoxIncidenceBand DoublyRobustBand",
    "Results": "Band GroupComparison QuantileIntervals CurveCheck ModelCheck UnfittableDataError "
    "BandWarning",
    "Resamplers": "Resampler ExchangeableBootstrap WildBootstrap WeirdBootstrap",
    "Calibrators": "Calibrator BoxCalibrator LocalLevelCalibrator GridCalibrator "
    "HallWellnerCalibrator EqualPrecisionCalibrator Curve PathBlock PathEnd",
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
        yield f"**`{call}`**"
        yield from prose(text)
    for owner, names in inherited.items():
        yield f"As in [`{owner}`](#{owner.lower()}): {', '.join(names)}."


def page() -> str:
    sections = {title: (xb, names.split()) for title, names in SECTIONS.items()}
    for module in (xb.adapters, xb.coverage, xb.datasets):
        names = sorted(module.__all__, key=lambda name: (not name.islower(), name != "Scenario"))
        sections[f"`{module.__name__}`"] = module, names
    parts, shown = [INTRODUCTION.strip()], {}
    for title, (module, names) in sections.items():
        parts += [f"## {title}", ", ".join(f"[`{name}`](#{name.lower()})" for name in names)]
        for name in names:
            value = getattr(module, name)
            parts += [f"### `{name}`", f"`{signature(name, value)}`", *prose(value.__doc__)]
            if isinstance(value, type):
                parts += members(value, shown)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
