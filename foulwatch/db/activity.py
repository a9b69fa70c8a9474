"""When each kind of pass last ran, and how it went."""

from __future__ import annotations

from dataclasses import dataclass

from sqlalchemy import select

from foulwatch.common.records import now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows


@dataclass(frozen=True)
class Activity:
    kind: str
    start_us: int
    end_us: int
    succeeded_us: int | None
    ok: bool
    message: str


def latest_activity(connection: Connection) -> dict[str, Activity]:
    return {row.kind: Activity(*row) for row in connection.execute(select(tables.activity))}


def record_activity(
    connection: Connection, kind: str, start_us: int, ok: bool, message: str
) -> None:
    before, now = latest_activity(connection).get(kind), now_us()
    succeeded_us = now if ok else before.succeeded_us if before else None
    done = Activity(kind, start_us, now, succeeded_us, ok, message)
    replace_rows(connection, tables.activity, [vars(done)], kind=kind)


def changed_since_good_ingest(connection: Connection) -> list[str]:
    """The runs that were stored or excluded since. What did that may have been cut short."""
    last, run = latest_activity(connection).get("ingest"), tables.run.c
    since_us = (last and last.succeeded_us) or 0
    return list(connection.scalars(select(run.name).where(run.updated_us > since_us)))


def stored_state(connection: Connection) -> list[list[str]]:
    """Rows that change whenever a refit or a page would. They are quick to read."""
    run = tables.run.c
    statements = (
        select(run.name, run.updated_us, run.data_hash, run.fitted_hash, run.excluded),
        *map(select, (tables.campaign, tables.alert, tables.delivery, tables.problem)),
    )
    rows = (connection.execute(statement) for statement in statements)
    return [sorted(str(tuple(row)) for row in found) for found in rows]
