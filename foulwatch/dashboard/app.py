"""The FastAPI application: its guard, its assets, and its answers to faults."""

from __future__ import annotations

from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from starlette.exceptions import HTTPException

from foulwatch import __version__
from foulwatch.dashboard import api, routes
from foulwatch.dashboard.access import SAFETY_HEADERS, Access
from foulwatch.dashboard.answers import shown
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.reports.blocks import Page
from foulwatch.reports.render import assets
from foulwatch.workspace import Workspace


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
    app.include_router(api.router)
    app.include_router(routes.router, include_in_schema=False)
    app.get("/assets/{name}", include_in_schema=False)(_asset)
    for fault in (FoulwatchError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(fault, _explain)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response: Response
        if denied := access.denial(request.method, request.headers):
            response = PlainTextResponse(denied.message, denied.status)
            if denied.status == 401:
                response.headers["WWW-Authenticate"] = 'Basic realm="foulwatch", charset="UTF-8"'
        elif "%00" in request.url.query:  # PostgreSQL's text cannot
            response = PlainTextResponse("An address cannot hold a null character.", 400)
        else:
            response = await answer(request)
        response.headers.update(SAFETY_HEADERS)
        return response

    return app


def _asset(name: str) -> FileResponse:
    files = assets()
    files["dashboard.js"] = files["charts.js"].with_name("dashboard.js")
    if name not in files:
        raise HTTPException(404)
    # Windows' registry may give scripts a type that browsers refuse to run.
    media_type = "text/css" if name.endswith(".css") else "text/javascript"
    cache = {"Cache-Control": "private, max-age=3600"}
    return FileResponse(files[name], headers=cache, media_type=media_type)


def _explain(request: Request, error: Exception) -> Response:
    status, message = 500, "foulwatch has met a fault of its own. Its console shows the details."
    if isinstance(error, FoulwatchError):
        status, message = 503 if isinstance(error, Unavailable) else 400, str(error)
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, message = 400, f"`{first['loc'][1]}` in the address: {first['msg']}."
    elif isinstance(error, HTTPException):
        status = error.status_code
        message = "There is nothing at this address." if status == 404 else f"{error.detail}."
    if request.url.path.startswith("/api/"):
        return JSONResponse({"error": message}, status)
    return shown(Page("This cannot be shown", message, tone="bad"), status=status)
