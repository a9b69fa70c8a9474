"""What sheets, cases and settings are built from: strict tables, units, and plain errors."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from foulwatch.errors import Refusal
from foulwatch.units import Quantity, parse_quantity

_TOP_LEVEL = ("include", "campaign", "timezone", "finished")


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known name that `word` is most likely a misspelling of."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def refuse_misplaced(key: str) -> None:
    """In TOML, a key that is added at the end of a sheet lands in its last table."""
    if key in _TOP_LEVEL:
        raise ValueError(
            f"`{key}` does not belong here\n"
            "In a run sheet it goes at the top, above the first line in [brackets]."
        )


class Table(BaseModel):
    """A TOML table in which an unknown key is an error that suggests the right one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Turn a short form into the full table, before keys are checked."""
        return given

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, given: Any) -> Any:
        given = cls.expand(given)
        known = cls.keys()
        for key in given if isinstance(given, Mapping) else ():
            if key not in known:
                refuse_misplaced(key)
                close = nearest(key, known)
                hint = f"Did you mean `{close}`?" if close else f"Keys here: {', '.join(known)}."
                raise ValueError(f"`{key}` is not a known key\n{hint}")
        return given


def in_si(si_unit: str) -> BeforeValidator:
    """Annotates a float that is written with a unit and held in `si_unit`."""
    return BeforeValidator(lambda given: parse_quantity(given, si_unit).value)


def _nearest_zone(name: str) -> str | None:
    """By city, since an abbreviation that looks alike may be a continent away."""
    cities = {zone.rpartition("/")[2]: zone for zone in sorted(available_timezones())}
    cities = {city: zone for city, zone in cities.items() if not city.isupper()} | {"UTC": "UTC"}
    return cities.get(nearest(name.rpartition("/")[2], cities, cutoff=0.8) or "")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        close = _nearest_zone(name) or "Europe/Berlin"
        raise ValueError(f'"{name}" is not a time zone\nUse a name such as "{close}".') from None
    return name


def _printable(text: str) -> str:
    if not text.strip() or any(ord(letter) < 32 for letter in text):
        raise ValueError("a name cannot be empty or hold control characters")
    return text.strip()


Name = Annotated[str, AfterValidator(_printable)]
Zone = Annotated[str, AfterValidator(_known_zone)]
AnyQuantity = Annotated[Quantity, PlainValidator(lambda given: parse_quantity(given))]
Area = Annotated[float, in_si("m^2"), Field(gt=0)]
Volume = Annotated[float, in_si("m^3"), Field(gt=0)]
Length = Annotated[float, in_si("m"), Field(gt=0)]
Duration = Annotated[float, in_si("s"), Field(gt=0)]
Pressure = Annotated[float, in_si("Pa")]
Resistance = Annotated[float, in_si("1/m"), Field(gt=0)]
Viscosity = Annotated[float, in_si("Pa*s"), Field(gt=0)]
Density = Annotated[float, in_si("kg/m^3"), Field(gt=0)]
Fraction = Annotated[float, in_si(""), Field(ge=0, le=1)]

TableT = TypeVar("TableT", bound=BaseModel)


def validated(table: type[TableT], document: Mapping[str, Any], file: str) -> TableT:
    """Check a document. A validator's message is its cause, then a line with the remedy."""
    try:
        return table.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(f"#{p + 1}" if isinstance(p, int) else p for p in first["loc"])
        if first["type"] == "missing":
            cause, remedy = "this key is missing", "Add it."
        elif first["type"] == "value_error":
            cause, _, remedy = str(first["ctx"]["error"]).partition("\n")
        elif first["type"] == "list_type" and isinstance(first["input"], Mapping):
            cause, remedy = (
                "there may be several of these",
                f"Write [[{place}]], in double brackets.",
            )
        elif first["type"] == "model_type" and isinstance(first["input"], list):
            cause, remedy = "there is only one of these", f"Write [{place}], in single brackets."
        else:
            wanted = first["msg"].replace("Input", "the value", 1)
            cause = f"{wanted}, but it is {first['input']!r:.80}"
            remedy = "Put it in quotes." * (first["type"] == "string_type")
        place = place.replace(".#", " #").removesuffix(".str")
        raise Refusal(file, cause, remedy or "Correct it.", place and f"`{place}`") from None
