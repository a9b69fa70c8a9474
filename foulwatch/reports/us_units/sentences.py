"""Sentences in US units: "from 50 to 34 LMH" becomes "from 29.5 to 20.0 gfd"."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from foulwatch.reports.digits import NUMBER, number, read_number
from foulwatch.reports.us_units.conversions import METRIC_UNIT, UsUnit, us_unit

Spans = Sequence[tuple[int, int]]

_JOINT = r"(?: to | and | or | ± |–|, (?=[-−]?\d))"
# Numbers that share what follows them. Not part of a name, a date, a time or "1,5".
_NUMBERS = rf"(?<![\w.:/^\-−+])(?<!\d,){NUMBER}(?:{_JOINT}{NUMBER})*(?![\w/]|[.,:\-]\d)"
_GROUP = re.compile(rf"(?P<numbers>{_NUMBERS})(?:[ \u00a0](?P<unit>{METRIC_UNIT}))?")
_ONLY_NUMBERS = re.compile(rf"(?:[±<>≥≤] ?|about )?{NUMBER}(?:{_JOINT}{NUMBER})*")
_QUOTED = re.compile(r'"[^"\n]*"|`[^`\n]*`')
METRIC_FIGURE = re.compile(rf"[\d⁰¹²³⁴⁵⁶⁷⁸⁹][ \u00a0]{METRIC_UNIT}")
# A number after one of these is a count, a name or a ratio: it borrows no unit.
_LABELLED = re.compile(
    r"(?i)(?:\b(?:stage|step|day|run|phase|cycle|period|fit|line|row|seed|rank|factor|ratio|"
    r"correlation|exponent|power|need|campaign has|vcr|ph|cp|n|r²)s?(?: of| is| =)?|×) $"
)
_OPENS_A_RANGE = re.compile(
    r"(?i)(?:^|[(:;,=] ?|\b(?:from|between|about|is|was|are|of|at|by|over|only|tmp|flux|"
    r"pressure|temperature) )$"
)
# What follows a number that has no unit or noun of its own.
_NOTHING_OF_ITS_OWN = re.compile(
    r"$|[.,;:)\n]| (?:\(|(?:to|and|or|at|in|on|by|for|from|with|after|before|over|under|since|"
    r"until|is|was|when|where|while|which|but|as|against|a|per|now|today|then|there|more|less|"
    r"higher|lower|above|below|either|standard error)\b)"
)
# 5 °C is 41 °F, but 5 °C warmer is 9 °F warmer: only what is surely a temperature is converted.
_A_TEMPERATURE = re.compile(
    r"(?i)(?:^|[(,:] ?|\b(?:at|to|from|between|above|below|is|was|reached|reads|limit of|"
    r"temperature|temperature of) )(?:about )?$"
)
_A_COMPARISON = re.compile(
    r" (?:\w+er|apart|above|below|off|more|less|too|from|of|per|an?|each|over|under)\b"
)
_FEWEST_DIGITS = 3


def us_sentences(text: str, kept: Callable[[str], Spans]) -> str:
    """`kept` finds what users wrote in a text. That stays as it is, and so does what is quoted.

    Where some number has no unit of its own, as in "50 LMH, and later 40", it may be borrowing a
    metric one. The metric figures then stay, with the US ones in brackets.
    """
    if not METRIC_FIGURE.search(text):
        return text
    groups = _groups(text, kept(text))
    lent = any(map(_is_loose, groups))
    pieces, done = [], 0
    for group in groups:
        if converted := _converted(group):
            # A temperature that figures are referred to lends its unit to nothing.
            referred = group["unit"] == "°C" and text.endswith(("at ", "to "), 0, group.start())
            both = lent and not referred
            pieces += [
                text[done : group.start()],
                f"{group[0]} ({converted})" if both else converted,
            ]
            done = group.end()
    return "".join([*pieces, text[done:]])


def has_loose_number(text: str, kept: Callable[[str], Spans]) -> bool:
    """Whether some number in it may be borrowing its unit from elsewhere."""
    return any(map(str.isdigit, text)) and any(map(_is_loose, _groups(text, kept(text))))


def us_numbers(text: str, unit: UsUnit, difference: bool = False) -> str | None:
    """A text such as "1.2 ± 0.1" or "3 to 5" converted; None if it holds anything else."""
    if not _ONLY_NUMBERS.fullmatch(text):
        return None

    def one(found: re.Match[str]) -> str:
        is_error = text[: found.start()].rstrip().endswith("±")
        return _written(found[0], unit, difference or is_error, is_error)

    return re.sub(NUMBER, one, text)


def _groups(text: str, users: Spans) -> list[re.Match[str]]:
    spans = [*users, *(found.span() for found in _QUOTED.finditer(text))]
    return [
        group
        for group in _GROUP.finditer(text)
        if not any(start < group.end() and group.start() < end for start, end in spans)
    ]


def _is_loose(group: re.Match[str]) -> bool:
    before, after = group.string[: group.start()], group.string[group.end() :]
    return not (group["unit"] or _LABELLED.search(before)) and bool(
        _NOTHING_OF_ITS_OWN.match(after)
    )


def _converted(group: re.Match[str]) -> str | None:
    before, after = group.string[: group.start()], group.string[group.end() :]
    if not (unit := us_unit(group["unit"])):
        return None
    several = not re.fullmatch(NUMBER, group["numbers"].split(" ± ")[0])
    if several and (_LABELLED.search(before) or not _OPENS_A_RANGE.search(before)):
        return None  # as in "rose in stage 2 to 3 bar"
    if unit.shift and (not _A_TEMPERATURE.search(before) or _A_COMPARISON.match(after)):
        return None
    return f"{us_numbers(group['numbers'], unit)} {unit.name}"


def _written(metric: str, unit: UsUnit, difference: bool, is_error: bool) -> str:
    """To as many significant digits as the metric figure had, and to three unless an error."""
    value = unit.of(read_number(metric), difference)
    if unit.shift and not difference:
        decimals = max(len(metric.partition(".")[2]), 1)
        return f"{value:.{decimals}f}".removesuffix(".0" * ("." not in metric))
    digits = len(re.sub(r"\D", "", re.split("[e×]", metric)[0]).lstrip("0"))
    return number(value, min(max(digits, 2 if is_error else _FEWEST_DIGITS), 6))
