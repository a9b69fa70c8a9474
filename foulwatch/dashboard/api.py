"""The JSON API. Its docstrings and descriptions are its documentation, at /api."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field
from starlette.exceptions import HTTPException

from foulwatch.dashboard import trends
from foulwatch.dashboard.answers import Format, Store, Troubles, rows_as
from foulwatch.dashboard.listing import Filters, Listing
from foulwatch.dashboard.what_if import Question
from foulwatch.db import views
from foulwatch.db.query import QueryLimits, run_query, view_page
from foulwatch.db.runs import find_run

router = APIRouter(prefix="/api")

_LIMITS = QueryLimits()
_FORMAT = "json (the default), csv, xlsx or parquet"
FormatQuery = Annotated[Format, Query(alias="format", description=_FORMAT)]


def _about(text: str, **rules: Any) -> Any:
    return Query(description=text, **rules)


class RunsQuery(Filters):
    format: Format = Field(default="json", description=_FORMAT)


@router.get("/health")
def health(troubles: Troubles) -> Response:
    """Status 200 while passes succeed on time, else 503. The body has `ok` and the `reasons`."""
    body = {"ok": not troubles, "reasons": [reason.message for reason in troubles]}
    return JSONResponse(body, 503 if troubles else 200, {"Cache-Control": "no-store"})


@router.get("/runs")
def runs(store: Store, asked: Annotated[RunsQuery, Query()]) -> Response:
    """The runs that pass the filters, with their headline figures and conditions."""
    with store.reading() as connection:
        return rows_as(Listing.of(connection, asked).rows(), asked.format, "runs")


@router.get("/views/{view}")
def view(
    store: Store,
    view: Annotated[str, Path(description="one of the views on the SQL page")],
    run: Annotated[str | None, _about("only this run's rows")] = None,
    offset: Annotated[int, _about("rows to skip", ge=0, lt=2**31)] = 0,
    limit: Annotated[int, _about("10,000 at most", ge=1, le=_LIMITS.rows)] = _LIMITS.rows,
    form: FormatQuery = "json",
) -> Response:
    """A view's rows sorted by its columns, a page at a time."""
    if view not in views.NAMES:
        raise HTTPException(404)
    with store.reading() as connection:
        name = run and find_run(connection, run).name
    return rows_as(view_page(store, view, name, offset, limit), form, view)


@router.get("/query")
def query(
    store: Store, sql: Annotated[str, _about("one SELECT statement")], form: FormatQuery = "json"
) -> Response:
    """The result of a query, within the SQL page's limits."""
    return rows_as(run_query(store, sql, _LIMITS), form, "query")


@router.get("/trend")
def trend(
    store: Store,
    run: Annotated[str, _about("the run's name")],
    quantity: Annotated[trends.Quantity, _about(", ".join(trends.QUANTITIES))] = "flux",
    since: Annotated[str, _about("a day or a time, in the run's zone")] = "",
    until: Annotated[str, _about("likewise, and included")] = "",
    form: FormatQuery = "json",
) -> Response:
    """The lowest and highest value while filtering, in each of 500 equal parts of a span."""
    with store.reading() as connection:
        span = trends.Span.of(find_run(connection, run), since, until)
        return rows_as(trends.range_rows(connection, span, quantity), form, "trend")


@router.get("/predict")
def predict(
    store: Store,
    request: Request,
    campaign: Annotated[str, _about("further keys are those of the what-if form's address")],
    form: FormatQuery = "json",
) -> Response:
    """Flux and its 90 % band over one feed phase, as the what-if form predicts them."""
    with store.reading() as connection:
        answer = Question.about(connection, campaign).ask(connection, request.query_params)
    return rows_as(answer.rows(), form, "prediction")
