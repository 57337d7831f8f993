"""The band for the Nelson-Aalen cumulative hazard, of Lin, Rempala, Kenah and Lin."""

from __future__ import annotations

from .._curves import Process
from .._curves._nelson_aalen import CUMULATIVE_HAZARD, NelsonAalen
from .._curves._product_limit import ProductLimit
from .._risk._table import RiskTable
from .._support._docstrings import with_shared_text
from ._one_sample import OneSampleBand
from ._parameter_text import PARAMETER_TEXT


@with_shared_text(PARAMETER_TEXT)
class CumulativeHazardBand(OneSampleBand):
    """The Nelson-Aalen estimate of the cumulative hazard, with a simultaneous confidence band.

    The defaults give the XBoot-Box band of Lin, Rempala, Kenah and Lin. With start-stop rows
    clustered by subject, the curve is the mean cumulative number of events. If the window contains
    no event, the curve is flat and the band is the exact bound for that case.

    Parameters
    ----------
    ${one_sample_parameters}

    Attributes
    ----------
    ${one_sample_attributes}

    See Also
    --------
    SurvivalBand : The band for the survival curve.
    CoxHazardBand : Bands for the cumulative hazard given covariates.
    MeanCountBand : The band for the mean number of recurrent events.
    compare_groups : Fit a band to each group, and compare the groups.

    References
    ----------
    ${hazard_references}

    Examples
    --------
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> men = data[data["sex"] == 1]
    >>> y = from_arrays(men["time"] / 365.25, men["status"], event_code=1)
    >>> band = CumulativeHazardBand(tau=7, random_state=0).fit(y).predict_band([1, 7])
    >>> band.estimate.round(4)
    array([0.0537, 0.4926])
    >>> band.upper.round(1)
    array([0.3, 0.7])
    """

    _quantity = CUMULATIVE_HAZARD

    def _paths(self, table: RiskTable, scale: str) -> Process:
        if table.outcome.is_coarse:  # ties then come from the recording, so they are broken
            return ProductLimit(table, CUMULATIVE_HAZARD, scale)
        return NelsonAalen(table)
