"""The files that runs come from, and those that could not be stored."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import delete, insert, select, update

from foulwatch.common.records import now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows
from foulwatch.ingest.sources import Source

_COLUMNS = [c.name for c in tables.file.c if c.name not in ("run_id", "details")]
_DETAILS = ("stat", "growing", "companions", "digests", "repeats", "trimmed")


def load_sources(connection: Connection, run_id: int) -> list[Source]:
    statement = select(tables.file).filter_by(run_id=run_id).order_by(tables.file.c.id)
    return [
        Source(**{name: row[name] for name in _COLUMNS}, **row["details"])
        for row in connection.execute(statement).mappings()
    ]


def save_sources(connection: Connection, run_id: int, sources: Sequence[Source]) -> None:
    """Make these the run's files. Only those that differ from what is stored are written."""
    stored = {source.id: source for source in load_sources(connection, run_id)}
    for gone in stored.keys() - {source.id for source in sources}:
        connection.execute(delete(tables.file).filter_by(id=gone))
    for source in sources:
        if source == stored.get(source.id) and source.rejected is None:
            continue
        values = {name: getattr(source, name) for name in _COLUMNS if name != "id"}
        values["details"] = {name: getattr(source, name) for name in _DETAILS}
        file_id = source.id
        if file_id in stored:
            connection.execute(update(tables.file).filter_by(id=file_id).values(values))
        else:
            added = insert(tables.file).values(run_id=run_id, **values)
            file_id = connection.scalar(added.returning(tables.file.c.id))
        if source.rejected is not None:
            rows = [{"line": line, "reason": reason} for line, reason in source.rejected]
            replace_rows(connection, tables.rejected_row, rows, file_id=file_id)


def is_referenced(connection: Connection, sha256: str) -> bool:
    return any(
        connection.scalar(select(table.c.id).filter_by(sha256=sha256).limit(1))
        for table in (tables.file, tables.problem)
    )


@dataclass(frozen=True)
class Problem:
    """A file that is not stored. `data_hash` is of everything that might change that."""

    name: str
    path: str
    status: str
    message: str
    run: str | None = None
    sha256: str | None = None
    data_hash: str | None = None
    sheet_path: str | None = field(default=None, compare=False)  # known once it is stored


def load_problems(connection: Connection, **equal: Any) -> list[Problem]:
    columns = (tables.problem.c[name] for name in Problem.__dataclass_fields__)
    statement = select(*columns).filter_by(**equal).order_by(tables.problem.c.id)
    return [Problem(*row) for row in connection.execute(statement)]


def replace_problems(
    connection: Connection,
    sheet_path: str | None,
    problems: Sequence[Problem],
    workspace: str | None = None,
) -> None:
    """A sheet's problems, or with no sheet the logs that wait in one `workspace`.

    One that persists keeps its date.
    """
    if workspace:  # a list that is nobody's was written before the store was shared
        unclaimed = update(tables.problem).filter_by(sheet_path=None, workspace=None)
        connection.execute(unclaimed.values(workspace=workspace))
    owner = {"sheet_path": sheet_path} | ({"workspace": workspace} if workspace else {})
    if list(problems) == load_problems(connection, **owner):
        return
    stored = connection.execute(select(tables.problem).filter_by(**owner))
    since = {(row.path, row.message): row.seen_us for row in stored}
    rows = [{**vars(p), "seen_us": since.get((p.path, p.message), now_us())} for p in problems]
    replace_rows(connection, tables.problem, rows, **owner)


def sheets_with_problems(connection: Connection) -> Collection[str]:
    path = tables.problem.c.sheet_path
    return connection.scalars(select(path).where(path.is_not(None)).distinct()).all()
