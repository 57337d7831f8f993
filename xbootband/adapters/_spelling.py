"""Heuristics for what column names and codes seem to mean, and for likely typing errors.

They decide whether to warn or complain, and never how the data are read.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

# Not "cens" or "censor": in R's and scikit-survival's data sets they flag the event.
_CENSORING_WORD = re.compile(
    r"(is|right|was|r)?(cnsr|censored|censoring|suspend|suspension|surviv(ed|or|ing)|alive|living"
    r"|unfailed|eventfree|ongoing|withdr[ae]w|runout|stillrunning)(ed|s|n|al|fl|flag)?"
)
_EVENT_WORD = re.compile(
    r"event|stat|death|dead|died|deceased|mort|fail|outcome|observed|cens|cnsr|delta|cause|relaps"
    r"|recur|progress|churn|arrest|default|^(os|pfs|dfs|rfs|efs|dss|evt|ev|e|d)$"
)
_TIME_WORD = re.compile(
    r"time|dur|day|week|month|year|hour|minute|second|cycle|mile|surv|follow|fol$|tenure|life"
    r"|exit|stop|^(aval|tte|fu|os|pfs|dfs|rfs|efs|dss|los|km|yrs?|mos?|hrs?|wks?|end|t)$"
)
_NEGATIONS = {"not", "non", "no", "un"}
_MISSING_CODES = {".", "-", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", "missing", "unknown"}
_MISSING_NUMBERS = {-9, -99, -999, 99, 999, 9999}
_MAX_COMPARED = 200
_UNKNOWN_NUMBER = re.compile(r"-9+|99|99+[6-9]|99+\.9+|888+|777+")


def _words(text: str) -> list[str]:
    """Split text into lower-case words and numbers, at punctuation and at camelCase boundaries."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def names_censoring(name: str) -> bool:
    """Tell whether a flag of this name would be true where there is no event."""
    words = _words(name)
    if any(map(_CENSORING_WORD.fullmatch, words)):
        return not _NEGATIONS.intersection(words)
    negated = bool(_NEGATIONS.intersection(words)) or "free" in words
    return negated and names_event(name)


def names_event(name: str) -> bool:
    """Tell whether a column's name suggests an event flag or status."""
    return any(map(_EVENT_WORD.search, _words(name)))


def names_time(name: str) -> bool:
    """Tell whether a column's name suggests a duration."""
    return any(map(_TIME_WORD.search, _words(name)))


def stands_for_missing(code: Any) -> bool:
    """Tell whether this is how SAS, Stata, R, SPSS or a spreadsheet writes a missing value."""
    if isinstance(code, str):
        return code.casefold() in _MISSING_CODES or bool(re.fullmatch(r"\.[A-Za-z_]", code))
    return code in _MISSING_NUMBERS


def may_code_unknown(number: float) -> bool:
    """Tell whether questionnaires and registries write this number for an unknown value."""
    return bool(_UNKNOWN_NUMBER.fullmatch(f"{number:.15g}"))


def differ_in_case_or_spacing(first: Any, second: Any) -> bool:
    """Tell whether two strings differ, but only in case, accents, spacing or markup."""
    if not (isinstance(first, str) and isinstance(second, str)) or first == second:
        return False
    first, second = _plain(first), _plain(second)
    return len(first) > 1 and first == second


def _plain(text: str) -> str:
    """Strip case, accents, spaces and markup. Signs are kept, since "ER+" and "ER-" differ."""
    text = re.sub(r"</?[A-Za-z]+>|(?<=\w)-(?=[^\W\d])|(?<=[^\W\d])-(?=\w)", "", text)
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(re.findall(r"[^\W_]|[-+<>=\u2264\u2265\u2212%]|(?<=\d)[.,/:](?=\d)", letters))


def spelt_alike(first: Any, second: Any) -> bool:
    """Tell whether two codes differ only in case, spacing, markup or one typing error in a word.

    A typing error is one letter changed, added or dropped, or two adjacent letters swapped.
    """
    if not (isinstance(first, str) and isinstance(second, str)):
        return first != second and _plain(str(first)) == _plain(str(second))
    if differ_in_case_or_spacing(first, second):
        return True
    ours, theirs = _words(first), _words(second)
    if len(ours) != len(theirs):
        return False
    changed = [
        sorted(pair, key=len) for pair in zip(ours, theirs, strict=True) if len(set(pair)) > 1
    ]
    # "Type A" and "Type B", "Stage II" and "Stage III", or "DOD" and "DOC" are not typing errors.
    if len(changed) != 1 or len(changed[0][1]) < 4 or changed[0][1].isdigit():
        return False
    short, long = changed[0]
    at = next((i for i, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    swapped = short[at : at + 2][::-1] + short[at + 2 :]
    if len(short) == len(long):
        return short[at + 1 :] == long[at + 1 :] or swapped == long[at:]
    return short[at:] == long[at + 1 :]


def text_pairs(values: Iterable[Any]) -> Iterable[tuple[str, str]]:
    """Return every pair of distinct strings, among the first `_MAX_COMPARED` such strings."""
    texts = [value for value in dict.fromkeys(values) if isinstance(value, str)]
    return itertools.combinations(texts[:_MAX_COMPARED], 2)
