"""From a column's cells to a channel in SI, with what casts doubt on it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.channels import CHANNELS, CUMULATIVE
from foulwatch.errors import Refusal
from foulwatch.ingest.logs import NO_READING
from foulwatch.ingest.readers.grid import BAD_QUALITY, Grid, Rows, distinct_words
from foulwatch.ingest.readers.headings import (
    find_column,
    fold,
    heading_unit,
    known_unit,
    place_of,
    toml_text,
)
from foulwatch.ingest.readers.numbers import Numbers, read_numbers
from foulwatch.ingest.readers.quality import bad_quality, quality_column_of
from foulwatch.ingest.readers.sentinels import stated_sentinels, usual_sentinels
from foulwatch.ingest.readers.source import Source
from foulwatch.ingest.readers.weighings import UNSTABLE, WEIGHT_UNITS
from foulwatch.sheet.log import ChannelSpec, LogSpec
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import nearest
from foulwatch.units import Conversion, UnitError

_MISSING = re.compile(
    r"(?i)\W*|#.*|n\.?/?[adv]\.?|nan|-?inf|null|none|nil|missing|error|err|fault|over|under"
    r"|bad.*|.*time ?out|no data|(comm|calc) fail.*|not connect.*|shutdown|scan off|intf shut"
    r"|pt created|configure|(over|under) ?range|out of serv.*"
)
_NOTHING_NEW = ("", "null", "\\n", "nan", "na", "none", "-")
_SPARSE = 0.1  # of a column's cells; with fewer empty, each is a lost reading
_ABSENT = -1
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
    log: LogSpec
    position: int
    grid: Grid
    source: Source
    sheet: RunSheet

    @property
    def spec(self) -> ChannelSpec:
        return self.log.channels[self.name]

    @property
    def place(self) -> str:
        return place_of(self.grid.headings, self.position)

    @property
    def positions(self) -> list[int]:
        """Its own column, and those that give each row's unit and quality."""
        return [n for n in (self.position, self._unit_column, self._quality_column) if n >= 0]

    @cached_property
    def _unit_column(self) -> int:
        following = self.grid.headings[self.position + 1 : self.position + 2]
        beside = following and fold(following[0].name) in _UNIT_COLUMNS and not self.grid.tagged
        return self.position + 1 if beside else _ABSENT

    @cached_property
    def _quality_column(self) -> int:
        if self.grid.tagged:  # its reader has applied the quality already
            return _ABSENT
        if self.spec.quality:
            return find_column(self.spec.quality, self.grid.headings, self.source)
        return quality_column_of(self.position, self.grid.headings) or _ABSENT

    @property
    def _is_weight(self) -> bool:
        return self.name == "permeate_mass"

    def read(self, rows: Rows) -> Reading:
        cells = rows.cells[self.position]
        if pa.types.is_temporal(cells.type):
            raise self.source.refusal("it holds times, not readings", _OTHER_COLUMN, self.place)
        numbers = read_numbers(cells, self.position, self.grid, self.source)
        if self._unit_column in rows.cells:
            numbers.units.update(_rows_by_unit(rows.cells[self._unit_column], self._is_weight))
        warnings = self._read_words(numbers, cells, rows.lines)
        if len(cells) and cells.null_count == len(cells):
            warnings.append(f"{self.place} is empty, so there is no `{self.name}`.")
        marks = {reason: mask for (n, reason), mask in rows.marks.items() if n == self.position}
        marks |= {**numbers.marks, NO_READING: self._no_reading(numbers, cells)}
        if self._quality_column in rows.cells:
            bad, said = self._bad_quality(rows.cells[self._quality_column])
            marks[BAD_QUALITY] = bad | marks.get(BAD_QUALITY, False)
            warnings += said
        if BAD_QUALITY in marks:  # an empty row that marks a lost connection shows no dead sensor
            marks[NO_READING] = marks[NO_READING] & ~(marks[BAD_QUALITY] & np.isnan(numbers.values))
        if UNSTABLE in marks and (filling := _filling(marks[UNSTABLE])).any():
            marks[UNSTABLE] = marks[UNSTABLE] & ~filling
            warnings.append(
                f"{self.place}: {filling.sum()} readings are used although the balance calls them "
                "unstable, as it does all the while a vessel fills."
            )
        values, used = self._in_si(numbers)
        return Reading(values, marks, warnings + self._contradictions(used))

    def _no_reading(self, numbers: Numbers, cells: pa.ChunkedArray) -> NDArray[np.bool_]:
        """Sentinels, and in a log written on change the empty cells that end a value."""
        found = stated_sentinels(numbers.values, self.log.missing)
        if self.name != "mode":
            found |= usual_sentinels(numbers.values, self.name in CUMULATIVE)
        if self.log.hold and (empty := np.isnan(numbers.values)).any():
            # Where a row is written for each change of any tag, the others' cells stay empty.
            if not self.grid.tagged and len(self.log.channels) > 1 and empty.mean() > _SPARSE:
                words, which = distinct_words(cells)
                empty &= np.array([word.lower() not in _NOTHING_NEW for word in words])[which]
            found |= empty
        return found

    def _bad_quality(self, cells: pa.ChunkedArray) -> tuple[NDArray[np.bool_], list[str]]:
        """A status column that the sheet does not name is only warned of."""
        heading = self.grid.headings[self._quality_column].name
        bad, warnings = bad_quality(cells, heading, self.log.good)
        if self.spec.quality:
            return bad, warnings
        warning = (
            f'{self.place}: column "{heading}" seems to call some of its readings bad. To leave '
            f"them out, add quality = {toml_text(heading)} to channels.{self.name}."
        )
        return np.zeros_like(bad), [warning] if bad.any() else []

    def _in_si(self, numbers: Numbers) -> tuple[NDArray[np.float64], list[str]]:
        """The values, and those of the file's own units that were used for them."""
        stated = self.grid.headings[self.position].unit
        stated = known_unit(stated) or stated
        units = [unit for unit in (stated, *numbers.units) if self._converts(unit)]
        if self._is_weight and (unknown := sorted(numbers.units.keys() - units)):
            raise self.source.refusal(
                f'"{unknown[0]}" is not a unit of mass that foulwatch knows',
                "Set the balance to grams, or check which column the run sheet names.",
                self.place,
            )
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


def _rows_by_unit(cells: pa.ChunkedArray, is_weight: bool) -> dict[str, NDArray[np.bool_]]:
    """A balance's unit is kept even if it is unknown, so that it is not taken for grams."""
    words, which = distinct_words(cells)
    units = [known_unit(word) for word in words]
    if is_weight:
        spelled = (WEIGHT_UNITS.get(w.lower(), w if w.isalpha() else "") for w in words)
        others = ["" if _MISSING.fullmatch(word) else word for word in spelled]
        units = [unit or other for unit, other in zip(units, others, strict=True)]
    return {
        unit: np.array([unit == other for other in units])[which]
        for unit in sorted(set(units) - {""})
    }


def _filling(unstable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Readings that are unstable for over `_LONGEST_KNOCK`, or mostly, and so are no knock."""
    if unstable.sum() > len(unstable) / 2:
        return unstable
    spell = np.cumsum(~unstable)
    return unstable & (np.bincount(spell, unstable)[spell] > _LONGEST_KNOCK)
