"""Refusing a log in which the rows of several trains would be read as one."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from foulwatch.ingest.logs import LogTable
from foulwatch.ingest.readers.formats import open_table
from foulwatch.ingest.readers.grid import Heading, distinct_words
from foulwatch.ingest.readers.headings import toml_text
from foulwatch.ingest.readers.layout import is_value
from foulwatch.ingest.readers.opened import OpenedLog

_EQUIPMENT = re.compile(
    r"(?i)(ro|uf|mf|nf)?[\W_]*(train|skid|rack|line|unit|module|cell|vessel|stage|plant|site|rig"
    r"|device|asset|host|station|membrane|anlage|stra(ss|ß)e)[\W_]*(id|name|no|nr|number)?\W*"
)
_JUDGED_ROWS = 1000
_FEWEST_ROWS = 8
_MOST_SERIES = 30
_SHARED_TIMES = 0.2  # of the rows
_ZIGZAG = 3.0
_TAKING_TURNS = 0.45  # two trains that share each time, in either order, give a half


def refuse_mixed_series(log: OpenedLog, table: LogTable, lines: NDArray[np.int64]) -> None:
    """Raise a Refusal that names the column which tells the series apart, if there is one.

    Such a column has 2 to `_MOST_SERIES` values. In time order it changes in `_TAKING_TURNS` of
    the rows, and the rows of one value hardly share a time. It is headed like equipment. Where
    `_SHARED_TIMES` of the rows share a time, any text will do, and so will whole numbers with
    which the readings zigzag.
    """
    if len(lines) < _FEWEST_ROWS or log.grid.value is not None or not log.time_positions:
        return
    middle = max(len(lines) - _JUDGED_ROWS, 0) // 2
    rows = np.argsort(table.time_us, kind="stable")[middle : middle + _JUDGED_ROWS]
    time_us = table.time_us[rows]
    shared = np.mean(np.diff(time_us) == 0)
    if shared < _SHARED_TIMES and not any(map(_names_equipment, log.grid.headings)):
        return
    found = []
    for position, heading, words, which in _spare_columns(log, lines[rows]):
        order = np.argsort(which, kind="stable")
        apart = np.mean(np.diff(time_us[order]) == 0) <= shared / 10
        is_text = not any(map(is_value, words))
        counted = all(map(str.isdigit, words)) and _zigzag(table, rows, rows[order])
        telling = _names_equipment(heading) or (shared >= _SHARED_TIMES and (is_text or counted))
        if apart and telling and np.mean(np.diff(which) != 0) >= _TAKING_TURNS:
            rank = (not _names_equipment(heading), not is_text, len(words), position)
            found.append((rank, heading.name, sorted(words)))
    if found:
        _, name, words = min(found)
        key = name if name.isascii() and name.isidentifier() else toml_text(name)
        raise log.source.refusal(
            f"the rows of {len(words)} series are mixed: {', '.join(words[:8])}",
            f"Choose one in its [[log]], as in where = {{ {key} = {toml_text(words[0])} }}.",
            f'column "{name}"',
        )


def _names_equipment(heading: Heading) -> bool:
    return bool(_EQUIPMENT.fullmatch(heading.name or heading.label))


def _spare_columns(
    log: OpenedLog, lines: NDArray[np.int64]
) -> Iterator[tuple[int, Heading, list[str], NDArray[np.int32]]]:
    """The columns that the sheet does not use and that have few values in these lines."""
    grid = open_table(log.source)
    used = {*log.time_positions, *(n for channel in log.channels for n in channel.positions[:1])}
    spare = [n for n, heading in enumerate(grid.headings) if heading.name and n not in used]
    whole = next(iter(grid.load(spare)), None) if spare else None
    if whole is None or not np.isin(lines, whole.lines).all():
        return
    for position, cells in whole.cells.items():
        words, which = distinct_words(cells.take(np.searchsorted(whole.lines, lines)))
        if 2 <= len(words) <= min(_MOST_SERIES, len(lines) // 3) and "" not in words:
            yield position, grid.headings[position], words, which


def _zigzag(table: LogTable, in_time: NDArray[np.intp], by_series: NDArray[np.intp]) -> bool:
    """Whether some channel runs `_ZIGZAG` times smoother series by series than in time order."""
    for values in table.values.values():
        mixed, apart = (np.nansum(np.abs(np.diff(values[rows]))) for rows in (in_time, by_series))
        if mixed > _ZIGZAG * apart:
            return True
    return False
