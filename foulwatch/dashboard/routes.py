"""The pages' addresses."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from foulwatch.dashboard import history, models, reference, sql_page, trends
from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.answers import DISPLAY, Store, Troubles, download, shown
from foulwatch.dashboard.editor.context import editor_of, way_on
from foulwatch.dashboard.editor.upkeep import upkeep_of
from foulwatch.db.files import sheets_with_problems
from foulwatch.db.runs import find_run, has_runs
from foulwatch.operating.health import for_the_overview
from foulwatch.reports.blocks import Href
from foulwatch.reports.pages.campaign import campaign_page
from foulwatch.reports.pages.health import with_health
from foulwatch.reports.pages.membrane import membrane_page
from foulwatch.reports.pages.overview import overview_page
from foulwatch.reports.pages.run import run_page
from foulwatch.reports.render import standalone

router = APIRouter()


@router.get("/")
def overview(store: Store, troubles: Troubles, request: Request) -> Response:
    editor, unwell = editor_of(request), for_the_overview(troubles)
    with store.reading() as connection:
        if editor and not (unwell or has_runs(connection) or sheets_with_problems(connection)):
            return RedirectResponse("/add", 303)
        page = overview_page(connection, partial(way_on, editor.workspace) if editor else None)
        return shown(with_health(page, connection, unwell), "/")


@router.get("/run")
def run(store: Store, name: str, request: Request) -> Response:
    with store.reading() as connection:
        found = find_run(connection, name)
        page, upkeep = run_page(connection, found), upkeep_of(connection, found, editor_of(request))
    links = [Href("Zoom from years to cycles", url("/trends", run=name))] * found.is_train
    links.append(Href("Download as one file", url("/report", name=name)))
    if upkeep.may_edit:
        more = (
            "Note a cleaning, set thresholds, exclude" if found.is_train else "Fit, exclude or undo"
        )
        links += [Href("Add later logs", url("/add", name=name))] * found.is_train
        links += [Href("Correct its sheet", url("/edit", name=name)), Href(more, "#upkeep")]
    page = replace(page, links=[*page.links, *links])
    return shown(page, template="editor/run.html", upkeep=upkeep)


@router.get("/report")
def report(store: Store, name: str) -> Response:
    with store.reading() as connection:
        page = run_page(connection, find_run(connection, name))
    return download(standalone(page, DISPLAY.get()).encode(), name, "html")


@router.get("/campaign")
def campaign(store: Store, name: str) -> Response:
    with store.reading() as connection:
        page = campaign_page(connection, name)
    links = [
        Href("What if?", url("/models", campaign=name)),
        Href("Filter and compare its runs", url("/history", campaign=name)),
    ]
    return shown(replace(page, links=links), "/models")


@router.get("/membrane")
def membrane(store: Store, name: str) -> Response:
    with store.reading() as connection:
        page = membrane_page(connection, name)
    links = [Href("Filter and compare its runs", url("/history", membrane=name))]
    return shown(replace(page, links=links), "/trends")


@router.get("/trends")
def trend(store: Store, run: str = "", since: str = "", until: str = "") -> Response:
    with store.reading() as connection:
        if not run:
            return shown(trends.choice_page(connection), "/trends")
        span = trends.Span.of(find_run(connection, run), since, until)
        return shown(trends.zoom_page(connection, span), "/trends")


@router.get("/trends/traces")
def traces(store: Store, run: str, quantity: trends.Quantity, since: str, until: str) -> Response:
    with store.reading() as connection:
        span = trends.Span.of(find_run(connection, run), since, until)
        drawn = trends.detailed_traces(connection, span, quantity)
    unit, display = trends.QUANTITIES[quantity][1], DISPLAY.get()
    return JSONResponse([{**trace, "y": display.column(unit, trace["y"])[1]} for trace in drawn])


@router.get("/history")
def past_runs(store: Store, asked: Annotated[history.HistoryView, Query()]) -> Response:
    with store.reading() as connection:
        return shown(history.history_page(connection, asked), "/history")


@router.get("/models")
def standing_models(store: Store, request: Request, campaign: str = "") -> Response:
    with store.reading() as connection:
        if not campaign:
            return shown(models.choice_page(connection), "/models")
        return shown(models.models_page(connection, campaign, request.query_params), "/models")


@router.get("/sql")
def query(store: Store, sql: str = "") -> Response:
    return shown(sql_page.sql_page(store, sql), "/sql")


@router.get("/api")
def api_reference(request: Request) -> Response:
    return shown(reference.reference_page(request.app.openapi()), "/api")
