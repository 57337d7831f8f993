"""Differences, ratios, other contrasts and tests of several curves, whichever model gave them.

`Comparison` holds the numerical and text methods of the public `GroupComparison`, which adds the
plots. The limits come from a `CurveSet`, and each kind of contrast between pairs is computed on
first use and then cached.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._curves import OTHER_SIDE, quantity_named
from .._inference import Contrast
from .._inference._contrast import difference, ratio
from .._storage import Plain, stamped, upgraded
from .._support._docstrings import with_shared_text
from .._support._errors import UnfittableDataError
from .._support._extras import import_extra
from .._support._parameters import check_choice
from .._support._printout import Printable, Printout
from .._support._records import as_dict, snapshot
from .._support._typing import Frame, Times
from ..adapters._groups import find_label
from ._account import captions_of, with_account
from ._band import Band, band_at, stretches_of
from ._bounds import with_bounds
from ._comparison_account import (
    ComparisonAccount,
    Difference,
    contrast_facts,
    method_of,
    procedure_of,
)
from ._conventional import RankTest, rank_test
from ._curve_check import CurveCheck
from ._curve_set import CurveSet, CurveSource, HasFit, JointBands, side_by_side
from ._family_check import check_family
from ._fit import CurveFit
from ._hazard_ratios import HazardRatios, hazard_ratios
from ._margin import Margin
from ._model_check import ModelCheck
from ._overlap import check_overlap
from ._parameter_text import RESULT_TEXT
from ._plan import AdjustedPlan, ModelPlan, Plan, restored_plan
from ._quantiles import QuantileIntervals, quantile_title
from ._report import Report, make_report
from ._sources import OF_COMPARISON, with_sources
from ._summary import summarise
from ._user_contrast import ContrastFunction, checked_contrast

WIDTHS = ("balanced", "fixed", "local")
Pair = tuple[Hashable, Hashable]


class Comparison(Printable):
    """The base class of `GroupComparison`, with all of its methods except the plots.

    The curves come from `source`, a fitted model with one curve per group. If that is None, they
    come from `estimators`, which holds one fitted estimator per group. `plan` says which groups to
    compare, and `width` how the width of a band for a difference varies over time.
    """

    def __init__(
        self,
        source: CurveSource | None,
        estimators: Mapping[Hashable, HasFit],
        plan: Plan,
        width: str = "fixed",
    ) -> None:
        check_choice("width", width, WIDTHS)
        # Copies, so that refitting one of `estimators` leaves the comparison alone.
        self.estimators, self._fitted = estimators, {k: snapshot(v) for k, v in estimators.items()}
        self._source, self._plan, self._width = source, plan, width
        self._families: dict[str, JointBands] = {}

    @with_shared_text(RESULT_TEXT)
    def predict_band(
        self, t: Times | None = None, group: Hashable = None, pointwise: bool = False
    ) -> Band:
        """Return one group's curve with its simultaneous confidence band.

        Parameters
        ----------
        ${t}
        ${group}
        ${pointwise}

        Returns
        -------
        Band
            The group's estimate and limits. The band is not adjusted for the other groups.
        """
        labelled = self._curves.labelled_fits()[self._curves.position(group)]
        return with_account(labelled.fit.band_at(t, pointwise), [labelled])

    @with_shared_text(RESULT_TEXT)
    def predict_restricted_mean(
        self, t: Times | None = None, group: Hashable = None, pointwise: bool = False
    ) -> Band:
        """Return the area under one group's curve up to `t`, with a band over all horizons.

        For a survival curve, this is the restricted mean survival time.

        Parameters
        ----------
        ${t}
        ${group}
        ${pointwise}

        Returns
        -------
        Band
            The area up to each time, and its limits.
        """
        labelled = self._curves.labelled_fits()[self._curves.position(group)]
        return with_account(labelled.fit.restricted_mean_at(t, pointwise), [labelled])

    @with_shared_text(RESULT_TEXT)
    def predict_quantiles(
        self, probability: ArrayLike = 0.5, group: Hashable = None, pointwise: bool = False
    ) -> QuantileIntervals:
        """Return one group's quantiles of the event time, with intervals read off its band.

        Parameters
        ----------
        ${probability}
        ${group}
        ${pointwise_quantiles}

        Returns
        -------
        QuantileIntervals
            The quantiles and their limits, shaped like `probability`.
        """
        return self._curves.fit(group).quantiles(probability, pointwise)

    @with_shared_text(RESULT_TEXT)
    def predict_quantile_difference(
        self, probability: ArrayLike = 0.5, pair: Pair | None = None, pointwise: bool = False
    ) -> QuantileIntervals:
        """Return the difference between two groups' quantiles, by default their medians.

        Unless `pointwise` is set, the intervals hold for all probabilities and pairs at once.

        Parameters
        ----------
        ${probability}
        ${pair}
        ${pointwise_quantiles}

        Returns
        -------
        QuantileIntervals
            The second group's quantiles minus the first's. A limit is infinite where a curve may
            not reach the probability within its window. The estimate is NaN if neither curve ever
            reaches it.
        """
        curves = self._curves
        position, members = self._find(pair)
        first, second = (list(curves.fits.values())[i].quantiles(probability) for i in members)
        self._check_overlap(self._pairs)
        shares = np.ravel(first.probability)
        lower, upper = curves.quantile_differences(self._pairs, shares, pointwise)[:, position]
        side = curves.side
        if members != self._pairs[position]:
            lower, upper, side = 0 - upper, 0 - lower, OTHER_SIDE[side]
        with np.errstate(invalid="ignore"):
            estimate = np.asarray(second.estimate - first.estimate)
        known = np.where(np.isfinite(estimate), estimate, np.nan)
        lower, upper = np.reshape([lower, upper], (2, *estimate.shape))
        names = [curves.labelled_fits()[index].phrase for index in members]
        what = f"Difference of quantiles, {names[1]} minus {names[0]}"
        return QuantileIntervals(
            first.probability,
            estimate,
            np.asarray(np.fmin(lower, known)),
            np.asarray(np.fmax(upper, known)),
            quantile_title(what, replace(curves.first.band, side=side, pointwise=pointwise)),
        )

    def tests(self) -> Frame:
        """Return a table of the tests of the hypothesis that the curves are equal.

        The log-rank test and Gray's test are stratified if `strata` was given. The log-rank test
        uses a robust variance with sampling weights or clusters. With a `margin` there is also the
        row "non-inferiority".

        Returns
        -------
        pandas.DataFrame
            One row per test, with the columns `statistic`, `df`, `p_value` and `method`, which says
            what was done. The row "band" has a p-value but no statistic. Where a rank test applies,
            the row "log-rank" (or "Gray", for competing risks) has its chi-square statistic,
            degrees of freedom and p-value.
        """
        account = self._account(must_compare=True)
        rows: dict[str, tuple] = {"band": (np.nan, np.nan, self.p_value, account.band_test)}
        if test := self._rank_test:
            result = test.result or (np.nan,) * 3
            rows[test.key] = (*result, f"{test.name}, {test.remark}")
        if account.margin is not None:
            rows["non-inferiority"] = np.nan, np.nan, account.margin_p_value, account.margin_test
        columns = ["statistic", "df", "p_value", "method"]
        frame = import_extra("pandas").DataFrame.from_dict(rows, "index", columns=columns)
        return frame.rename_axis("test")

    @with_shared_text(RESULT_TEXT)
    def check_curve(self, curve: Any, group: Hashable = None) -> CurveCheck:
        """Check whether a hypothesised curve stays inside one group's band.

        The p-value is for a curve that was chosen without these data. It is too large for a model
        that was fitted to them, whereas `check_model` allows for the fitting.

        Parameters
        ----------
        curve : callable or fitted lifelines parametric model
            A callable maps an array of times to the quantity that the band is for, conditional on
            `start_time` if that is set. A lifelines model is conditioned automatically.
        ${group}

        Returns
        -------
        CurveCheck
            Whether and where the curve leaves the band, and the p-value.
        """
        return self._curves.fit(group).check_with_picture(curve)

    @with_shared_text(RESULT_TEXT)
    def check_model(self, model: Any, group: Hashable = None) -> ModelCheck:
        """Check whether a parametric family fits one group's data, allowing for its fitting.

        This is not available for adjusted or stratified curves.

        Parameters
        ----------
        model : lifelines parametric model without covariates
            The family, such as ``lifelines.WeibullFitter()``. A copy is fitted to the group's data.
        ${group}

        Returns
        -------
        ModelCheck
            The p-value and a verdict. Its frame has the observed and fitted proportions that have
            failed, by time.
        """
        if self._source is not None:
            raise ValueError(
                "check_model is for a group's own data, and these curves are not. Use "
                "fit_curves without strata."
            )
        return check_family(self._curves.fit(group), model)

    @property
    def p_value(self) -> float:
        """The p-value for equality of all the curves: the smallest adjusted p-value of any pair.

        It is below 0.05 exactly when a 95% band for a difference excludes zero somewhere. It is
        never reported below ``1 / (number of draws + 1)``. It is one-sided if the bands are.
        """
        return min(self._joint_bands("difference").p_values)

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The ``(from, to)`` periods in which the band for the difference excludes 0.

        For three or more groups, see `pairwise`.
        """
        return stretches_of(self.predict_difference())

    def pairwise(self) -> Frame:
        """Return a table of the comparisons between pairs of groups.

        Returns
        -------
        pandas.DataFrame
            One row per pair, which compares the group `second` against `first`. `tau` is the end of
            the pair's window, `p_value` is adjusted across the pairs, and `stretches` lists the
            periods in which the band for the difference excludes 0.
        """
        rows = [
            (
                each.first.key,
                each.second.key,
                each.band.time[-1],
                each.p_value,
                stretches_of(each.band),
            )
            for each in self._differences()
        ]
        columns = ["first", "second", "tau", "p_value", "stretches"]
        return import_extra("pandas").DataFrame(rows, columns=columns)

    @with_shared_text(RESULT_TEXT)
    def predict_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """Return the difference between two groups' curves, with its simultaneous band.

        Parameters
        ----------
        ${t}
        ${pair}
        ${pointwise}

        Returns
        -------
        Band
            The second group's curve minus the first's. The band holds jointly over time and over
            all the pairs.
        """
        return self._of_pair("difference", t, pair, pointwise)

    @with_shared_text(RESULT_TEXT)
    def predict_ratio(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """Return the ratio of two groups' curves, with its simultaneous band.

        The ratio is of the quantity that was estimated: survival curves give a ratio of survival
        probabilities, not of risks or hazards.

        Parameters
        ----------
        ${t}
        ${pair}
        ${pointwise}

        Returns
        -------
        Band
            The second group's curve divided by the first's. Where the data cannot rule out an
            arbitrarily small or large ratio, that limit is 0 or inf. Where both curves are 0, the
            estimate is NaN.
        """
        return self._of_pair("ratio", t, pair, pointwise)

    @with_shared_text(RESULT_TEXT)
    def predict_restricted_mean_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """Return the difference between the areas under two groups' curves up to `t`.

        For survival curves, this is the difference in restricted mean survival time.

        Parameters
        ----------
        ${t}
        ${pair}
        ${pointwise}

        Returns
        -------
        Band
            The second group's area minus the first's. The band holds jointly over all horizons and
            all the pairs.
        """
        return self._of_pair("area", t, pair, pointwise)

    @with_shared_text(RESULT_TEXT)
    def predict_contrast(
        self,
        function: ContrastFunction,
        t: Times | None = None,
        restricted_mean: bool = False,
        pointwise: bool = False,
        label: str | None = None,
    ) -> Band:
        """Return any function of the curves, with a band over the window that they share.

        Parameters
        ----------
        function : callable
            A function that takes a mapping from each group's label to an array of that curve's
            values, and combines them elementwise. It should be continuous. Where it is undefined
            at the estimates, the estimate is NaN. Where it is undefined at values that are
            compatible with the data, the limits are infinite.
        ${t}
        restricted_mean : bool, default=False
            Whether to pass the function the areas under the curves up to each time, in place of
            the curves' values.
        ${pointwise}
        label : str, optional
            What the result is called when it is printed.

        Returns
        -------
        Band
            The function of the estimates, and its limits.

        Examples
        --------
        >>> import xbootband as xb
        >>> data, survival = xb.datasets.load_melanoma(), xb.SurvivalBand(random_state=0)
        >>> columns = "time", "status", "ulcer"
        >>> result = xb.compare_groups(data, *columns, event_code=1, estimator=survival)
        >>> risk_ratio = result.predict_contrast(lambda s: (1 - s[1]) / (1 - s[0]), 1825)
        >>> bool(1 < risk_ratio.lower < risk_ratio.estimate < risk_ratio.upper)
        True
        """
        if label is not None and not isinstance(label, str):
            raise ValueError(f"label must be text; got {label!r}.")
        curves = self._curves
        contrast = checked_contrast(function, curves, restricted_mean)
        self._check_overlap(list(combinations(contrast.members, 2)))
        name = "contrast_of_restricted_means" if restricted_mean else "contrast"
        [band], _ = curves.shaped([contrast], quantity_named(name), pointwise, restricted_mean)
        facts = contrast_facts(curves, contrast.members, band, "a function of", "local", 1)
        band = replace(
            band, about=facts, label=label, _captions=captions_of(curves.labelled_fits()[:1], False)
        )
        return band_at(band, t, curves.first.curve.clock, self._plan.tau)

    def report(self, t: Times | None = None) -> Report:
        """Return the main table of a trial or a cohort study.

        For each group it has the numbers of subjects and events, the median follow-up, the median,
        the curve at the times `t`, and the restricted mean up to the last of those times. For each
        pair it has the differences and the hazard ratio, with their p-values, and then what the
        band found. A row that does not apply to these data is left out, with the reason.

        Parameters
        ----------
        t : scalar or array-like, optional
            The times at which to give the curves, which should be chosen beforehand. By default
            there is one: the shortest median follow-up, rounded down to one significant digit.

        Returns
        -------
        Report
            It prints itself, and has the methods `to_frame`, `to_table` and `plot`.
        """
        pairs = self._pairs if len(self._curves.fits) > 1 else []
        is_adjusted = isinstance(self._plan, AdjustedPlan)
        return make_report(
            self._account(), pairs, lambda kind: self._joint_bands(kind, True).bands, t, is_adjusted
        )

    @with_shared_text(RESULT_TEXT)
    def summary(self, t: Times | None = None, pointwise: bool = False) -> Frame:
        """Return a table of each group's counts, estimate and band by time.

        Parameters
        ----------
        t : scalar or array-like, optional
            The times of the rows. By default, each group's event times are used.
        ${pointwise}

        Returns
        -------
        pandas.DataFrame
            One block of rows per group, with the columns `group`, `time`, `n_at_risk`, `n_events`,
            `n_censored`, `estimate`, `lower` and `upper`. As in R, events and censorings are
            counted since the next earlier time in the table. The limits are NaN outside the band's
            window, and the estimate is NaN after follow-up ends.
        """
        return summarise(self._curves.labelled_fits(), t, pointwise, by="group")

    def describe(self) -> str:
        """Describe the methods, the data and the findings, for use in a paper.

        Returns
        -------
        str
            A paragraph on the methods and one on the results. After a blank line come the
            references that they cite, one per line.
        """
        account = self._account()
        used = [
            procedure_of(self._curves, each.band, self._width) for each in account.differences[:1]
        ]
        if account.rank_test is not None and account.rank_test.result is not None:
            used.append(account.rank_test.key)
        used += ["hazard ratio"] * bool(account.effects())
        return with_sources(
            *account.in_sentences(self._seed), account.reports, [OF_COMPARISON[k] for k in used]
        )

    def _printout(self) -> Printout:
        return self._account().printout()

    def __band_fits__(self) -> Mapping[Hashable, CurveFit]:
        return self._curves.fits

    @cached_property
    def _curves(self) -> CurveSet:
        """The groups' fitted curves, which are assembled on first use."""
        if self._source is None:
            fits = {label: each.__band_fit__() for label, each in self._fitted.items()}
            curves = with_bounds(side_by_side(fits, self._plan), self._plan)
        else:
            curves = self._source.__band_curves__(self._plan)
        return replace(curves, by_envelope=self._plan.by_envelope)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        """The positions of the groups in each compared pair, as (reference, other)."""
        if len(self._curves.fits) == 1:
            raise ValueError("There is one curve, so nothing to compare. Name the groups in by=.")
        return self._plan.compared_pairs(len(self._curves.fits))

    @property
    def _seed(self) -> int | None:
        """The `random_state` that gives this comparison again, if it is known."""
        if isinstance(self._plan, ModelPlan) or len(self._curves.fits) == 1:
            return self._curves.first.run.entropy
        return self._plan.seed

    @cached_property
    def _rank_test(self) -> RankTest | None:
        """The log-rank test or Gray's test, or None if neither applies, as for adjusted curves.

        Subgroups are treated as strata, within which the arms are compared.
        """
        if isinstance(self._plan, ModelPlan):
            return None
        samples, strata = self._curves.samples_and_strata(self._plan.subgroups)
        arms = self._plan.treatments or range(len(samples))
        return rank_test(self._curves.first.curve, samples, arms, strata)

    @cached_property
    def _hazard_ratios(self) -> HazardRatios:
        return hazard_ratios(self._curves, self._plan, self._pairs)

    @property
    def _margin(self) -> Margin | None:
        if self._plan.margin is None:
            return None
        is_survival = self._curves.first.curve.quantity.is_complement
        return Margin.of(self._plan.margin, self._curves.side, is_survival)

    @cached_property
    def _margin_p_value(self) -> float:
        """The p-value for non-inferiority of every compared group, or NaN without a margin."""
        if self._margin is None:
            return np.nan
        settings = self._curves.first.settings

        def bands_at(level: float) -> list[Band]:
            if np.isclose(level, settings.level, rtol=1e-12):
                return self._joint_bands("difference").bands
            return self._infer(self._curves.at_level(level), "difference", False).bands

        return self._margin.p_value(bands_at, settings.level, settings.n_resamples)

    def _of_pair(self, kind: str, t: Times | None, pair: Pair | None, pointwise: bool) -> Band:
        """Return one pair's band of this `kind`, inverted if the pair is named in reverse."""
        position, members = self._find(pair)
        band = self._joint_bands(kind, pointwise).bands[position]
        if members != self._pairs[position]:
            with np.errstate(divide="ignore"):
                values = band.estimate, band.upper, band.lower
                estimate, lower, upper = (1 / v if kind == "ratio" else 0 - v for v in values)
            side = OTHER_SIDE[band.side]
            band = replace(band, estimate=estimate, lower=lower, upper=upper, side=side)
        shape = self._width if kind == "difference" else "local"
        word = "over" if kind == "ratio" else "minus"
        facts = contrast_facts(self._curves, members, band, word, shape, len(self._pairs))
        first, second = (self._curves.labelled_fits()[index] for index in members)
        named = captions_of([first]) | {"names": [f"{second.name} {word} {first.name}"]}
        band = replace(band, about=facts, _captions=named)
        return band_at(band, t, first.fit.curve.clock, self._plan.tau)

    def _find(self, pair: Pair | None) -> tuple[int, tuple[int, int]]:
        """Return the pair's index in `_pairs`, and its groups' positions in the order given."""
        labels, pairs = list(self._curves.fits), self._pairs
        if pair is None and len(pairs) == 1:
            return 0, pairs[0]
        if isinstance(pair, tuple | list) and len(pair) == 2:
            wanted = tuple(find_label(labels, label) for label in pair)
            for position, known in enumerate(pairs):
                if wanted in (known, known[::-1]):
                    return position, known if wanted == known else known[::-1]
        example = tuple(labels[index] for index in pairs[0])
        has_control = self._plan.control is not None or bool(self._plan.pairs)
        control = ", one of them the control" * has_control
        raise ValueError(
            f"Name two of the groups {labels}{control}, such as pair={example}; got {pair!r}. "
            "pairwise() lists every pair, and groups= keeps only two."
        )

    def _joint_bands(self, kind: str, pointwise: bool = False) -> JointBands:
        """Return the cached bands of all pairs, for the `kind` "difference", "ratio" or "area"."""
        key = f"pointwise {kind}" if pointwise else kind
        if key not in self._families:
            self._check_overlap(self._pairs)
            self._families[key] = self._infer(self._curves, kind, pointwise)
        return self._families[key]

    def _infer(self, curves: CurveSet, kind: str, pointwise: bool) -> JointBands:
        """Compute the bands of all pairs of these `curves`, for one kind of contrast."""
        pairs, is_tested = self._pairs, kind == "difference" and not pointwise
        if is_tested and self._width == "fixed":
            return curves.fixed_width(pairs)
        base = curves.first.curve.quantity
        null = 0.0 if is_tested else None
        quantity = {
            "difference": base.difference,
            "ratio": base.ratio,
            "area": base.area.difference,
        }
        is_balanced = is_tested and self._width == "balanced"
        contrasts = [
            Contrast(pair, ratio, curves.end_of(pair), kind="ratio")
            if kind == "ratio"
            else Contrast(pair, difference, curves.end_of(pair), null, "difference", is_balanced)
            for pair in pairs
        ]
        return curves.shaped(contrasts, quantity[kind], pointwise, kind == "area")

    def _check_overlap(self, pairs: Sequence[tuple[int, int]]) -> None:
        named = list(self._curves.fits.items())
        for first, second in pairs:
            check_overlap(named[first], named[second])

    def _differences(self) -> list[Difference]:
        labelled_fits, joint = self._curves.labelled_fits(), self._joint_bands("difference")
        return [
            Difference(labelled_fits[first], labelled_fits[second], band, p_value)
            for (first, second), band, p_value in zip(self._pairs, *joint, strict=True)
        ]

    def _difference(self, pair: Pair | None) -> Difference:
        position, (first, second) = self._find(pair)
        labelled_fits = self._curves.labelled_fits()
        p_value = self._joint_bands("difference").p_values[position]
        return Difference(
            labelled_fits[first],
            labelled_fits[second],
            self.predict_difference(None, pair),
            p_value,
        )

    def _account(self, must_compare: bool = False) -> ComparisonAccount:
        """Collect what the printout, `tests` and `describe` report.

        With `must_compare`, raise an error if there is only one group or the groups cannot be
        compared.
        """
        labelled_fits, column = self._curves.labelled_fits(), self._curves.column
        if len(labelled_fits) == 1 and not must_compare:
            return ComparisonAccount(column, labelled_fits, [], "")
        try:
            differences = self._differences()
        except UnfittableDataError as error:  # the groups' own bands are still worth printing
            if must_compare:
                raise
            return ComparisonAccount(column, labelled_fits, [], f"none. {error}")
        method = method_of(self._curves, differences[0].band, self._width, len(differences))
        return ComparisonAccount(
            column,
            labelled_fits,
            differences,
            method,
            rank_test=self._rank_test,
            is_within_subgroups=bool(self._plan.subgroups),
            notes=self._curves.notes,
            hazard_ratios=self._hazard_ratios,
            margin=self._margin,
            margin_p_value=self._margin_p_value,
            width=self._width,
        )

    def __getstate__(self) -> Plain:
        families = {key: tuple(joint) for key, joint in self._families.items()}
        made_from = {"source": self._source, "spec": as_dict(self._plan), "width": self._width}
        return stamped({"estimators": self._fitted, "families": families, **made_from})

    def __setstate__(self, state: Plain) -> None:
        state = upgraded(state, "comparison")
        families = state.pop("families")
        Comparison.__init__(self, plan=restored_plan(state.pop("spec")), **state)
        self._families = {key: JointBands(*joint) for key, joint in families.items()}
