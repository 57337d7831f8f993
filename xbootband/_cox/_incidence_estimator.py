"""Bands for the cumulative incidence given covariates, with competing risks.

The incidence comes from one Cox model for each cause (Benichou and Gail, 1990), or from a model of
the subdistribution hazard (Fine and Gray, 1999).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._calibrators import Calibrator
from .._curves import Quantity
from .._curves._product_limit import CUMULATIVE_INCIDENCE
from .._estimators._parameter_text import PARAMETER_TEXT
from .._regression._processes import Processes
from .._results._band import Band
from .._risk._concordance import concordance
from .._risk._cox_likelihood import TIES
from .._storage import Plain
from .._support._docstrings import with_shared_text
from .._support._options import CalibratorName, IncidenceModel, Ties
from .._support._parameters import check_choice
from .._support._typing import Array, Data, Floats, Frame, Times
from .._support._wording import listed
from ..adapters._covariates import check_lengths, learn_covariates
from ..adapters._misreadings import warn_about_causes
from ..adapters._outcome import Outcome
from ._base import CoxBand
from ._cause_specific import CauseSpecificModel
from ._fine_gray import FineGrayModel
from ._incidence_curves import AdjustedIncidences, IncidenceProfiles
from ._model import CoxModel

MODELS = ("cause-specific", "fine-gray")
_CAUSE_SPECIFIC = Processes(IncidenceProfiles, AdjustedIncidences, shares_work=False)


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False)
class CoxIncidenceBand(CoxBand):
    """Regression for competing risks, with simultaneous bands for the cumulative incidence.

    The outcome's status is 0 for censored, and a code for each cause. Each band is simultaneous
    over time for the cumulative incidence ``F`` of one profile, which is one set of covariate
    values. The fitted attributes, such as `coef_`, describe the model for the cause of interest.

    Parameters
    ----------
    ${cox_resampler}
    ${calibrator_local_level}
    ${cox_options}
    formula : str or dict, optional
        The model's terms in formulaic's notation, such as ``"arm * np.log(marker)"``. `X` may then
        be the whole table. To give each cause its own formula, pass a dict keyed by cause, in which
        ``"1"`` gives a competing cause no covariates. A competing cause with too few events for
        the common terms gets no covariates, with a warning. A formula is run as Python code, so
        never accept one from an untrusted source.
    ${cox_strata}
    ${cox_scale_incidence}
    ${accept_model}
    ${cause}
    model : {"cause-specific", "fine-gray"}, default="cause-specific"
        Whether to fit one Cox model for each cause, or Fine and Gray's single model of the
        incidence. The latter takes no strata, late entry, sampling weights or clusters, and
        assumes that censoring does not depend on the covariates.
    ties : {"efron", "breslow"}, optional
        The rule for tied events. For cause-specific models the default is Efron's, as in R's
        ``riskRegression::CSC``. Fine and Gray's model takes only Breslow's, as in ``cmprsk::crr``.

    Attributes
    ----------
    ${cox_attributes}

    See Also
    --------
    CumulativeIncidenceBand : The band for the cumulative incidence without covariates.
    CoxSurvivalBand : Regression for a single kind of event.
    DoublyRobustBand : Adjusted curves that do not rely on the outcome model alone.

    References
    ----------
    ${cox_incidence_references}

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> df = load_melanoma(as_frame=True)
    >>> y = from_frame(df, "time", "status", censored_code=2)
    >>> est = CoxIncidenceBand(cause=1, formula={1: "sex + ulcer", 3: "age"}, random_state=0)
    >>> est.fit(df, y).predict_band([1000, 3000], X=df[:2]).upper.shape
    (2, 2)
    """

    _quantity = _probability = CUMULATIVE_INCIDENCE
    _has_causes = True

    calibrator: CalibratorName | Calibrator = "local-level"
    _: KW_ONLY
    cause: int | str = 1
    model: IncidenceModel = "cause-specific"
    formula: str | Mapping[int | str, str] | None = None  # type: ignore[assignment]
    ties: Ties | None = None

    @with_shared_text(PARAMETER_TEXT)
    def predict_band(self, t: Times | None = None, pointwise: bool = False, *, X: Data) -> Band:
        """Return each profile's predicted cumulative incidence and its band at the times `t`.

        Parameters
        ----------
        ${t}
        ${pointwise}
        ${profiles}

        Returns
        -------
        Band
            The estimates and their lower and upper limits, with one row per profile.
        """
        return self._band(t, X, CUMULATIVE_INCIDENCE, pointwise)

    @with_shared_text(PARAMETER_TEXT)
    def predict_restricted_mean(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data
    ) -> Band:
        """Return each profile's mean time lost to the cause by `t`, with a band over all horizons.

        Parameters
        ----------
        ${t}
        ${pointwise}
        ${profiles}

        Returns
        -------
        Band
            The mean times lost and their lower and upper limits, with one row per profile.
        """
        return self._area(t, X, CUMULATIVE_INCIDENCE, pointwise)

    @with_shared_text(PARAMETER_TEXT)
    def predict_cumulative_incidence_function(self, X: Data, return_array: bool = False) -> Array:
        """Return each row's cumulative incidence to the end of follow-up, without a band.

        Parameters
        ----------
        ${rows}
        ${return_array}

        Returns
        -------
        ${step_functions}
        """
        return self._functions(X, CUMULATIVE_INCIDENCE, return_array)

    @with_shared_text(PARAMETER_TEXT)
    def predict(self, X: Data) -> Floats:
        """Return each row's risk score, which is its mean cumulative incidence over the window.

        With strata, every row is scored as if it were in the stratum with the most events.

        Parameters
        ----------
        ${rows}

        Returns
        -------
        ndarray of shape (n_rows,)
            The scores. A higher score means a higher risk of the cause of interest.
        """
        check_is_fitted(self, "coef_")
        model, owner = self._fit.model, type(self).__name__
        terms = np.hstack([each.covariates.risk_terms(X, owner) for each in model.causes])
        return model.risk_scores(terms)

    @with_shared_text(PARAMETER_TEXT)
    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return the concordance index of the risk scores from `predict`.

        Subjects with a competing event count as never having the event of interest, as in Wolbers
        and others (2009). Only rows of the same stratum are compared.

        Parameters
        ----------
        ${rows}
        ${y}
        ${sample_weight}

        Returns
        -------
        float
            The concordance, which is 0.5 for random scores and 1 for a perfect ranking.
        """
        risk = self.predict(X)
        stratum = self._fit.model.covariates.own_strata(X, type(self).__name__)
        outcome, kept = self._read_rows(X, y, sample_weight)
        check_lengths(len(risk), len(kept))
        is_event = outcome.status == outcome.status_of(self.cause)
        time = np.where(is_event | (outcome.status == 0), outcome.time, outcome.time.max())
        stratum = np.zeros(len(kept), dtype=np.intp) if stratum is None else stratum
        return concordance(replace(outcome, time=time, status=is_event), risk[kept], stratum[kept])

    def coefficient_table(self, cause: int | str | None = None) -> Frame:
        """Return a table of one cause's coefficients and hazard ratios, with one row per term.

        Parameters
        ----------
        cause : int or str, optional
            The cause whose model is shown, by its code in your data. The default is the cause of
            interest, which is the only one that Fine and Gray's model has.

        Returns
        -------
        pandas.DataFrame
            The columns are `coef`, its standard error `se`, the `hazard_ratio` with its Wald limits
            `lower` and `upper` at the estimator's confidence level, `z` and `p_value`. The limits
            hold for one term at a time. With sampling weights or clusters, the standard errors are
            robust. In Fine and Gray's model, the ratio is of subdistribution hazards.
        """
        check_is_fitted(self, "coef_")
        model = self._fit.model
        status = model.cause if cause is None else model.outcome.status_of(cause)
        for each in model.causes:
            if each.cause == status:
                return self._table_of(each)
        known = listed([model.outcome.cause_label(each.cause) for each in model.causes])
        raise ValueError(f"There is a model of {known} alone; got cause={cause!r}.")

    def _quantity_for(self, survival: bool | None) -> Quantity:
        if survival is not None:
            raise ValueError(
                "One minus a cumulative incidence is no survival, so leave survival= out. For "
                "survival free of all causes, use CoxSurvivalBand."
            )
        return CUMULATIVE_INCIDENCE

    def _target(self) -> object:
        return self.cause

    def _ties(self) -> str:
        if self.ties is None:
            return "breslow" if self.model == "fine-gray" else "efron"
        check_choice("ties", self.ties, ["breslow"] if self.model == "fine-gray" else TIES)
        return self.ties

    def _fit_model(self, outcome: Outcome, X: Data, kept: Array) -> CoxModel:
        check_choice("model", self.model, MODELS)
        ties, cause = self._ties(), outcome.status_of(self.cause)
        if isinstance(self.formula, Mapping):
            formulas = self._formulas(self.formula, outcome, cause)
            of_all = " + ".join(f"({each})" for each in formulas.values() if each.strip() != "1")
            covariates = learn_covariates(X, self.strata, of_all, kept)
            covariates = covariates.with_formula(formulas.pop(cause))
        else:
            formulas, covariates = {}, learn_covariates(X, self.strata, self.formula, kept)
        window = self.start_time, self.tau
        if self.model == "fine-gray":
            return FineGrayModel(outcome, covariates, ties, *window, None, kept, cause)
        return CauseSpecificModel(outcome, covariates, ties, *window, kept, cause, formulas)

    def _processes(self, model: CoxModel) -> Processes:
        if isinstance(model, CauseSpecificModel):
            return _CAUSE_SPECIFIC
        return super()._processes(model)

    def _formulas(
        self, given: Mapping[int | str, str], outcome: Outcome, cause: int
    ) -> dict[int, str]:
        """Return the formulas keyed by status code, after checking that every cause has one."""
        if self.model == "fine-gray":
            raise ValueError('model="fine-gray" is of one cause, so formula must be one string.')
        formulas = {outcome.status_of(code): text for code, text in given.items()}
        statuses = {cause, *np.unique(outcome.status).astype(int).tolist()} - {0}
        lacking = [
            status for status in sorted(statuses) if not isinstance(formulas.get(status), str)
        ]
        if lacking:
            raise ValueError(
                f"formula has no string for {listed(list(map(outcome.cause_label, lacking)))}. "
                'Give one to every cause; "1" gives it no covariates.'
            )
        if all(text.strip() == "1" for text in formulas.values()):
            raise ValueError("No cause has a covariate. Use CumulativeIncidenceBand or fit_curves.")
        return formulas

    def _warn_about_data(self, outcome: Outcome, prepared: CoxModel) -> None:
        warn_about_causes(outcome, self.cause)
        super()._warn_about_data(outcome, prepared)

    def _restored(self, model: Plain) -> CoxModel:
        return (CauseSpecificModel if "formulas" in model else FineGrayModel).restore(model)
