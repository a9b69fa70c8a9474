"""Short entries in a stored run's sheet: a cleaning, a replacement, thresholds, a bad stretch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta

from foulwatch.errors import FoulwatchError
from foulwatch.ingest.sheets import check_sheet
from foulwatch.pipeline.editing.edits import Edit, with_own_tables, with_typed
from foulwatch.pipeline.editing.open_sheets import OpenSheet
from foulwatch.sheet.editing import SheetText, tables_at
from foulwatch.sheet.moments import parse_moment
from foulwatch.sheet.run import RunSheet


def with_event(opened: OpenSheet, name: str, day: str, entry: Mapping[str, object]) -> OpenSheet:
    """A `[[cleaning]]` or `[[replacement]]`. One that is listed for that day is changed."""
    if not isinstance(at := _moment(day), date):
        raise FoulwatchError(f'"{day}" is not a day. Write it as 2026-03-14.')
    document = opened.document()
    sheet = with_own_tables(opened.sheet, document, Edit("add", (name,)))
    given = {key: value for key, value in entry.items() if value != ""}
    days = [str(table.get("at"))[:10] for table in tables_at(document, name)]
    if str(at)[:10] not in days:
        return _checked(opened, sheet.with_table(name, {"at": at, **given}))
    for key, value in {"happened": None, **given}.items():
        sheet = sheet.with_value((name, days.index(str(at)[:10]), key), value)
    return _checked(opened, sheet)


def with_values(opened: OpenSheet, edits: Sequence[Edit]) -> OpenSheet:
    sheet, document = opened.sheet, opened.document()
    for edit in edits:
        sheet = with_typed(sheet, document, edit)
    return _checked(opened, sheet)


def without_stretch(opened: OpenSheet, start: str, end: str, reason: str) -> OpenSheet:
    assert opened.run
    ends = {"from": start, "to": end}
    table = {
        key: at if isinstance(at := _moment(text), date) else text for key, text in ends.items()
    }
    sheet = with_own_tables(opened.sheet, opened.document(), Edit("add", ("exclusion",)))
    changed = opened.saying(sheet.with_table("exclusion", {**table, "reason": reason}).text)
    run = _sheet_of(changed)
    first_us, last_us = opened.run.first_us, opened.run.last_us
    start_us, end_us = run.exclusion[-1].span(run.timeline(first_us, last_us))
    if max(start_us, first_us) > min(end_us, last_us):
        raise FoulwatchError("Nothing was logged in that stretch. Check its times.")
    return changed


def _moment(text: str) -> date | time | timedelta:
    try:
        return parse_moment(text)
    except ValueError as error:
        raise FoulwatchError(str(error).replace("\n", ". ")) from None


def _sheet_of(opened: OpenSheet) -> RunSheet:
    assert opened.run
    return check_sheet(opened.document(), opened.path.name, opened.run.timezone)


def _checked(opened: OpenSheet, sheet: SheetText) -> OpenSheet:
    _sheet_of(changed := opened.saying(sheet.text))
    return changed
