"""What the rig was doing, and when: `[[phase]]`, `[modes]` and `[[dilution]]`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field, model_validator

from foulwatch.sheet.conditions import Conditions
from foulwatch.sheet.moments import Moment
from foulwatch.sheet.strict_tables import Table, Volume, nearest

PhaseKind = Literal["water", "feed", "rinse", "clean", "backwash", "idle"]
_OWN_KEYS = ("kind", "from", "to")
_REMARKS = ("note", "notes")  # for the reader of the sheet, and no input to a model
# Text modes are stored as numbers from here up, clear of those that controllers use.
_FIRST_TEXT_CODE = 1_000_001


class PhaseSpec(Table):
    kind: PhaseKind
    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")
    conditions: Conditions = Field(default_factory=dict)

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        rest = {key: value for key, value in given.items() if key not in _OWN_KEYS + _REMARKS}
        missing = [key for key in _OWN_KEYS if key not in given]
        for key in rest:
            if close := nearest(key, missing, cutoff=0.7):
                raise ValueError(f"`{key}` is not a known key\nDid you mean `{close}`?")
        return {**{key: given[key] for key in _OWN_KEYS if key in given}, "conditions": rest}


@dataclass(frozen=True)
class PhaseSpan:
    """A listed phase, placed in time."""

    spec: PhaseSpec
    start_us: int
    end_us: int


class Dilution(Table):
    at: Moment
    volume: Volume


class Modes(Table):
    """Values of the `mode` channel for each kind of phase; all others are idle."""

    feed: list[float | str] = Field(min_length=1)
    water: list[float | str] = Field(default_factory=list)
    rinse: list[float | str] = Field(default_factory=list)
    clean: list[float | str] = Field(default_factory=list)
    backwash: list[float | str] = Field(default_factory=list)
    idle: list[float | str] = Field(default_factory=list)

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {key: v if isinstance(v, list) else [v] for key, v in given.items()}

    @model_validator(mode="after")
    def _each_value_once(self) -> Modes:
        codes = [code for kind in self.keys() for code in set(self.codes(kind))]
        if len(set(codes)) < len(codes):
            raise ValueError("a mode is listed under two kinds\nList each value once.")
        return self

    def code(self, value: float | str) -> float:
        """The number that stands for a mode. Text that is not listed shares one number."""
        try:
            return float(value)
        except ValueError:
            listed = [str(v).strip().casefold() for k in self.keys() for v in getattr(self, k)]
            text = str(value).strip().casefold()
            return _FIRST_TEXT_CODE + (listed.index(text) if text in listed else -1)

    def codes(self, kind: str) -> list[float]:
        return [self.code(value) for value in getattr(self, kind)]
