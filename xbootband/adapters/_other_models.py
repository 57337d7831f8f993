"""Other people's models: finding one in its wrappers, refitting it, and reading its predictions.

`check_calibration` and `DoublyRobustBand` reach every model through this module.
"""

import inspect
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import NotFittedError, check_is_fitted

from .._support._typing import Array, Data, Floats
from ._groups import find_labels
from ._lifelines import is_lifelines_object
from ._model_readers import HasReader, for_lifelines, reader_of, strata_of
from ._rows import n_rows_in, take_rows

_VALUES_AT_ONCE, _FEWEST_ROWS = 2**22, 16
_ROUNDING = 1e-6
_NEEDED = (
    "a method predict_survival_function, as Cox models and survival forests have in "
    "scikit-survival, lifelines and xbootband"
)


def layers_of(model: Any) -> list[Any]:
    """Return the model, then whatever is inside it, and so on down to the one that predicts.

    A pipeline holds its last step, a search its best model, and a wrapper its estimator.
    """
    inner = None
    if isinstance(model, Pipeline):
        inner = model[-1]
    elif isinstance(model, FrozenEstimator):
        inner = model.estimator
    elif hasattr(model, "refit") or type(model).__module__ == "sksurv.metrics":
        fitted = (vars(model).get(name) for name in ("best_estimator_", "estimator_", "estimator"))
        inner = next((each for each in fitted if each is not None), None)
    return [model] if inner is None else [model, *layers_of(inner)]


def model_name(model: Any) -> str:
    """Name the model that predicts, and say whether a search tunes it."""
    layers = layers_of(model)
    is_tuned = any("refit" in vars(each) for each in layers if hasattr(each, "__dict__"))
    return "a tuned " * is_tuned + type(layers[-1]).__name__


def refuse_unless_survival_model(model: Any, role: str) -> None:
    """Refuse a model, fitted or not, that can never predict survival from covariates."""
    inner = layers_of(model)[-1]
    kinds = {kind.__name__ for kind in type(inner).__mro__}
    # lifelines' Cox model gains the method only once it is fitted.
    if not (hasattr(inner, "predict_survival_function") or "CoxPHFitter" in kinds):
        raise ValueError(
            f"{role} must be a regression model, but {type(inner).__name__} has no "
            f"predict_survival_function. Use a model with {_NEEDED}."
        )


