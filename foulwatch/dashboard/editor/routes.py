"""The addresses for adding a run, and for its sheet."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Annotated, Any
from zoneinfo import available_timezones

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, StrictInt, StrictStr, TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from foulwatch.common.atomic_files import write_atomically
from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.answers import DISPLAY, Troubles, shown
from foulwatch.dashboard.editor.context import Body, Editing, Editor
from foulwatch.dashboard.editor.form import Form, form_of
from foulwatch.dashboard.editor.inputs import control
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.operating.health import for_the_overview
from foulwatch.pipeline.editing import open_sheets
from foulwatch.pipeline.editing.edits import Edit, with_edit
from foulwatch.pipeline.editing.later_logs import add_later_logs
from foulwatch.pipeline.editing.open_sheets import OpenSheet, OutOfReach
from foulwatch.pipeline.editing.preview import Preview
from foulwatch.pipeline.editing.uploads import Upload
from foulwatch.pipeline.ingesting.sheet_search import waiting_logs
from foulwatch.reports.blocks import Href, Page, Section, Text
from foulwatch.reports.render import render
from foulwatch.settings import load_settings

router = APIRouter()

_ADD = "Add a run"
_KEYS = TypeAdapter(list[StrictInt | StrictStr])
_LATEST_S = 4e9  # a file's date beyond this is a fault of the clock that set it


class Which(BaseModel):
    """One of: a run's name, a sheet in the inbox, an upload, or logs that wait in the inbox."""

    name: str = ""
    sheet: str = ""
    upload: str = ""
    log: list[str] = []

    def opened(self, editor: Editor) -> OpenSheet:
        if self.upload:
            return open_sheets.open_upload(editor.workspace, self.upload)
        if self.log:
            return open_sheets.open_waiting_logs(editor.workspace, self.log)
        if not self.sheet:
            return open_sheets.open_run_sheet(editor.workspace, editor.run(self.name))
        with editor.database.reading() as connection:
            return open_sheets.open_inbox_sheet(editor.workspace, connection, self.sheet)


class Sent(BaseModel):
    """The page holds the sheet's text. `edits` are pairs of a control's name and its values."""

    text: str
    version: str = ""
    edits: list[tuple[str, list[str]]] = []


Asked = Annotated[Which, Query()]


@router.get("/add")
def add(editor: Editing, which: Asked, troubles: Troubles) -> Response:
    if which.name:
        return _later_logs_page(editor, editor.run(which.name).name)
    if not (which.upload or which.log):
        return _drop_page(editor, troubles)
    try:
        with editor.database.reading() as connection:
            opened = open_sheets.drafted(editor.workspace, connection, which.opened(editor))
    except FoulwatchError as error:
        return _drop_page(editor, troubles, str(error))
    lead = "Check the columns, fill in what the logs cannot say, and mark the phases."
    return _editor_page(editor, opened, Page(_ADD, lead), "/add")


@router.post("/add/upload")
def begin_upload(editor: Editing) -> dict[str, str]:
    return {"upload": Upload.begin(editor.workspace).key}


@router.put("/add/upload")
async def receive_log(
    editor: Editing,
    request: Request,
    upload: str,
    name: str,
    modified: Annotated[float, Query(ge=0)] = 0,
) -> dict[str, str]:
    """The body is the file, which is never held in memory."""
    limits, length = load_settings(editor.workspace).limits, request.headers.get("content-length")
    modified_s = modified if modified < _LATEST_S else None
    announced = int(length) if length and length.isdecimal() else 0
    receiving = Upload.find(editor.workspace, upload).receiving(name, limits, announced, modified_s)
    try:
        with receiving as take:
            async for block in request.stream():
                await run_in_threadpool(take, block)
    except ClientDisconnect:
        raise FoulwatchError(f"{name} did not arrive whole.") from None
    return {"next": url("/add", upload=upload)}


@router.post("/add/later")
def later_logs(editor: Editing, name: str, upload: str) -> dict[str, str]:
    saved = add_later_logs(editor.workspace, editor.database, editor.run(name), upload, editor.who)
    return {"next": editor.store(saved)}


@router.get("/edit")
def edit(editor: Editing, which: Asked) -> Response:
    try:
        opened = which.opened(editor)
    except OutOfReach as reason:
        page = Page(f"Correct {which.name}", str(reason), tone="warning")
        return shown(page, template="editor/out_of_reach.html", name=which.name)
    run = opened.run.name if opened.run else ""
    lead = "The figures follow each change. Nothing is stored until you save."
    links = [Href("Back to the run", url("/run", name=run))] if run else []
    page = Page(f"Correct {run or which.sheet}", lead, subtitle=str(opened.path), links=links)
    return _editor_page(editor, opened, page, "")


