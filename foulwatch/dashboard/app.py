"""The FastAPI application: its guard, its assets, and its answers to faults."""

from __future__ import annotations

from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from starlette.exceptions import HTTPException

from foulwatch import __version__
from foulwatch.dashboard import api, routes
from foulwatch.dashboard.access import CHALLENGE, SAFETY_HEADERS, Access
from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.answers import DISPLAY, OFFERS_EDITING, shown
from foulwatch.dashboard.editor import routes as editor_routes
from foulwatch.dashboard.editor import upkeep_routes
from foulwatch.dashboard.editor.saves import Saves
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.pipeline.editing.saving import EditedMeanwhile
from foulwatch.reports.blocks import Href, Page
from foulwatch.reports.display import Display
from foulwatch.reports.render import assets
from foulwatch.workspace import Workspace

_OWN_ASSETS = ("dashboard.js", "upload.js", "editor.js", "editor.css")
_FOR_SCRIPTS = ("/api/", "/add/", "/edit/")  # faults there are answered in JSON


def create_app(
    database: Database,
    token: str | None = None,
    workspace: Workspace | None = None,
    edit_token: str | None = None,
    read_only: bool = False,
) -> FastAPI:
    """With no token, only loopback names are answered. With no `workspace`, it is read-only."""
    app = FastAPI(
        title="foulwatch",
        version=__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,  # FastAPI's own pages load from the internet
        redoc_url=None,
    )
    app.state.database, app.state.workspace = database, workspace
    app.state.access = access = Access(token, edit_token, read_only=read_only or workspace is None)
    app.state.saves = Saves()
    app.include_router(api.router)
    for pages in (routes, editor_routes, upkeep_routes):
        app.include_router(pages.router, include_in_schema=False)
    app.get("/assets/{name}", include_in_schema=False)(_asset)
    for fault in (FoulwatchError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(fault, _explain)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response: Response
        if denied := access.denial(request.method, request.headers):
            response = PlainTextResponse(denied.message, denied.status)
            if denied.status == 401:
                response.headers.update(CHALLENGE)
        elif "%00" in request.url.query:  # PostgreSQL's text cannot
            response = PlainTextResponse("An address cannot hold a null character.", 400)
        else:
            OFFERS_EDITING.set(access.takes_edit_token or bool(access.editor(request.headers)))
            DISPLAY.set(Display.of(workspace))
            response = await answer(request)
        response.headers.update(SAFETY_HEADERS)
        return response

    return app


def _asset(name: str) -> FileResponse:
    files = assets()
    files |= {own: files["charts.js"].with_name(own) for own in _OWN_ASSETS}
    if name not in files:
        raise HTTPException(404)
    # Windows' registry may give scripts a type that browsers refuse to run.
    media_type = "text/css" if name.endswith(".css") else "text/javascript"
    cache = {"Cache-Control": "private, max-age=3600"}
    return FileResponse(files[name], headers=cache, media_type=media_type)


def _explain(request: Request, error: Exception) -> Response:
    status, message = 500, "foulwatch has met a fault of its own. Its console shows the details."
    if isinstance(error, FoulwatchError):
        status = 503 if isinstance(error, Unavailable) else 400
        status, message = 409 if isinstance(error, EditedMeanwhile) else status, str(error)
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, message = 400, f"`{first['loc'][1]}` in the address: {first['msg']}."
    elif isinstance(error, HTTPException):
        status = error.status_code
        message = "There is nothing at this address." if status == 404 else f"{error.detail}."
    if request.url.path.startswith(_FOR_SCRIPTS):
        return JSONResponse({"error": message}, status)
    title = "This cannot be shown" if request.method == "GET" else "Nothing was changed"
    run = request.query_params.get("name") if request.method == "POST" else None
    links = [Href("Back to the run", url("/run", name=run))] if run else []
    response = shown(Page(title, message, tone="bad", links=links), status=status)
    response.headers.update(CHALLENGE if status == 401 else {})
    return response