class SurvivalModel:
    """A fitted model's predicted survival, whichever library and wrappers it came in.

    Attributes
    ----------
    name : str
        The class of the model that predicts.
    time_unit : str or None
        The unit of its times, if it knows one.
    start : float
        Its curves are conditional on surviving to this time.
    """

    def __init__(self, model: Any) -> None:
        refuse_unless_survival_model(model, "The model")
        *outer, inner = layers_of(model)
        self._steps = [each[:-1] for each in outer if isinstance(each, Pipeline) and len(each) > 1]
        self.name = type(inner).__name__
        if not _is_fitted(inner):
            raise ValueError(f"This {self.name} is not fitted. Call its fit method first.")
        self._reader = reader_of(inner)
        self.time_unit, self.start = self._reader.time_unit, self._reader.start

    def ends(self, X: Data, rows: Array) -> Floats:
        """Return the last time for which each row has a curve; inf for a parametric model."""
        parts = self._parts(len(rows), 1)
        return np.concatenate(
            [self._reader.ends(self._inputs(take_rows(X, rows[p]))) for p in parts]
        )

    def chunks(self, X: Data, rows: Array, times: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield `survival` for a part of `rows` at a time, so that memory stays bounded."""
        for part in self._parts(len(rows), len(times)):
            yield part, self.survival(take_rows(X, rows[part]), times)

    def survival(self, X: Data, times: Floats) -> Floats:
        """Return survival at sorted times, as (rows, times). It is level after a curve's end."""
        values = np.asarray(self._reader.survival(self._inputs(X), times), dtype=np.float64)
        if values.shape != (n_rows_in(X), len(times)):
            problem = (
                f"values of shape {values.shape}, for {n_rows_in(X)} rows at {len(times)} times"
            )
        elif not (values.min() >= -_ROUNDING and values.max() <= 1 + _ROUNDING):
            problem = "a survival that is missing or outside [0, 1]"
        elif (np.diff(values, axis=1) > _ROUNDING).any():
            problem = "a survival that rises with time"
        else:
            return values.clip(0, 1, out=values if values.flags.writeable else None)
        raise ValueError(
            f"{self.name} predicts {problem}. Each row needs a curve that falls from 1 towards 0, "
            "so keep to the times and rows for which it has one."
        )

    def _parts(self, n_rows: int, n_times: int) -> list[slice]:
        size = max(_VALUES_AT_ONCE // max(n_times, self._reader.n_steps), _FEWEST_ROWS)
        return [slice(first, first + size) for first in range(0, n_rows, size)]

    def _inputs(self, X: Data) -> Data:
        for step in self._steps:
            X = step.transform(X)
        return X


def fit_survival_model(learner: Any, X: Data, time: Floats, is_event: Array) -> Any:
    """Fit a copy of a learner. One that was fitted with a formula keeps it."""
    model = clone(learner, safe=False)
    y = np.empty(len(time), dtype=[("event", bool), ("time", np.float64)])
    y["event"], y["time"] = is_event, time
    *outer, inner = layers_of(model)
    if any(isinstance(each, FrozenEstimator) for each in outer) or not is_lifelines_object(inner):
        if isinstance(former := layers_of(learner)[-1], HasReader) and _is_fitted(former):
            inner.formula = inner.formula or getattr(reader_of(former), "formula", None)
        model.fit(X, y)
        return model
    for pipeline in outer:
        if not isinstance(pipeline, Pipeline):
            raise ValueError(
                f"A lifelines model cannot be fitted inside {type(pipeline).__name__}. Pass it "
                "alone, or as the last step of a Pipeline."
            )
        X = pipeline[:-1].fit_transform(X, y) if len(pipeline) > 1 else X
    frame, options = for_lifelines(X, strata_of(inner)), _lifelines_terms(inner)
    inner.fit(frame.assign(_duration=time, _observed=is_event), "_duration", "_observed", **options)
    return model


def predict_propensities(
    classifier: Any, train: Data, arm: Array, labels: Sequence[Any], test: Data
) -> Floats:
    """Fit a copy of a classifier, and return each test row's chance of each of the `labels`.

    `arm` holds the training rows' positions among the labels.
    """
    # A frozen classifier has learnt the labels themselves. Any other is taught their positions,
    # since some classifiers take nothing else.
    parts = [classifier, *getattr(classifier, "get_params", dict)().values()]
    is_frozen = any(isinstance(each, FrozenEstimator) and is_classifier(each) for each in parts)
    classes = list(labels) if is_frozen else list(range(len(labels)))
    model = clone(classifier).fit(train, np.asarray(classes)[arm])
    values = np.asarray(model.predict_proba(test), np.float64)
    learnt = np.asarray(getattr(model, "classes_", classes)).tolist()
    columns = [column for column in find_labels(learnt, classes) if column is not None]
    if not len(columns) == len(classes) == len(learnt):
        raise ValueError(
            f"propensity_model predicts the classes {learnt}, but the treatments are "
            f"{list(labels)}. Fit it to the treatment's own column, or pass it unfitted."
        )
    if values.shape != (n_rows_in(test), len(labels)) or not (values >= 0).all():
        raise ValueError(
            "propensity_model must predict a probability for each row and treatment. Check "
            "what its predict_proba returns."
        )
    return values[:, columns]


def _is_fitted(model: Any) -> bool:
    """Tell whether a model is fitted. A model of the user's own is taken to be."""
    if is_lifelines_object(model):
        return hasattr(model, "durations") or hasattr(model, "params_")
    if not type(model).__module__.startswith(("sksurv.", "xbootband.")):
        return True
    try:
        check_is_fitted(model)
    except NotFittedError:
        return False
    return True


def _lifelines_terms(model: Any) -> dict[str, Any]:
    """Return the arguments of `fit` that give a lifelines model the terms it was fitted with."""
    if not _is_fitted(model):
        return {}

    def formula(terms: Any) -> str:
        """Write a parameter's terms, which lifelines keeps as names or as formulaic's record."""
        if isinstance(terms, list):
            names = [f"`{name}`" for name in terms if name != "Intercept"]
            return " + ".join([str(int("Intercept" in terms)), *names])
        written = [":".join(map(_as_code, term.factors)) for term in terms.formula]
        return " + ".join(written if "1" in written else ["0", *written])

    formulas = {name: formula(terms) for name, terms in model.regressors.mappings.items()}
    if "regressors" in inspect.signature(model.fit).parameters:
        return {"regressors": formulas}
    if (ancillary := getattr(model, "_ancillary_parameter_name", None)) is not None:
        return {"ancillary": formulas.pop(ancillary), "formula": formulas.popitem()[1]}
    # A Cox model has no intercept, but its categories are coded as if it had.
    is_cox = hasattr(model, "baseline_estimation_method")
    return {"formula": re.sub("^0", "1", formulas["beta_"]) if is_cox else formulas["beta_"]}


def _as_code(factor: Any) -> str:
    """Write one of formulaic's factors so that it can be parsed again."""
    return {"lookup": "`{}`", "python": "{{{}}}"}.get(factor.eval_method.value, "{}").format(
        factor.expr
    )
