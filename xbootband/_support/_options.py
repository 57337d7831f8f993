"""The values that each text option takes, for type checkers and editors."""

from typing import Literal

CalibratorName = Literal["box", "grid", "local-level", "hall-wellner", "equal-precision"]
IncidenceModel = Literal["cause-specific", "fine-gray"]
ResamplerName = Literal["auto", "exchangeable", "wild", "weird"]
RoundingRule = Literal["down", "up", "nearest"]
Scale = Literal["auto", "hazard", "probability"]
Side = Literal["both", "lower", "upper"]
TauRule = Literal["last"]
Ties = Literal["efron", "breslow"]
TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]
WeightType = Literal["counts", "sampling"]
Width = Literal["balanced", "fixed", "local"]
