"""Migrations for pickles of formats 2 and 3, which releases 0.2.0 and 0.3.0 wrote.

Their local-level bands step only at the events, and allow for a fraction of an unseen event after
the last one. A stored fit keeps that band, so `check_curve` must use the same limits.
"""

from .._calibrators import LocalLevelCalibrator
from ._format_1 import Plain

_EXTRA_AT_RISK, _LAST_SUBJECT_SHARE = 4, 0.3


def migrate_estimator(state: Plain) -> Plain:
    """Mark a one-sample fit as one from before format 4. Other fits make their bands on demand."""
    fit = state.get("_fit")
    return state | {"_fit": _migrate_fit(fit)} if fit is not None and "curve" in fit else state


def migrate_comparison(state: Plain) -> Plain:
    """Keep the order in which the groups were drawn, and note how the stored bands were made."""
    stored = [family[0][0] for family in state["families"].values()]
    names = [band.quantity for band in stored if not band.pointwise]
    return state | {"spec": state["spec"] | {"draws_by_label": True, "by_envelope": names}}


def _migrate_fit(fit: Plain) -> Plain:
    """Mark a fit and its bounding fits as old, and restore their fraction of an unseen event."""
    fit, curve = fit | {"version": None}, fit["curve"]
    if "ends" in fit:
        fit["ends"] = [_migrate_fit(end) for end in fit["ends"]]
    if isinstance(fit["settings"]["calibrator"], LocalLevelCalibrator):
        at_risk = curve["n_at_risk_at_tau"]
        share = max(at_risk, 1) / (at_risk + _EXTRA_AT_RISK)
        if curve.get("ends_on_last_subject"):
            share = _LAST_SUBJECT_SHARE
        if curve.get("has_events", True):
            fit["curve"] = curve | {"one_event_at_tau": share * curve["one_event_at_tau"]}
    return fit
