"""The profiles that a Cox model is asked about, and those that its data say little of."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from narwhals.dependencies import is_pandas_dataframe, is_pandas_series

from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._support._errors import warn
from .._support._typing import Array, Data, Floats
from ..adapters._leaks import is_in_order_of
from ..adapters._misreadings import is_far_outside
from ._model import CoxModel

_SAME_UNITS = (
    "Give profiles in the units of the fitted covariates; in a Pipeline, pass "
    "pipe[:-1].transform(profiles)."
)
_LARGEST_LOG_RATIO = 50.0
_FEWEST_DECIDING, _COEFFICIENTS_MATTER = 15, 4  # rows; times the baseline's variance


@dataclass(frozen=True)
class Profiles:
    """Rows of the model's terms, each in a stratum. Those of any competing causes come last."""

    X: Floats
    stratum: Array
    index: Sequence[Hashable] | None = None  # the labels of a pandas frame's rows

    @classmethod
    def read(cls, model: CoxModel, X: Data, owner: str) -> "Profiles":
        covariates = model.covariates
        values = covariates.read(X, owner)
        index = X.index if is_pandas_dataframe(X) else None
        if is_pandas_series(X) and X.name is not None:
            index = [X.name]
        return cls(model.design(values), covariates.stratum(values), index)

    def warn_about_outliers(self, model: CoxModel) -> None:
        """Warn of profiles that no subject could have, or that lie far from all who were fitted."""
        sample, entry = model.covariates.sample, model.outcome.entry
        if entry is not None and (
            clocks := [n for n in model.changing_columns if is_in_order_of(sample[n], entry)]
        ):
            warn(
                f"The columns {clocks} change with time itself, but a profile holds them at one "
                "value for all of follow-up, so its curve describes nobody. For an effect that "
                "changes with time, make the covariate one of the strata."
            )
        low, high = model.term_ranges
        if (is_far := is_far_outside(self.X, low, high)).any():
            row, term = np.argwhere(is_far)[0]
            names = [name for each in model.causes for name in each.term_names]
            warn(
                f"Profile {row} has {names[term]} = {self.X[row, term]:g}, far outside "
                f"the fitted {low[term]:g} to {high[term]:g}, so its curve rests on the model's "
                f"form alone. {_SAME_UNITS}"
            )

    def warn_about_few_rows(self, model: CoxModel) -> None:
        """The coefficients' errors are not normal in a direction that a few rows alone inform."""
        fit, is_thin = model.fit, np.zeros(len(self), dtype=bool)
        fewest = min(_FEWEST_DECIDING, fit.sets.n_tied.sum() / 4)  # a small sample is no fault
        for rows in self.by_stratum():
            stratum = int(self.stratum[rows[0]])
            steps = model.steps_in(stratum, model.table(stratum))
            jump, mean = (values[steps] for values in model.jumps)
            slopes = (
                fit.standardise(self.X[rows, : len(fit.coef)], stratum) - jump @ mean / jump.sum()
            )
            of_baseline = (jump / jump.sum()) ** 2 @ (1 / fit.sets.n_tied[steps])
            of_coefficients = (slopes @ fit.inverse_information * slopes).sum(axis=1)
            matters = of_coefficients > _COEFFICIENTS_MATTER * of_baseline
            for block in np.array_split(np.flatnonzero(matters), 1 + len(rows) // 1000):
                is_thin[rows[block]] = fit.n_deciding(slopes[block]) < fewest
        if is_thin.any():
            warn(
                f"Profile {is_thin.argmax()} rests on a few of the rows, "
                "as with a rare category or an extreme value, so this band may cover too rarely. "
                "Merge the category, transform a skewed covariate, or keep to central profiles."
            )

    def by_stratum(self) -> list[Array]:
        order = np.argsort(self.stratum, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.stratum[order])) + 1)

    def refuse_extremes(self, model: CoxModel) -> None:
        fit = model.fit
        log_ratio = fit.standardise(self.X[:, : len(fit.coef)], self.stratum) @ fit.likelihood.coef
        if (extreme := np.abs(log_ratio) > _LARGEST_LOG_RATIO).any():
            raise ValueError(
                f"Profile {int(extreme.argmax())} has a log hazard ratio of "
                f"{log_ratio[extreme][0]:.3g} to the typical subject. {_SAME_UNITS}"
            )

    def report(self, row: int, fit: CurveFit, model: CoxModel) -> LabelledFit:
        key = row if self.index is None else self.index[row]
        return LabelledFit(fit, key, key if isinstance(key, str) else f"Profile {key}", model.name)

    def __len__(self) -> int:
        return len(self.stratum)
