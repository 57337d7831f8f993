"""The citations and the reference list with which `describe` ends."""

import re
from collections.abc import Iterator, Sequence

from .._calibrators import (
    BoxCalibrator,
    EqualPrecisionCalibrator,
    GridCalibrator,
    HallWellnerCalibrator,
    LocalLevelCalibrator,
)
from .._resamplers import ExchangeableBootstrap, WeirdBootstrap, WildBootstrap
from .._support import _references as ref
from .._support._credit import Credit, estimator_of
from .._support._wording import listed
from ._labelled_fit import LabelledFit

_STRATEGIES: dict[type, Credit] = {
    ExchangeableBootstrap: ("the exchangeable bootstrap", [ref.PAPER]),
    WildBootstrap: ("the multiplier bootstrap", [ref.MULTIPLIERS]),
    WeirdBootstrap: ("the weird bootstrap", [ref.ANDERSEN]),
    BoxCalibrator: ("box calibration", [ref.PAPER]),
    GridCalibrator: ("grid calibration", [ref.PAPER]),
    LocalLevelCalibrator: ("beta-product and gamma limits", [ref.BETA_PRODUCT, ref.GAMMA]),
    HallWellnerCalibrator: ("the band", [ref.HALL]),
    EqualPrecisionCalibrator: ("the band", [ref.NAIR]),
}
OF_COMPARISON: dict[str, Credit] = {
    "envelope": ("the rank envelope", [ref.ENVELOPE]),
    "square-and-add": ("square-and-add", [ref.NEWCOMBE, ref.ZOU]),
    "fixed": _STRATEGIES[BoxCalibrator],
    "hazard ratio": ("the Cox model", [ref.COX]),
    "log-rank": ("the log-rank test", [ref.MANTEL]),
    "Gray": ("Gray's test", [ref.GRAY]),
}
_CUSTOM_STRATEGY_NOTE = (
    "A strategy was the user's own, so xbootband has not measured this band's coverage."
)
_EXTENSION_NOTE = (
    "The bands are xbootband's own extension of these methods, supported by simulation alone."
)


def with_sources(
    methods: str, results: str, labelled_fits: Sequence[LabelledFit], more: Sequence[Credit] = ()
) -> str:
    """Return the methods with their citations, the results, and then one reference per line.

    `more` holds the credits for a comparison's methods. A sentence is added if the bands go beyond
    published methods, or use a resampler or calibrator of the user's own.
    """
    parts = dict([*(credit for labelled in labelled_fits for credit in _credits(labelled)), *more])
    cited = [f"{part} ({'; '.join(map(_citation, works))})" for part, works in parts.items()]
    sentences = ["Methods.", methods] + [f"The analysis draws on {listed(cited)}."] * bool(cited)
    settings = labelled_fits[0].fit.settings
    if not {type(settings.resampler), type(settings.calibrator)} <= set(_STRATEGIES):
        sentences.append(_CUSTOM_STRATEGY_NOTE)
    elif more or not all(map(_is_published, labelled_fits)):
        sentences.append(_EXTENSION_NOTE)
    references = sorted({each for works in parts.values() for each in works})
    text = f"{' '.join(sentences)}\nResults. {results}"
    return "\n\n".join(filter(None, [text, "\n".join(references)]))


def _credits(labelled: LabelledFit) -> Iterator[Credit]:
    """Yield each method that a fit used, with its references."""
    fit, outcome = labelled.fit, labelled.fit.outcome
    if outcome.left is not None:
        yield from estimator_of(ref.TURNBULL)
    elif labelled.model is not None:
        yield from labelled.model.credits
    elif not outcome.resolution:
        yield from estimator_of(*labelled.quantity.references)
    if outcome.legend.is_current_status:
        yield "exact binomial limits", [ref.CLOPPER]
    elif fit.curve.has_events:
        calibrator = type(fit.settings.calibrator)
        is_drawn = calibrator not in (HallWellnerCalibrator, EqualPrecisionCalibrator)
        used = [type(fit.run.resampler)] * is_drawn + [calibrator]
        yield from (_STRATEGIES[kind] for kind in used if kind in _STRATEGIES)
        if calibrator is LocalLevelCalibrator:
            yield "box calibration between events", [ref.PAPER]
        if not outcome.is_iid and labelled.model is None and used[0] is WildBootstrap:
            yield "residuals corrected for leverage", [ref.LEVERAGE]


def _is_published(labelled: LabelledFit) -> bool:
    """Return whether a publication covers this kind of band on this kind of data."""
    fit, outcome = labelled.fit, labelled.fit.outcome
    curve, calibrator = fit.curve, type(fit.settings.calibrator)
    is_plain = outcome.is_iid and not (outcome.is_coarse or labelled.counts.has_late_entry)
    is_usual = curve.has_events and curve.tau < outcome.time.max() and fit.settings.side == "both"
    if labelled.model or not (is_plain and is_usual):
        return False
    return calibrator in (HallWellnerCalibrator, EqualPrecisionCalibrator) or (
        calibrator in (BoxCalibrator, GridCalibrator)
        and type(fit.run.resampler) is ExchangeableBootstrap
        and ref.NELSON in labelled.quantity.references
        and not labelled.has_ties
    )


def _citation(reference: str) -> str:
    """Shorten a full reference to "Authors, year"."""
    return re.sub(r" \((\d{4})\)", r", \1", reference.partition(". ")[0])
