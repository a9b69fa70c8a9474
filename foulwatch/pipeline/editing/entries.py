"""Short entries in a stored run's sheet: a cleaning, a replacement, thresholds, a bad stretch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta

from foulwatch.db.database import Connection
from foulwatch.db.measurements import load_phases
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.sheets import check_sheet
from foulwatch.pipeline.editing.edits import Edit, with_own_tables, with_typed
from foulwatch.pipeline.editing.marking import Marking, Stretch, left_out, stretches_of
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


def without_stretch(
    connection: Connection, opened: OpenSheet, start: str, end: str, reason: str
) -> OpenSheet:
    assert opened.run
    run, ends = _sheet_of(opened), (_moment(start), _moment(end))
    timeline = run.timeline(opened.run.first_us, opened.run.last_us)
    start_us = timeline.locate(ends[0])
    stretch = Stretch("idle", start_us, timeline.locate(ends[1], start_us))
    if stretch.length < 0:
        raise FoulwatchError("That stretch ends before it starts.")
    is_train = run.type == "continuous"
    if not is_train and any(type(moment) is date for moment in ends):
        raise FoulwatchError("Give the time of day too, as in 2026-03-14 09:30.")
    table = "exclusion" if is_train else "phase"
    sheet = with_own_tables(opened.sheet, opened.document(), Edit("add", (table,)))
    found = None if is_train else stretches_of(load_phases(connection, opened.run.id))
    return _checked(opened, left_out(sheet, Marking.of(run, timeline), found, stretch, reason))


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
