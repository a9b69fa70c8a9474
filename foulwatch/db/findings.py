"""Conclusions about a run that are kept as plain data, one document of each kind."""

from __future__ import annotations

from typing import Any

from sqlalchemy import select

from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows

SPELLS = "spells"  # past a limit and inside it, numbered by the start of their stretch


def save_finding(connection: Connection, run_id: int, kind: str, data: dict[str, Any]) -> None:
    replace_rows(connection, tables.finding, [{"data": data}], run_id=run_id, kind=kind)


def load_finding(connection: Connection, run_id: int, kind: str) -> dict[str, Any] | None:
    return connection.scalar(select(tables.finding.c.data).filter_by(run_id=run_id, kind=kind))


def numbered_findings(connection: Connection, run_id: int, kind: str) -> list[dict[str, Any]]:
    """Those of the kinds "KIND 1", "KIND 2" and so on, in the order of their numbers."""
    finding = tables.finding.c
    statement = select(finding.kind, finding.data).filter_by(run_id=run_id)
    rows = connection.execute(statement.where(finding.kind.startswith(f"{kind} "))).all()
    return [row.data for row in sorted(rows, key=lambda row: int(row.kind.split()[-1]))]
