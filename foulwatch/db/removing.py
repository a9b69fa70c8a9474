"""Taking out of the store what was added by mistake."""

from __future__ import annotations

from collections.abc import Collection

from sqlalchemy import delete, select

from foulwatch.db import tables
from foulwatch.db.database import Connection


def was_learned_from(connection: Connection, run: str) -> bool:
    """Whether any campaign's model, standing or not, was fitted to the run."""
    fitted = select(tables.fit_content.c.runs).join(tables.fit).where(tables.fit.c.run_id.is_(None))
    return any(run in runs for runs in connection.scalars(fitted))


def remove_run(connection: Connection, run_id: int) -> None:
    """The bulk tables have no foreign key to empty them, and a later run may get the same id."""
    points, made = tables.predicted_point, select(tables.prediction.c.id).filter_by(run_id=run_id)
    connection.execute(delete(points).where(points.c.prediction_id.in_(made)))
    for table in reversed(tables.metadata.sorted_tables):
        if "run_id" in table.c:
            connection.execute(delete(table).filter_by(run_id=run_id))
    connection.execute(delete(tables.run).filter_by(id=run_id))


def remove_logs(connection: Connection, run_id: int, names: Collection[str]) -> None:
    """Their readings stay until the run is computed again."""
    own = delete(tables.file).filter_by(run_id=run_id, role="log")
    connection.execute(own.where(tables.file.c.name.in_(names)))
