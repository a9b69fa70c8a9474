"""What every reader gives: named columns, and the cells of those that are asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.ingest.readers.source import Source

BAD_QUALITY = "bad quality"


@dataclass(frozen=True)
class Heading:
    """`unit` is stated by the format itself; `label` is the cell in a row of units."""

    name: str
    unit: str = ""
    label: str = ""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rows:
    """Rows that share a clock: cells by column position, and the line that each came from.

    Cells are text, numbers or timestamps. `marks` are by column position and reason.
    `passed_over` counts the rows that were not asked for. Where lines were lost, `turns` counts
    the readings that the instrument sent before each row.
    """

    cells: Mapping[int, pa.ChunkedArray]
    lines: NDArray[np.int64]
    rejected: list[tuple[int, str]] = field(default_factory=list)
    marks: Mapping[tuple[int, str], NDArray[np.bool_]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    passed_over: int = 0
    turns: NDArray[np.int64] | None = None


@dataclass(frozen=True)
class Grid:
    """An opened log. `load` takes column positions from 0, and gives Rows for each clock.

    `time` and `value` are the columns that the format itself assigns. `sample` holds the first
    rows as text, as evidence of the decimal mark; `decimal` is that mark where the format fixes
    it, and `usual_decimal` the one that needs no evidence with this delimiter. `elapsed` names the
    column that `time` is reckoned from. The columns of a `tagged` log come and go with what was
    logged. `day` is a date that it is known to cover. A workbook may count days `from_1904`.
    """

    headings: Sequence[Heading]
    load: Callable[[Sequence[int]], list[Rows]]
    time: tuple[int, ...] = ()
    value: int | None = None
    sample: Sequence[Sequence[str]] = ()
    decimal: str | None = None
    usual_decimal: str = "."
    elapsed: tuple[str, ...] = ()
    tagged: bool = False
    day: date | None = None
    from_1904: bool = False


Reader = Callable[[Source], Grid]


def text_cells(cells: Sequence[str | None]) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(cells, pa.string())])


def distinct_words(cells: pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts of a column, and which of them each row has."""
    distinct = cells.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return [word.strip() for word in distinct.dictionary.to_pylist()], distinct.indices.to_numpy()


def row_numbers(count: int, first: int = 1) -> NDArray[np.int64]:
    return np.arange(first, first + count, dtype=np.int64)
