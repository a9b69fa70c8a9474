"""What routes share: the store, and pages and files as responses."""

from __future__ import annotations

from contextvars import ContextVar
from typing import Annotated, Any, Literal

from fastapi import Depends, Request, Response
from fastapi.responses import HTMLResponse

from foulwatch.dashboard.addresses import MENU, address
from foulwatch.db.database import Database
from foulwatch.db.results import Rows
from foulwatch.operating.health import Reason, reasons
from foulwatch.reports.blocks import Page
from foulwatch.reports.display import METRIC, Display
from foulwatch.reports.exports import WRITERS
from foulwatch.reports.render import file_name, render

# For the request in hand: whether it may edit, or could with the edit token.
OFFERS_EDITING = ContextVar("offers_editing", default=False)
DISPLAY = ContextVar[Display]("display", default=METRIC)
Format = Literal["json", "csv", "xlsx", "parquet"]
_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
    "html": "text/html",
}


async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


Store = Annotated[Database, Depends(_database)]


def _troubles(request: Request) -> list[Reason]:
    workspace = request.app.state.workspace
    return reasons(workspace) if workspace else []


Troubles = Annotated[list[Reason], Depends(_troubles)]


def shown(
    page: Page, here: str = "", status: int = 200, template: str = "dashboard.html", **context: Any
) -> HTMLResponse:
    """`here` is the menu's entry that the page belongs to."""
    menu = {path: name for path, name in MENU.items() if path != "/add" or OFFERS_EDITING.get()}
    context.setdefault("display", DISPLAY.get())
    html = render(template, page, address=address, root="/", menu=menu, here=here, **context)
    return HTMLResponse(html, status)


def download(content: bytes, name: str, suffix: str) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="{file_name(name)}.{suffix}"'}
    return Response(content, headers=disposition, media_type=_MEDIA_TYPES[suffix])


def rows_as(rows: Rows, form: Format, name: str) -> Response:
    content = WRITERS[form](rows)
    if form == "json":
        response = Response(content, media_type=_MEDIA_TYPES[form])
    else:  # without the mark, Excel takes UTF-8 for the local code page
        mark = "\ufeff".encode() * (form == "csv" and not content.isascii())
        response = download(mark + content, name, form)
    response.headers["X-Truncated"] = str(rows.truncated).lower()
    return response
