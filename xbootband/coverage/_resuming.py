"""Whether stored tallies are those that this call, in this release, would compute."""

import dataclasses
import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator

from .._calibrators import LocalLevelCalibrator
from .._resamplers import ExchangeableBootstrap
from ._interface import BandEstimator
from ._panel import RUN_PARAMETERS
from ._results_file import Results
from ._scenario import Scenario
from ._user_code import is_ours, is_users

# Raise it whenever a release changes what any study counts: a band, a scenario's draws or the
# judging. tests/coverage/test_revision.py fails until that is done.
REVISION = 3

# The paper's methods, whose numbers on the paper's kind of data are the same in every revision.
_PAPERS_CLASSES = {
    *("CumulativeHazardBand", "ExchangeableBootstrap", "WeirdBootstrap", "WildBootstrap"),
    *("BoxCalibrator", "GridCalibrator", "HallWellnerCalibrator"),
}
_RESAMPLED_IN_FULL = 1500  # subjects, by every resampler
_FORMAT_1_PROBES = (0.01, 0.2, 0.5, 0.8, 0.99)


def check_resumable(
    path: Path, stored: Results, new: Results, scenarios: list[Scenario], methods: list[Any]
) -> None:
    theirs, ours = stored.settings, new.settings
    if stored.revision != REVISION and (
        reason := _why_tallies_may_differ(stored, scenarios, methods)
    ):
        raise ValueError(
            f"{path} cannot be resumed: {reason}, so its tallies may differ from this "
            "release's. read_study still opens it. To run the study again, choose another path."
        )
    if stored.revision == 1:
        # Format 1 does not say which labels were given and which were made up.
        old_labels, old_methods = zip(*theirs["estimators"], strict=True)
        theirs = theirs | {"estimators": list(old_methods)}
        theirs["labels"] = list(old_labels) if ours["labels"] else None
        ours = ours | {"scenarios": _as_format_1(scenarios), "estimators": _as_format_1(methods)}
    changed = [name for name, value in ours.items() if theirs.get(name) != value]
    if changed:
        raise ValueError(
            f"{path} holds a study with other settings: {', '.join(changed)}. Restore them to "
            "resume it, or choose another path."
        )


def _why_tallies_may_differ(
    stored: Results, scenarios: list[Scenario], methods: list[Any]
) -> str | None:
    if stored.revision > REVISION:
        return "a later release wrote it, whose bands are not all the same"
    earlier = "an earlier release wrote it, and "
    if stored.revision == 2:
        is_unchanged = all(map(_is_without_local_level, methods))
        return None if is_unchanged else earlier + "the local-level band has been corrected since"
    if stored.revision != 1:
        return "it holds chunks of unknown origin"
    if not all(map(_is_papers_data, scenarios)):
        return earlier + "bands for all but untied, right-censored data have been corrected since"
    if not all(map(_is_papers_method, methods)):
        return earlier + "only the paper's cumulative hazard bands are known to be unchanged"
    resamplers = [method.__band_recipe__().settings.resampler for method in methods]
    if max(scenario.n for scenario in scenarios) > _RESAMPLED_IN_FULL and not all(
        isinstance(resampler, ExchangeableBootstrap) for resampler in resamplers
    ):
        return earlier + "the wild and weird bootstraps now draw large samples in another way"
    if any(totals["n_unfitted"] for chunk in stored.chunks.values() for totals in chunk):
        return earlier + "it counts data sets as unfitted that may now get a band"
    return None


def _is_without_local_level(method: Any) -> bool:
    """Tell whether a method is known not to use the local-level band, as a user's own code may."""
    if not isinstance(method, BandEstimator) or not is_ours(type(method)):
        return False
    calibrator = method.__band_recipe__().settings.calibrator
    return is_ours(type(calibrator)) and not isinstance(calibrator, LocalLevelCalibrator)


def _is_papers_data(scenario: Scenario) -> bool:
    given = _off_default(scenario)
    laws = [law for law in (scenario.event, scenario.censoring) if law is not None]
    return (
        type(scenario) is Scenario
        and set(given) <= {"event", "censoring", "n", "tau", "name"}
        and all(map(_is_named_continuous_law, laws))
    )


def _is_named_continuous_law(law: Any) -> bool:
    """Format 1 keeps a family's name and five quantiles, which identify no other kind of law."""
    family = getattr(law, "dist", law)
    return (
        isinstance(family, stats.rv_continuous)
        and not isinstance(family, stats.rv_histogram)
        and not is_users(type(family))
    )


def _is_papers_method(value: Any) -> bool:
    """A user's function or subclass is not: it may call or inherit what was corrected."""
    if not isinstance(value, BaseEstimator):
        return False
    given = _off_default(value)
    return (
        is_ours(type(value))
        and type(value).__name__ in _PAPERS_CLASSES
        and given.get("calibrator") not in ("local-level", "equal-precision")
        and "start_time" not in given
        and all(
            isinstance(item, str | int | float)
            or _is_papers_method(item)
            or _is_named_continuous_law(item)
            for item in map(_plain, given.values())
        )
    )


def _off_default(value: Any) -> dict[str, Any]:
    return {
        name: item
        for name, parameter in inspect.signature(type(value)).parameters.items()
        if name not in RUN_PARAMETERS
        and (item := getattr(value, name, None)) is not parameter.default
        and not (isinstance(_plain(item), str | int | float) and item == parameter.default)
    }


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _as_format_1(value: Any) -> Any:
    """How format 1 described the settings that pass the checks above."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_as_format_1(item) for item in value]
    if isinstance(value, BaseEstimator) or dataclasses.is_dataclass(value):
        given = {name: _as_format_1(item) for name, item in _off_default(value).items()}
        return {"class": type(value).__name__, "parameters": given}
    if hasattr(value, "ppf"):
        quantiles = value.ppf(_FORMAT_1_PROBES)
        probes = [f"{x:.9g}" for x in (*quantiles, *value.cdf(quantiles))]
        return {"law": getattr(value, "dist", value).name, "probes": probes}
    return _plain(value)
