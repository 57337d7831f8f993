"""Comparing groups."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import clone

from .._plotting._bands import draw_at_risk, draw_band, draw_censoring, get_axes
from .._results._band import Band, band_at
from .._results._difference import difference_band
from .._support._errors import UnfittableDataError, warn
from .._support._parameters import draw_entropy, random_stream
from .._support._typing import Array
from ..adapters import from_frame
from ..adapters._columns import check_equal_lengths, read_labels
from ..adapters._tables import get_column
from . import CumulativeHazardBand
from ._one_sample import OneSampleBand

_MAX_GROUPS = 50


class GroupComparison:
    """The result of `compare_groups`. The difference is the second group minus the first.

    Attributes
    ----------
    estimators : dict
        Each group's fitted estimator, by label and in order.
    """

    def __init__(
        self, estimators: dict[Any, Any], column: str, difference: tuple[Band, float] | None
    ) -> None:
        self.estimators = estimators
        self._column = column
        self._difference = difference

    @property
    def p_value(self) -> float:
        """For equal curves on the common window.

        It is below 0.05 exactly when the 95% band leaves zero, and never reported below
        ``1 / (n_resamples + 1)``.
        """
        return self._pair()[1]

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The ``(from, to)`` stretches of time on which the band for the difference excludes 0."""
        band = self.predict_difference()
        sign = (band.lower > 0).astype(int) - (band.upper < 0)
        changes = np.flatnonzero(np.diff(sign, prepend=0, append=0))
        edges = np.append(band.time, band.time[-1])[changes].tolist()
        return [(edges[run], edges[run + 1]) for run in np.flatnonzero(sign[changes[:-1]])]

    def predict_difference(self, t: Any = None) -> Band:
        """The difference and its band at the times `t`; None gives every step."""
        return band_at(self._pair()[0], t)

    def plot(
        self, ax: Any = None, *, show_censors: bool = False, at_risk_counts: bool = True
    ) -> Any:
        """Draw every group's band, with numbers at risk, and return the axes."""
        ax = get_axes(ax)
        rows = []
        for label, estimator in self.estimators.items():
            color = draw_band(estimator.predict_band(), ax, self._name(label), {})
            if show_censors:
                draw_censoring(
                    estimator.predict_band(), estimator.__band_fit__().outcome, ax, color
                )
            rows.append((self._name(label), estimator.__band_fit__().outcome, color))
        if at_risk_counts:
            draw_at_risk(rows, ax)
        return ax

    def plot_difference(self, ax: Any = None, **line_style: Any) -> Any:
        """Draw the band for the difference, mark where it excludes 0, and return the axes."""
        band, p_value = self._pair()
        first, second = map(self._name, self.estimators)
        ax = get_axes(ax)
        ax.axhline(0, color="grey", linewidth=0.8)
        if self.stretches:
            begins, ends = zip(*self.stretches, strict=True)
            ax.hlines([0] * len(ends), begins, ends, "black", linewidth=3, label="Band excludes 0")
        draw_band(band, ax, f"{second} minus {first} (p = {p_value:.2g})", line_style)
        return ax

    def __repr__(self) -> str:
        test = f", p_value={self.p_value:.3g}" if self._difference else ""
        return f"GroupComparison(groups={list(self.estimators)}{test})"

    def _name(self, label: Any) -> str:
        return label if isinstance(label, str) else f"{self._column} {label}"

    def _pair(self) -> tuple[Band, float]:
        if self._difference is None:
            labels = list(self.estimators)
            raise ValueError(
                f"A difference needs exactly two groups; there are {len(labels)}. Choose a pair "
                f"in compare_groups, such as groups={labels[:2]}."
            )
        return self._difference


