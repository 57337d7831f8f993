"""Decide whether a stored study can be resumed.

A study is resumed only if its stored totals are those that this call would compute in this release.
The settings must match, and a file from an earlier revision must use only methods and scenarios
whose results have not changed. "The paper" is Lin, Rempala, Kenah and Lin (arXiv:2606.30982).
"""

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

# Increase this whenever a release changes a band, a scenario's draws or the way that coverage is
# counted. tests/coverage/test_revision.py fails until that is done.
REVISION = 3

# The paper's methods. On untied, right-censored data their results are the same in every revision.
_PAPERS_CLASSES = {
    *("CumulativeHazardBand", "ExchangeableBootstrap", "WeirdBootstrap", "WildBootstrap"),
    *("BoxCalibrator", "GridCalibrator", "HallWellnerCalibrator"),
}
# Up to this many subjects, every resampler makes the same draws as in revision 1.
_RESAMPLED_IN_FULL = 1500
# Format 1 identified a distribution by its quantiles at these probabilities.
_FORMAT_1_PROBES = (0.01, 0.2, 0.5, 0.8, 0.99)


def check_resumable(
    path: Path, stored: Results, new: Results, scenarios: list[Scenario], methods: list[Any]
) -> None:
    """Raise a ValueError unless the `new` study can continue from the `stored` one."""
    stored_settings, new_settings = stored.settings, new.settings
    if stored.revision != REVISION and (
        reason := _why_tallies_may_differ(stored, scenarios, methods)
    ):
        raise ValueError(
            f"{path} cannot be resumed: {reason}, so its tallies may differ from this "
            "release's. read_study still opens it. To run the study again, choose another path."
        )
    if stored.revision == 1:
        # Format 1 does not say which labels the user gave and which were generated.
        old_labels, old_methods = zip(*stored_settings["estimators"], strict=True)
        stored_settings = stored_settings | {"estimators": list(old_methods)}
        stored_settings["labels"] = list(old_labels) if new_settings["labels"] else None
        new_settings = new_settings | {
            "scenarios": _as_format_1(scenarios),
            "estimators": _as_format_1(methods),
        }
    changed = [name for name, value in new_settings.items() if stored_settings.get(name) != value]
    if changed:
        raise ValueError(
            f"{path} holds a study with other settings: {', '.join(changed)}. Restore them to "
            "resume it, or choose another path."
        )


def _why_tallies_may_differ(
    stored: Results, scenarios: list[Scenario], methods: list[Any]
) -> str | None:
    """Return why another revision's totals may differ from this one's, or None if they cannot."""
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
    """Return whether a method is known not to use the local-level band. User code might use it."""
    if not isinstance(method, BandEstimator) or not is_ours(type(method)):
        return False
    calibrator = method.__band_recipe__().settings.calibrator
    return is_ours(type(calibrator)) and not isinstance(calibrator, LocalLevelCalibrator)


def _is_papers_data(scenario: Scenario) -> bool:
    """Return whether a scenario gives untied, right-censored data, as in the paper."""
    given = _off_default(scenario)
    distributions = [
        distribution
        for distribution in (scenario.event, scenario.censoring)
        if distribution is not None
    ]
    return (
        type(scenario) is Scenario
        and set(given) <= {"event", "censoring", "n", "tau", "name"}
        and all(map(_is_named_continuous_distribution, distributions))
    )


def _is_named_continuous_distribution(distribution: Any) -> bool:
    """Return whether this distribution is from one of a library's named continuous families.

    Format 1 stores a family's name and five quantiles, which identify no other distribution.
    """
    family = getattr(distribution, "dist", distribution)
    return (
        isinstance(family, stats.rv_continuous)
        and not isinstance(family, stats.rv_histogram)
        and not is_users(type(family))
    )


def _is_papers_method(value: Any) -> bool:
    """Return whether this is one of the paper's estimators, resamplers or calibrators.

    A user's function or subclass never is, since it may call or inherit code that was corrected.
    """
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
            or _is_named_continuous_distribution(item)
            for item in map(_plain, given.values())
        )
    )


def _off_default(value: Any) -> dict[str, Any]:
    """Return the parameters that differ from their defaults, other than `RUN_PARAMETERS`."""
    return {
        name: item
        for name, parameter in inspect.signature(type(value)).parameters.items()
        if name not in RUN_PARAMETERS
        and (item := getattr(value, name, None)) is not parameter.default
        and not (isinstance(_plain(item), str | int | float) and item == parameter.default)
    }


def _plain(value: Any) -> Any:
    """Return a NumPy scalar as a Python scalar, and any other value unchanged."""
    return value.item() if isinstance(value, np.generic) else value


def _as_format_1(value: Any) -> Any:
    """Return the description that format 1 stored, for settings that pass the checks above."""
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
