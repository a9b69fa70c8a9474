"""Workbooks: .xlsx, .xlsm, .xlsb, .xls and .ods."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from io import BytesIO

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from foulwatch.ingest.readers.collector import Collector
from foulwatch.ingest.readers.grid import Grid, Rows
from foulwatch.ingest.readers.headings import fold
from foulwatch.ingest.readers.layout import HEAD_ROWS, Layout, find_layout, names_found
from foulwatch.ingest.readers.source import DAMAGE, Source
from foulwatch.sheet.strict_tables import nearest

Cells = Sequence[Sequence[object]]
_BYTES_PER_CELL = 32
_EXTENT = re.compile(rb'<dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')
_SETTING_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    "content.xml": rb'null-date [^>]*date-value="1904',
}
# The record DATEMODE, within the first records of the workbook.
_XLS_1904 = re.compile(rb"\x09\x08\x10\0\0\x06\x05\0.{0,2000}?\x22\0\x02\0\x01\0", re.DOTALL)


def read(source: Source) -> Grid:
    sheets = worksheets(source)
    cells = sheets[_chosen(sheets, source)]
    head = _head(cells, source)
    layout = find_layout(head, source)
    load, sample = partial(_load, cells, layout), head[layout.first_row :]
    return Grid(layout.headings, load, sample=sample, from_1904=_counts_from_1904(source))


def _counts_from_1904(source: Source) -> bool:
    """Whether the workbook has the date system of early Macs, which plain numbers do not show."""
    content = source.content()
    if not content.startswith(b"PK"):
        return bool(_XLS_1904.search(content))
    archive = zipfile.ZipFile(BytesIO(content))
    for name in _SETTING_1904.keys() & archive.namelist():
        with archive.open(name) as part:
            return bool(re.search(_SETTING_1904[name], part.read(1 << 16)))
    return False


def worksheets(source: Source) -> dict[str, Cells]:
    """The sheet that the `[[log]]` names, or else every sheet that is not empty."""
    content = source.content()
    try:
        _check_extent(content, source)
        book = CalamineWorkbook.from_filelike(BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if source.spec.sheet is not None:
            names = [_named(names, source)]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except PasswordError:
        raise source.refusal("it is protected by a password", "Save it without one.") from None
    except (CalamineError, *DAMAGE) as error:
        raise source.refusal(
            f"it is not a workbook that can be read ({error})", "Save it again as .xlsx or CSV."
        ) from None
    if not any(sheets.values()):
        raise source.refusal("it is empty", "Check the file, and `sheet` in its [[log]].")
    return {name: cells for name, cells in sheets.items() if cells}


def _check_extent(content: bytes, source: Source) -> None:
    """One stray cell in a far corner makes a sheet huge in memory."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(BytesIO(content))
    for name in archive.namelist():
        with archive.open(name) as part:
            if name.startswith("xl/worksheets/") and (found := _EXTENT.search(part.read(4096))):
                width = sum((letter - 64) * 26**n for n, letter in enumerate(found[1][::-1]))
                source.check_unpacked(width * int(found[2]) * _BYTES_PER_CELL)


def _named(names: list[str], source: Source) -> str:
    wanted = source.spec.sheet
    for position, name in enumerate(names, 1):
        if wanted == position or (isinstance(wanted, str) and fold(wanted) == fold(name)):
            return name
    close = nearest(str(wanted), names)
    hint = f'Did you mean "{close}"? ' if close else ""
    raise source.refusal(f'it has no sheet "{wanted}"', f"{hint}Its sheets are {', '.join(names)}.")


def _chosen(sheets: dict[str, Cells], source: Source) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    found = {
        name: max(names_found(row, source.names) for row in _head(cells, source))
        for name, cells in sheets.items()
    }
    best = [name for name in found if found[name] == max(found.values())]
    if len(best) > 1:
        raise source.refusal(
            f"it is not clear which sheet to read: {', '.join(best)}",
            f'Add sheet = "{best[0]}", or another of them, to its [[log]].',
        )
    return best[0]


def _head(cells: Cells, source: Source) -> list[list[str]]:
    source.check_width(len(cells[0]))
    return [list(map(_text, row)) for row in cells[: HEAD_ROWS + (source.spec.header or 0)]]


def _load(cells: Cells, layout: Layout, wanted: Sequence[int]) -> list[Rows]:
    collector = Collector(layout, wanted)
    rows = (list(map(_text, row)) for row in cells[layout.first_row :])
    collector.add_rows(enumerate(rows, layout.first_row + 1))
    return [collector.rows()]


def _text(cell: object) -> str:
    """A cell as text that reads only one way."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # not 1.234
    if isinstance(cell, date) and cell.year in (
        1899,
        1900,
        1904,
    ):  # a time of day that ran past midnight
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = moment - (datetime(1904, 1, 1) if cell.year == 1904 else datetime(1899, 12, 31))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
