"""Run a coverage study, or read its results from a file.

Each scenario's data sets are divided into chunks, which are run in parallel and saved as they
finish. Every data set has its own random stream, so the results do not depend on the order in
which chunks finish, or on whether the study was interrupted.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator, clone
from tqdm.auto import tqdm

from .._support._extras import import_extra
from .._support._parallel import as_they_finish
from .._support._parameters import check_count, draw_entropy
from .._support._typing import Frame, Seed
from ._description import describe
from ._interface import BandEstimator
from ._judging import TALLIES, profiles_of, tally
from ._results_file import Results, ResultsFile, read_results
from ._resuming import REVISION, check_resumable
from ._scenario import Scenario
from ._table import make_table

_CHUNK_SIZE = 100
_MAX_DATASETS = 10**7


def run_study(
    scenarios: Scenario | Sequence[Scenario],
    estimators: Any,
    *,
    n_datasets: int = 1000,
    random_state: Seed = 0,
    path: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> Frame:
    """Measure by simulation how often bands contain the whole true curve.

    The true curve is compared with a band on both sides of every step, and at tau. A data set that
    cannot be fitted counts as a miss. All estimators see the same data sets and seeds.

    Parameters
    ----------
    scenarios : Scenario or sequence of Scenario
        The distributions from which data sets are drawn.
    estimators : estimator, sequence of estimators, or dict from label to estimator
        The band estimators. Their own `random_state` and `n_jobs` are not used. To study a band
        from elsewhere, pass a function ``(X, y, seed)`` that returns a `Band` with all its steps.
    n_datasets : int, default=1000
        The number of data sets per scenario, at most 10**7.
    random_state : int, RandomState or Generator, default=0
        The seed of the study. The same seed gives the same table on every joblib backend.
    path : str or path-like, optional
        A file to which results are written as they finish. Repeating the call resumes the study.
        A call with other settings is refused. So is a file from another release, if that
        release's bands may differ from this one's.
    n_jobs : int, optional
        The number of joblib workers.
    verbose : bool, default=True
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        One row per scenario and estimator, with these columns:

        - `scenario`, `n`, `estimator`, `confidence_level` and `n_datasets` identify the row.
        - `coverage` is the share of data sets whose band contained the true curve.
          `coverage_lower` and `coverage_upper` are the limits of its 95% Wilson interval.
        - `n_miss_below` and `n_miss_above` count the data sets in which the true curve left the
          band on that side, and `n_unfitted` counts those with no band.
        - `area` is the mean area between the limits, and `survival_area` is the same area on the
          probability scale.
        - `n_warned` and `warned` are the number and the share of data sets on which `fit` would
          have given a `BandWarning`.

    See Also
    --------
    Scenario : Describe a distribution of data.
    read_study : Read the table from a results file.
    plot_coverage : Plot the table.
    CoverageScorer : Simulate coverage from a distribution fitted to your data.

    Examples
    --------
    With 15 subjects, grid calibration covers much less often than box calibration.

    >>> from xbootband import CumulativeHazardBand
    >>> from xbootband.coverage import paper_scenario
    >>> bands = {c: CumulativeHazardBand(calibrator=c, n_resamples=500) for c in ("grid", "box")}
    >>> table = run_study(paper_scenario("decreasing", "heavy", 15), bands, n_datasets=40)
    >>> grid, box = table["coverage"]
    >>> grid < 0.7 < box
    True
    """
    import_extra("pandas")  # if it is missing, fail before the simulation
    scenarios = list(scenarios) if isinstance(scenarios, Sequence) else [scenarios]
    methods = _label_methods(estimators)
    _check_pairs(scenarios, list(methods.values()))
    n_datasets = check_count("n_datasets", n_datasets)
    if n_datasets > _MAX_DATASETS:
        raise ValueError(f"n_datasets is above the limit of {_MAX_DATASETS:,}. Lower it.")
    entropy = draw_entropy(random_state)
    settings = {"n_datasets": n_datasets, "random_state": entropy, "chunk_size": _CHUNK_SIZE}
    results = Results(settings, _labels(scenarios, methods), REVISION, list(TALLIES), {})
    bands, file = list(methods.values()), None
    if path is not None:
        results.settings |= {
            "scenarios": [describe(scenario, with_fits=True) for scenario in scenarios],
            "estimators": [describe(band) for band in bands],
            "labels": list(methods) if isinstance(estimators, Mapping) else None,
        }
        file = _open(Path(path).resolve(), results, scenarios, bands)

    tasks = [
        partial(_run_chunk, scenarios[index], bands, entropy, index, results.datasets(first))
        for index, first in results.all_chunks()
        if (index, first) not in results.chunks
    ]
    n_done = sum(len(results.datasets(first)) for _, first in results.chunks)
    total = n_datasets * len(scenarios)
    with tqdm(total=total, initial=n_done, unit="data set", disable=not verbose) as bar:
        for index, first, tallies in as_they_finish(tasks, n_jobs):
            results.chunks[index, first] = results.named(tallies)
            if file is not None:
                file.save((index, first))
            bar.update(len(results.datasets(first)))
    return make_table(results)


def read_study(path: str | os.PathLike[str]) -> Frame:
    """Return the table of a study from its results file, even if the study is unfinished.

    Parameters
    ----------
    path : str or path-like
        A results file that `run_study` wrote.

    Returns
    -------
    pandas.DataFrame
        One row per scenario and estimator, with the columns that `run_study` returns.
        `n_datasets` counts the data sets finished so far, and a scenario with none has no rows.

    See Also
    --------
    run_study : Run or resume a study.
    plot_coverage : Plot the table.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from xbootband import SurvivalBand
    >>> from xbootband.coverage import paper_scenario, run_study
    >>> scenario, band = paper_scenario("exponential", "light", 25), SurvivalBand(n_resamples=500)
    >>> with TemporaryDirectory() as folder:
    ...     path = f"{folder}/study.jsonl"
    ...     table = run_study(scenario, band, n_datasets=5, path=path, verbose=False)
    ...     read_study(path).equals(table)
    True
    """
    return make_table(read_results(Path(path)))


def _open(
    path: Path, results: Results, scenarios: list[Scenario], methods: list[Any]
) -> ResultsFile | None:
    """Create the results file, or load its finished chunks into `results` and reopen it.

    Return None if the study is already finished, in which case the file is left untouched.
    """
    if not path.exists() or not path.stat().st_size:
        return ResultsFile.create(path, results)
    stored = read_results(path)
    check_resumable(path, stored, results, scenarios, methods)
    results.study, results.labels, results.chunks = stored.study, stored.labels, stored.chunks
    is_finished = len(results.chunks) == len(results.all_chunks())
    return None if is_finished else ResultsFile.resume(path, results)


def _run_chunk(
    scenario: Scenario, methods: list[Any], entropy: int, index: int, datasets: range
) -> tuple[int, int, list[list[Any]]]:
    """Return the scenario's `index`, the number of the first data set, and the chunk's totals."""
    if scenario.tau is not None:
        methods = [
            clone(method).set_params(tau=scenario.tau)
            if isinstance(method, BandEstimator)
            else method
            for method in methods
        ]
    return index, datasets.start, tally(scenario, methods, entropy, index, datasets).tolist()


def _label_methods(estimators: Any) -> dict[str, Any]:
    """Return the estimators as a dict by label, making up unique labels if none were given."""
    if isinstance(estimators, Mapping):
        return {str(label): method for label, method in estimators.items()}
    methods: dict[str, Any] = {}
    listed = estimators if isinstance(estimators, Sequence) else [estimators]
    for index, method in enumerate(listed):
        label = getattr(method, "__name__", None) or _label(method)
        methods[f"{label} #{index}" if label in methods else label] = method
    return methods


def _label(method: Any) -> str:
    """Return the method's repr, without the parts that differ between runs of the same study."""
    if isinstance(method, BaseEstimator):
        quiet = {"n_jobs": None, "verbose": False}
        given = method.get_params(deep=False)
        method = copy(method).set_params(**{name: quiet[name] for name in quiet if name in given})
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(repr(method).split()))


