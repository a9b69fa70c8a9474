"""From a column's cells to a channel in SI, with what casts doubt on it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.channels import CHANNELS
from foulwatch.errors import Refusal
from foulwatch.ingest.readers.grid import Grid, Rows
from foulwatch.ingest.readers.headings import fold, heading_unit, known_unit, place_of, toml_text
from foulwatch.ingest.readers.numbers import Numbers, read_numbers
from foulwatch.ingest.readers.source import Source
from foulwatch.ingest.readers.weighings import UNSTABLE
from foulwatch.sheet.log import ChannelSpec
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import nearest
from foulwatch.units import Conversion, UnitError

_MISSING = re.compile(
    r"(?i)\W*|#.*|n\.?/?[adv]\.?|nan|-?inf|null|none|nil|missing|error|err|fault|over|under"
    r"|bad.*|.*time ?out|no data|(comm|calc) fail.*|not connect.*|shutdown|scan off|intf shut"
    r"|pt created|configure|(over|under) ?range|out of serv.*"
)
_LONGEST_KNOCK = 30  # readings
_OTHER_COLUMN = "Check which column the run sheet names."
_UNIT_COLUMNS = ("unit", "units", "uom", "einheit")
_SWITCH = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0}


@dataclass(frozen=True)
class Reading:
    values: NDArray[np.float64]
    marks: dict[str, NDArray[np.bool_]]
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ChannelColumn:
    """A channel of the sheet and the column that supplies it."""

    name: str
    spec: ChannelSpec
    position: int
    grid: Grid
    source: Source
    sheet: RunSheet

    @property
    def place(self) -> str:
        return place_of(self.grid.headings, self.position)

    @property
    def positions(self) -> list[int]:
        """Its column, and the next if that gives each row's unit."""
        following = self.grid.headings[self.position + 1 : self.position + 2]
        beside = following and fold(following[0].name) in _UNIT_COLUMNS and not self.grid.tagged
        return [self.position, self.position + 1] if beside else [self.position]

    def read(self, rows: Rows) -> Reading:
        cells = rows.cells[self.position]
        if pa.types.is_temporal(cells.type):
            raise self.source.refusal("it holds times, not readings", _OTHER_COLUMN, self.place)
        numbers = read_numbers(cells, self.position, self.grid, self.source)
        for units in (rows.cells[n] for n in self.positions[1:] if n in rows.cells):
            numbers.units.update(_rows_by_unit(units))
        warnings = self._read_words(numbers, cells, rows.lines)
        if len(cells) and cells.null_count == len(cells):
            warnings.append(f"{self.place} is empty, so there is no `{self.name}`.")
        marks = {reason: mask for (n, reason), mask in rows.marks.items() if n == self.position}
        marks |= numbers.marks
        if UNSTABLE in marks and (filling := _filling(marks[UNSTABLE])).any():
            marks[UNSTABLE] = marks[UNSTABLE] & ~filling
            warnings.append(
                f"{self.place}: {filling.sum()} readings are used although the balance calls them "
                "unstable, as it does all the while a vessel fills."
            )
        values, used = self._in_si(numbers)
        return Reading(values, marks, warnings + self._contradictions(used))

    def _in_si(self, numbers: Numbers) -> tuple[NDArray[np.float64], list[str]]:
        """The values, and those of the file's own units that were used for them."""
        stated = self.grid.headings[self.position].unit
        stated = known_unit(stated) or stated
        units = [unit for unit in (stated, *numbers.units) if self._converts(unit)]
        usual = units[0] if stated in units or (units and not self.spec.unit) else None
        values = self._conversion(usual).to_si(numbers.values)
        for unit in set(units) & set(numbers.units):
            rows = numbers.units[unit]
            values[rows] = self._conversion(unit).to_si(numbers.values[rows])
        return values, units

    def _converts(self, unit: str) -> bool:
        try:
            return bool(unit) and bool(self.sheet.conversion(self.name, self.spec, unit))
        except UnitError:
            return False

    def _conversion(self, unit: str | None) -> Conversion:
        try:
            return self.sheet.conversion(self.name, self.spec, unit)
        except UnitError as error:
            raise self._without_unit(error) from None

    def _without_unit(self, error: UnitError) -> Refusal:
        heading = self.grid.headings[self.position]
        unit = heading_unit(heading)
        example = unit if self._converts(unit) else self.sheet.channel(self.name).unit
        column = toml_text(heading.name) if heading.name else self.position + 1
        line = f'channels.{self.name} = {{ column = {column}, unit = "{example}" }}'
        return self.source.refusal(str(error), f"State it in the run sheet: {line}", self.place)

    def _contradictions(self, used: list[str]) -> list[str]:
        """The unit in a heading is only a label, so the sheet's holds; a format's own wins."""
        label, declared = heading_unit(self.grid.headings[self.position]), self.spec.unit
        warnings = []
        for unit in used or [label]:
            if not unit or not declared or unit == declared or self._agrees(unit):
                continue
            if self._converts(unit) or (self.name in CHANNELS and len(unit) > 1 and unit != "min"):
                warnings.append(
                    f"{self.place} is in {unit} by the file, but in {declared} by the run sheet; "
                    f"it is read as {unit if used else declared}. Check the unit of `{self.name}`."
                )
        return warnings

    def _agrees(self, unit: str) -> bool:
        if not self._converts(unit):
            return False
        ours, theirs = self._conversion(None), self._conversion(unit)
        # A plain "bar" in a heading says nothing of gauge or absolute.
        same_zero = math.isclose(ours.shift, theirs.shift) or (self.spec.unit or "").startswith(
            unit
        )
        return math.isclose(ours.factor, theirs.factor, rel_tol=1e-6) and same_zero

    def _read_words(
        self, numbers: Numbers, cells: pa.ChunkedArray, lines: NDArray[np.int64]
    ) -> list[str]:
        """Fill in text modes and switches; any other text is missing, and is reported."""
        if numbers.unread is None or not numbers.unread.any():
            return []
        rows = np.flatnonzero(numbers.unread)
        distinct = pc.utf8_trim_whitespace(cells.take(rows)).combine_chunks().dictionary_encode()
        words, which = distinct.dictionary.to_pylist(), distinct.indices.to_numpy()
        numbers.values[rows] = np.array([self._word_value(word) for word in words])[which]
        strange = np.array([not _MISSING.fullmatch(word) for word in words])[which]
        strange &= np.isnan(numbers.values[rows])
        if not strange.any():
            return self._near_misses(words)
        first = int(strange.argmax())
        example = f'"{words[which[first]][:40]}" in line {lines[rows[first]]}'
        numeric = self.name in CHANNELS and self.name != "mode"
        if numeric and strange.sum() > len(lines) / 2 and np.isnan(numbers.values).all():
            raise self.source.refusal(
                f"it holds no numbers, but text such as {example}", _OTHER_COLUMN, self.place
            )
        return [
            f"{self.place}: cells that are no number are missing ({strange.sum()}, as {example})."
        ]

    def _word_value(self, word: str) -> float:
        modes = self.sheet.modes if self.name == "mode" else None
        if modes and (listed := [mode for mode in self.source.words if fold(mode) == fold(word)]):
            return modes.code(listed[0])
        if word.lower() in _SWITCH and (self.name == "mode" or self.name not in CHANNELS):
            return _SWITCH[word.lower()]
        return modes.code(word) if modes and not _MISSING.fullmatch(word) else np.nan

    def _near_misses(self, words: list[str]) -> list[str]:
        listed = [fold(mode) for mode in self.source.words] if self.name == "mode" else []
        found = set(map(fold, words))
        unseen = [mode for mode in listed if mode not in found]
        return [
            f'{self.place}: "{word}" is not in [modes], so it is idle. Is it "{close}"?'
            for word in words[:100]
            if fold(word) not in listed and (close := nearest(word, unseen, cutoff=0.75))
        ]


def _rows_by_unit(cells: pa.ChunkedArray) -> dict[str, NDArray[np.bool_]]:
    texts = cells.cast(pa.string()).fill_null("")
    units = {text: known_unit(text) for text in pc.unique(texts).to_pylist()}
    return {
        unit: pc.is_in(texts, pa.array([text for text in units if units[text] == unit])).to_numpy()
        for unit in sorted(set(units.values()) - {""})
    }


def _filling(unstable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Readings that are unstable for too long, or too often, to be a knock."""
    if unstable.sum() > len(unstable) / 2:
        return unstable
    spell = np.cumsum(~unstable)
    return unstable & (np.bincount(spell, unstable)[spell] > _LONGEST_KNOCK)
