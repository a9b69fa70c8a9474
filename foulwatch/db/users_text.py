"""What users wrote, as against what foulwatch wrote about it."""

from __future__ import annotations

from typing import Any

from sqlalchemy import select

from foulwatch.db import tables
from foulwatch.db.database import Connection


def stored_text(connection: Connection) -> list[Any]:
    """Every run's sheet, the names of runs, files and people, and the reasons that were typed."""
    run, file, problem, change = tables.run.c, tables.file.c, tables.problem.c, tables.change.c
    queries = (
        select(run.sheet, run.name, run.campaign, run.exclusion_reason, run.sheet_path),
        select(file.name).distinct(),
        select(problem.run, problem.name, problem.path, problem.sheet_path),
        select(change.who, change.what),
    )
    return [value for query in queries for row in connection.execute(query) for value in row]
