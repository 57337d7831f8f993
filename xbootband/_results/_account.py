"""Text that describes a fit's curve, method, window and data.

The same phrases make up the short facts in a printout and the paragraph from `describe`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._calibrators import CALIBRATORS
from .._engine._run import Run
from .._inference._contrast import n_draws_for
from .._resamplers import RESAMPLERS, WildBootstrap
from .._support._errors import collect_warnings
from .._support._wording import Facts, counted, limits_name, listed, moment
from ..adapters._outcome import Outcome
from ._band import Band
from ._fit import CurveFit
from ._labelled_fit import LabelledFit

_PROPER_NAMES = {"hall-wellner": "Hall-Wellner"}


def with_account(band: Band, labelled_fits: Sequence[LabelledFit]) -> Band:
    """Return `band` with the facts that it prints and the captions that its plot uses.

    `band` is for the curves in `labelled_fits`, or for the areas under them. The facts are computed
    only when they are read.
    """

    def facts() -> dict[str, str]:
        first = labelled_fits[0]
        medians = [
            f"{labelled.name}: {text}" if labelled.name else text
            for labelled in labelled_fits[:6]
            if (text := median_text(labelled))
        ]
        uses_envelope = band.quantity != first.quantity.name and first.fit.curve.has_events
        uses_envelope &= not first.fit.outcome.legend.is_current_status
        method = envelope_text(first.fit.run) if uses_envelope else method_text(first)
        found = {
            "Curve": curve_text(first),
            "Method": "" if band.pointwise else method,
            "Window": "; ".join(dict.fromkeys(map(window_text, labelled_fits))),
            "Data": "; ".join(dict.fromkeys(map(data_text, labelled_fits))),
            "Median": "; ".join(medians) if len(labelled_fits) <= 6 and not band.pointwise else "",
        }
        return {name: text for name, text in found.items() if text}

    return replace(band, about=Facts(facts), _captions=captions_of(labelled_fits))


def captions_of(labelled_fits: Sequence[LabelledFit], are_named: bool = True) -> dict[str, Any]:
    """Return a plot's time label, its cause or state, and the curves' names if `are_named`."""
    names = [labelled.name for labelled in labelled_fits] * are_named
    return {
        "time": labelled_fits[0].fit.outcome.clock.label,
        "target": labelled_fits[0].target,
        "names": names,
    }


def curve_text(labelled: LabelledFit) -> str:
    """Name the curve and its estimator, and any start time on which it is conditioned."""
    start = labelled.counts.start
    model = labelled.model.name if labelled.model else labelled.quantity.estimator
    outcome = labelled.fit.outcome
    if outcome.left is not None:
        model = "Turnbull; of the true times, which were seen between visits"
    elif outcome.resolution:
        how = {"nearest": "to the nearest"}.get(way := str(outcome.legend.rounded), f"{way} to")
        model = (
            f"actuarial; of the true times, which were rounded {how} {moment(outcome.resolution)}"
        )
    elif outcome.legend.resolution is None and labelled.has_ties:
        model = "; ".join(filter(None, [model, "of the times as recorded"]))
    text = f"{labelled.title} ({model})" if model else labelled.title
    if not start:
        return text
    given = ", given survival to" if labelled.quantity.is_conditional else " from"
    if n_events := int(labelled.counts.events.through(np.array([start]))[0]):
        given += " just before"
    included = f" (including {counted(n_events, 'event')} at that time)" if n_events else ""
    return f"{text}{given} {moment(start)}{included}"


def method_text(labelled: LabelledFit) -> str:
    """Say how one curve's band was calibrated and resampled."""
    fit = labelled.fit
    if fit.outcome.legend.is_current_status:
        return "exact binomial limits over blocks of subjects, each of whom was seen once"
    if not fit.curve.has_events:
        return "an exact bound for no event in the window"
    calibration = f"{_strategy(fit.settings.calibrator, CALIBRATORS)} calibration"
    if fit.curve.quantity.is_probability:
        calibration += f" on the {fit.settings.scale} scale"
    if fit.statistics is None and np.isfinite(fit.settings.n_resamples):
        return f"{calibration}, without resampling"
    return f"{calibration}, with {resampling_text(fit.run, fit.outcome)}"


def short_method_text(labelled: LabelledFit) -> str:
    """Name the kind of a curve's own band in a few words."""
    fit = labelled.fit
    if fit.outcome.legend.is_current_status:
        return "exact binomial bands"
    return f"{_strategy(fit.settings.calibrator, CALIBRATORS)} bands"


def envelope_text(run: Run) -> str:
    """Describe the rank envelope, with its number of draws."""
    return f"the rank envelope of {n_draws_for(run.n_resamples):,} multiplier bootstrap draws"


def square_and_add_text(run: Run) -> str:
    """Describe the square-and-add method, with its number of draws."""
    draws = f"{n_draws_for(run.n_resamples):,} multiplier bootstrap draws"
    return f"the groups' gamma limits joined by square-and-add, calibrated on {draws}"


def resampling_text(run: Run, outcome: Outcome) -> str:
    """Name the bootstrap that was used, with its number of resamples."""
    resampler, n_resamples = run.resampler, run.n_resamples
    if type(resampler) is WildBootstrap and resampler.multipliers == "auto":
        resampler = WildBootstrap("exponential" if outcome.is_iid else "normal")
    bootstrap = f"the {_strategy(resampler, RESAMPLERS, ' bootstrap')}"
    if np.isinf(n_resamples):
        return f"the law of {bootstrap} computed numerically"
    return f"{counted(int(n_resamples), 'resample')} of {bootstrap}"


