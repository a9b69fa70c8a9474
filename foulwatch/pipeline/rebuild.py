"""Everything that is derived, computed again from the archived originals."""

from __future__ import annotations

from collections.abc import Sequence

from foulwatch.db.database import Database
from foulwatch.db.runs import find_run, stored_runs
from foulwatch.operating.passes import Summary, sole_writer
from foulwatch.pipeline.fan_out import with_progress
from foulwatch.pipeline.ingest import rebuild_run, regroup_replicates, summarise
from foulwatch.workspace import Workspace


def rebuild(workspace: Workspace, names: Sequence[str] = ()) -> Summary:
    database, summary = Database.open(workspace.database), Summary()
    with sole_writer(workspace, database):
        with database.reading() as connection:
            runs = [find_run(connection, name) for name in names] or stored_runs(connection)
        outcomes = (rebuild_run(workspace, run.name) for run in runs)
        summarise(summary, with_progress("Rebuilding", outcomes, len(runs)))
        regroup_replicates(database, summary.changed)
    return summary
