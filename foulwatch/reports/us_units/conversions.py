"""Which metric units have a US counterpart, and how a figure or a column gets there."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from foulwatch.units import BAR, COMMON_UNITS, DAY, HOUR, LITRE, LMH

_PSI, _GPM = COMMON_UNITS["Pa"]["psi"], COMMON_UNITS["m^3/s"]["gpm"]
_FOOT = 0.3048  # m
_GFD = _GPM * 60 / DAY / _FOOT**2


@dataclass(frozen=True)
class UsUnit:
    """The straight line from a metric unit to the US unit `name`."""

    name: str
    factor: float
    shift: float = 0.0

    def of(self, value: Any, difference: bool = False) -> Any:
        """A `difference`, such as an error, is not shifted: 1 °C more is 1.8 °F more."""
        return value * self.factor + (0.0 if difference else self.shift)


US_UNITS = {
    "LMH": UsUnit("gfd", LMH / _GFD),
    "LMH/bar": UsUnit("gfd/psi", (LMH / _GFD) / (BAR / _PSI)),
    "bar": UsUnit("psi", BAR / _PSI),
    "mbar": UsUnit("psi", 100 / _PSI),
    "kPa": UsUnit("psi", 1e3 / _PSI),
    "L/h": UsUnit("gpm", LITRE / HOUR / _GPM),
    "L/min": UsUnit("gpm", LITRE / 60 / _GPM),
    **dict.fromkeys(("m³/h", "m^3/h"), UsUnit("gpm", 1 / HOUR / _GPM)),
    **dict.fromkeys(("°C", "degC"), UsUnit("°F", 1.8, 32.0)),
}
_NAMES = "|".join(map(re.escape, sorted(US_UNITS, key=len, reverse=True)))
# One of them, or its rate, but not the start of another unit such as bar/(mS/cm).
METRIC_UNIT = rf"(?:{_NAMES})(?:/(?:min|h|day|d))?(?![\w/^*·⁻])"
_UNIT = re.compile(rf"({_NAMES})((?:/| per | a )(?:min|h|day|d|month|year|cycle))?")
_HEADING = re.compile(r"(.*\()([^()]+?)((?:, [a-z ]+)?\)(?:, [a-z ]+)?)|()([^(),]+)(, [a-z ]+|)")
_A_DIFFERENCE = re.compile(
    r"(?i)±|Δ|error|rmse|deviation|uncertaint|change|differ|rise|drop|\b(?:sd|se|less)\b"
)


def us_unit(metric: object) -> UsUnit | None:
    """The counterpart of a unit such as "bar" or "bar/min", if it has one."""
    if not isinstance(metric, str) or not (found := _UNIT.fullmatch(metric)):
        return None
    unit = US_UNITS[found[1]]
    return UsUnit(unit.name + found[2], unit.factor) if found[2] else unit


def is_a_difference(heading: str) -> bool:
    return bool(_A_DIFFERENCE.search(heading))


def us_heading(heading: str) -> tuple[str, UsUnit] | None:
    """For "Flux (LMH)" or "LMH": the heading in US units, and the line for the values under it."""
    if not (found := _HEADING.fullmatch(heading)):
        return None
    before, metric, after = (part for part in found.groups() if part is not None)
    if not (unit := us_unit(metric)):
        return None
    line = UsUnit(unit.name, unit.factor) if is_a_difference(before) else unit
    return before + unit.name + after, line
