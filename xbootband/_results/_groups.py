"""The groups of a comparison, as one process."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._curves import Process, SideBySide
from .._engine._run import Run
from .._resamplers import ExchangeableBootstrap, WildBootstrap
from .._risk._units import Units
from .._storage import Plain
from ._fit import CurveFit


@dataclass(frozen=True, eq=False)
class Groups:
    column: str
    fits: Mapping[Hashable, CurveFit]
    process: Process  # a curve for each label, on the quantity's own scale, from one draw
    run: Run
    level: float
    steps_together: bool = False  # the curves share their events, as in one Cox model
    share_units: bool = False
    local_run: Run | None = None  # for bands of local width, if they resample differently
    model: str | None = None  # what made the curves, for the printed account


class HasFit(Protocol):
    def __band_fit__(self) -> CurveFit: ...


class GroupSource(Protocol):
    """A fitted model that has a curve for each group."""

    def __band_groups__(self, estimators: Mapping[Hashable, HasFit], spec: Plain) -> Groups: ...


def side_by_side(estimators: Mapping[Hashable, HasFit], spec: Plain) -> Groups:
    """Groups that were fitted one by one. Clusters that span them get one weight."""
    fits = {label: estimator.__band_fit__() for label, estimator in estimators.items()}
    first, units = next(iter(fits.values())), None
    if first.outcome.cluster is not None:
        labels = np.concatenate([np.unique(np.asarray(f.outcome.cluster)) for f in fits.values()])
        if len((every := Units.of_clusters(labels)).multiplicity) < len(labels):
            units = every
    # No pair's window goes beyond the second longest.
    end = sorted(fit.curve.tau for fit in fits.values())[-2]
    scale = first.curve.quantity.own_scale
    process = SideBySide([f.build(scale, min(f.curve.tau, end), units) for f in fits.values()])
    resampler = spec["resampler"] or ExchangeableBootstrap()
    run = replace(first.run, resampler=resampler, entropy=spec["entropy"])
    local_run = None
    if spec["resampler"] is None and not first.curve.quantity.is_probability:
        # Gamma limits need gamma paths, as in the local-level band; beta jumps vary too little.
        local_run = replace(run, resampler=WildBootstrap("auto"))
    level = first.settings.level
    return Groups(
        spec["column"], fits, process, run, level, share_units=bool(units), local_run=local_run
    )
