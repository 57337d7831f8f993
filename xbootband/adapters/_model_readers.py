"""How the fitted models of each library give their survival curves.

A reader's `survival` returns an array of shape (rows, times), which stays level after a row's curve
has ended. Its `ends` says where that is: at the last time that the model saw, in the row's stratum.
"""

from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from narwhals.dependencies import is_pandas_dataframe

from .._support._typing import Data, Floats, Frame
from ._lifelines import is_lifelines_object
from ._rows import n_rows_in, take_rows

# The models of scikit-survival whose hazard is a baseline times exp(predict(X)).
_PROPORTIONAL = {"CoxPHSurvivalAnalysis", "CoxnetSurvivalAnalysis"}
_PROPORTIONAL |= {f"{kind}GradientBoostingSurvivalAnalysis" for kind in ("", "Componentwise")}


class Reader(Protocol):
    """What the adapter needs to know of a fitted model."""

    time_unit: str | None
    start: float  # its curves are conditional on surviving to this time
    n_steps: int  # the values that it holds for each row while it predicts

    def survival(self, X: Data, times: Floats) -> Any: ...

    def ends(self, X: Data) -> Floats: ...


@runtime_checkable
class HasReader(Protocol):
    """One of this package's own models."""

    def __band_reader__(self) -> Reader: ...


def reader_of(model: Any) -> Reader:
    """Return the reader for a fitted model that is inside no pipeline, search or wrapper."""
    if isinstance(model, HasReader):
        return model.__band_reader__()
    if is_lifelines_object(model):
        return _Lifelines(model)
    kind = type(model)
    if kind.__module__.startswith("sksurv.") and kind.__name__ in _PROPORTIONAL:
        return _ProportionalHazards(model)
    return _Functions(model)


class _Functions:
    """A model that returns one function of time for each row, as those of scikit-survival do."""

    time_unit: str | None = None
    start = 0.0

    def __init__(self, model: Any) -> None:
        try:
            steps: Any = getattr(model, "unique_times_", ())
        except ValueError as error:  # scikit-survival names the option that is missing
            raise ValueError(
                f"This {type(model).__name__} has no working predict_survival_function: {error}"
            ) from None
        self._model, self.n_steps = model, len(steps)
        self._end = float(steps[-1]) if len(steps) else None

    def ends(self, X: Data) -> Floats:
        if self._end is not None:
            return np.full(n_rows_in(X), self._end)
        return np.array([_last_step(function) for function in self._functions(X)])

    def survival(self, X: Data, times: Floats) -> Any:
        functions = self._functions(X)
        if not hasattr(functions[0], "x"):
            return [function(np.minimum(times, self._end or np.inf)) for function in functions]
        values, known, passed = np.ones((len(functions), len(times))), None, np.empty(0, int)
        for row, function in zip(values, functions, strict=True):
            if function.x is not known:
                known, passed = function.x, np.searchsorted(function.x, times, side="right")
            scale, shift = getattr(function, "a", 1), getattr(function, "b", 0)
            row[passed > 0] = scale * function.y[passed[passed > 0] - 1] + shift
        return values

    def _functions(self, X: Data) -> Any:
        name = type(self._model).__name__
        try:
            functions = self._model.predict_survival_function(X)
        except Exception as error:
            error.add_note(
                f"This came from {name}.predict_survival_function, which must work on X."
            )
            raise
        if (
            is_pandas_dataframe(functions)
            or not np.iterable(functions)
            or not all(map(callable, functions))
        ):
            raise ValueError(
                f"{name}.predict_survival_function(X) must return one function of time for each "
                f"row, as scikit-survival's models do; got {type(functions).__name__}."
            )
        functions = list(functions)
        if len(functions) != n_rows_in(X):
            raise ValueError(
                f"{name} returned {len(functions)} curves for {n_rows_in(X)} rows. Its "
                "predict_survival_function(X) must return one for each row."
            )
        return functions


