"""The shapes of dates and times, with 0 for every digit."""

from __future__ import annotations

import re
from functools import cache

AFTERNOON = ("p", "下", "午後", "오후", "nachm")
# Only abbreviations with one meaning; the others are read in the sheet's time zone.
ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
# English, German, French, Spanish, Portuguese, Italian, Dutch, Swedish, Danish and Norwegian, by
# their first letters.
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa|mae", "apr|avr|abr",
    "may|mai|maj|mei|mag", "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set",
    "oct|okt|ott|out", "nov", "dec|dez|des|déc|dic",
)  # fmt: skip
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_YEAR = r"(?P<y>0000|00)"
_HALF = r"[ap]\.? ?m\.?|vorm\.|nachm\.|[上下]午|午[前後]|오[전후]"
_OFFSET = r"(?P<zone>[A-Z]{1,5})?(?: ?(?P<sign>[-+−])(?P<zh>00?)(?::?(?P<zm>00))?)?"
_AFTER = rf"(?: ?(?P<p>{_HALF}))?(?: ?(?:h|uhr)\b)? ?{_OFFSET}"
_BEFORE = rf"(?:(?P<before>{_HALF}) ?)?"
_CLOCK = rf"{_BEFORE}(?P<H>0+):(?P<M>00?)(?::(?P<S>00?)(?:[.,: ](?P<f>0+))?)?{_AFTER}"
_OTHER_CLOCKS = (
    rf"(?P<H>00?)[-.h_时時](?P<M>00)(?:[-.m_分](?P<S>00)(?:[.,](?P<f>0+))?[s秒]?)?{_AFTER}",
    rf"(?P<H>00)(?P<M>00)(?:(?P<S>00)(?:[.,]?(?P<f>0+))?)?{_AFTER}",
    rf"(?P<H>00?) ?(?P<p>{_HALF})",
)
_DATES = (
    r"(?P<y>0000)[-/._年년] ?(?P<m>00?)[-/._月월] ?(?P<d>00?)[.日일]?",
    rf"(?P<d>00?)(?P<open>[-/.] ?)(?P<m>00?)(?P=open){_YEAR}",
    rf"(?P<d>00?)(?:\.|st|nd|rd|th|º? de)?[-/ ]?{_NAME}(?: de |[-/, ]*){_YEAR}",
    rf"{_NAME}[-/ ](?P<d>00?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    rf"(?P<y>0000)[-/ ]{_NAME}[-/ ](?P<d>00?)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
)
_WEEKDAY = r"(?:[^\W\d]{2,10}(?:-feira| den)?\.?,? )??"
_BETWEEN = r"(?:T|[-_,;:]? +(?:- |at |um |às |kl\.? )?|[-_:,]|(?<=[日일]))"
_DIRECTIVES = {
    "Y": "(?P<y>0000)", "y": "(?P<y>00)", "m": "(?P<m>00?)", "d": "(?P<d>00?)", "b": _NAME,
    "B": _NAME, "H": "(?P<H>00|0|0000?)", "I": "(?P<H>00?)", "M": "(?P<M>00?)", "S": "(?P<S>00?)",
    "f": "(?P<f>0+)", "p": f"(?P<p>{_HALF})", "a": r"\w+\.?", "A": r"\w+", "z": _OFFSET,
    "Z": _OFFSET, "%": "%",
}  # fmt: skip


def month_number(name: str) -> int:
    """From 1; 0 for a word that is no month."""
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, name.lower())), 0)


def match_shape(shape: str, form: str | None) -> re.Match[str] | None:
    if len(shape) > 80 or "0" not in shape:
        return None
    for pattern in (format_pattern(form),) if form else _usual_patterns():
        found = pattern.fullmatch(shape)
        if found and month_number(found.groupdict().get("name") or "jan"):
            return found
    return None


@cache
def _usual_patterns() -> tuple[re.Pattern[str], ...]:
    shapes = (
        *(f"{_WEEKDAY}{date}(?:{_BETWEEN}{_CLOCK})?" for date in _DATES),
        _CLOCK,
        *(f"{_CLOCK},? +{date}" for date in _DATES[:2]),
        rf"{_WEEKDAY}{_NAME} +(?P<d>00?) {_CLOCK} ?(?P<y>0000)",
        *(f"{date}{_BETWEEN}{clock}" for date in _DATES[:3] for clock in _OTHER_CLOCKS),
        f"{_DATES[-1]}[-T_ ]?{_OTHER_CLOCKS[1]}",
    )
    return tuple(map(_compile, shapes))


@cache
def format_pattern(form: str) -> re.Pattern[str]:
    """A strptime format as a pattern. Raises ValueError where it cannot give a time."""
    parts = re.findall(
        r"%-?.?|\s+|[^%\s]", form.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    )
    directives = [part[-1] for part in parts if part[0] == "%"]
    if unknown := [letter for letter in directives if letter not in _DIRECTIVES]:
        raise ValueError(f"%{unknown[0]} is not known")
    dated = [bool(set(letters) & set(directives)) for letters in ("Yy", "mbB", "d")]
    if not all(dated) and (any(dated) or not set("HIM") & set(directives)):
        raise ValueError("it needs a year, a month and a day, or a time alone")
    try:
        return _compile("".join(map(_translate, parts)))
    except re.error:
        raise ValueError("it has a field twice") from None


def _translate(part: str) -> str:
    if part[0] == "%":
        return _DIRECTIVES[part[-1]]
    return r"\s+" if part.isspace() else re.escape(re.sub(r"\d", "0", part))


def _compile(shape: str) -> re.Pattern[str]:
    spaced = shape.replace(" ?", r"\s?").replace(" +", r"\s+")
    return re.compile(rf"""[\s\["'=#]*{spaced}[\s\]"'#]*""", re.IGNORECASE)
