"""Which alerts have reached whom."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import func, select

from foulwatch.common.records import now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows
from foulwatch.units import DAY_US

_alert, _delivery = tables.alert.c, tables.delivery.c
_NEWS_US = 31 * DAY_US  # before a run's last reading: older excursions are history


@dataclass(frozen=True)
class Delivery:
    """The latest try to send one message by one medium. With no `error`, it arrived."""

    tried_us: int
    error: str | None = None
    refused: bool = False  # for good, as against a fault that may pass


def alerts_to_send(connection: Connection) -> list[tuple[Any, dict[str, Delivery]]]:
    """Open alerts, and closed ones that failed to arrive, each with its deliveries by medium.

    An open alert is `news`, and so is an excursion past a limit that was over before it was read.
    """
    failed = select(_delivery.alert_id).where(_delivery.error.is_not(None))
    last_us = select(tables.run.c.last_us).where(tables.run.c.id == _alert.run_id)
    recent = _alert.time_us > last_us.correlate(tables.alert).scalar_subquery() - _NEWS_US
    just_found = (_alert.kind == "limit-crossed") & (_alert.raised_us > now_us() - DAY_US) & recent
    news = _alert.open | just_found
    wanted = news | _alert.id.in_(failed)
    tries: dict[int, dict[str, Delivery]] = {}
    for row in connection.execute(select(tables.delivery).join(tables.alert).where(wanted)):
        delivery = Delivery(row.tried_us or 0, row.error, bool(row.refused))
        tries.setdefault(row.alert_id, {})[row.medium] = delivery
    alerts = select(tables.alert, tables.run.c.name.label("run"), news.label("news"))
    alerts = alerts.outerjoin(tables.run)
    found = connection.execute(alerts.where(wanted).order_by(_alert.id))
    return [(alert, tries.get(alert.id, {})) for alert in found]


def record_delivery(connection: Connection, alert_id: int, medium: str, tried: Delivery) -> None:
    outcome = {**asdict(tried), "sent_us": None if tried.error else tried.tried_us}
    replace_rows(connection, tables.delivery, [outcome], alert_id=alert_id, medium=medium)


def last_arrivals(connection: Connection) -> dict[str, int]:
    """When each medium last took an alert."""
    latest = select(_delivery.medium, func.max(_delivery.sent_us)).group_by(_delivery.medium)
    return {medium: sent_us or 0 for medium, sent_us in connection.execute(latest)}


def undelivered_alerts(connection: Connection) -> Sequence[Any]:
    """A row for each open alert and each medium that did not take it."""
    columns = (_alert.message, _delivery.medium, _delivery.error, _delivery.refused)
    statement = (
        select(tables.run.c.name.label("run"), *columns)
        .select_from(tables.delivery.join(tables.alert).outerjoin(tables.run))
        .where(_alert.open, _delivery.error.is_not(None))
    )
    return connection.execute(statement.order_by(_alert.id.desc(), _delivery.medium)).all()
