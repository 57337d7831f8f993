"""The profiles for which a regression model predicts, and warnings about implausible ones.

A profile is one set of covariate values, encoded as the model's terms and a stratum.
"""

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
from ._model import RegressionModel

SAME_UNITS = (
    "Give profiles in the units of the fitted covariates; in a Pipeline, pass "
    "pipe[:-1].transform(profiles)."
)


@dataclass(frozen=True)
class Profiles:
    """Rows of the model's terms, each with its stratum.

    `X` has the shape (n_profiles, n_terms). The terms of any competing causes are its last columns.
    """

    X: Floats
    stratum: Array
    index: Sequence[Hashable] | None = None  # the labels of a pandas frame's rows

    @classmethod
    def read(cls, model: RegressionModel, X: Data, owner: str) -> "Profiles":
        """Return the profiles in the user's `X`. `owner` names the estimator in error messages."""
        covariates = model.covariates
        values = covariates.read(X, owner)
        index = X.index if is_pandas_dataframe(X) else None
        if is_pandas_series(X) and X.name is not None:
            index = [X.name]
        return cls(model.design(values), covariates.stratum(values), index)

    def warn_about_outliers(self, model: RegressionModel) -> None:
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
            names = model.design_names
            warn(
                f"Profile {row} has {names[term]} = {self.X[row, term]:g}, far outside "
                f"the fitted {low[term]:g} to {high[term]:g}, so its curve rests on the model's "
                f"form alone. {SAME_UNITS}"
            )

    def report(self, row: int, fit: CurveFit, model: RegressionModel) -> LabelledFit:
        """Return `fit` labelled with the index of the profile `row`, or else with its position."""
        key = row if self.index is None else self.index[row]
        return LabelledFit(
            fit, key, key if isinstance(key, str) else f"Profile {key}", model.method
        )

    def __len__(self) -> int:
        return len(self.stratum)


def rows_by_stratum(stratum: Array) -> list[Array]:
    """Return the positions of the rows of each stratum that occurs."""
    order = np.argsort(stratum, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1)
