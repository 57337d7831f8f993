"""Plots, summaries and accounts, the same for every estimator."""

from __future__ import annotations

from abc import abstractmethod

from .._plotting._plots import Plots
from .._plotting._scene import Scene
from .._results._account import in_sentences
from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._results._scenes import scene_of
from .._results._sources import with_sources
from .._results._summary import summarise
from .._support._typing import Frame, Times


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
