"""The result of comparing curves, whichever model gave them."""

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
from ._model_check import ModelCheck
from ._overlap import check_overlap
from ._plan import ModelPlan, Plan, restored_plan
from ._quantiles import QuantileIntervals, quantile_title
from ._sources import OF_COMPARISON, with_sources
from ._summary import summarise
from ._user_contrast import ContrastFunction, checked_contrast

WIDTHS = ("balanced", "fixed", "local")
Pair = tuple[Hashable, Hashable]


class Comparison(Printable):
    """The numbers and the words of a `GroupComparison`."""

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

    def predict_band(
        self, t: Times | None = None, group: Hashable = None, pointwise: bool = False
    ) -> Band:
        """One group's own curve and band, as in `SurvivalBand.predict_band`."""
        report = self._curves.reports()[self._curves.position(group)]
        return with_account(report.fit.band_at(t, pointwise), [report])

    def predict_restricted_mean(
        self, t: Times | None = None, group: Hashable = None, pointwise: bool = False
    ) -> Band:
        """The area under one group's curve up to `t`, with a band over all horizons."""
        report = self._curves.reports()[self._curves.position(group)]
        return with_account(report.fit.restricted_mean_at(t, pointwise), [report])

    def predict_quantiles(
        self, probability: ArrayLike = 0.5, group: Hashable = None, pointwise: bool = False
    ) -> QuantileIntervals:
        """One group's quantiles, as in `SurvivalBand.predict_quantiles`."""
        return self._curves.fit(group).quantiles(probability, pointwise)

    def predict_quantile_difference(
        self, probability: ArrayLike = 0.5, pair: Pair | None = None, pointwise: bool = False
    ) -> QuantileIntervals:
        """The difference of two groups' quantiles; by default of their medians.

        The intervals hold for all probabilities and pairs at once. With `pointwise`, each is the
        ordinary one, for a probability chosen beforehand. A limit is infinite where a curve may
        not get there within its window, and the estimate is NaN if neither ever does.
        """
        curves, (position, members) = self._curves, self._find(pair)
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
        names = [curves.reports()[index].phrase for index in members]
        what = f"Difference of quantiles, {names[1]} minus {names[0]}"
        return QuantileIntervals(
            first.probability,
            estimate,
            np.asarray(np.fmin(lower, known)),
            np.asarray(np.fmax(upper, known)),
            quantile_title(what, replace(curves.first.band, side=side, pointwise=pointwise)),
        )

    def tests(self) -> Frame:
        """A pandas frame of the tests that the curves are equal, each with its `p_value`.

        The row "band" has `p_value`. Where it applies there is also the row "log-rank", or for
        competing risks "Gray", with its chi-square `statistic` and `df`. Those are stratified
        with `strata`, and the log-rank test is robust with sampling weights or clusters. `method`
        says what was done.
        """
        account = self._account(must_compare=True)
        rows: dict[str, tuple] = {"band": (np.nan, np.nan, self.p_value, account.band_test)}
        if test := self._rank_test:
            result = test.result or (np.nan,) * 3
            rows[test.key] = (*result, f"{test.name}, {test.remark}")
        columns = ["statistic", "df", "p_value", "method"]
        frame = import_extra("pandas").DataFrame.from_dict(rows, "index", columns=columns)
        return frame.rename_axis("test")

    def check_curve(self, curve: Any, group: Hashable = None) -> CurveCheck:
        """Check a hypothesised curve against one group's band, as in `SurvivalBand.check_curve`."""
        return self._curves.fit(group).check_with_picture(curve)

    def check_model(self, model: Any, group: Hashable = None) -> ModelCheck:
        """Check a parametric family against one group, as in `SurvivalBand.check_model`."""
        if self._source is not None:
            raise ValueError(
                "check_model is for a group's own data, and these curves are not. Use "
                "fit_curves without strata."
            )
        return check_family(self._curves.fit(group), model)

    @property
    def p_value(self) -> float:
        """That all the curves are equal: the smallest of the pairs' adjusted p-values.

        It is below 0.05 exactly when a 95% band for a difference leaves zero, and never reported
        below one over the number of draws plus one. With one side, it is one-sided.
        """
        return min(self._family("difference").p_values)

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The ``(from, to)`` stretches of time on which the band for the difference excludes 0.

        For three or more groups, see `pairwise`.
        """
        return stretches_of(self.predict_difference())

    def pairwise(self) -> Frame:
        """A pandas frame with one row a pair: `second` against `first`.

        It has the end of the pair's window `tau`, the `p_value`, adjusted across the pairs, and
        the `stretches` on which the band for the difference excludes 0.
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

    def predict_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """The difference and its band at the times `t`; None gives every step."""
        return self._of_pair("difference", t, pair, pointwise)

    def predict_ratio(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """The ratio of the estimator's own curves, and its band.

        Where the data rule out no small or no large ratio, that limit is 0 or inf. Where both
        curves are 0, the estimate is NaN.
        """
        return self._of_pair("ratio", t, pair, pointwise)

    def predict_restricted_mean_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band:
        """The difference of the areas under the curves up to `t`, with a band over all horizons."""
        return self._of_pair("area", t, pair, pointwise)

    def predict_contrast(
        self,
        function: ContrastFunction,
        t: Times | None = None,
        restricted_mean: bool = False,
        pointwise: bool = False,
        label: str | None = None,
    ) -> Band:
        """Any function of the curves, with a band over the window that they share.

        Parameters
        ----------
        function : callable
            It takes a mapping from each group's label to an array of that curve's values, and
            combines them elementwise. It should be continuous. Where it is undefined for the
            estimates, the estimate is NaN. Where it is so for values that the data allow, the
            limits are infinite.
        t : scalar or array-like, optional
            Times inside the window. None gives every step.
        restricted_mean : bool, default=False
            Give the function the areas under the curves, up to each time.
        pointwise : bool, default=False
            Give limits that hold at each time alone.
        label : str, optional
            What the result is called when it is printed.

        Returns
        -------
        Band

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
            band, about=facts, label=label, _captions=captions_of(curves.reports()[:1], False)
        )
        return band_at(band, t, curves.first.curve.clock, self._plan.tau)

    def summary(self, t: Times | None = None) -> Frame:
        """As `SurvivalBand.summary`, with one block of rows for each `group`."""
        return summarise(self._curves.reports(), t, by="group")

    def describe(self) -> str:
        """The methods, the data and the findings in a paragraph, and then its references."""
        account = self._account()
        used = [
            procedure_of(self._curves, each.band, self._width) for each in account.differences[:1]
        ]
        if account.rank_test is not None and account.rank_test.result is not None:
            used.append(account.rank_test.key)
        return with_sources(
            account.in_sentences(self._seed), account.reports, [OF_COMPARISON[k] for k in used]
        )

    def _printout(self) -> Printout:
        return self._account().printout()

    def __band_fits__(self) -> Mapping[Hashable, CurveFit]:
        return self._curves.fits

    @cached_property
    def _curves(self) -> CurveSet:
        if self._source is None:
            fits = {label: each.__band_fit__() for label, each in self._fitted.items()}
            curves = with_bounds(side_by_side(fits, self._plan), self._plan)
        else:
            curves = self._source.__band_curves__(self._plan)
        return replace(curves, by_envelope=self._plan.by_envelope)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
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
        """Adjusted curves have none. Subgroups are strata, within which the arms are compared."""
        if isinstance(self._plan, ModelPlan):
            return None
        curves, strata = self._curves, self._curves.strata
        samples = curves.samples or [fit.outcome for fit in curves.fits.values()]
        if subgroups := self._plan.subgroups:
            inner = strata or [np.zeros(len(each.time), dtype=np.intp) for each in samples]
            strata = [own * len(samples) + k for own, k in zip(inner, subgroups, strict=True)]
        arms = self._plan.treatments or range(len(samples))
        return rank_test(curves.first.curve, samples, arms, strata)

    def _of_pair(self, kind: str, t: Times | None, pair: Pair | None, pointwise: bool) -> Band:
        position, members = self._find(pair)
        band = self._family(kind, pointwise).bands[position]
        if members != self._pairs[position]:
            with np.errstate(divide="ignore"):
                values = band.estimate, band.upper, band.lower
                estimate, lower, upper = (1 / v if kind == "ratio" else 0 - v for v in values)
            side = OTHER_SIDE[band.side]
            band = replace(band, estimate=estimate, lower=lower, upper=upper, side=side)
        shape = self._width if kind == "difference" else "local"
        word = "over" if kind == "ratio" else "minus"
        facts = contrast_facts(self._curves, members, band, word, shape, len(self._pairs))
        first, second = (self._curves.reports()[index] for index in members)
        named = captions_of([first]) | {"names": [f"{second.name} {word} {first.name}"]}
        band = replace(band, about=facts, _captions=named)
        return band_at(band, t, first.fit.curve.clock, self._plan.tau)

    def _find(self, pair: Pair | None) -> tuple[int, tuple[int, int]]:
        """The pair's position among those compared, and its groups' in the order asked for."""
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

    def _family(self, kind: str, pointwise: bool = False) -> JointBands:
        key, curves, pairs = f"pointwise {kind}" if pointwise else kind, self._curves, self._pairs
        if key in self._families:
            return self._families[key]
        self._check_overlap(pairs)
        if key == "difference" and self._width == "fixed":
            return self._families.setdefault(key, curves.fixed_width(pairs))
        own, null = curves.first.curve.quantity, 0.0 if key == "difference" else None
        quantity = {"difference": own.difference, "ratio": own.ratio, "area": own.area.difference}
        is_balanced = key == "difference" and self._width == "balanced"
        contrasts = [
            Contrast(pair, ratio, curves.end_of(pair), kind="ratio")
            if kind == "ratio"
            else Contrast(pair, difference, curves.end_of(pair), null, "difference", is_balanced)
            for pair in pairs
        ]
        family = curves.shaped(contrasts, quantity[kind], pointwise, kind == "area")
        return self._families.setdefault(key, family)

    def _check_overlap(self, pairs: Sequence[tuple[int, int]]) -> None:
        named = list(self._curves.fits.items())
        for first, second in pairs:
            check_overlap(named[first], named[second])

    def _differences(self) -> list[Difference]:
        reports, family = self._curves.reports(), self._family("difference")
        return [
            Difference(reports[first], reports[second], band, p_value)
            for (first, second), band, p_value in zip(self._pairs, *family, strict=True)
        ]

    def _difference(self, pair: Pair | None) -> Difference:
        (position, (first, second)), reports = self._find(pair), self._curves.reports()
        p_value = self._family("difference").p_values[position]
        return Difference(
            reports[first], reports[second], self.predict_difference(None, pair), p_value
        )

    def _account(self, must_compare: bool = False) -> ComparisonAccount:
        reports, column = self._curves.reports(), self._curves.column
        if len(reports) == 1 and not must_compare:
            return ComparisonAccount(column, reports, [], "")
        try:
            differences = self._differences()
        except UnfittableDataError as error:  # the groups' own bands are still worth printing
            if must_compare:
                raise
            return ComparisonAccount(column, reports, [], f"none. {error}")
        method = method_of(self._curves, differences[0].band, self._width, len(differences))
        more = self._rank_test, bool(self._plan.subgroups), self._curves.notes
        return ComparisonAccount(column, reports, differences, method, *more)

    def __getstate__(self) -> Plain:
        families = {key: tuple(family) for key, family in self._families.items()}
        made_from = {"source": self._source, "spec": as_dict(self._plan), "width": self._width}
        return stamped({"estimators": self._fitted, "families": families, **made_from})

    def __setstate__(self, state: Plain) -> None:
        state = upgraded(state, "comparison")
        families = state.pop("families")
        Comparison.__init__(self, plan=restored_plan(state.pop("spec")), **state)
        self._families = {key: JointBands(*family) for key, family in families.items()}
