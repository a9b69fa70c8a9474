"""Rows as CSV, JSON, Excel or Parquet. Users' text never becomes a formula."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime
from typing import Any

from foulwatch.db.results import Rows
from foulwatch.errors import FoulwatchError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_EXCEL_ROWS = 1_048_575
_WIDEST = 60  # characters in a column of a workbook


def plain_value(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, str | int | list | dict) else str(value)


def to_json(rows: Rows) -> bytes:
    names = distinct_names(rows)
    lines = (
        json.dumps(dict(zip(names, map(plain_value, row), strict=True)), ensure_ascii=False)
        for row in rows.rows
    )
    return ("[" + ",\n ".join(lines) + "]\n").encode()


def to_csv(rows: Rows) -> bytes:
    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        return (
            f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else plain_value(value)
        )

    text = io.StringIO()
    csv.writer(text).writerows([cell(v) for v in row] for row in (rows.columns, *rows.rows))
    return text.getvalue().encode()


def to_xlsx(rows: Rows) -> bytes:
    return to_workbook({"foulwatch": rows})


def to_workbook(sheets: Mapping[str, Rows]) -> bytes:
    """A sheet for each table, with its headings in bold and held in view."""
    from openpyxl import Workbook

    if any(len(rows.rows) > _EXCEL_ROWS for rows in sheets.values()):
        raise FoulwatchError(f"Excel holds {_EXCEL_ROWS:,} rows at most. Use .csv or .parquet.")
    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        _fill(book.create_sheet(name), rows)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, rows: Rows) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    for place, column in enumerate(zip(rows.columns, *rows.rows[:100], strict=True), 1):
        longest = max(12 if isinstance(value, float) else len(str(value)) for value in column)
        sheet.column_dimensions[get_column_letter(place)].width = min(longest, _WIDEST) + 2

    def cell(value: Any) -> Any:
        if isinstance(value, datetime):  # Excel knows no zones
            return value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value
        if isinstance(value, date) or not isinstance(
            value := plain_value(value), str | list | dict
        ):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"
        return text

    headings = [cell(name) for name in rows.columns]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in rows.rows:
        sheet.append([cell(value) for value in row])


def to_parquet(rows: Rows) -> bytes:
    frame = Rows(distinct_names(rows), rows.rows).frame()
    for name, column in frame.select_dtypes(object, exclude="str").items():
        if len({type(value) for value in column.dropna()}) > 1:  # SQLite allows that
            frame[name] = column.map(str, na_action="ignore")
    return bytes(frame.to_parquet(index=False))


def distinct_names(rows: Rows) -> list[str]:
    """A join may give two columns one name; as keys, the second would replace the first."""
    names: list[str] = []
    for name in rows.columns:
        numbered = (f"{name}_{n}" for n in range(2, len(rows.columns) + 2))
        names.append(name if name not in names else next(n for n in numbered if n not in names))
    return names


WRITERS: dict[str, Callable[[Rows], bytes]] = {
    "csv": to_csv,
    "json": to_json,
    "xlsx": to_xlsx,
    "parquet": to_parquet,
}
