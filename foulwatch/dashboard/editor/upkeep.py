"""The end of a run's page: its history, and the small corrections that need no editor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from foulwatch.dashboard.editor import questions
from foulwatch.dashboard.editor.context import Editor
from foulwatch.dashboard.editor.inputs import Answers, Input
from foulwatch.db.alerts import open_alerts
from foulwatch.db.changes import Change, load_changes
from foulwatch.db.database import Connection
from foulwatch.db.reads import view_rows
from foulwatch.db.removing import was_learned_from
from foulwatch.db.runs import StoredRun
from foulwatch.errors import FoulwatchError
from foulwatch.pipeline.editing.history import last_change
from foulwatch.pipeline.editing.open_sheets import open_run_sheet
from foulwatch.pipeline.editing.saving import ADDED
from foulwatch.reports.blocks import Cell, Table, Text
from foulwatch.reports.digits import clock

_MOST_CHANGES = 50


@dataclass
class Upkeep:
    """`out_of_reach` says why the sheet cannot be changed; `version` is that of its file."""

    run: StoredRun
    history: Table
    may_edit: bool = False
    out_of_reach: str = ""
    version: str = ""
    undoable: Change | None = None
    alerts: Sequence[tuple[Any, Text]] = ()
    detected: Sequence[dict[str, Any]] = ()
    thresholds: Sequence[Input] = field(default_factory=list)

    @property
    def undoes_the_run(self) -> bool:
        return bool(self.undoable and self.undoable.what == ADDED)


def upkeep_of(connection: Connection, run: StoredRun, editor: Editor | None) -> Upkeep:
    changes = load_changes(connection, run.name)
    upkeep = Upkeep(run, _history(changes, run))
    if not editor:
        return upkeep
    upkeep.may_edit, upkeep.undoable = True, last_change(changes)
    if upkeep.undoes_the_run and was_learned_from(connection, run.name):
        upkeep.undoable = None
    upkeep.alerts = [
        (alert, Text(alert.message, "muted" if alert.acknowledged_by else "warning"))
        for alert in open_alerts(connection, run.id)
    ]
    try:
        opened = open_run_sheet(editor.workspace, run)
        answers, upkeep.version = Answers(opened.document(), {}, None), opened.version
    except FoulwatchError as error:
        upkeep.out_of_reach = str(error)
        if upkeep.undoable and upkeep.undoable.subject in ("sheet", "logs"):
            upkeep.undoable = None
        return upkeep
    if run.is_train:
        upkeep.thresholds = [answers.input(question) for question in questions.THRESHOLDS]
        found = view_rows(connection, "cleanings", run=run.name, source="detected").records()
        upkeep.detected = [{**one, "day": clock(one["time"], run.zone)[:10]} for one in found[::-1]]
    return upkeep


def _history(changes: Sequence[Change], run: StoredRun) -> Table:
    rows: list[list[Cell]] = [
        [
            clock(change.time_us, run.zone),
            change.who or "someone, in the file",
            change.what,
            "undone" * (change.state == "undone"),
        ]
        for change in changes[:_MOST_CHANGES]
    ]
    caption = f"The last {len(rows)}. The `changes` view has all." * (len(rows) < len(changes))
    empty = "No change is on record since the run was stored."
    return Table([f"When ({run.timezone})", "Who", "What", "State"], rows, caption, empty)
