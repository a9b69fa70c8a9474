"""Alerts: each is raised once, and stays open for as long as it is true."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import insert, select, update

from foulwatch.common.records import Alert, now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection


def sync_alerts(
    connection: Connection,
    run_id: int | None,
    kinds: Collection[str],
    true_now: Sequence[Alert],
    over: Sequence[Alert] = (),
) -> None:
    """Among a run's alerts of these `kinds`, raise the new ones and close those no longer true.

    Those that are `over` are recorded too, as closed: they may have come and gone between passes.
    """
    table = tables.alert
    statement = select(table).filter_by(run_id=run_id).where(table.c.kind.in_(kinds))
    wanted = {(alert.kind, alert.key): alert for alert in (*over, *true_now)}
    still = {(alert.kind, alert.key) for alert in true_now}
    for row in connection.execute(statement).all():
        alert = wanted.pop((row.kind, row.key), None)
        is_open = (row.kind, row.key) in still
        state = {"open": is_open, "message": alert.message if alert else row.message}
        if state != {"open": row.open, "message": row.message}:
            if is_open and not row.open:  # it has come back, and that nobody has seen
                state |= {"acknowledged_us": None, "acknowledged_by": None}
            connection.execute(update(table).filter_by(id=row.id).values(state))
    for key, alert in wanted.items():
        values = {**vars(alert), "time_us": int(alert.time_us), "raised_us": now_us()}
        connection.execute(insert(table).values(run_id=run_id, open=key in still, **values))


def open_alerts(connection: Connection, run_id: int) -> Sequence[Any]:
    statement = select(tables.alert).filter_by(run_id=run_id, open=True)
    return connection.execute(statement.order_by(tables.alert.c.id)).all()


def set_acknowledged(connection: Connection, alert_id: int, who: str | None) -> None:
    """With nobody, it is taken back. The alert stays open for as long as it is true."""
    seen = {"acknowledged_by": who, "acknowledged_us": now_us() if who else None}
    connection.execute(update(tables.alert).filter_by(id=alert_id).values(seen))
