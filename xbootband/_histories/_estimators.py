"""Bands for event histories: the mean number of events, and the probability of a state."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._calibrators import Calibrator
from .._curves import Process
from .._curves._flat import Flat
from .._engine._calibration import Calibration
from .._engine._settings import Settings
from .._estimators._base import check_same_length
from .._estimators._one_sample import OneSampleBand
from .._estimators._parameter_text import PARAMETER_TEXT
from .._resamplers import ExchangeableBootstrap, Resampler
from .._risk._table import RiskTable
from .._risk._window import warn_about_small_risk_sets
from .._support._distinct import distinct
from .._support._docstrings import with_shared_text
from .._support._errors import warn
from .._support._typing import Data, Floats
from ..adapters._events import COUNTED
from ..adapters._misreadings import warn_about_unknowns
from ..adapters._outcome import Outcome, refuse_coarse_times
from ._mean_count import MEAN_COUNT, MeanCount
from ._moves import follow_up
from ._outcome import read_events, read_transitions
from ._state_probability import STATE_PROBABILITY, StateProbability

_MIN_SUBJECTS = 20


class _HistoryBand(OneSampleBand):
    """An estimator for data with several rows per subject, which its `_reader` validates."""

    _reader: ClassVar[Callable[..., tuple[Outcome, int]]]

    def _read(self, X: Data, y: Data, sample_weight: Data) -> Outcome:
        outcome, n_rows = self._reader(
            X if y is None else y,
            sample_weight,
            weight_type=self.weight_type,
            time_unit=self.time_unit,
        )
        refuse_coarse_times(outcome, type(self).__name__)
        if y is not None and X is not None:
            check_same_length(X, n_rows)
        return outcome

    @abstractmethod
    def _constant(self, table: RiskTable) -> int | None:
        """Return 0 or 1 if a lack of events keeps the curve at that value, and otherwise None."""

    def _process(self, prepared: RiskTable, scale: str, profiles: Floats | None = None) -> Process:
        if (constant := self._constant(prepared)) is None:
            return self._paths(prepared, scale)
        subjects = replace(prepared, outcome=follow_up(prepared.outcome))
        return Flat(subjects, self._quantity, self._quantity.own_scale, is_full=bool(constant))

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        if (constant := self._constant(prepared)) is not None:
            warn(
                f"The curve is {constant} throughout [{prepared.start:g}, {prepared.tau:g}], and "
                "the band is the exact bound for no event. Raise tau, or check the codes."
            )
        warn_about_unknowns(outcome.time, outcome.clock.name or "time")
        spells = follow_up(prepared.outcome)
        n_subjects = spells.take(np.unique(np.asarray(spells.subject), True)[1]).n_subjects
        if len(distinct(np.asarray(spells.cluster))) == len(distinct(np.asarray(spells.subject))):
            spells = replace(spells, cluster=None)
        warn_about_small_risk_sets(spells, prepared.start, prepared.tau, self.tau is not None)
        if n_subjects < _MIN_SUBJECTS:
            warn(
                f"There are only {n_subjects} subjects, so this band may cover too "
                "rarely. Measure it for this design with xbootband.coverage."
            )

    def _warn_about_band(
        self, prepared: RiskTable, settings: Settings, calibration: Calibration
    ) -> None:
        # The one-sample warnings read the steps of the table, which are not this curve's.
        super(OneSampleBand, self)._warn_about_band(prepared, settings, calibration)


@with_shared_text(PARAMETER_TEXT)
class MeanCountBand(_HistoryBand):
    """The mean cumulative number of recurrent events, with a simultaneous confidence band.

    With a terminal event such as death, this is Ghosh and Lin's estimate: the mean over all
    subjects who started, where those who die have no further events. Without one, it is Nelson's
    mean cumulative function. Build `y` with `xbootband.adapters.from_events`. Subjects are the
    independent units. Nothing is assumed about how a subject's events depend on each other or on
    the terminal event.

    The box band is calibrated from studentised resamples on the scale
    ``log(1 + 2 * mean / mean at tau)``, to which `critical_value_` refers. Where
    ``resampler="auto"`` chooses the exchangeable bootstrap, it draws subjects with replacement.

    Parameters
    ----------
    ${one_sample_parameters}

    Attributes
    ----------
    ${one_sample_attributes}

    See Also
    --------
    xbootband.adapters.from_events : Build the outcome for recurrent events.
    StateProbabilityBand : The band for the probability of a state in a multi-state model.
    compare_groups : Fit a band to each group, and compare the groups.

    References
    ----------
    ${mean_count_references}

    Examples
    --------
    >>> from xbootband.adapters import from_events
    >>> table = {"unit": [*range(60), *range(60)], "repair": [1] * 60 + [0] * 60}
    >>> table["day"] = [*range(1, 61), *[90] * 60]
    >>> est = MeanCountBand(random_state=0).fit(from_events(table, "unit", "day", "repair"))
    >>> est.predict_band([30, 90]).estimate.round(3)
    array([0.5, 1. ])
    """

    _quantity = MEAN_COUNT
    _reader = staticmethod(read_events)

    def _scale(self, calibrator: Calibrator) -> str:
        # A calibrator that asks for the hazard scale allows for skew by itself.
        return "hazard" if calibrator.recommended_scale == "hazard" else "log"

    def _recommended_resampler(self) -> Resampler:
        recommended = super()._recommended_resampler()
        if isinstance(recommended, ExchangeableBootstrap):
            # Only these weights give a studentised mean the skewness that it has in real samples.
            return ExchangeableBootstrap("multinomial")
        return recommended

    def _constant(self, table: RiskTable) -> int | None:
        rows = table.outcome
        return None if np.any((rows.status & COUNTED > 0) & (rows.time <= table.tau)) else 0

    def _paths(self, table: RiskTable, scale: str) -> Process:
        return MeanCount(table, scale)


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False, kw_only=True)
class StateProbabilityBand(_HistoryBand):
    """The Aalen-Johansen probability of being in a state, with a simultaneous confidence band.

    Any transitions between states are allowed, including returns to an earlier state, and the
    process need not be Markov. Build `y` with `xbootband.adapters.from_transitions`.
    `predict_restricted_mean` gives the mean time spent in the state. With `start_time`,
    probabilities are conditional on not yet being in an absorbing state.

    Parameters
    ----------
    ${one_sample_parameters}
    state : str or int
        The state of interest, by its name in the table. It must be set before fitting.

    Attributes
    ----------
    ${one_sample_attributes}

    See Also
    --------
    xbootband.adapters.from_transitions : Build the outcome for multi-state data.
    CumulativeIncidenceBand : The band for the special case of competing risks.
    MeanCountBand : The band for the mean number of recurrent events.

    References
    ----------
    ${state_references}

    Examples
    --------
    >>> from xbootband.adapters import from_transitions
    >>> onset = list(range(1, 61))
    >>> stays = {"id": onset * 2, "start": [0] * 60 + onset, "stop": onset + [90] * 60}
    >>> stays |= {"from": ["well"] * 60 + ["ill"] * 60, "to": ["ill"] * 60 + ["censor"] * 60}
    >>> y = from_transitions(stays, "id", "start", "stop", "from", "to")
    >>> StateProbabilityBand(state="ill", random_state=0).fit(y).predict_band([15]).estimate
    array([0.25])
    """

    _quantity = STATE_PROBABILITY
    _reader = staticmethod(read_transitions)

    state: str | int | None = None

    def _scale(self, calibrator: Calibrator) -> str:
        return self._quantity.own_scale

    def _target(self) -> object:
        return self.state

    def _status(self, outcome: Outcome) -> int:
        return outcome.status_of(self.state)

    def _constant(self, table: RiskTable) -> int | None:
        rows = table.outcome
        assert rows.entry is not None and rows.origin is not None
        is_there = rows.origin[rows.entry < table.tau] == table.cause
        entered = rows.status[rows.time <= table.tau]
        if not is_there.any() and table.cause not in entered:
            return 0
        return 1 if is_there.all() and not entered.any() else None

    def _paths(self, table: RiskTable, scale: str) -> Process:
        return StateProbability(table)
