"""Keeping a bad run out of the models, and taking that back."""

from __future__ import annotations

from foulwatch.db.changes import Change, record_change
from foulwatch.db.database import Database
from foulwatch.db.runs import find_run, save_run
from foulwatch.operating.passes import sole_writer
from foulwatch.pipeline.ingest import refresh_lent_rm, regroup_replicates
from foulwatch.workspace import Workspace


def set_excluded(
    workspace: Workspace,
    name: str,
    excluded: bool,
    reason: str | None,
    who: str | None = "the command line",
) -> None:
    """With nobody as `who`, the caller writes the run's history itself."""
    database = Database.open(workspace.database)
    with sole_writer(workspace, database):
        with database.writing() as connection:
            run = find_run(connection, name)
            save_run(connection, run.name, excluded=excluded, exclusion_reason=reason)
            before = (run.exclusion_reason or "") if run.excluded else None
            after = (reason or "") if excluded else None
            if who and before != after:
                what = f"Excluded the run: {reason or 'no reason was given'}"
                what = what if excluded else "Included the run again"
                record_change(connection, name, Change("exclusion", what, who, before, after))
        lent = refresh_lent_rm(workspace, database)  # a bad run does not lend its Rm either
        regroup_replicates(database, [run.name, *(one.run for one in lent if one.run)])
