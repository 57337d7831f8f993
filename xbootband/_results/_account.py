"""What was estimated, how, and from what: in a few lines, and in sentences."""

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


def with_account(band: Band, reports: Sequence[LabelledFit]) -> Band:
    """The band of those curves, or of their area, able to say what it is when printed."""

    def facts() -> dict[str, str]:
        first = reports[0]
        medians = [
            f"{report.name}: {text}" if report.name else text
            for report in reports[:6]
            if (text := median_text(report))
        ]
        is_drawn = band.quantity != first.quantity.name and first.fit.curve.has_events
        is_drawn &= not first.fit.outcome.legend.is_current_status
        method = envelope_text(first.fit.run) if is_drawn else method_text(first)
        found = {
            "Curve": curve_text(first),
            "Method": "" if band.pointwise else method,
            "Window": "; ".join(dict.fromkeys(map(window_text, reports))),
            "Data": "; ".join(dict.fromkeys(map(data_text, reports))),
            "Median": "; ".join(medians) if len(reports) <= 6 and not band.pointwise else "",
        }
        return {name: text for name, text in found.items() if text}

    return replace(band, about=Facts(facts), _captions=captions_of(reports))


def captions_of(reports: Sequence[LabelledFit], are_named: bool = True) -> dict[str, Any]:
    names = [report.name for report in reports] * are_named
    return {"time": reports[0].fit.outcome.clock.label, "target": reports[0].target, "names": names}


def curve_text(report: LabelledFit) -> str:
    start = report.counts.start
    model = report.model.name if report.model else report.quantity.estimator
    outcome = report.fit.outcome
    if outcome.left is not None:
        model = "Turnbull; of the true times, which were seen between visits"
    elif outcome.resolution:
        how = {"nearest": "to the nearest"}.get(way := str(outcome.legend.rounded), f"{way} to")
        model = (
            f"actuarial; of the true times, which were rounded {how} {moment(outcome.resolution)}"
        )
    elif outcome.legend.resolution is None and report.has_ties:
        model = "; ".join(filter(None, [model, "of the times as recorded"]))
    text = f"{report.title} ({model})" if model else report.title
    if not start:
        return text
    given = ", given survival to" if report.quantity.is_conditional else " from"
    if n_events := int(report.counts.events.through(np.array([start]))[0]):
        given += " just before"
    included = f" (including {counted(n_events, 'event')} at that time)" if n_events else ""
    return f"{text}{given} {moment(start)}{included}"


def method_text(report: LabelledFit) -> str:
    fit = report.fit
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


def envelope_text(run: Run) -> str:
    return f"the rank envelope of {n_draws_for(run.n_resamples):,} multiplier bootstrap draws"


def square_and_add_text(run: Run) -> str:
    draws = f"{n_draws_for(run.n_resamples):,} multiplier bootstrap draws"
    return f"the groups' gamma limits joined by square-and-add, calibrated on {draws}"


def resampling_text(run: Run, outcome: Outcome) -> str:
    resampler, n_resamples = run.resampler, run.n_resamples
    if type(resampler) is WildBootstrap and resampler.multipliers == "auto":
        resampler = WildBootstrap("exponential" if outcome.is_iid else "normal")
    bootstrap = f"the {_strategy(resampler, RESAMPLERS, ' bootstrap')}"
    if np.isinf(n_resamples):
        return f"the law of {bootstrap} computed numerically"
    return f"{counted(int(n_resamples), 'resample')} of {bootstrap}"


def _strategy(strategy: BaseEstimator, known: dict, suffix: str = "") -> str:
    """Its short name, and any parameters that are not at their defaults."""
    name = next((name for name, kind in known.items() if kind is type(strategy)), None)
    if name is None:
        return " ".join(repr(strategy).split()) + suffix
    options = " ".join(repr(strategy).partition("(")[2][:-1].split())
    return _PROPER_NAMES.get(name, name) + suffix + (f" ({options})" if options else "")


def span_text(report: LabelledFit, start: float, end: float) -> str:
    clock = report.fit.outcome.clock
    span = f"{moment(start)} to {moment(end)}"
    return f"{span} {clock.unit}" if clock.unit else f"time {span}"


