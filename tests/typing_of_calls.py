"""What a type checker infers for users' calls. mypy checks this file, and nothing runs it."""

from typing import assert_type

import xbootband as xb


def calls() -> None:
    table = xb.datasets.load_melanoma()
    report = xb.fit_curves(table, "time", "status", by="ulcer", side="lower", tau="last")
    assert_type(report.estimators[1], xb.SurvivalBand | xb.CumulativeIncidenceBand)
    assert_type(report.predict_difference(), xb.Band)
    assert_type(report.p_value, float)

    hazards = xb.compare_groups(table, "time", "status", "ulcer")
    assert_type(hazards.estimators[1], xb.CumulativeHazardBand)
    counts = xb.compare_groups(table, "time", "status", "ulcer", estimator=xb.MeanCountBand())
    assert_type(counts.estimators[1], xb.MeanCountBand)

    y = xb.adapters.from_frame(table, "time", "status", event_code=1)
    assert_type(xb.SurvivalBand().fit(y), xb.SurvivalBand)
    cox = xb.CoxSurvivalBand(ties="breslow").fit(table, y)
    assert_type(cox.predict_band(X=table), xb.Band)
    assert_type(xb.check_calibration(cox, table, y), xb.ModelCheck)

    # mypy reports each of these comments as unused if the misspelt option gets through.
    xb.fit_curves(table, "time", "status", side="left")  # type: ignore[arg-type]
    xb.SurvivalBand(calibrator="local")  # type: ignore[arg-type]
    cox.compare_adjusted("ulcer", width="wide")  # type: ignore[arg-type]
