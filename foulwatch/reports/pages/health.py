"""What the overview says of foulwatch itself: why it is unwell, and which alerts did not arrive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from foulwatch.db.database import Connection
from foulwatch.db.deliveries import undelivered_alerts
from foulwatch.reports.blocks import Cell, Link, Page, Section, Table, Text

_MOST_ROWS = 50


def with_health(overview: Page, connection: Connection, reasons: Sequence[str]) -> Page:
    """The `reasons` take the top of the page, as all that is below them may be out of date."""
    overview = replace(overview, sections=[*_undelivered(connection), *overview.sections])
    if not reasons:
        return overview
    # An all-clear would only say that nothing has been read.
    below = [Text(overview.lead, overview.tone)] * (overview.tone not in ("good", "plain"))
    lead = f"foulwatch needs attention, and this page may be out of date. {' '.join(reasons)}"
    sections = [Section("As last stored", below), *overview.sections]
    return replace(overview, lead=lead, tone="bad", sections=sections)


def _undelivered(connection: Connection) -> list[Section]:
    rows: list[list[Cell]] = [
        [
            Link(row.run, "run", row.run) if row.run else None,
            row.message,
            row.medium,
            f"{'Refused' if row.refused else 'To be sent again'}: {row.error}",
        ]
        for row in undelivered_alerts(connection)[:_MOST_ROWS]
    ]
    table = Table(["Run", "Alert", "By", "Why not"], rows)
    return [Section("Open alerts that were not delivered", [table])] if rows else []
