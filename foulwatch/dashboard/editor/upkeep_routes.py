"""Where the forms at the end of a run's page are sent."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.editor.context import Editing, Editor, Fields
from foulwatch.dashboard.editor.inputs import Answers
from foulwatch.dashboard.editor.questions import THRESHOLDS
from foulwatch.db.runs import stored_runs
from foulwatch.errors import FoulwatchError
from foulwatch.pipeline.editing import entries, history
from foulwatch.pipeline.editing.adopting import copy_into_inbox
from foulwatch.pipeline.editing.edits import Edit
from foulwatch.pipeline.editing.open_sheets import OpenSheet, OutOfReach, open_run_sheet
from foulwatch.pipeline.exclude import set_excluded
from foulwatch.pipeline.refit import refit

router = APIRouter(prefix="/run")


def _on_to(address: str) -> Response:
    return RedirectResponse(address, 303)


def _said(fields: Fields, name: str) -> str:
    return fields.get(name, [""])[0].strip()


def _reason(fields: Fields) -> str:
    if not (reason := _said(fields, "reason")):
        raise FoulwatchError("Say why, so that whoever comes later knows.")
    return reason


def _sheet(editor: Editor, name: str) -> OpenSheet:
    return open_run_sheet(editor.workspace, editor.run(name))


@router.post("/exclude")
def exclude(editor: Editing, name: str, fields: Fields) -> Response:
    step = partial(set_excluded, editor.workspace, name, True, _reason(fields), editor.who)
    return _on_to(editor.in_turn(editor.run(name).name, step))


@router.post("/include")
def include(editor: Editing, name: str) -> Response:
    step = partial(set_excluded, editor.workspace, name, False, None, editor.who)
    return _on_to(editor.in_turn(editor.run(name).name, step))


@router.post("/leave-out")
def leave_out(editor: Editing, name: str, fields: Fields) -> Response:
    opened, ends = _sheet(editor, name), (_said(fields, "from"), _said(fields, "to"))
    return _on_to(editor.save(entries.without_stretch(opened, *ends, _reason(fields))))


@router.post("/cleaning")
def cleaning(editor: Editing, name: str, fields: Fields) -> Response:
    """To note one, to confirm one that was detected, or with `strike` to deny it."""
    entry: dict[str, object] = {key: _said(fields, key) for key in ("kind", "recipe", "note")}
    entry = {"happened": False} if "strike" in fields else entry
    opened = entries.with_event(_sheet(editor, name), "cleaning", _said(fields, "at"), entry)
    return _on_to(editor.save(opened))


@router.post("/replacement")
def replacement(editor: Editing, name: str, fields: Fields) -> Response:
    entry = {"note": _said(fields, "note")}
    opened = entries.with_event(_sheet(editor, name), "replacement", _said(fields, "at"), entry)
    return _on_to(editor.save(opened))


@router.post("/thresholds")
def thresholds(editor: Editing, name: str, fields: Fields) -> Response:
    opened = replace(_sheet(editor, name), version=_said(fields, "version"))
    edits = [
        Edit(one.question.kind, one.question.keys, fields[one.name][:2])
        for one in map(Answers(opened.document(), {}, None).input, THRESHOLDS)
        if fields.get(one.name) not in (None, [one.value, one.unit])
    ]
    return _on_to(editor.save(entries.with_values(opened, edits)))


@router.post("/acknowledge")
def acknowledge(editor: Editing, name: str, alert: int) -> Response:
    step = partial(history.acknowledge, editor.database, editor.run(name), alert, editor.who)
    return _on_to(editor.in_turn(name, step))


@router.post("/undo")
def undo(editor: Editing, name: str, change: int) -> Response:
    def step() -> str | None:
        upload = history.undo(editor.workspace, editor.database, name, change, editor.who)
        with editor.database.reading() as connection:
            if stored_runs(connection, name=name):
                return None
        return url("/add", upload=upload.key) if upload else "/add"

    return _on_to(editor.in_turn(editor.run(name).name, step))


@router.post("/refit")
def refit_now(editor: Editing, name: str) -> Response:
    """Without `serve` there is no nightly refit, and so no prediction for the next run."""

    def step() -> None:
        if failures := refit(editor.workspace).failures:
            raise FoulwatchError("\n".join(failures))

    doing = "The models are being fitted, which takes minutes for a large campaign."
    return _on_to(editor.in_turn(editor.run(name).name, step, doing))


@router.post("/copy-in")
def copy_in(editor: Editing, name: str) -> Response:
    try:
        _sheet(editor, name)
    except OutOfReach:
        saved = copy_into_inbox(editor.workspace, editor.database, editor.run(name), editor.who)
        if not (address := editor.store(saved)).startswith("/run"):
            return _on_to(address)
    return _on_to(url("/edit", name=name))