def moment_text(report: LabelledFit, time: float) -> str:
    unit = report.fit.outcome.clock.unit
    return f"{moment(time)} {unit}" if unit else f"time {moment(time)}"


def window_text(report: LabelledFit) -> str:
    time, last = report.fit.band.time, report.counts.last_at_risk
    at_risk = report.counts.at_risk(report.counts.snap(time[-1:]))[0]
    goes_on = f"; follow-up ends at {moment(last)}" if last > time[-1] else ""
    return f"{span_text(report, time[0], time[-1])} ({at_risk:,} at risk at its end{goes_on})"


def data_text(report: LabelledFit) -> str:
    counts, outcome = report.counts, report.fit.outcome
    subjects = counted(counts.n_subjects, "subject")
    is_own = outcome.is_history and counts.n_clusters == len(np.unique(np.asarray(outcome.subject)))
    if counts.n_clusters not in (None, counts.n_subjects) and not is_own:
        subjects += f" in {counted(counts.n_clusters or 0, 'cluster')}"
    traits = ["late entry"] * counts.has_late_entry
    traits += ["sampling weights"] * outcome.has_sampling_weights
    parts = [subjects + (f" (with {listed(traits)})" if traits else "")]
    parts.append(counted(counts.events.total, "event"))
    if counts.competing.total:
        parts.append(counted(counts.competing.total, report.quantity.other_event))
    return listed(parts)


def median_cells(report: LabelledFit) -> list[str]:
    """The median, its ordinary pointwise interval, and the interval that the band gives."""
    if not report.has_median:
        return []
    with collect_warnings() as doubts:
        found = [report.fit.quantiles(0.5, pointwise) for pointwise in (True, False)]
    estimate = float(found[0].estimate)
    ordinary, joint = (
        f"{moment(float(each.lower))} "
        + (f"to {moment(float(each.upper))}" if each.upper < np.inf else "or later")
        for each in found
    )
    ordinary += ", which may be too narrow" * bool(doubts)
    return [moment(estimate) if estimate < np.inf else "not reached", ordinary, joint]


def median_text(report: LabelledFit) -> str:
    if not (cells := median_cells(report)):
        return ""
    level = f"{100 * report.fit.band.confidence_level:g}%"
    return f"{cells[0]} ({level} CI {cells[1]}; by the band, {cells[2]})"


def software_text(fit: CurveFit, seed: int | None) -> str:
    """Name the version and the seed that reproduce a result. `seed` is None if it is not known."""
    if fit.version is None:
        return "xbootband (a version before 0.4.0)"
    return f"xbootband {fit.version}" + f" (random_state={seed})" * (seed is not None)


def in_sentences(reports: Sequence[LabelledFit], seed: int | None) -> str:
    """Write a paragraph for a methods section. Several curves share their settings and seed."""
    first, band = reports[0], reports[0].fit.band
    curve = curve_text(first)
    claim = {"both": "hold", "lower": "stay below", "upper": "stay above"}[band.side]
    sentences = [
        f"{curve} was estimated with a {limits_name(band.confidence_level, band.side)}, made to "
        f"{claim} the true curve at all times of its window at once.",
        f"It was computed with {software_text(first.fit, seed)}, by {method_text(first)}.",
    ]
    samples = [
        f"were {data_text(each)}, and the window was {window_text(each)}" for each in reports
    ]
    if len(set(samples)) == 1 and all(each.counts.is_of(first.counts) for each in reports):
        sentences.append(f"There {samples[0]}.")
    else:
        named = zip(reports, samples, strict=True)
        sentences += [
            f"For {report.phrase or report.name}, there {sample}." for report, sample in named
        ]
    if first.fit.ends:
        sentences.append("No number of subjects makes the band narrower than what the gaps hide.")
    medians = [
        f"{text} for {report.phrase or report.name}" if report.name else text
        for report in reports
        if (text := median_text(report))
    ]
    if medians:
        sentences.append(f"The median was {listed(medians)}.")
    clock = first.fit.outcome.clock
    if clock.name and not clock.unit:
        sentences.append(f"Times are in the unit of the column {clock.name!r}.")
    return " ".join(sentences)