def _strategy(strategy: BaseEstimator, known: dict, suffix: str = "") -> str:
    """Return a resampler's or calibrator's short name, with any non-default parameters."""
    name = next((name for name, kind in known.items() if kind is type(strategy)), None)
    if name is None:
        return " ".join(repr(strategy).split()) + suffix
    options = " ".join(repr(strategy).partition("(")[2][:-1].split())
    return _PROPER_NAMES.get(name, name) + suffix + (f" ({options})" if options else "")


def span_text(labelled: LabelledFit, start: float, end: float) -> str:
    """Format a period, such as "0 to 5 years", or "time 0 to 5" if the unit is unknown."""
    clock = labelled.fit.outcome.clock
    span = f"{moment(start)} to {moment(end)}"
    return f"{span} {clock.unit}" if clock.unit else f"time {span}"


def moment_text(labelled: LabelledFit, time: float) -> str:
    """Format a time, such as "5 years", or "time 5" if the unit is unknown."""
    unit = labelled.fit.outcome.clock.unit
    return f"{moment(time)} {unit}" if unit else f"time {moment(time)}"


def window_text(labelled: LabelledFit) -> str:
    """Describe the band's window, the number at risk at its end, and any later follow-up."""
    time, last = labelled.fit.band.time, labelled.counts.last_at_risk
    at_risk = labelled.counts.at_risk(labelled.counts.snap(time[-1:]))[0]
    goes_on = f"; follow-up ends at {moment(last)}" if last > time[-1] else ""
    return f"{span_text(labelled, time[0], time[-1])} ({at_risk:,} at risk at its end{goes_on})"


def data_text(labelled: LabelledFit) -> str:
    """Describe the sample: its subjects, clusters, events and competing events."""
    counts, outcome = labelled.counts, labelled.fit.outcome
    subjects = counted(counts.n_subjects, "subject")
    clusters_are_subjects = outcome.is_history and counts.n_clusters == len(
        np.unique(np.asarray(outcome.subject))
    )
    if counts.n_clusters not in (None, counts.n_subjects) and not clusters_are_subjects:
        subjects += f" in {counted(counts.n_clusters or 0, 'cluster')}"
    traits = ["late entry"] * counts.has_late_entry
    traits += ["sampling weights"] * outcome.has_sampling_weights
    parts = [subjects + (f" (with {listed(traits)})" if traits else "")]
    parts.append(counted(counts.events.total, "event"))
    if counts.competing.total:
        parts.append(counted(counts.competing.total, labelled.quantity.other_event))
    return listed(parts)


def median_cells(labelled: LabelledFit) -> list[str]:
    """Return the median, its pointwise interval and its interval from the band, as text.

    The list is empty for a curve that has no median.
    """
    if not labelled.has_median:
        return []
    with collect_warnings() as warnings:
        found = [labelled.fit.quantiles(0.5, pointwise) for pointwise in (True, False)]
    estimate = float(found[0].estimate)
    ordinary, joint = (
        f"{moment(float(each.lower))} "
        + (f"to {moment(float(each.upper))}" if each.upper < np.inf else "or later")
        for each in found
    )
    ordinary += ", which may be too narrow" * bool(warnings)
    return [moment(estimate) if estimate < np.inf else "not reached", ordinary, joint]


def median_text(labelled: LabelledFit) -> str:
    """Describe the median and both its intervals, or return "" if the curve has no median."""
    if not (cells := median_cells(labelled)):
        return ""
    level = f"{100 * labelled.fit.band.confidence_level:g}%"
    return f"{cells[0]} ({level} CI {cells[1]}; by the band, {cells[2]})"


def software_text(fit: CurveFit, seed: int | None) -> str:
    """Name the version and the seed that reproduce a result. `seed` is None if it is not known."""
    if fit.version is None:
        return "xbootband (a version before 0.4.0)"
    return f"xbootband {fit.version}" + f" (random_state={seed})" * (seed is not None)


def in_sentences(labelled_fits: Sequence[LabelledFit], seed: int | None) -> tuple[str, str]:
    """Return sentences on the methods and on the results. The curves share their settings."""
    first, band = labelled_fits[0], labelled_fits[0].fit.band
    curve = curve_text(first)
    claim = {"both": "hold", "lower": "stay below", "upper": "stay above"}[band.side]
    methods = [
        f"{curve} was estimated with a {limits_name(band.confidence_level, band.side)}, made to "
        f"{claim} the true curve at all times of its window at once.",
        f"It was computed with {software_text(first.fit, seed)}, by {method_text(first)}.",
    ]
    samples = [
        f"were {data_text(each)}, and the window was {window_text(each)}" for each in labelled_fits
    ]
    sentences: list[str] = []
    if len(set(samples)) == 1 and all(each.counts.is_of(first.counts) for each in labelled_fits):
        sentences.append(f"There {samples[0]}.")
    else:
        named = zip(labelled_fits, samples, strict=True)
        sentences += [
            f"For {labelled.phrase or labelled.name}, there {sample}." for labelled, sample in named
        ]
    if first.fit.ends:
        methods.append("No number of subjects makes the band narrower than what the gaps hide.")
    medians = [
        f"{text} for {labelled.phrase or labelled.name}" if labelled.name else text
        for labelled in labelled_fits
        if (text := median_text(labelled))
    ]
    if medians:
        sentences.append(f"The median was {listed(medians)}.")
    clock = first.fit.outcome.clock
    if clock.name and not clock.unit:
        methods.append(f"Times are in the unit of the column {clock.name!r}.")
    return " ".join(methods), " ".join(sentences)
