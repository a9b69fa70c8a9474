"""Changes that are no edit of a sheet, and taking the last change back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from foulwatch.common.atomic_files import write_atomically
from foulwatch.db.alerts import open_alerts, set_acknowledged
from foulwatch.db.changes import Change, load_changes, mark_undone, record_change
from foulwatch.db.database import Database
from foulwatch.db.runs import StoredRun, find_run
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.archive import Archive, sha256_of
from foulwatch.ingest.sheets import read_sheet
from foulwatch.pipeline.editing.open_sheets import open_run_sheet
from foulwatch.pipeline.editing.saving import EditedMeanwhile, SavedSheet, one_editor, store_sheet
from foulwatch.pipeline.exclude import set_excluded
from foulwatch.sheet.toml_files import read_text
from foulwatch.workspace import Workspace


def acknowledge(database: Database, run: StoredRun, alert_id: int, who: str) -> None:
    with database.writing() as connection:
        alert = next((a for a in open_alerts(connection, run.id) if a.id == alert_id), None)
        if alert and not alert.acknowledged_by:  # else it has closed, or another was quicker
            set_acknowledged(connection, alert_id, who)
            what = f"Acknowledged: {alert.message}"
            record_change(connection, run.name, Change("alert", what, who, str(alert_id)))


def last_change(changes: Sequence[Change]) -> Change | None:
    """The one that undoing would take back. A run's first sheet has none to go back to."""
    last = next((change for change in changes if change.state == "stands"), None)
    return None if last and last.subject == "sheet" and not last.before else last


def undo(workspace: Workspace, database: Database, name: str, change_id: int, who: str) -> None:
    """`change_id` is the change that the user saw as the last."""
    with database.reading() as connection:
        run, change = find_run(connection, name), last_change(load_changes(connection, name))
    if change is None or change.id != change_id:
        raise EditedMeanwhile("The run has been changed again meanwhile, so nothing was undone.")
    undoing = Change(change.subject, f"Undid this:\n{change.what}", who, state="undoing")
    saved = _restore_sheet(workspace, run, change) if change.subject == "sheet" else None
    if change.subject == "exclusion":
        set_excluded(workspace, name, change.before is not None, change.before or None, None)
    with database.writing() as connection:
        if change.subject == "alert":
            set_acknowledged(connection, int(change.before or 0), None)
        mark_undone(connection, change)
        record_change(connection, name, replace(undoing, before=change.after, after=change.before))
    if saved:
        store_sheet(workspace, database, saved)


def _restore_sheet(workspace: Workspace, run: StoredRun, change: Change) -> SavedSheet:
    earlier = Archive(workspace.archive).path(change.before or "")
    with one_editor(workspace):
        path = open_run_sheet(workspace, run).path
        if sha256_of(path) != change.after:
            raise EditedMeanwhile(
                f"{path.name} has been edited since that change, so nothing was undone."
            )
        if not earlier.is_file():
            raise FoulwatchError("The earlier sheet is not in the archive, so nothing was undone.")
        read_sheet(path, read_text(earlier))
        write_atomically(path, earlier.read_bytes())
    return SavedSheet(path, run.name, None)
