"""The designs. Rules were chosen on those marked "development", and only judged on the others."""

from scipy.stats import expon, uniform, weibull_min

from xbootband.coverage import MultistateScenario, TerminalEventScenario

FOLLOW_UP = uniform(1, 3)
ILLNESS_DEATH = {("well", "ill"): 0.5, ("well", "dead"): 0.15, ("ill", "dead"): 0.6}
RECOVERY = ILLNESS_DEATH | {("ill", "well"): 0.8}
# Illness passes through three phases, so the risk of death rises with the time since its onset.
SEMI_MARKOV = {
    ("well", "ill"): 0.7,
    ("well", "dead"): 0.1,
    ("ill", "worse"): 2.5,
    ("worse", "worst"): 2.5,
    ("worst", "dead"): 2.5,
}
# A frail third falls ill and dies five times as fast, and recovers half as fast.
FRAILTY = {
    ("well", "ill"): 0.3,
    ("ill", "well"): 1.0,
    ("ill", "dead"): 0.15,
    ("frail", "frail and ill"): 1.5,
    ("frail and ill", "frail"): 0.5,
    ("frail and ill", "dead"): 0.75,
}
TRANSPLANT = {
    ("transplant", "recovered"): 1.2,
    ("transplant", "complication"): 0.8,
    ("recovered", "complication"): 0.4,
    ("complication", "recovered"): 0.6,
    ("recovered", "relapse"): 0.2,
    ("complication", "relapse"): 0.15,
    ("complication", "dead"): 0.3,
    ("relapse", "dead"): 1.0,
}


def _states(name: str, rates: dict, n: int = 50, **options: object) -> MultistateScenario:
    laws = {"event": expon(), "censoring": FOLLOW_UP} | options
    return MultistateScenario(n=n, rates=rates, name=name, **laws)


def _counts(name: str, n: int = 50, **options: object) -> TerminalEventScenario:
    laws = {"event": expon(), "censoring": FOLLOW_UP} | options
    return TerminalEventScenario(n=n, name=name, **laws)


# Each with the states whose bands are judged.
STATES = {
    "development": [
        (_states("illness-death", ILLNESS_DEATH), ["well", "ill", "dead"]),
        (_states("with recovery", RECOVERY), ["well", "ill"]),
        (
            _states(
                "not Markov: time in state", SEMI_MARKOV, seen_as={"worse": "ill", "worst": "ill"}
            ),
            ["ill"],
        ),
    ],
    "held out": [
        (
            _states(
                "not Markov: frailty, with recovery",
                FRAILTY,
                initial={"well": 2, "frail": 1},
                seen_as={"frail": "well", "frail and ill": "ill"},
                censoring=expon(scale=4),
            ),
            ["ill", "dead"],
        ),
        (
            _states(
                "ties, late entry, mixed start",
                RECOVERY,
                initial={"well": 3, "ill": 1},
                entry=uniform(-1.5, 2.5),
                resolution=0.25,
            ),
            ["ill"],
        ),
        (
            _states("five states, falling hazards", TRANSPLANT, event=weibull_min(0.7)),
            ["recovered", "relapse"],
        ),
        (_states("with recovery", RECOVERY, 400), ["ill"]),
    ],
}
COUNTS = {
    "development": [
        _counts("rare events, frailty 0.5", event=expon(scale=2), terminal=expon(scale=3)),
        _counts("frequent events, frailty 0.5", event=expon(scale=0.4), terminal=expon(scale=3)),
        _counts(
            "frequent events, frailty 2, few deaths",
            event=expon(scale=0.4),
            terminal=expon(scale=10),
            frailty_variance=2,
        ),
        _counts(
            "bursts, frailty 2, no deaths",
            event=expon(scale=2),
            terminal=None,
            frailty_variance=2,
            burst=2,
        ),
    ],
    "held out": [
        _counts(
            "wear-out, frailty 1, heavy censoring",
            event=weibull_min(2),
            censoring=expon(scale=1.2),
            terminal=weibull_min(1.5, scale=3),
            frailty_variance=1,
        ),
        _counts(
            "early events, frailty 1, most die",
            event=weibull_min(0.6, scale=0.3),
            terminal=expon(),
            frailty_variance=1,
        ),
        _counts(
            "ties, late entry, frailty 1",
            terminal=expon(scale=4),
            frailty_variance=1,
            entry=uniform(-1.5, 2.5),
            resolution=0.25,
        ),
        _counts("nearly Poisson", terminal=expon(scale=5), frailty_variance=0.01),
        _counts("frailty 1", 300, terminal=expon(scale=4), frailty_variance=1),
    ],
}
