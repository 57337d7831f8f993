"""The `plot`, `summary` and `describe` methods of the estimators of one curve."""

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
from .._support._docstrings import with_shared_text
from .._support._typing import Frame, Times
from ._parameter_text import PARAMETER_TEXT


class Reporting(Plots):
    """A mixin that plots, tabulates and describes an estimator's one fitted curve."""

    @abstractmethod
    def __band_fit__(self) -> CurveFit: ...

    @with_shared_text(PARAMETER_TEXT)
    def summary(self, t: Times | None = None, pointwise: bool = False) -> Frame:
        """Return a table of the counts, the estimate and the band by time.

        Parameters
        ----------
        ${summary_t}
        ${pointwise}

        Returns
        -------
        pandas.DataFrame
            The columns are `time`, `n_at_risk`, `n_events`, `n_censored`, `estimate`, `lower` and
            `upper`. As in R, events and censorings are counted since the next earlier time in the
            table. The limits are NaN outside the band's window, and the estimate is NaN after the
            end of follow-up.
        """
        return summarise([LabelledFit(self.__band_fit__())], t, pointwise)

    def describe(self) -> str:
        """Return a paragraph on the methods and one on the results, for use in a paper.

        Returns
        -------
        str
            The description, followed by the references for the methods that this fit used.
        """
        reports = [LabelledFit(self.__band_fit__())]
        return with_sources(*in_sentences(reports, reports[0].fit.run.entropy), reports)

    def _scene(self) -> Scene:
        return scene_of([LabelledFit(self.__band_fit__())])
