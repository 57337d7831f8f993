"""Plots, summaries and accounts, the same for every estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from .._plotting._plots import Plots, ScenePlot
from .._plotting._scene import Scene
from .._results._account import in_sentences
from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._results._scenes import scene_of
from .._results._sources import with_sources
from .._results._summary import summarise
from .._support._typing import Axes, Data, Frame, Times


class Reporting(Plots):
    """For an estimator of one curve."""

    @abstractmethod
    def __band_fit__(self) -> CurveFit: ...

    def summary(self, t: Times | None = None) -> Frame:
        """The counts, the estimate and the band by time, as a pandas frame.

        Parameters
        ----------
        t : scalar or array-like, optional
            By default every event time.

        Returns
        -------
        pandas.DataFrame
            `time`, `n_at_risk`, `n_events`, `n_censored`, `estimate`, `lower` and `upper`. As in
            R, events and censorings are those since the next earlier time in the table. The
            limits are NaN outside the band's window, and the estimate is NaN after follow-up.
        """
        return summarise([LabelledFit(self.__band_fit__())], t)

    def describe(self) -> str:
        """A paragraph for a methods section, and the references for what this fit used."""
        reports = [LabelledFit(self.__band_fit__())]
        return with_sources(in_sentences(reports, reports[0].fit.run.entropy), reports)

    def _scene(self) -> Scene:
        return scene_of([LabelledFit(self.__band_fit__())])


class ProfileReporting(ABC):
    """For an estimator of one curve for each row of covariates."""

    @abstractmethod
    def _reports(self, X: Data, survival: bool | None) -> list[LabelledFit]:
        """One for each profile, keyed by its index. None asks for the estimator's usual curve."""

    @abstractmethod
    def _notes(self) -> dict[str, str]:
        """Sentences on the model, by heading."""

    def plot(
        self, ax: Axes | None = None, *, X: Data, survival: bool | None = None, **options: Any
    ) -> Axes:
        """Draw the curve and band of each profile in `X`, and return the axes.

        `survival` chooses between survival and the cumulative hazard; by default the curve is
        that of `predict_band`. The `options` are those of `SurvivalBand.plot`. The table and the
        marks of censoring are those of the sample.
        """
        return ScenePlot(scene_of(self._reports(X, survival))).plot(ax, **options)

    def summary(self, t: Times | None = None, *, X: Data, survival: bool | None = None) -> Frame:
        """As `SurvivalBand.summary`, after a `profile` column. The counts are the sample's."""
        return summarise(self._reports(X, survival), t, by="profile")

    def describe(self, *, X: Data, survival: bool | None = None) -> str:
        """A paragraph for a methods section, and the references for what this fit used."""
        reports = self._reports(X, survival)
        methods = in_sentences(reports, reports[0].fit.run.entropy)
        return with_sources(" ".join([methods, *self._notes().values()]), reports)
