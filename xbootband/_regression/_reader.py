"""An adapter that lets this package's regression models be read like those of other packages."""

import numpy as np

from .._curves._product_limit import SURVIVAL
from .._support._typing import Data, Floats
from ._model import RegressionModel
from ._predictions import predicted_curves
from ._profiles import Profiles


class RegressionReader:
    """A `Reader` of a `RegressionModel`, which computes curves only at the requested times."""

    n_steps = 0

    def __init__(self, model: RegressionModel, owner: str) -> None:
        self._model, self._owner = model, owner
        self.time_unit, self.start = model.outcome.time_unit, model.start
        self.formula = model.covariates.formula

    def ends(self, X: Data) -> Floats:
        """Return the last time at which anybody was followed in each row's stratum."""
        stratum = Profiles.read(self._model, X, self._owner).stratum
        return np.minimum(self._model.follow_up_ends, self._model.outcome.time.max())[stratum]

    def survival(self, X: Data, times: Floats) -> Floats:
        """Return each row's survival at `times`. It stays level after its stratum's follow-up."""
        profiles = Profiles.read(self._model, X, self._owner)
        return predicted_curves(self._model, profiles, times, SURVIVAL, holds_level=True)
