"""Numbers and times as pages show them."""

from __future__ import annotations

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from foulwatch.sheet.moments import from_us

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")
# As `number` and Python's own formats write one.
NUMBER = r"[-−+]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+|×10⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)?"
_UNIT_SIGNS = {"degC": "°C", "degF": "°F", "^2": "²", "^3": "³", "uS": "µS", "*": " "}


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, but never rounding a whole number's; a dash for null."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if not -4 < (power := int(exponent)) < 6:
        return f"{mantissa}×10{str(power).translate(_RAISED)}"
    return f"{value:,.{max(digits - 1 - power, 0)}f}"


def read_number(text: str) -> float:
    """The value of a text that matches `NUMBER`."""
    return float(text.replace("×10", "e").translate(_LOWERED))


def titled(name: str, unit: str | None) -> str:
    """A heading for a quantity, with its unit if it has one."""
    return f"{name} ({unit_text(unit)})" if unit else name


def unit_text(unit: str) -> str:
    for spelt, sign in _UNIT_SIGNS.items():
        unit = unit.replace(spelt, sign)
    return unit


def clock(moment: datetime | int, zone: ZoneInfo, seconds: bool = False) -> str:
    """A datetime, or an instant in microseconds, on the clock of a zone."""
    local = moment.astimezone(zone) if isinstance(moment, datetime) else from_us(moment, zone)
    return f"{local:%Y-%m-%d %H:%M:%S}" if seconds else f"{local:%Y-%m-%d %H:%M}"
