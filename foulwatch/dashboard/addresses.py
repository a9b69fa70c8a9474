"""Where things are in the dashboard. Names go in the query, as they may hold any character."""

from __future__ import annotations

from typing import Any
from urllib.parse import urlencode

from foulwatch.reports.blocks import Link

MENU = {
    "/": "Overview",
    "/add": "Add a run",
    "/trends": "Trends",
    "/history": "History",
    "/models": "Models",
    "/sql": "SQL",
    "/api": "API",
}


def url(path: str, **query: Any) -> str:
    """A list repeats its key; None and "" are left out."""
    given = {key: value for key, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, doseq=True)}".rstrip("?")


def address(link: Link) -> str:
    return url(f"/{link.kind}", name=link.name)
