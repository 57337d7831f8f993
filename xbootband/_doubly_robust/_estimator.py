"""The estimator of doubly robust adjusted curves (Ozenne et al., 2020; Westling et al., 2024)."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibrators import LocalLevelCalibrator
from .._curves import SIDES, Process, Quantity
from .._curves._product_limit import CUMULATIVE_INCIDENCE, SURVIVAL
from .._engine._budget import check_enough_resamples, check_level, warn_about_budget
from .._engine._calibration import calibrate
from .._engine._run import Run
from .._engine._settings import Settings
from .._estimators._group_comparison import GroupComparison
from .._estimators._parameter_text import PARAMETER_TEXT
from .._estimators._undercoverage import warn_about_undercoverage
from .._resamplers import WildBootstrap
from .._results._curve_set import CurveSet
from .._results._fit import Builder, CurveFit
from .._results._plan import AdjustedPlan
from .._risk._window import warn_about_small_risk_sets
from .._storage import Plain, stamped, upgraded
from .._support import _references as references
from .._support._credit import Method, estimator_of
from .._support._docstrings import with_shared_text
from .._support._errors import collect_warnings, warn_once_for
from .._support._extras import import_extra
from .._support._options import Side, TauRule, TimeUnit, Width
from .._support._parameters import check_choice, check_count, draw_entropy
from .._support._records import as_dict, snapshot
from .._support._typing import Axes, Data, Frame, Seed, Time
from .._support._wording import some_of
from ..adapters._groups import find_label, find_labels
from ..adapters._misreadings import warn_about_rows
from ..adapters._other_models import model_name
from ..adapters._outcome import Outcome
from . import _weighting
from ._balance_plot import draw_balance
from ._cross_fit import cross_fit, split_rows
from ._curves import DoublyRobustCurves, OneStepArm, OneStepFit
from ._formula import table_of_terms
from ._sample import read_sample, warn_about_treatment_copies, weight_bounds
from ._treatment import TreatmentTable

_METHOD = Method("doubly robust", estimator_of(references.OZENNE, references.WESTLING))
_NO_COVARIATES = "There were no covariates, so the curves are the unadjusted ones."
_COX = "a ridge Cox model with a baseline for each treatment"


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False)
class DoublyRobustBand(BaseEstimator):
    """Each treatment's curve in the whole sample, adjusted for confounding and for censoring.

    The curves are cross-fitted one-step estimates. For them to be consistent, either the outcome
    model must be correct, or both the propensity and the censoring models. The learners are cloned
    for each fold. After `fit`, `compare_adjusted` gives the curves, bands and contrasts.

    Parameters
    ----------
    treatment : str or int
        The column of `X` that holds the treatment, which is given at time 0. If `X` is an array,
        give the column's position.
    formula : str, optional
        The baseline covariates, such as ``"age + np.log(nodes)"``, without the treatment. `X` may
        then be the whole table, and every learner gets the treatment and the formula's terms. By
        default all the other columns of `X` are covariates.
    outcome_model, censoring_model : survival learner, optional
        The models for the time to the event and for the time to censoring. Each needs
        `predict_survival_function`. It can be in scikit-survival's style, also inside a Pipeline
        or a parameter search, or from lifelines, also inside a Pipeline. It gets all the columns of
        `X`, and the outcome model is fitted once for each cause. The default is a weakly penalised
        Cox model with a baseline hazard for each treatment.
    propensity_model : classifier with `predict_proba`, optional
        The model for the treatment, which gets the other columns of `X`. The default is a weakly
        penalised logistic regression.
    cause : int or str, optional
        With competing risks, the cause whose cumulative incidence is wanted. By default the curves
        are survival curves.
    cv : int, splitter or None, default=5
        The number of folds for cross-fitting. The folds are drawn twice, and keep clusters whole.
        A scikit-learn splitter, repeated or not, splits the clusters if there are any. None fits
        the learners on all rows, which is valid for simple models only.
    max_weight : float, optional
        The bound on ``1 / (propensity * probability of being uncensored)``. Pass ``np.inf`` for no
        bound. The default is ``n / sqrt(subjects in the arm)``, so that no subject moves a curve by
        more than two standard errors of a proportion of one half.
    ${confidence_level}
    side : {"both", "lower", "upper"}, default="both"
        Which limits of the curves to compute. The other limit of a one-sided band is the end of
        the curve's range.
    tau : float, timedelta or "last", optional
        The end of the window, which is the range of times that the bands cover. By default it is
        the earliest of the arms' own ends. An arm's end is its last observed time with at least
        ``max(5, n // 10)`` of its ``n`` subjects at risk.
    ${time_unit}
    ${n_resamples_finite}
    random_state : int, RandomState or Generator, optional
        The seed for resampling and for drawing the folds. It is not passed to the learners.
    n_jobs : int, optional
        The number of folds to fit at once, using joblib's backend.
    ${verbose}

    Attributes
    ----------
    groups_ : list
        The treatments, in order.
    propensity_ : ndarray of shape (n_rows, n_groups)
        Each row's probability of each treatment, predicted by the folds that held the row out.
    tau_ : float
        The end of the window.
    n_features_in_ : int
        The number of columns of `X` in `fit`.

    See Also
    --------
    CoxSurvivalBand.compare_adjusted : Adjusted curves from a Cox model alone.
    fit_curves : Curves that are unadjusted, or averaged over strata.

    References
    ----------
    ${doubly_robust_references}

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> df = load_melanoma(as_frame=True)
    >>> y = from_frame(df, "time", "status", event_code=[1, 3])
    >>> est = DoublyRobustBand("sex", random_state=0).fit(df[["sex", "age", "ulcer"]], y)
    >>> est.compare_adjusted().predict_difference([1000, 3000]).upper.shape
    (2,)
    """

    treatment: Hashable
    formula: str | None = None
    _: KW_ONLY
    outcome_model: Any = None
    censoring_model: Any = None
    propensity_model: Any = None
    cause: int | str | None = None
    cv: Any = 5
    max_weight: float | None = None
    confidence_level: float = 0.95
    side: Side = "both"
    tau: Time | TauRule | None = None
    time_unit: TimeUnit | None = None
    n_resamples: int = 10_000
    random_state: Seed = None
    n_jobs: int | None = None
    verbose: bool = False

    def fit(self, X: Data, y: Data) -> Self:
        """Fit the learners on each fold, and estimate the curves.

        Parameters
        ----------
        X : data frame, or array-like of shape (n_rows, n_features)
            The treatment, and covariates that were known before it. The default learners use every
            column. If the treatment is the only column, they need no folds and give the
            Kaplan-Meier curves.
        y : structured array or data frame
            The outcome, with one row per subject and any clusters, such as one built by
            `xbootband.adapters.from_frame`.

        Returns
        -------
        self
            The fitted estimator.
        """
        for name in [name for name in vars(self) if name.endswith("_") or name == "_fit"]:
            delattr(self, name)
        settings, entropy = self._settings(), draw_entropy(self.random_state)
        if self.formula is not None:
            X = table_of_terms(X, self.treatment, self.formula)
        data, tau = read_sample(
            X, y, self.treatment, self._learners(), self.cause, self.tau, self.time_unit
        )
        table, outcome = data.table, data.outcome
        has_copies = warn_about_treatment_copies(table)
        is_plain = not data.design.shape[1] and all(each is None for each in self._learners())
        unit = np.arange(len(table.arm))
        if outcome.cluster is not None:
            unit = np.unique(outcome.cluster, return_inverse=True)[1]
        repeats = split_rows(
            None if is_plain else self.cv, unit, table.arm, entropy, table.row_order(outcome)
        )
        run = Run(settings.resampler, settings.n_resamples, entropy, self.n_jobs, self.verbose)
        bounds = weight_bounds(table, self.max_weight, is_plain)
        fit, propensity = cross_fit(data, tau, bounds, unit, repeats, run)

        self._about: Plain = {
            "column": table.column,
            "settings": as_dict(settings),
            "entropy": entropy,
            "is_incidence": self.cause is not None,
            "learners": None if is_plain else self._learners_text(table),
            "n_folds": list(map(len, repeats)),
            "balance": _weighting.balance_of(table, fit.weight),
            "overlap": _weighting.overlap_of(fit, propensity, table.labels),
        }
        if not has_copies:  # a copy of the treatment would explain the poor overlap
            _weighting.warn_about_poor_overlap(self._about["overlap"])
        self._warn_about(fit, table.labels, settings)
        self._fit, self.n_features_in_ = fit, len(table.names)
        self.groups_, self.propensity_, self.tau_ = list(table.labels), propensity, tau
        return self

    @with_shared_text(PARAMETER_TEXT)
    def compare_adjusted(
        self,
        column: Hashable = None,
        *,
        groups: Sequence[Hashable] | None = None,
        control: Hashable | None = None,
        width: Width = "local",
    ) -> GroupComparison:
        """Return the treatments' adjusted curves, with their bands and contrasts.

        Parameters
        ----------
        column : str or int, optional
            The treatment column, which is the only one that can be compared. It is accepted so
            that the call can be the same as for a Cox estimator.
        groups : sequence, optional
            The treatments to compare, in order. By default all are compared. Whichever are chosen,
            the curves describe the whole sample.
        ${control}
        ${width_local}

        Returns
        -------
        GroupComparison
            One curve for each treatment: survival, or with `cause` the cumulative incidence.

        Examples
        --------
        >>> from xbootband.adapters import from_frame
        >>> from xbootband.datasets import load_melanoma
        >>> df = load_melanoma(as_frame=True)
        >>> y = from_frame(df, "time", "status", event_code=[1, 3])
        >>> est = DoublyRobustBand("sex", n_resamples=2000, random_state=0)
        >>> adjusted = est.fit(df[["sex", "age", "ulcer"]], y).compare_adjusted(control=0)
        >>> adjusted.predict_difference([1000, 3000]).estimate.round(2)
        array([-0.05, -0.18])
        """
        check_is_fitted(self, "tau_")
        if column is not None and column not in (self._about["column"], self.treatment):
            raise ValueError(f"The treatment is {self.treatment!r}. To compare {column!r}, refit.")
        wanted = self.groups_ if groups is None else groups
        is_list = np.iterable(wanted) and not isinstance(wanted, str)
        found = find_labels(self.groups_, list(wanted)) if is_list else []
        arms = [arm for arm in found if arm is not None]
        if len(set(arms)) < max(len(found), 2):
            raise ValueError(f"groups must list two or more of {self.groups_}; got {groups!r}.")
        labels = [self.groups_[arm] for arm in arms]
        position = None if control is None else find_label(labels, control)
        if control is not None and position is None:
            raise ValueError(f"control must be one of the groups {labels}; got {control!r}.")
        plan = AdjustedPlan(arms=arms, labels=labels, control=position, tau=self.tau_)
        return GroupComparison(snapshot(self), {}, plan, width)

    def balance(self) -> Frame:
        """Return each covariate's standardised difference before and after weighting.

        The difference is the later group's mean minus the earlier group's, for the pair of groups
        that differs most, divided by the unweighted standard deviation.

        Returns
        -------
        pandas.DataFrame
            The columns `before` and `after`, indexed by covariate. They are NaN for a covariate
            with missing values or free text.
        """
        return self._frame("balance")

    def overlap(self) -> Frame:
        """Return a table of how well each treatment group can represent the whole sample.

        Returns
        -------
        pandas.DataFrame
            One row per group, with its numbers of `subjects` and `events`. `effective_size` is its
            effective sample size after weighting, and `smallest_propensity` is the lowest
            probability of that treatment for any subject in the sample. `largest_weight` is the
            group's largest weight, and `n_bounded` subjects reached the bound `max_weight`.
        """
        return self._frame("overlap")

    def plot_balance(self, ax: Axes | None = None) -> Axes:
        """Draw the groups' propensities beside the standardised differences from `balance`.

        Parameters
        ----------
        ax : pair of matplotlib Axes, optional
            The two axes to draw on. By default, a new figure is made.

        Returns
        -------
        ndarray of matplotlib Axes
            The two axes that were drawn on.
        """
        check_is_fitted(self, "tau_")
        column, balance = str(self._about["column"]), self._about["balance"]
        return draw_balance(column, self.groups_, self._fit.arm, self.propensity_, balance, ax)

    def __band_curves__(self, plan: AdjustedPlan) -> CurveSet:
        """Return the calibrated curves of the arms in `plan`, for a `GroupComparison`."""
        fit, about, arms = self._fit, self._about, list(map(int, plan.arms))
        settings, quantity = Settings(**about["settings"]), self._quantity()
        run = Run(settings.resampler, settings.n_resamples, about["entropy"], None, self.verbose)

        def builder(arm: int) -> Builder:
            return lambda scale, tau, units=None: DoublyRobustCurves(fit, [arm], quantity, scale)

        @cache
        def process(scale: str) -> Process:
            return DoublyRobustCurves(fit, sorted(arms), quantity, scale)

        found, fits = calibrate(process("hazard"), [settings.calibrator], run, settings.side), {}
        for label, arm in zip(plan.labels, arms, strict=True):
            [calibration] = found[sorted(arms).index(arm)]
            rows = fit.outcome.take(fit.arm == arm)
            arm_fit = CurveFit.of(calibration, rows, settings, run, builder(arm))
            fits[label] = replace(arm_fit, follow_up_end=fit.tau)
        models = f"{about['learners']} {_weighting.folds_text(fit, about['n_folds'], arms)}"
        notes = {
            "Models": models if about["learners"] else _NO_COVARIATES,
            "Weights": _weighting.weights_text(about["overlap"], arms),
            "Assumes": _weighting.ASSUMPTIONS,
        }
        column, name = str(about["column"]), _METHOD.adjusted()
        order = np.argsort(arms).tolist()
        return CurveSet(
            column, fits, process, run, settings.side, name, notes=notes, draw_order=order
        )

    def _quantity(self) -> Quantity:
        return CUMULATIVE_INCIDENCE if self._about["is_incidence"] else SURVIVAL

    def _learners(self) -> tuple[Any, Any, Any]:
        return self.outcome_model, self.censoring_model, self.propensity_model

    def _learners_text(self, table: TreatmentTable) -> str:
        """Return sentences that name the covariates and the three models."""
        outcome, censoring, propensity = (
            default if model is None else model_name(model)
            for model, default in zip(
                self._learners(), (_COX, _COX, "ridge logistic regression"), strict=True
            )
        )
        models = f"The outcome was modelled by {outcome}, censoring by {censoring}"
        if outcome == censoring:
            models = f"Outcome and censoring were each modelled by {outcome}"
        names = some_of(table.confounders or ["the treatment alone"])
        return f"The covariates were {names}. {models}, and treatment by {propensity}."

    def _settings(self) -> Settings:
        check_choice("side", self.side, SIDES)
        level = check_level(self.confidence_level)
        n_resamples = check_count("n_resamples", self.n_resamples)
        check_enough_resamples(n_resamples, level)
        strategies = WildBootstrap("normal"), LocalLevelCalibrator()
        return Settings(*strategies, "hazard", level, n_resamples, self.side)

    def _warn_about(self, fit: OneStepFit, labels: Sequence[Hashable], settings: Settings) -> None:
        """Warn about anything that may make an arm's band cover too rarely."""
        warn_about_budget(settings.level, settings.n_resamples)
        warn_about_rows(fit.outcome)
        process = DoublyRobustCurves(fit, range(len(labels)), self._quantity(), "hazard")
        complaints: dict[Hashable, list[str]] = {}
        for label, table, curve in zip(labels, process.tables, process.curves, strict=True):
            with collect_warnings() as complaints[label]:
                warn_about_small_risk_sets(table.outcome, 0.0, fit.tau, self.tau is not None)
                sided = replace(curve, side=curve.quantity.calibrated_side(settings.side))
                warn_about_undercoverage(table, sided, settings, self.tau is not None)
        warn_once_for("group", complaints)

    def _frame(self, name: str) -> Frame:
        """Return the stored table `name` as a pandas frame, indexed by its first column."""
        check_is_fitted(self, "tau_")
        columns = self._about[name]
        return import_extra("pandas").DataFrame(columns).set_index(next(iter(columns)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def __getstate__(self) -> Plain:
        state = super().__getstate__()
        if (fit := state.get("_fit")) is not None:
            parts = {"outcome": as_dict(fit.outcome), "arms": [arm._asdict() for arm in fit.arms]}
            state = state | {"_fit": fit._asdict() | parts}
        return stamped(state)

    def __setstate__(self, state: Plain) -> None:
        state = upgraded(state, "estimator")
        if (fit := state.get("_fit")) is not None:
            arms = [OneStepArm(**arm) for arm in fit["arms"]]
            state["_fit"] = OneStepFit(**fit | {"outcome": Outcome(**fit["outcome"]), "arms": arms})
        super().__setstate__(state)
