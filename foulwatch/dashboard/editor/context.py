"""What every editing route starts from: who is asking, what they sent, and the way to save."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated
from urllib.parse import parse_qs

from fastapi import Depends, Request
from starlette.exceptions import HTTPException

from foulwatch.dashboard.access import CHALLENGE, Access
from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.editor.saves import Save, Saves, Step
from foulwatch.db.database import Database
from foulwatch.db.files import Problem
from foulwatch.db.runs import StoredRun, find_run
from foulwatch.pipeline.editing.open_sheets import OpenSheet
from foulwatch.pipeline.editing.saving import SavedSheet, store_sheet, write_sheet
from foulwatch.reports.blocks import Href
from foulwatch.workspace import Workspace

_LARGEST_BODY = 2_000_000  # bytes: far more than any sheet


@dataclass(frozen=True)
class Editor:
    """Someone who may change things."""

    who: str
    workspace: Workspace
    database: Database
    saves: Saves

    def run(self, name: str) -> StoredRun:
        with self.database.reading() as connection:
            return find_run(connection, name)

    def save(self, opened: OpenSheet) -> str:
        """Gives the address to go on to, as do the two below."""
        return self.store(write_sheet(self.workspace, self.database, opened, self.who))

    def store(self, saved: SavedSheet) -> str:
        save = Save(saved.run, sheet_address(self.workspace, saved.path) or "")
        step = lambda: store_sheet(self.workspace, self.database, saved)  # noqa: E731
        return self.saves.start(self.workspace, save, step).address()

    def in_turn(self, run: str, step: Step, doing: str = Save.doing) -> str:
        return self.saves.start(self.workspace, Save(run, "", doing), step).address()


def sheet_address(workspace: Workspace, sheet: Path) -> str | None:
    if not sheet.is_relative_to(inbox := workspace.inbox.resolve()):
        return None
    return url("/edit", sheet=sheet.relative_to(inbox).as_posix())


def way_on(workspace: Workspace, problem: Problem) -> Href | None:
    """From a file in the inbox that is not stored, to the page that can see to it."""
    path, inbox = Path(problem.path), workspace.inbox
    if problem.status == "waiting" and path.is_relative_to(inbox):
        return Href("Add it as a run", url("/add", log=path.relative_to(inbox).as_posix()))
    sheet = problem.sheet_path and sheet_address(workspace, Path(problem.sheet_path))
    return Href("Mend its sheet", sheet) if sheet else None


def editor_of(request: Request) -> Editor | None:
    state = request.app.state
    who = state.access.editor(request.headers)
    return Editor(who, state.workspace, state.database, state.saves) if who else None


async def _editor(request: Request) -> Editor:
    if editor := editor_of(request):
        return editor
    access: Access = request.app.state.access
    reason = access.why_not_editing.rstrip(".")
    if access.takes_edit_token:  # the browser then asks for a password again
        raise HTTPException(401, reason, CHALLENGE)
    raise HTTPException(403, reason)


async def _body(request: Request) -> bytes:
    body = bytearray()
    async for block in request.stream():
        body += block
        if len(body) > _LARGEST_BODY:
            raise HTTPException(413, "That is too large to be a run sheet")
    return bytes(body)


async def _fields(request: Request) -> dict[str, list[str]]:
    text = (await _body(request)).decode(errors="replace")
    if "%00" in text or "\0" in text:
        raise HTTPException(400, "Text cannot hold a null character")
    return parse_qs(text, keep_blank_values=True)


Editing = Annotated[Editor, Depends(_editor)]
Body = Annotated[bytes, Depends(_body)]
Fields = Annotated[dict[str, list[str]], Depends(_fields)]
