"""Keeping a bad run out of the models, and taking that back."""

from __future__ import annotations

from foulwatch.db.database import Database
from foulwatch.db.runs import find_run, save_run
from foulwatch.operating.passes import sole_writer
from foulwatch.pipeline.ingest import refresh_lent_rm
from foulwatch.workspace import Workspace


def set_excluded(workspace: Workspace, name: str, excluded: bool, reason: str | None) -> None:
    database = Database.open(workspace.database)
    with sole_writer(workspace, database):
        with database.writing() as connection:
            run = find_run(connection, name)
            save_run(connection, run.name, excluded=excluded, exclusion_reason=reason)
        refresh_lent_rm(workspace, database)  # a bad run does not lend its Rm either
