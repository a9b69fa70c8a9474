"""One line from a balance's serial port.

Mettler Toledo (MT-SICS)   S S     100.00 g     S D: unstable;  S +, S -: out of range
A&D                        ST,+00123.45  g      US: unstable;   OL: out of range
Sartorius (SBI)            N     +   123.45 g   no unit: unstable;  H, L: out of range
Ohaus                          123.45 g ? N     ?: unstable
Kern                       M-    123.45 g       no unit: unstable;  Error
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import nan

UNSTABLE, OVERLOAD = "unstable", "overload"
LONGEST_LINE = 120
GRAMS = {
    "g": 1.0, "kg": 1e3, "mg": 1e-3, "lb": 453.59237, "oz": 28.349523125, "ozt": 31.1034768,
    "ct": 0.2, "dwt": 1.55517384, "gn": 0.06479891,
}  # fmt: skip
_SPELLINGS = {"lbs": "lb", "grn": "gn", "grain": "gn", "grains": "gn", "gram": "g", "grams": "g"}
# As a run sheet spells them.
WEIGHT_UNITS = {unit: unit for unit in GRAMS} | {"gn": "grain", "grn": "grain"}
_UNITS = "|".join(sorted([*GRAMS, *_SPELLINGS], key=len, reverse=True))
# "gN" is a net weight in grams, but "GN" and "gn" are grains.
_UNIT = rf"(?P<unit>k?g(?=[NGBT]\b)|(?i:{_UNITS})(?![A-Za-z]))?"
_STRANGE_UNIT = r"(?<=[\d ])(?P<unit>[A-Za-z%]{1,6}(?:\.[A-Za-z]\b)?)"
_STRANGE_MARK = r"(?P<mark>[^\s\d\"+,;.-][^\s,;]{0,7})\s++"
_BEFORE = (
    r"(?P<state>ST|US|WT|S[IU]?\s+[SD]|S[DI]?|M)?[\s,;]*+(?:(?:OK|HI|LO|--)\s*,)?\s*+"
    r"(?P<kind>N[T1]?|G[S#]?|B|T[R1]?|PT|(?i:net|gross|tare):?)?[\s,;*]*+"
    r"(?P<sign>[-+]?)\s*+(?P<digits>\d+(?:[.,]\d*(?:\[\d\])?)?)[\s,;]*+"
)
_AFTER = (
    r"[\s,;*]*+(?P<doubt>\?|U\b)?[\s,;]*+"
    r"""(?P<legend>(?i:net|gross|tare)|[NGBTS]|PT)?\s*+(?P<late_doubt>\?)?[\s,;"*]*"""
)
_WEIGHINGS = tuple(
    re.compile(rf"""[\s"]*+{mark}{_BEFORE}{unit}{_AFTER}""")
    for mark, unit in (("", _UNIT), (_STRANGE_MARK, _UNIT), ("", _STRANGE_UNIT))
)
_POUNDS_AND_OUNCES = re.compile(
    r"(?i)(?P<lb>\d+)(?::\s*|\s*lb?s?[\s:]*)(?P<oz>\d\d?(?:[.,]\d+)?)\s*(?:lb ?: ?)?oz\b"
)
# How terminal programs show the characters that frame a line, and those characters themselves.
_CONTROL_CODES = re.compile(
    r"(?i)[<\[{](?:cr|lf|stx|etx|(?:0x|\$)?0[23ad]|0?1[03]|[23](?=>))[>\]}]"
    r"|\\[rn]|\^[MJBC]|[\x02\x03\x11\x13␂␃␊␍]"
)
_STATUS = re.compile(
    r"""[\s"]*+(?:Stat\s+)?"""
    r"""(?:(?P<range>S\s?I?\s?[-+]|OL\b[^:]*|HH?|LL?|High|Low|(?i:(?:over|under) ?load))"""
    r"""|S\s+I|E[STL]|EC,\s*E\d+|(?i:err(?:or)?[\s\d.]*)|C|-{2,})[\s"]*+"""
)


@dataclass(frozen=True)
class Weighing:
    """`state` is the balance's own word on stability; `mark` is an unknown word before it."""

    value: float = nan
    unit: str = ""
    doubt: str = ""
    kind: str = ""
    state: str = ""
    mark: str = ""

    @property
    def is_strange(self) -> bool:
        """Whether it may be other text that only looks like a weighing."""
        return bool(self.mark) or not (self.state or self.unit in ("", *GRAMS))


def without_control_codes(line: str) -> str:
    return _CONTROL_CODES.sub("", line)


def _as_ounces(found: re.Match[str]) -> str:
    return f"{16 * int(found['lb']) + float(found['oz'].replace(',', '.')):.6f} oz"


def read_weighing(text: str) -> Weighing | None:
    """A weight, or a status in place of one; None for any other text."""
    if len(text) > LONGEST_LINE:
        return None
    if status := _STATUS.fullmatch(text):
        return Weighing(doubt=OVERLOAD if status["range"] else "")
    text = _POUNDS_AND_OUNCES.sub(_as_ounces, text)
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _WEIGHINGS)), None)
    if not found:
        return None
    state = "".join((found["state"] or "").split())
    value = float(found["sign"] + re.sub(r"[\[\]]", "", found["digits"]).replace(",", "."))
    unstable = state.endswith("D") or state == "US"
    kind = (found["kind"] or found["legend"] or "").upper()[:1]
    unit = found["unit"] or ""
    known = _SPELLINGS.get(unit.lower(), unit.lower())
    return Weighing(
        value,
        known if known in GRAMS else unit,
        UNSTABLE if unstable or found["doubt"] or found["late_doubt"] else "",
        {"G": "gross", "B": "gross", "T": "tare", "P": "tare", "N": "net"}.get(kind, ""),
        "" if state == "M" else state,
        found.groupdict().get("mark") or "",
    )
