"""The runs themselves."""

from __future__ import annotations

import difflib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from sqlalchemy import Table, delete, insert, select, update

from foulwatch.common.records import Note, now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection, hold_lock
from foulwatch.errors import FoulwatchError

if TYPE_CHECKING:
    from foulwatch.sheet.moments import Timeline
    from foulwatch.sheet.run import RunSheet


class RunRow:
    """What any selection of a run's columns can tell."""

    type: str
    timezone: str

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def is_train(self) -> bool:
        return self.type == "continuous"


@dataclass(frozen=True)
class StoredRun(RunRow):
    """A row of the `run` table. `document` is its sheet as written, with includes merged."""

    id: int
    name: str
    campaign: str
    type: str
    timezone: str
    notes: str
    sheet_path: str
    membrane: str | None
    feed: str | None
    exclusion_reason: str | None
    area: float | None
    document: dict[str, Any]
    data_hash: str
    fitted_hash: str | None
    origin_us: int
    first_us: int
    last_us: int
    start_us: int
    end_us: int
    updated_us: int
    finished: bool
    excluded: bool

    @cached_property
    def sheet(self) -> RunSheet:
        from foulwatch.sheet.run import RunSheet
        from foulwatch.sheet.strict_tables import validated

        return validated(RunSheet, {**self.document, "timezone": self.timezone}, self.name)

    @property
    def timeline(self) -> Timeline:
        return self.sheet.timeline(self.first_us, self.last_us)


def stored_runs(connection: Connection, **equal: Any) -> list[StoredRun]:
    """Runs whose columns have these values, oldest first."""
    statement = select(tables.run).filter_by(**equal)
    rows = connection.execute(statement).mappings()
    runs = [StoredRun(**{"document" if k == "sheet" else k: v for k, v in r.items()}) for r in rows]
    return sorted(runs, key=lambda run: (run.start_us, run.name))


def has_runs(connection: Connection) -> bool:
    return connection.scalar(select(tables.run.c.id).limit(1)) is not None


def find_run(connection: Connection, name: str) -> StoredRun:
    if found := stored_runs(connection, name=name):
        return found[0]
    close = difflib.get_close_matches(name, connection.scalars(select(tables.run.c.name)).all(), 1)
    hint = f'Did you mean "{close[0]}"?' if close else "`foulwatch runs` lists them."
    raise FoulwatchError(f'There is no run named "{name}". {hint}')


def lock_run(connection: Connection, name: str) -> None:
    """Keep other writers of a run waiting, whether or not it is stored yet."""
    hold_lock(connection, f"run {name}")


def save_run(connection: Connection, name: str, **columns: Any) -> StoredRun:
    """Add a run, or change these of its columns."""
    columns["updated_us"] = now_us()
    changed = connection.execute(update(tables.run).filter_by(name=name).values(columns))
    if not changed.rowcount:
        connection.execute(insert(tables.run).values(name=name, excluded=False, **columns))
    return find_run(connection, name)


def replace_rows(
    connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]], **owner: Any
) -> None:
    """Put `rows` in place of those whose columns have the `owner` values. NaN becomes null."""
    connection.execute(delete(table).filter_by(**owner))
    if rows:
        connection.execute(insert(table), [{**without_nan(row), **owner} for row in rows])


def without_nan(row: Mapping[str, Any]) -> dict[str, Any]:
    """With Python's numbers for NumPy's, and None for what is not finite."""
    plain = {key: v.item() if hasattr(v, "item") else v for key, v in row.items()}
    return {key: None if isinstance(v, float) and v - v != 0 else v for key, v in plain.items()}


def replace_notes(connection: Connection, run_id: int, scope: str, notes: Sequence[Note]) -> None:
    rows = [{"kind": note.kind, "message": note.message} for note in dict.fromkeys(notes)]
    replace_rows(connection, tables.note, rows, run_id=run_id, scope=scope)


def warnings_by_scope(connection: Connection, run_id: int) -> dict[str, list[str]]:
    note, found = tables.note.c, defaultdict(list)
    query = select(note.scope, note.message).where(note.run_id == run_id, note.kind == "warning")
    for scope, message in connection.execute(query):
        found[scope].append(message)
    return dict(found)


def replace_conditions(
    connection: Connection, run_id: int, rows: Sequence[Mapping[str, Any]]
) -> None:
    replace_rows(connection, tables.condition, rows, run_id=run_id)
