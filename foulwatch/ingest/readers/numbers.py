"""From cells to numbers: decimal marks, thousands separators, limits and missing values."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.ingest.readers.grid import Grid
from foulwatch.ingest.readers.headings import known_unit, place_of
from foulwatch.ingest.readers.source import Source
from foulwatch.ingest.readers.weighings import LONGEST_LINE, OVERLOAD, WEIGHT_UNITS, read_weighing

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SHOWS_DECIMAL = (
    r"\d?X(\d{1,2}|\d{4,})(\D|$)|(^|[^\d.,])(0|\d{4,})?X\d|Y\d{3}X\d|\dY\d{3}Y|X\d+[eE]"
)
_CELL = re.compile(
    r"""=?["']?\s*(?P<limit>[<>≤≥]=?)?\s*(?P<sign>[-+(]?)\s*"""
    r"(?P<digits>\d+(?:[.,' ]\d+)*[.,]?|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    r"""(?P<after>[-)]?)\s*(?P<unit>[^"']*)["']?"""
)
_ORDINARY = str.maketrans("−–’\u00a0\u202f\u2009０１２３４５６７８９．", "--'   0123456789.")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:(?:[.,' ]\d{3})+|(?:,\d\d)+,\d{3})|\d*")
_OVERLOAD = 9e37  # what SCPI instruments send for a reading out of range
_LIMITS = {"<": "below detection limit", "≤": "below detection limit"}


@dataclass(frozen=True)
class Numbers:
    """`units` are those written in the cells, and `unread` the cells that held no number."""

    values: NDArray[np.float64]
    marks: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    units: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    unread: NDArray[np.bool_] | None = None


def read_numbers(cells: pa.ChunkedArray, position: int, grid: Grid, source: Source) -> Numbers:
    if not pa.types.is_string(cells.type):
        return _finite(Numbers(floats(cells)))
    first = set(cells[:100].drop_null().to_pylist())
    shown = list(_shown_in(first))
    decimal = source.spec.decimal or grid.decimal or (shown[0] if len(shown) == 1 else None)
    with suppress(pa.ArrowInvalid):
        if decimal == ".":
            return _finite(Numbers(floats(cells)))
        if all(map(str.isdigit, first)):
            return Numbers(floats(cells.cast(pa.int64())))
    return _finite(read_mixed(cells, decimal or _find_decimal(cells, position, grid, source)))


def floats(cells: pa.ChunkedArray) -> NDArray[np.float64]:
    """Raises ArrowInvalid unless every cell is a plain number or null."""
    numbers = pc.cast(cells, pa.float64(), safe=False).to_numpy()
    return np.require(numbers, requirements="W")


def _finite(numbers: Numbers) -> Numbers:
    if (huge := np.abs(numbers.values) >= _OVERLOAD).any():
        infinite = np.isinf(numbers.values)
        numbers.values[infinite] = np.nan
        numbers.marks[OVERLOAD] = (huge & ~infinite) | numbers.marks.get(OVERLOAD, False)
    return numbers


def _pattern(mark: str) -> str:
    other = "," if mark == "." else "."
    return _SHOWS_DECIMAL.replace("X", f"[{mark}]").replace("Y", f"[{other}]")


def _shown_in(cells: Iterable[str]) -> Counter[str]:
    """How many cells can be read only with each decimal mark."""
    numbers = [cell for cell in map(str.strip, cells) if re.fullmatch(r"[-+\d.,eE' ]+", cell)]
    return Counter(
        mark
        for cell in numbers
        for mark in ".,"
        if cell.count(mark) < 2 and re.search(_pattern(mark), cell)
    )


def _find_decimal(cells: pa.ChunkedArray, position: int, grid: Grid, source: Source) -> str:
    """The column's own cells decide, then the other columns, then the delimiter."""
    cells = pc.utf8_trim_whitespace(pc.unique(cells))
    own = Counter({m: _count(cells, _pattern(m)) - _count(cells, rf"\{m}.*\{m}") for m in ".,"})
    undecided = cells.filter(pc.match_substring_regex(cells, _EITHER_WAY[1:-1] + r"(\D|$)"))
    if not len(undecided):
        return own.most_common(1)[0][0]
    for shown in (+own, _shown_in(cell for row in grid.sample[:100] for cell in row)):
        if shown:
            mark, count = shown.most_common(1)[0]
            if count >= 0.9 * shown.total():
                return mark
            break
    else:
        mark = "," if "," in undecided[0].as_py() else "."
        # 998 beside 1.002 is what a thousands separator looks like.
        crossing = _count(cells, r"^[-+]?\d{3}$") and _count(undecided, r"^[-+]?\d[.,]")
        if mark == grid.usual_decimal and not crossing:
            return mark
    example = undecided[0].as_py()
    raise source.refusal(
        f'"{example}" reads as {example.replace(",", ".")} or as {re.sub("[.,]", "", example)}',
        'Add decimal = "." or decimal = "," to its [[log]].',
        place_of(grid.headings, position),
    )


def _count(cells: pa.ChunkedArray, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def read_mixed(cells: pa.ChunkedArray, decimal: str) -> Numbers:
    """Each distinct cell is read once: the plain numbers together, the others one by one."""
    distinct = cells.fill_null("").combine_chunks().dictionary_encode()
    texts, which = pc.utf8_trim_whitespace(distinct.dictionary), distinct.indices.to_numpy()
    plain = pc.match_substring_regex(texts, _PLAIN.replace(r"\.", f"[{decimal}]"))
    pointed = pc.replace_substring(pc.if_else(plain, texts, None), decimal, ".")
    values = floats(pa.chunked_array([pointed]))
    others = np.flatnonzero(np.isnan(values) & (pc.binary_length(texts).to_numpy() > 0))
    read = [_read_cell(text, decimal) for text in texts.take(others).to_pylist()]
    values[others] = [value for value, _, _ in read]

    def where(chosen: list[bool]) -> NDArray[np.bool_]:
        mask = np.zeros(len(values), bool)
        mask[others] = chosen
        return mask[which]

    marks = {m: where([m == r[1] for r in read]) for m in sorted({r[1] for r in read} - {""})}
    units = {u: where([u == r[2] for r in read]) for u in sorted({r[2] for r in read} - {""})}
    return Numbers(values[which], marks, units, where([np.isnan(r[0]) and not r[1] for r in read]))


def _read_cell(text: str, decimal: str) -> tuple[float, str, str]:
    """A cell's value, the reason to doubt it, and its unit."""
    found = _CELL.fullmatch(text[:LONGEST_LINE].translate(_ORDINARY))
    unit = known_unit(found["unit"]) if found and found["unit"] else ""
    if (
        not found
        or (found["unit"] and not unit)
        or (found["sign"] == "(") != (found["after"] == ")")
    ):
        weighing = read_weighing(text)
        if (
            weighing
            and not weighing.is_strange
            and (weighing.unit or weighing.state or weighing.doubt)
        ):
            return weighing.value, weighing.doubt, WEIGHT_UNITS.get(weighing.unit, weighing.unit)
        return np.nan, "", ""
    whole, _, fraction = found["digits"].partition(decimal)
    if not _GROUPED.fullmatch(whole):
        # No thousands separator stands so: this one cell has the other decimal mark.
        whole, _, fraction = found["digits"].partition("," if decimal == "." else ".")
    if not _GROUPED.fullmatch(whole) or not re.fullmatch(r"\d*", fraction):
        return np.nan, "", ""
    value = float(f"{re.sub('[^0-9]', '', whole) or 0}.{fraction}{found['exponent'] or ''}")
    limit = found["limit"] and _LIMITS.get(found["limit"][0], "above measuring range")
    return -value if found["sign"] == "-" or found["after"] else value, limit or "", unit
