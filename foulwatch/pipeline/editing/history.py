"""Changes that are no edit of a sheet, and taking the last change back."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from foulwatch.common.atomic_files import write_atomically
from foulwatch.db.alerts import open_alerts, set_acknowledged
from foulwatch.db.changes import Change, load_changes, mark_undone, record_change
from foulwatch.db.database import Database
from foulwatch.db.files import replace_problems
from foulwatch.db.removing import remove_logs, remove_run, was_learned_from
from foulwatch.db.runs import StoredRun, find_run
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.archive import Archive, sha256_of
from foulwatch.ingest.sheets import is_sheet, read_sheet
from foulwatch.operating.passes import sole_writer
from foulwatch.pipeline.editing.open_sheets import open_run_sheet
from foulwatch.pipeline.editing.saving import (
    ADDED,
    EditedMeanwhile,
    SavedSheet,
    one_editor,
    store_sheet,
)
from foulwatch.pipeline.editing.uploads import Upload
from foulwatch.pipeline.exclude import set_excluded
from foulwatch.pipeline.ingest import rebuild_run, refresh_lent_rm, regroup_replicates
from foulwatch.reports.display import METRIC
from foulwatch.sheet.toml_files import read_text
from foulwatch.workspace import Workspace


def acknowledge(database: Database, run: StoredRun, alert_id: int, who: str) -> None:
    with database.writing() as connection:
        alert = next((a for a in open_alerts(connection, run.id) if a.id == alert_id), None)
        if alert and not alert.acknowledged_by:  # else it has closed, or another was quicker
            set_acknowledged(connection, alert_id, who)
            what = f"Acknowledged: {METRIC.message(alert.message)}"  # history is plain text
            record_change(connection, run.name, Change("alert", what, who, str(alert_id)))


def last_change(changes: Sequence[Change]) -> Change | None:
    """The one that undoing would take back. Not every sheet has an earlier one to go back to."""
    last = next((change for change in changes if change.state == "stands"), None)
    if last and last.subject == "sheet" and not (last.before or last.what == ADDED):
        return None
    return last


def undo(
    workspace: Workspace, database: Database, name: str, change_id: int, who: str
) -> Upload | None:
    """`change_id` is the change that the user saw as the last. Where that added the run from an
    upload, it is an upload again."""
    with database.reading() as connection:
        run, change = find_run(connection, name), last_change(load_changes(connection, name))
    if change is None or change.id != change_id:
        raise EditedMeanwhile("The run has been changed again meanwhile, so nothing was undone.")
    undoing = Change(change.subject, f"Undid this:\n{change.what}", who, state="undoing")
    saved, upload = None, None
    if change.subject == "sheet" and change.before:
        saved = _restore_sheet(workspace, run, change)
    elif change.subject == "sheet":
        upload = _withdraw_run(workspace, database, run, change)
    elif change.subject == "logs":
        _withdraw_logs(workspace, database, run, (change.after or "").split("\n"))
    elif change.subject == "exclusion":
        set_excluded(workspace, name, change.before is not None, change.before or None, None)
    with database.writing() as connection:
        if change.subject == "alert":
            set_acknowledged(connection, int(change.before or 0), None)
        mark_undone(connection, change)
        record_change(connection, name, replace(undoing, before=change.after, after=change.before))
    if saved:
        store_sheet(workspace, database, saved)
    return upload


def _withdraw_run(
    workspace: Workspace, database: Database, run: StoredRun, added: Change
) -> Upload | None:
    """Logs that did not come by the browser stay where they are, and wait for a sheet again."""
    upload = None
    with sole_writer(workspace, database):
        with one_editor(workspace), database.writing() as connection:
            if was_learned_from(connection, run.name):
                raise FoulwatchError("A model has learned from this run, so it stays. Exclude it.")
            sheet = _as_left_by(added, workspace, run)
            remove_run(connection, run.id)
            replace_problems(connection, str(sheet), [])
            if _is_as_uploaded(sheet, workspace, added):
                upload = Upload.begin(workspace)
                upload.folder.rmdir()
                sheet.parent.rename(upload.folder)
                (upload.folder / sheet.name).rename(upload.draft_file)
            else:
                sheet.unlink()  # the archive has it
        refresh_lent_rm(workspace, database)
        regroup_replicates(database, [run.name])
    return upload


def _is_as_uploaded(sheet: Path, workspace: Workspace, added: Change) -> bool:
    """Whether the sheet's folder is one that saving made, and nothing has been put there since."""
    others = (file for file in sheet.parent.rglob("*") if file != sheet)
    return (
        sheet.name == "run.toml"
        and sheet.parent.parent == workspace.inbox.resolve()
        and not any(is_sheet(f) or f.stat().st_ctime_ns // 1000 > added.time_us for f in others)
    )


def _withdraw_logs(
    workspace: Workspace, database: Database, run: StoredRun, names: Sequence[str]
) -> None:
    """They are put aside as an upload that was never saved."""
    folder = open_run_sheet(workspace, run).path.parent
    with sole_writer(workspace, database):
        with one_editor(workspace), database.writing() as connection:
            remove_logs(connection, run.id, names)
            aside = Upload.begin(workspace).folder
            for log in filter(Path.exists, (folder / name for name in names)):
                shutil.move(log, aside / log.name)
        if failures := rebuild_run(workspace, run.name).failures:
            raise FoulwatchError("\n".join(failures))


def _as_left_by(change: Change, workspace: Workspace, run: StoredRun) -> Path:
    """The run's sheet, provided that nobody has edited it since."""
    path = open_run_sheet(workspace, run).path
    if sha256_of(path) != change.after:
        raise EditedMeanwhile(
            f"{path.name} has been edited since that change, so nothing was undone."
        )
    return path


def _restore_sheet(workspace: Workspace, run: StoredRun, change: Change) -> SavedSheet:
    earlier = Archive(workspace.archive).path(change.before or "")
    with one_editor(workspace):
        path = _as_left_by(change, workspace, run)
        if not earlier.is_file():
            raise FoulwatchError("The earlier sheet is not in the archive, so nothing was undone.")
        read_sheet(path, read_text(earlier))
        write_atomically(path, earlier.read_bytes())
    return SavedSheet(path, run.name, None)
