"""The table of a treatment and a formula's terms, which stands in for the user's whole table."""

from collections.abc import Hashable

import numpy as np
from narwhals.dependencies import is_pandas_dataframe

from .._support._extras import import_extra
from .._support._typing import Data, Frame
from ..adapters._containers import column_names, read_named
from ..adapters._covariates import learn_covariates
from ..adapters._groups import number_labels


def table_of_terms(X: Data, treatment: Hashable, formula: str) -> Frame:
    """Return the treatment beside one numeric column for each term.

    Knots, means and levels are learnt from all the rows. They do not depend on the outcome, so the
    folds stay valid.
    """
    if column_names(X) is None:
        raise ValueError("A formula needs named columns. Pass X as a data frame.")
    covariates = learn_covariates(X, None, formula)
    if treatment in covariates.names:
        raise ValueError(
            f"The formula names the treatment, {treatment!r}. List the baseline covariates alone: "
            "each treatment has its own baseline hazard already."
        )
    terms, names = covariates.design(covariates.sample)
    pandas, (labels, arm) = import_extra("pandas"), number_labels(read_named(X, treatment))
    is_plain = all(isinstance(each, int | float) for each in labels) and labels == sorted(labels)
    table = pandas.DataFrame(terms, columns=names)
    values = np.array(labels)[arm] if is_plain else pandas.Categorical.from_codes(arm, labels)
    table.insert(0, treatment, values)
    return table.set_axis(X.index) if is_pandas_dataframe(X) else table