def compare_groups(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable,
    group_col: Hashable,
    entry_col: Hashable | None = None,
    *,
    estimator: Any = None,
    groups: Sequence[Any] | None = None,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
    event_code: Any = None,
    censored_code: Any = None,
) -> GroupComparison:
    """Fit a band to each group and, for two groups, a band to their difference.

    The difference has a fixed width on the curve's own scale, up to the earlier of the two
    `tau_`. It is calibrated on both sides of every step, whatever the estimator's calibrator,
    and ``resampler="auto"`` means the exchangeable bootstrap for it.

    Parameters
    ----------
    df : data frame
        Any table that `xbootband.adapters.from_frame` takes.
    duration_col, event_col, group_col, entry_col : str
        Names of columns.
    estimator : CumulativeHazardBand, SurvivalBand or CumulativeIncidenceBand, optional
        The curve to compare, with its level, window, resampler and seed. It is cloned. The
        default is ``CumulativeHazardBand()``.
    groups : sequence, optional
        The labels to compare, in order. By default all of them, sorted.
    cluster_col, weight_col, event_code, censored_code : optional
        As in `from_frame`. For a difference, no cluster may span both groups.

    Returns
    -------
    GroupComparison

    Examples
    --------
    >>> from xbootband.datasets import load_melanoma
    >>> result = compare_groups(load_melanoma(), "time", "status", "ulcer", event_code=1)
    >>> result.p_value < 0.05
    True
    """
    template = CumulativeHazardBand() if estimator is None else estimator
    if not isinstance(template, OneSampleBand):
        raise ValueError(
            "estimator must be a CumulativeHazardBand, SurvivalBand or CumulativeIncidenceBand "
            f"instance; got {estimator!r}."
        )
    y = from_frame(
        df,
        duration_col,
        event_col,
        entry_col,
        cluster_col=cluster_col,
        weight_col=weight_col,
        event_code=event_code,
        censored_code=censored_code,
    )
    labels = read_labels(get_column(df, group_col), str(group_col))
    check_equal_lengths([(str(duration_col), y), (str(group_col), labels)])
    chosen = _choose_groups(labels, groups, group_col)

    entropy = draw_entropy(template.random_state)
    *seeds, difference_seed = random_stream(entropy).integers(2**63, size=len(chosen) + 1).tolist()
    fitted = {}
    for label, seed in zip(chosen, seeds, strict=True):
        with _naming_group(label):
            fitted[label] = clone(template).set_params(random_state=seed).fit(y[labels == label])
    difference = _fit_difference(template, fitted, difference_seed) if len(chosen) == 2 else None
    return GroupComparison(fitted, str(group_col), difference)


def _choose_groups(labels: Array, groups: Sequence[Any] | None, column: Hashable) -> list[Any]:
    found = np.unique(labels).tolist()
    if groups is None and len(found) > _MAX_GROUPS:
        raise ValueError(
            f"Column {column!r} has {len(found)} different values. Bin it, or pass groups=."
        )
    chosen = found if groups is None else list(groups)
    if len(set(chosen)) < max(len(chosen), 2) or not set(chosen) <= set(found):
        raise ValueError(
            f"Compare two or more different groups. Column {column!r} holds "
            f"{found[:_MAX_GROUPS]}; got {chosen}."
        )
    return chosen


@contextmanager
def _naming_group(label: Any) -> Iterator[None]:
    """Put the group's name on any complaint."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except UnfittableDataError as error:
        raise UnfittableDataError(f"In group {label!r}: {error}") from error
    for complaint in caught:
        warn(f"In group {label!r}: {complaint.message}")


def _fit_difference(
    template: OneSampleBand, fitted: dict[Any, OneSampleBand], seed: int
) -> tuple[Band, float]:
    first, second = (estimator.__band_fit__().outcome for estimator in fitted.values())
    if first.cluster is not None and np.isin(first.cluster, np.asarray(second.cluster)).any():
        raise ValueError(
            "Some clusters have rows in both groups, so the groups are not independent and the "
            "band for their difference would be wrong. If the labels merely restart in each "
            "group, make them unique; otherwise fit each group's band on its own."
        )
    tau = min(estimator.tau_ for estimator in fitted.values())
    common = clone(template).set_params(calibrator="box", tau=tau, random_state=seed)
    processes = [e.__band_fit__().build("probability", tau) for e in fitted.values()]
    settings = common._settings()
    return difference_band(processes[0], processes[1], common._run(settings), settings.level)
