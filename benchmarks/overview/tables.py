"""The table that the docs mark as ``overview.bands``."""

import pandas as pd

from ..formatting import percent_range
from ..harness import HERE

_BANDS = "measure in ['fixed', 'local', 'balanced', 'ratio', 'area', 'one area']"
_ARMS = "measure in ['first arm', 'last arm', 'difference']"
_EASY = "~design.str.contains('weak overlap|outcome and propensity')"
_DIFFERENCE = "measure == 'difference'"
_MEDIANS = "measure.str.contains('median')"

# The row's name and link; its results; and which of their rows.
ROWS = [
    ("`fit_curves`", "groups.md#fit_curves", "groups/trials", f"~{_MEDIANS}"),
    (
        "The same on plateaus, and with rare events",
        "groups.md#plateaus-and-rare-events",
        "groups/plateaus",
        "~measure.str.startswith('width')",
    ),
    (
        "The same with `adjust=`, in a randomised trial",
        "groups.md#adjusted-trials-interaction-and-margins",
        "groups/adjusted_trials",
        "measure == 'covers'",
    ),
    ("Its pointwise medians", "groups.md#fit_curves", "groups/trials", _MEDIANS),
    (
        "Differences, ratios and restricted means",
        "groups.md#bands-under-real-differences",
        "groups/coverage",
        _BANDS,
    ),
    ("The same for thin groups", "groups.md#thin-groups", "groups/thin", _BANDS),
    (
        "Other functions of curves",
        "groups.md#functions-of-several-curves",
        "groups/functions",
        None,
    ),
    ("Rounded times and visits", "recorded.md", "ticks/bands", None),
    (
        "`CoxSurvivalBand`",
        "regression.md#cox-models",
        "cox/few_events cox/kinds",
        "band.str.startswith('survival')",
    ),
    ("The same, where times are heavily tied", "regression.md#heavy-ties", "ticks/cox", None),
    ("Its difference of two profiles", "regression.md#two-profiles", "cox/profiles", _DIFFERENCE),
    ("Its adjusted differences", "regression.md#adjusted-differences", "cox/adjusted", None),
    (
        "`CoxIncidenceBand`",
        "regression.md#competing-risks",
        "cox/incidences",
        "measure != 'events'",
    ),
    (
        "`DoublyRobustBand`, but for the cases below",
        "regression.md#doubly-robust-curves",
        "robust/curves robust/forests",
        f"{_ARMS} and {_EASY}",
    ),
    ("`MeanCountBand`", "histories.md#mean-count", "histories/counts", None),
    ("`StateProbabilityBand`", "histories.md#state-probability", "histories/states", None),
]


def bands() -> pd.DataFrame:
    found = {}
    for name, link, files, rows in ROWS:
        paths = (HERE / f"{file.replace('/', '/results/')}.csv" for file in files.split())
        table = pd.concat(map(pd.read_csv, paths))
        table = table if rows is None else table.query(rows)
        column = next(name for name in ("coverage", "covered", "value", "band") if name in table)
        found[f"[{name}]({link})"] = percent_range(table[column])
    return pd.Series(found, name="coverage").rename_axis("band").to_frame()
