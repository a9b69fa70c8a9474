"""Units as the trade spells them, converted once to SI. Pint is loaded on first use."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

ATMOSPHERE = 101_325.0  # Pa
BAR = 1e5  # Pa
LMH = 1e-3 / 3600  # m/s
LITRE = 1e-3  # m³
HOUR = 3600.0  # s
DAY = 86_400.0  # s
ZERO_CELSIUS = 273.15  # K
SECOND_US = 1_000_000  # instants are whole microseconds since 1970, in UTC
DAY_US = 86_400 * SECOND_US

_DEFINITIONS = (
    "LMH = liter / meter ** 2 / hour",
    "gfd = gallon / foot ** 2 / day",
    "gpm = gallon / minute",
    "gph = gallon / hour",
    "gpd = gallon / day",
    "mgd = 1e6 * gallon / day",
    "lpm = liter / minute",
    "lph = liter / hour",
    "ntu = [turbidity]",
    "brix = [sugar_content]",
)
# Keys are lower case: none of these words means something else in another case.
_SPELLINGS = {
    **{word: word for word in ("gfd", "gpm", "gph", "gpd", "mgd", "lpm", "lph", "ntu", "brix")},
    **{word: word for word in ("bar", "mbar", "psi", "min", "kg", "ppm", "rpm", "gal", "cm")},
    **dict.fromkeys(("°c", "degc", "celsius"), "degC"),
    **dict.fromkeys(("°f", "degf", "fahrenheit"), "degF"),
    **dict.fromkeys(("°brix", "°bx", "bx"), "brix"),
    **dict.fromkeys(("hr", "hrs", "std", "h"), "hour"),
    **dict.fromkeys(("sec", "secs", "sek"), "second"),
    **dict.fromkeys(("g", "gr", "gm"), "g"),  # pint's "gr" is the grain
    **dict.fromkeys(("cp", "cps"), "cP"),
    **dict.fromkeys(("kda", "kd"), "kDa"),
    "lmh": "LMH",
    "oc": "degC",
    "cbm": "(m^3)",
    "cmh": "(m^3/hour)",
    "mld": "(ML/day)",
    "ccm": "(mL/min)",
    "sqm": "(m^2)",
    "sqft": "(ft^2)",
    "mpas": "(mPa*s)",
    "pas": "(Pa*s)",
    "fnu": "ntu",
    "kpa": "kPa",
    "hpa": "hPa",
    "pa": "Pa",
    "mins": "min",
    "ph": "dimensionless",
    "mws": "mH2O",
    "mwc": "mH2O",
    "mce": "mH2O",
    "mca": "mH2O",
}
_GAUGE_OR_ABSOLUTE = re.compile(r"(?i)(m?bar|psi|[khm]pa)\s*\(?(g|ü|d|a|abs)\)?")
# "L/m2h" and "L/m2 h" put the hour below the line, whatever arithmetic says.
_PER_AREA_AND_TIME = re.compile(r"(?i)/\s*\(?m\^?2\s*[*. ]?\s*(hr|h|d|s|min)\b\)?")
_PER_TIME_AND_AREA = re.compile(r"(?i)/\s*\(?(hr|h|d|s|min)\s*[*. ]?\s*m\^?2\b\)?")
# By what is wanted: spellings that mean something else, or nothing, in another place.
_IN_CONTEXT = {
    "Pa": [(r"(?i)^kgf?\s*/\s*cm\^?2\s*g?$", "kgf/cm^2"), (r"^(MPA|Mpa)", "MPa")],
    "Da": [(r"^g\s*/\s*mol$", "Da"), (r"^kg\s*/\s*mol$", "kDa")],
    # A flow counted by the minute is never in megalitres.
    "m^3/s": [(r"(?i)^ml\s*/\s*min$", "mL/min"), (r"^M(?=\^?3)", "m"), (r"/S$", "/s")],
    "m^3": [(r"^M(?=\^?3)", "m")],
    "m^2": [(r"^M(?=\^?2)", "m")],
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_UNIT_TEXT = re.compile(r"(?:[A-Za-z_%°/*(). ]|H2O|1\s*/|\^\(?-?\d(?:\.\d+)?(?![\d^]))*")
_PLAIN = str.maketrans(
    {"²": "2", "³": "3", "¹": "1", "⁻": "-", "−": "-", "·": "*", "⋅": "*", "µ": "u", "μ": "u"}
    | {"º": "°", "˚": "°", "℃": "°C", "℉": "°F", "\u00a0": " "}
)


class UnitError(ValueError):
    """A unit that is unknown, or of the wrong kind."""


@dataclass(frozen=True)
class Conversion:
    """A straight line from some unit to SI."""

    factor: float = 1.0
    shift: float = 0.0

    def to_si(self, value: Any) -> Any:
        return value * self.factor + self.shift

    def from_si(self, value: Any) -> Any:
        return (value - self.shift) / self.factor


UNCHANGED = Conversion()


@dataclass(frozen=True)
class Quantity:
    """A value in SI that remembers the unit it was given in."""

    value: float
    si_unit: str = ""
    unit: str = ""
    conversion: Conversion = UNCHANGED

    @property
    def as_given(self) -> float:
        return float(self.conversion.from_si(self.value))


# Pint takes most of a second to load, which a pass over a few new rows cannot spare. These, by SI
# unit, need none; a test holds each to pint's answer.
_PSI, _GALLON = 6894.75729316836, 3.785411784e-3
COMMON_UNITS = {
    "Pa": {"bar": BAR, "mbar": 100.0, "kPa": 1e3, "MPa": 1e6, "psi": _PSI},
    "K": {"degC": 1.0, "°C": 1.0, "degF": 5 / 9, "°F": 5 / 9},
    "m^3/s": {"L/h": LITRE / HOUR, "L/min": LITRE / 60, "m^3/h": 1 / HOUR, "gpm": _GALLON / 60},
    "m/s": {"LMH": LMH, "m/h": 1 / HOUR},
    "kg": {"g": 1e-3},
    "m^3": {"L": LITRE, "mL": 1e-6},
    "m^2": {"m2": 1.0, "cm^2": 1e-4},
    "kg/m^3": {"g/L": 1.0, "mg/L": 1e-3},
    "S/m": {"mS/cm": 0.1, "uS/cm": 1e-4, "µS/cm": 1e-4},
    "s": {"min": 60.0, "h": HOUR, "day": DAY},
    "Pa*s": {"mPa*s": 1e-3, "cP": 1e-3},
    "Pa/(S/m)": {"bar/(mS/cm)": 1e6},
    "Da": {"kDa": 1e3},
    "1/m": {},
    "": {"%": 0.01},
}
_ZEROS = {"C": ZERO_CELSIUS, "F": ZERO_CELSIUS - 32 * 5 / 9}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


def _respell(unit: str, wanted: str | None) -> tuple[str, bool]:
    """The unit in pint's spelling, and whether it is an absolute pressure."""
    text = unit.translate(_PLAIN).strip().replace("**", "^")
    text = re.sub(r"(?i)^(°|deg\.?|grad)\s+", "°", text)
    if wanted == "K" and text.upper() in ("C", "F"):
        text = f"°{text}"
    if wanted == "S/m":
        text = re.sub(r"(?i)^([um])s(?=\s*/)", lambda found: f"{found[1].lower()}S", text)
    if wanted == "kg/m^3" and text.lower() == "ppm":
        text = "mg/L"
    for pattern, meant in _IN_CONTEXT.get(wanted or "", ()):
        text = re.sub(pattern, meant, text)
    absolute = False
    if found := _GAUGE_OR_ABSOLUTE.fullmatch(text):
        text, absolute = found[1], found[2].lower().startswith("a")
    text = _PER_AREA_AND_TIME.sub(r"/m^2/\1", text)
    if wanted in ("m/s", "kg/m^2/s"):
        text = _PER_TIME_AND_AREA.sub(r"/m^2/\1", text)
    text = re.sub(r"(?<=[A-Za-z])(-?\d)(?![A-Za-z\d])", r"^\1", text)
    text = re.sub(r"(?<=[A-Za-z])\.(?=[A-Za-z])", "*", text)
    text = re.sub(r"°?[A-Za-z]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), text)
    return ("" if text in ("-", "1") else text), absolute


def _parse(unit: str, wanted: str | None) -> tuple[Any, bool]:
    text, absolute = _respell(unit, wanted)
    unknown = UnitError(f'"{unit}" is not a unit that foulwatch knows')
    # Pint evaluates arithmetic, so only what a unit needs gets that far.
    if len(text) > 60 or not _UNIT_TEXT.fullmatch(text):
        raise unknown
    try:
        return _registry().parse_units(text), absolute
    except Exception as error:  # pint's parser raises many kinds
        raise unknown from error


@cache
def si_unit_of(unit: str) -> str:
    """The SI unit that measures the same thing; empty for a pure number."""
    base = _registry().Quantity(1.0, _parse(unit, None)[0]).to_base_units().units
    return f"{base:~C}".replace("**", "^")


def conversion(unit: str, si_unit: str) -> Conversion:
    """How to get from `unit` to `si_unit`. Absolute pressures become gauge."""
    if unit == si_unit and si_unit in COMMON_UNITS:
        return UNCHANGED
    if factor := COMMON_UNITS.get(si_unit, {}).get(unit):
        return Conversion(factor, _ZEROS[unit[-1]] if si_unit == "K" else 0.0)
    return pint_conversion(unit, si_unit)


@cache
def pint_conversion(unit: str, si_unit: str) -> Conversion:
    parsed, absolute = _parse(unit, si_unit)
    quantity = _registry().Quantity
    try:
        zero, million = (quantity(x, parsed).to(si_unit).magnitude for x in (0.0, 1e6))
    except TypeError as error:
        wanted = si_unit or "a pure number"
        raise UnitError(f'"{unit}" cannot be converted to {wanted}') from error
    return Conversion(float(f"{(million - zero) / 1e6:.15g}"), zero - absolute * ATMOSPHERE)


def measures(unit: str, si_unit: str) -> bool:
    """Whether `unit` is known and measures the same thing as `si_unit`."""
    try:
        conversion(unit, si_unit)
    except UnitError:
        return False
    return True


def parse_quantity(given: object, si_unit: str | None = None) -> Quantity:
    """Read a value such as "1.2 bar", of the kind that `si_unit` measures or of any kind."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise UnitError(f"{given!r} is not a number with a unit")
    found = _QUANTITY.fullmatch(str(given))
    if not found or not math.isfinite(float(found[1])):
        raise UnitError(f'"{given}" is not a number with a unit')
    number, unit = float(found[1]), found[2]
    if re.match(r",\d", unit):
        raise UnitError(f'"{given}" has a comma in its number; write it with a decimal point only')
    if si_unit and not unit:
        raise UnitError(f"{given} has no unit; write the number and its unit in quotes")
    if unit.startswith("/"):
        unit = f"1{unit}"
    if si_unit is None:
        si_unit = si_unit_of(unit) if unit else ""
    line = conversion(unit, si_unit) if unit else UNCHANGED
    return Quantity(line.to_si(number), si_unit, unit, line)