class _ProportionalHazards(_Functions):
    """A model of scikit-survival whose curves are all powers of one, which is read only once."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.n_steps = 0

    def survival(self, X: Data, times: Floats) -> Any:
        log_risk = self._model.predict(X)
        middle = np.argsort(log_risk)[[len(log_risk) // 2]]
        [reference] = super().survival(take_rows(X, middle), times)
        if not reference.all():  # it has underflowed, so it says nothing of the lower risks
            return super().survival(X, times)
        return np.exp(
            np.outer(np.exp(np.minimum(log_risk - log_risk[middle], 600)), np.log(reference))
        )


class _Lifelines:
    """A regression model of lifelines, which returns a frame with a column for each row."""

    time_unit: str | None = None
    start = 0.0

    def __init__(self, model: Any) -> None:
        self._model, self._strata = model, strata_of(model)
        # Aalen's model ignores `times`, and its curves may rise or pass 1.
        self._is_additive = type(model).__name__ == "AalenAdditiveFitter"
        self._steps: Floats | None = None
        if self._is_additive:
            self._steps = model.cumulative_hazards_.index.to_numpy(np.float64)
        elif getattr(model, "baseline_estimation_method", "") == "breslow":
            self._steps = np.unique(model.durations).astype(np.float64)
        self.n_steps = len(self._steps) if self._is_additive and self._steps is not None else 0

    def ends(self, X: Data) -> Floats:
        if self._steps is None or not self._strata:
            return np.full(n_rows_in(X), np.inf if self._steps is None else self._steps[-1])
        ends = self._frame(X).join(self._stratum_ends, on=self._strata)[self._stratum_ends.name]
        return ends.to_numpy(np.float64)

    def survival(self, X: Data, times: Floats) -> Any:
        if self._steps is None:
            return self._at(X, times)
        # lifelines joins a baseline's steps by lines, so ask for it at the steps alone.
        n_passed, places = np.unique(self._steps.searchsorted(times, "right"), return_inverse=True)
        values = np.ones((n_rows_in(X), len(n_passed)))
        if n_passed.any():
            values[:, n_passed > 0] = self._at(X, self._steps[n_passed[n_passed > 0] - 1])
        return values[:, places]

    @cached_property
    def _stratum_ends(self) -> Any:
        """The last time in each stratum. Only this table of lifelines keeps each row's stratum."""
        times = self._model._predicted_partial_hazards_["T"]
        return times.groupby(level=self._strata, observed=True).max().rename("_end")

    def _at(self, X: Data, times: Floats) -> Floats:
        rows = self._frame(X)
        frame = self._model.predict_survival_function(rows, times=times)
        if self._is_additive:
            frame = frame.clip(0, 1).cummin()
        if not (
            frame.columns.isin(rows.index).sum() == len(rows) and np.isin(times, frame.index).all()
        ):
            raise ValueError(
                f"{type(self._model).__name__}.predict_survival_function(X, times=) must return a "
                "frame with a row for each of those times, and a column for each row of X."
            )
        return frame.loc[times, rows.index].to_numpy().T

    def _frame(self, X: Data) -> Frame:
        return for_lifelines(X, self._strata)


def strata_of(model: Any) -> list[Any]:
    """Return the names of the columns that stratify a model of lifelines."""
    strata = getattr(model, "strata", None)
    return [] if strata is None else list(strata) if isinstance(strata, list | tuple) else [strata]


def for_lifelines(X: Data, strata: list[Any]) -> Frame:
    """Return the rows as lifelines can take them: labelled by position, and with plain strata."""
    if not is_pandas_dataframe(X):
        raise ValueError(
            "A lifelines model needs a pandas frame. Pass X as one, and give any steps before it "
            'set_output(transform="pandas").'
        )
    # lifelines would look for a baseline in each level of a categorical, even an unused one.
    plain = {name: np.asarray(X[name]) for name in strata if name in X}
    return X.reset_index(drop=True).assign(**plain)


def _last_step(function: Any) -> float:
    return float(function.x[-1]) if hasattr(function, "x") else np.inf
