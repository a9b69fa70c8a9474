"""A question with the sheet's answer to it, ready to be drawn."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from foulwatch.dashboard.answers import DISPLAY
from foulwatch.dashboard.editor.questions import STAGES, ListOf, Question
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.reports.digits import unit_text
from foulwatch.sheet.editing import as_toml, tables_at, value_at
from foulwatch.sheet.statements import Keys

_US_UNITS = ("ft^2", "psi", "degF", "gal")
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?) *(.*)")


def control(verb: str, *keys: str | int) -> str:
    """The name of a control. It says what its value does to which key: see `Edit`."""
    return json.dumps([verb, *keys])


@dataclass(frozen=True)
class Doubt:
    about: str
    reason: str
    confirm: str  # the control that confirms it


@dataclass(frozen=True)
class Input:
    """With `units`, a number and a choice of unit. `needed` is for a figure that waits for it."""

    question: Question
    name: str
    value: str
    options: Mapping[str, str]
    unit: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    doubts: Sequence[Doubt] = ()
    fault: str = ""
    needed: bool = False

    @property
    def wants_attention(self) -> bool:
        return bool(self.doubts or self.fault or self.needed)


@dataclass(frozen=True)
class Row:
    inputs: Sequence[Input]
    doubts: Sequence[Doubt]
    doubted: Sequence[str | int]  # the keys that the doubts are about
    remove: str


class Answers:
    """A sheet's document, with the doubts that no part of the page has shown yet."""

    def __init__(
        self, document: Mapping[str, Any], doubts: Mapping[Keys, str], fault: FoulwatchError | None
    ) -> None:
        self.document, self._doubts = document, dict(doubts)
        self._fault = fault if isinstance(fault, Refusal) else None

    def given(self, question: Question, *under: str | int) -> bool:
        return value_at(self.document, (*under, *question.keys)) is not None

    def doubts(self, keys: Keys, about: str = "") -> list[Doubt]:
        """Those at or under these keys, as one. Each is given once."""
        marked = [key for key in self._doubts if key[: len(keys)] == keys]
        reasons = "; ".join(dict.fromkeys(self._doubts.pop(key) for key in marked))
        return [Doubt(about, reasons, control("confirm", *keys))] if marked else []

    def other_doubts(self) -> list[Doubt]:
        return [d for keys in list(self._doubts) for d in self.doubts(keys, self._said(keys))]

    def _said(self, keys: Keys) -> str:
        return f"{place_of(keys)} = {_as_text(value_at(self.document, keys), 'text')}"

    def input(self, question: Question, *under: str | int, needed: bool = False) -> Input:
        keys = (*under, *question.keys)
        value, unit = _as_text(value_at(self.document, keys), question.kind), ""
        if question.units:
            usual = (one for one in question.units if one in _US_UNITS and DISPLAY.get().is_us)
            unit = next(usual, question.units[0])
            if parts := _QUANTITY.fullmatch(value):
                value, unit = parts[1], parts[2]
        # "15 %" may also be written as the bare fraction 0.15.
        units = {one: unit_text(one) or "–" for one in (*question.units, unit)}
        options = dict(question.options)
        if options and value not in options:
            value = value or ("batch" if question.path == "type" else "")
            options.setdefault(value, value or "choose…")
        fault = self._fault
        blamed = fault and fault.place.strip("`") == place_of(keys)
        return Input(
            question,
            control(question.kind, *keys),
            value,
            options,
            unit,
            units if question.units else {},
            self.doubts(keys),
            fault.cause if fault and blamed else "",
            needed and not value,
        )

    def rows(self, listed: ListOf, columns: Sequence[Question] = ()) -> list[Row]:
        rows = []
        for n in range(len(tables_at(self.document, listed.name))):
            doubted = [key[2] for key in self._doubts if key[:2] == (listed.name, n) and key[2:]]
            doubts = self.doubts((listed.name, n), f"{listed.one.capitalize()} {n + 1}")
            inputs = [
                self.input(column, listed.name, n, needed=listed is STAGES)
                for column in columns or listed.columns
            ]
            rows.append(Row(inputs, doubts, doubted, control("remove", listed.name, n)))
        if len(said := [d.reason for row in rows for d in row.doubts]) > 1 == len(set(said)):
            # One reason for them all is given, and confirmed, once.
            shared = Doubt(listed.title, said[0], control("confirm", listed.name))
            return [replace(row, doubts=[shared] * (row is rows[0])) for row in rows]
        return rows


def place_of(keys: Keys) -> str:
    """As the sheet's own errors name it."""
    return "".join(f" #{k + 1}" if isinstance(k, int) else f".{k}" for k in keys).lstrip(".")


def _as_text(value: Any, kind: str) -> str:
    if kind == "list" and isinstance(value, list):
        return "; ".join(map(str, value))
    if isinstance(value, str):
        return value.replace("T", " ", 1) if kind == "date" else value
    return "" if value is None else as_toml(value)