@router.post("/edit/preview")
def preview(editor: Editing, which: Asked, body: Body) -> dict[str, Any]:
    opened, refused = _edited(editor, which, body)
    if opened.upload:
        write_atomically(opened.upload.draft_file, opened.text)
    form = form_of(editor.workspace, editor.database, opened)
    html = render("editor/form.html", Page("", ""), address=lambda link: None, **_context(form))
    return {"text": opened.text, "html": html, "plot": form.plot, "refused": refused}


@router.post("/edit/save")
def save(editor: Editing, which: Asked, body: Body) -> dict[str, str]:
    opened, refused = _edited(editor, which, body)
    if refused:
        raise FoulwatchError(refused)
    try:
        Preview(editor.workspace, editor.database, opened).measure()  # as `check` would
    except Refusal:
        raise FoulwatchError(
            form_of(editor.workspace, editor.database, opened).why_not_saved
        ) from None
    return {"next": editor.save(opened)}


@router.get("/saving")
def saving(editor: Editing, save: str, name: str) -> Response:
    found = editor.saves.find(save)
    if not found or found.is_stored:
        return RedirectResponse(found.address() if found else url("/run", name=name), 303)
    if found.fault:
        links = [Href("Mend its sheet", found.sheet)] if found.sheet else []
        title = f"{name} was not {'stored' if found.sheet else 'changed'}"
        links = links or [Href("Back to the run", url("/run", name=name))]
        return shown(
            Page(
                title,
                found.fault,
                tone="bad",
                links=links,
            ),
            status=409,
        )
    lead = found.doing
    if not found.started.is_set():
        lead = "A pass over the workspace is running, so your change waits its turn. It is safe."
    page = Page(f"Saving {name}", f"{lead} You may close this page, or wait for the run to open.")
    response = shown(page, status=202)
    response.headers["Refresh"] = "1"
    return response


def _edited(editor: Editor, which: Which, body: bytes) -> tuple[OpenSheet, str]:
    """The sheet with the edits that can be made, and why any could not."""
    try:
        sent = Sent.model_validate_json(body)
        named = [(_KEYS.validate_python(json.loads(name)), words) for name, words in sent.edits]
        edits = [Edit(str(verb), tuple(keys), words) for (verb, *keys), words in named]
    except ValueError:
        raise FoulwatchError("The page sent something that cannot be read. Reload it.") from None
    opened, refused = replace(which.opened(editor), text=sent.text, version=sent.version), ""
    for one in edits:
        try:
            opened = with_edit(editor.workspace, editor.database, opened, one)
        except FoulwatchError as error:
            refused = str(error)
    return opened, refused


def _context(form: Form) -> dict[str, Any]:
    display = DISPLAY.get()
    with suppress(FoulwatchError):  # a sheet that cannot be read has no figures either
        display = display.knowing(form.opened.document())
    return {"form": form, "control": control, "display": display}


@cache
def _zones() -> list[str]:
    return sorted(zone for zone in available_timezones() if "/" in zone or zone == "UTC")


def _editor_page(editor: Editor, opened: OpenSheet, page: Page, here: str) -> Response:
    form = form_of(editor.workspace, editor.database, opened)
    return shown(page, here, template="editor/editor.html", zones=_zones(), **_context(form))


def _drop_page(editor: Editor, troubles: Troubles, fault: str = "") -> Response:
    """An empty workspace opens here, so it says what the overview would of any `troubles`."""
    editor.workspace.create()
    waiting = [log.name for log in waiting_logs(editor.workspace.inbox)]
    lead = (
        "Bring the logs of one bench run or plant train, as the instrument or the spreadsheet "
        "saved them."
    )
    page = Page(
        _ADD,
        fault or lead,
        [Section("", [Text(said, "warning") for said in for_the_overview(troubles)])],
        tone="bad" if fault else "plain",
    )
    return _taking_logs(editor, page, 400 if fault else 200, waiting=waiting)


def _later_logs_page(editor: Editor, train: str) -> Response:
    lead = (
        "Bring new exports with the same columns as its other logs. They may overlap those: a "
        "reading that it has already is counted once."
    )
    back = Href("Back to the run", url("/run", name=train))
    return _taking_logs(editor, Page(f"Add logs to {train}", lead, links=[back]), 200, train=train)


def _taking_logs(editor: Editor, page: Page, status: int, **context: Any) -> Response:
    largest = load_settings(editor.workspace).limits.file_size_mb
    return shown(page, "/add", status, "editor/add.html", largest_mb=largest, **context)