def _check_pairs(scenarios: list[Scenario], methods: list[Any]) -> None:
    """Raise unless the scenarios and methods are valid, and agree on the use of covariates."""
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise ValueError("scenarios must be a Scenario or a non-empty list of them.")
    if not methods:
        raise ValueError("estimators is empty. Pass at least one.")
    for method in methods:
        if isinstance(method, BandEstimator) and not isinstance(method, type):
            takes_profiles = method.__band_recipe__().takes_profiles
            if any((profiles_of(scenario) is None) == takes_profiles for scenario in scenarios):
                raise ValueError(
                    "Cox bands and CoxScenario go only with each other. Study them apart "
                    "from the rest."
                )
        elif isinstance(method, type) or not callable(method):
            raise ValueError(
                "Each estimator must be a band estimator instance, or a function (X, y, seed) "
                f"that returns a Band; got {method!r}."
            )


def _labels(scenarios: list[Scenario], methods: dict[str, Any]) -> dict[str, Any]:
    """Return the columns that identify each scenario and each estimator in the table."""
    return {
        "scenarios": [
            {"scenario": scenario.name or f"scenario {index}", "n": int(scenario.n)}
            for index, scenario in enumerate(scenarios)
        ],
        "estimators": [
            {
                "estimator": label,
                "confidence_level": describe(getattr(method, "confidence_level", None)),
            }
            for label, method in methods.items()
        ],
    }
