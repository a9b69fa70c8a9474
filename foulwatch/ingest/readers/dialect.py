"""The delimiter of a text file, and splitting lines by it."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from foulwatch.ingest.readers.layout import NUMBER, STAMP, is_value, names_found
from foulwatch.ingest.readers.source import Source

_DELIMITERS = "\t;|, "
_DECLARED = re.compile(r'(?i)"?sep=(.)"?[,;\t]*')
_LONGEST_CELL_LINES = 50
_CLOCK = r"\d+:\d\d\S*(?: [AaPp][Mm]\b)?"
_WORD = r'"[^"]*"|\S+(?: [\[(][^\])]*[\])](?!\S))?'
_APART = re.compile(rf"{_CLOCK}|{_WORD}")
_TOGETHER = re.compile(rf"(?:\d+[-/.]\w+[-/.]\d+ +)?{_CLOCK}|{_WORD}")


@dataclass(frozen=True)
class Dialect:
    """With spaces as the delimiter, `whole_stamps` keeps a date and its time in one cell, and
    `names` are those of the sheet's columns that hold a space themselves."""

    delimiter: str
    whole_stamps: bool = False
    names: tuple[str, ...] = ()

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            return self._split_at_spaces(line)
        if '"' not in line:
            return line.split(self.delimiter)
        cells = self._unquoted(line)
        if cells and len(cells) == 1 and self.delimiter in cells[0]:
            return self._unquoted(cells[0]) or cells  # a spreadsheet quoted the whole line
        return cells or [cell.strip(' "') for cell in line.split(self.delimiter)]

    def records(self, lines: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row with the index of its first line: a quoted cell may hold line breaks."""
        following = 0
        for index, line in enumerate(lines):
            if index >= following:
                following = index + (self._span(lines, index) if line.count('"') % 2 else 1)
                yield index, self.split("\n".join(lines[index:following]))

    def _span(self, lines: Sequence[str], start: int) -> int:
        """A stray quote must not swallow the rows that follow it."""
        for end in range(start + 1, min(start + _LONGEST_CELL_LINES, len(lines))):
            first, delimiter, _ = lines[end].partition(self.delimiter)
            if delimiter and is_value(first):
                break
            if lines[end].count('"') % 2:
                return end - start + 1 if self._unquoted("\n".join(lines[start : end + 1])) else 1
        return 1

    def _unquoted(self, text: str) -> list[str] | None:
        reader = csv.reader([text], delimiter=self.delimiter, skipinitialspace=True, strict=True)
        try:
            return next(reader)
        except csv.Error:
            return None

    def _split_at_spaces(self, line: str) -> list[str]:
        line = line.lstrip("# ")
        for name in self.names:
            line = re.sub(rf"(?i)(?<!\S){re.escape(name)}(?!\S)", r'"\g<0>"', line)
        if re.search(r"\S  +\S.*\S  +\S|[^\W\d] [^\W\d].*  \S", line) and not re.search(
            r"(?<!\S)[-+]?\d", line
        ):
            return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
        cells = (_TOGETHER if self.whole_stamps else _APART).findall(line)
        return [cell.strip('"') for cell in cells] or [""]


def find_dialect(lines: Sequence[str], source: Source) -> Dialect:
    declared = _DECLARED.fullmatch(lines[0].strip(" ")) if lines else None
    stated = source.spec.delimiter or (declared[1] if declared else "")
    if not stated and _is_one_column(lines, source):
        return Dialect(";" if any("," in line for line in lines[-20:]) else ",")
    spaced = tuple(sorted((name for name in source.names if " " in name), key=len, reverse=True))
    candidates = [
        Dialect(delimiter, whole, spaced)
        for delimiter in stated or _DELIMITERS
        for whole in ((False, True) if delimiter == " " else (False,))
        if stated or any(delimiter in line for line in lines)
    ]
    if len(candidates) < 2:
        return candidates[0] if candidates else Dialect(",")
    fitness: dict[Dialect, tuple[float, ...]] = {}
    # Spaces come last, are slow to try, and cannot beat a clean split that finds every name.
    clear = (names_found(source.names, source.names), True, True)
    for dialect in candidates:
        if dialect.delimiter != " " or max(fitness.values(), default=()) < clear:
            fitness[dialect] = _fitness(dialect, lines, source.names)
    return max(fitness, key=fitness.__getitem__)


def _is_one_column(lines: Sequence[str], source: Source) -> bool:
    """Where one column is all that is asked for, "1,5" is a number and not two."""
    if source.time or len(source.channels) != 1:
        return False
    alone = source.channels == (1,) and not any(re.search(r",\s*[^\d\s]", line) for line in lines)
    named = alone or any(names_found([line], source.names) for line in lines)
    return named and not any(
        re.search(r"\d(?:[;\t|]|\s+-?\d|,.*,|,.*[.])", line) for line in lines[-20:]
    )


def _fitness(dialect: Dialect, lines: Sequence[str], names: Sequence[str]) -> tuple[float, ...]:
    """Best is the delimiter that finds the sheet's names, then the one that leaves clean cells."""
    rows = [dialect.split(line) for line in (*lines[:40], *lines[40:][-20:]) if line.strip()]
    data = [row for row in rows if len(row) > 1 and any(map(is_value, row))]
    if not data:
        return (max((names_found(row, names) for row in rows), default=0), 0)
    width, even = Counter(map(len, data)).most_common(1)[0]
    clean = sum(not any(_is_several(cell, dialect.delimiter) for cell in row) for row in data)
    headed = any(len(row) == width and not any(map(is_value, row)) for row in rows)
    found = max(names_found(row, names) for row in rows)
    usable = clean >= len(rows) / 4
    return (found if usable else 0, usable, dialect.delimiter != " " and clean > len(data) / 2,
            headed, round(clean / len(rows), 1), round(even / len(rows), 1))  # fmt: skip


def _is_several(cell: str, delimiter: str) -> bool:
    """Whether a cell is really several values, as when the delimiter is wrong."""
    if any(other in cell for other in _DELIMITERS[:3] if other != delimiter):
        return True
    cell = cell.strip()[:200]
    if delimiter == "," and re.fullmatch(r"\d+\s+-?\d+", cell):
        return True  # the middle of "0,5 100,5"
    if STAMP.match(cell):
        return bool(re.search(r":\d\d(?:[.,]\d+)?(?:,.*[,.]|\s+-?\d+[.,]\d|\s+-?\d+\s+-?\d)", cell))
    if NUMBER.fullmatch(cell):
        return bool(re.search(r"\d\s+(?!\d{3}\b)\d|\.\d+,\d+\.|,\d{1,2},", cell))
    return bool(re.match(r"[-+]?[\d.]+(?:[, ]\s*[-+]?\d|,$)", cell))
