"""The history of a run: who changed what, and when."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from sqlalchemy import insert, select, update

from foulwatch.common.records import now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection

Subject = Literal["sheet", "logs", "exclusion", "alert"]


@dataclass(frozen=True)
class Change:
    """`before` and `after` are what undoing needs: the hashes of two archived sheets, the names of
    added logs, two reasons for exclusion, or an alert's number. `who` may not be known."""

    subject: Subject
    what: str
    who: str | None
    before: str | None = None
    after: str | None = None
    state: Literal["stands", "undone", "undoing"] = "stands"
    time_us: int = field(default_factory=now_us)
    id: int | None = None


def load_changes(connection: Connection, run: str) -> list[Change]:
    """The newest first."""
    table = tables.change
    columns = (table.c[name] for name in Change.__dataclass_fields__)
    statement = select(*columns).filter_by(run=run).order_by(table.c.id.desc())
    return [Change(*row) for row in connection.execute(statement)]


def record_change(connection: Connection, run: str, change: Change) -> None:
    """A saved sheet is seen twice, by its author and by the pass that stores it, in either order.
    It is recorded once, as its author tells it."""
    values = {name: value for name, value in vars(change).items() if name != "id"}
    sheets = (c for c in load_changes(connection, run) if c.subject == change.subject == "sheet")
    latest = next(sheets, None)
    if latest is None or change.after is None or latest.after != change.after:
        connection.execute(insert(tables.change).values(run=run, **values))
    elif change.who and not latest.who:
        connection.execute(update(tables.change).filter_by(id=latest.id).values(values))


def mark_undone(connection: Connection, change: Change) -> None:
    connection.execute(update(tables.change).filter_by(id=change.id).values(state="undone"))
