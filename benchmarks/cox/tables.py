"""The tables that the docs mark as ``cox.<function>``."""

import pandas as pd

from ..formatting import by_design, percent, results_beside
from . import designs

load = results_beside(__file__)
_IN_VIEW = {design.name for design in designs.DEVELOPMENT + designs.FEW_UNITS}


def _by_risk(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(band=table["band"].str.rpartition(", ")[0])
    groups = table.groupby(["design", "band"], sort=False)
    return groups["coverage"].agg(lambda shares: ", ".join(map(percent, shares)))


def _both_classes(name: str) -> pd.DataFrame:
    table = load(name)
    coverage, first = _by_risk(table), table.groupby("design", sort=False).first()
    area = table.set_index(["band", "design"])["area"]
    columns = {
        "events a covariate": first["events"].map("{:.0f}".format),
        "`CoxSurvivalBand`": coverage.xs("survival", level="band"),
        "`CoxHazardBand`": coverage.xs("hazard", level="band"),
        "area ratio": (area["survival, high"] / area["hazard, high"]).map("{:.2f}".format),
        "warned": first["warned"].map("{:.0%}".format),
    }
    shown = pd.DataFrame(columns).loc[first.index]
    return shown.rename(index=lambda design: design + " †" * (design in _IN_VIEW))


def few_events() -> pd.DataFrame:
    return _both_classes("few_events")


def kinds() -> pd.DataFrame:
    return _both_classes("kinds").drop(columns="warned")


def settings() -> pd.DataFrame:
    return _by_risk(load("settings")).droplevel("design").to_frame("central, high, low risk")


def adjusted() -> pd.DataFrame:
    table = load("adjusted").set_index("design")
    return pd.DataFrame(
        {
            "events a covariate": table["events"].map("{:.0f}".format),
            "difference": table["coverage"].map(percent),
        }
    )


def contrasts() -> pd.DataFrame:
    return load("contrasts").pivot_table("coverage", "design", "band", sort=False).map(percent)


def cost() -> pd.DataFrame:
    table = load("cost").set_index("task")
    risks = table["risk_0"].map("{:.5f}".format) + ", " + table["risk_1"].map("{:.5f}".format)
    return pd.DataFrame(
        {
            "seconds": table["seconds"].map("{:.3g}".format),
            "peak MB": table["peak_mb"].map("{:.0f}".format).where(table["peak_mb"].notna(), ""),
            "five-year risks": risks.where(table["risk_0"].notna(), ""),
        }
    )


def few_rows() -> pd.DataFrame:
    table = load("few_rows").set_index("design").drop(columns="n_datasets")
    return table.map(percent).rename(columns={"either": "covered or warned"})


def incidences() -> pd.DataFrame:
    results = pd.concat(map(load, ["incidences", "incidence_arms"]))
    table, peer = by_design(results), by_design(load("incidences_by_peer"))
    table.loc[peer.index, peer.columns] += " (" + peer + ")"
    events = results.query("measure == 'events'").set_index("design")["value"]
    return table.assign(events=events.map("{:.0f}".format))


def profiles() -> pd.DataFrame:
    columns = {"difference": "covers", "width": "width, in percent of the two own bands together"}
    return by_design(load("profiles"), columns)
