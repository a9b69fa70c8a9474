"""The `[[log]]` tables: which file, which clock, which columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, PositiveInt, field_validator

from foulwatch.sheet.strict_tables import Duration, Table, Zone, in_si
from foulwatch.units import DAY

Column = str | PositiveInt
Code = int | str
Cell = bool | int | float | str
Format = Literal["delimited", "excel", "parquet", "lvm", "tdms", "balance", "tall", "dbf"]
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LONGEST_HOLD_DAYS = 31


class TimeSpec(Table):
    column: Column | list[Column] | None = None
    unit: str | None = None
    format: str | None = None
    dayfirst: bool | None = None
    zone: Zone | None = None
    offset: Annotated[float, in_si("s"), Field(gt=-6e9, lt=6e9)] = 0.0

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else {"column": given}

    @property
    def columns(self) -> list[Column]:
        if self.column is None:
            return []
        return self.column if isinstance(self.column, list) else [self.column]


class ChannelSpec(Table):
    """The value is `scale` times the reading, plus `offset`. `quality` is its status column."""

    column: Column | None = None
    unit: str | None = None
    scale: float = 1.0
    offset: str | float | None = None
    quality: Column | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else {"column": given}


class TallSpec(Table):
    """The columns of an export with one row per tag and time."""

    tag: Column
    value: Column
    quality: Column | None = None


class FileSpec(Table):
    """How a file is written. Each key is found from the file itself unless it is given."""

    format: Format | None = None
    sheet: Column | None = None
    member: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    header: NonNegativeInt | None = None
    tall: TallSpec | None = None
    where: dict[str, list[Cell]] = Field(default_factory=dict)
    good: Annotated[list[Code], Field(min_length=1)] | None = None

    @field_validator("where", mode="before")
    @classmethod
    def _values_by_column(cls, given: Any) -> Any:
        wanted = (
            {column: _as_list(values) for column, values in given.items()}
            if isinstance(given, Mapping)
            else {"": []}
        )
        if not all(cells and all(isinstance(c, Cell) for c in cells) for cells in wanted.values()):
            raise ValueError(
                "it does not give a column and the text or number to look for\n"
                'Write it like where = { train = "A" }.'
            )
        return wanted

    @field_validator("good", mode="before")
    @classmethod
    def _codes(cls, given: Any) -> Any:
        codes = [str(code) if isinstance(code, bool) else code for code in _as_list(given)]
        if not codes or not all(isinstance(code, Code) for code in codes):
            raise ValueError('it lists whole numbers or words\nWrite good = [0, 4] or ["Good"].')
        return codes

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            b"0000".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(
                f'"{name}" is not a text encoding\nUse a name such as "utf-8" or "cp1252".'
            ) from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str) -> str:
        letter = _DELIMITER_NAMES.get(given.lower(), given)
        if len(letter) != 1 or not letter.isascii() or letter.isalnum() or letter in '"\r\n\0':
            raise ValueError(f'"{given}" is not a delimiter\nUse ",", ";", "|", "tab" or "space".')
        return letter


class LogSpec(FileSpec):
    """`missing` are numbers that mean no reading; `hold` is the longest that a value stands."""

    file: str = Field(min_length=1)
    time: TimeSpec = Field(default_factory=TimeSpec)
    interval: Duration | None = None
    missing: list[float] = Field(default_factory=list)
    hold: Duration | None = None
    channels: dict[str, ChannelSpec] = Field(min_length=1)

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return _as_list(given)

    @field_validator("hold")
    @classmethod
    def _within_a_month(cls, seconds: float) -> float:
        if seconds > _LONGEST_HOLD_DAYS * DAY:
            raise ValueError(
                f"no value is believed to stand for over {_LONGEST_HOLD_DAYS} days\n"
                "Give the longest time that the historian lets pass between two values of a tag."
            )
        return seconds


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]
