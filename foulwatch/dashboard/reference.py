"""The API's documentation, drawn from its OpenAPI schema."""

from __future__ import annotations

from typing import Any

from foulwatch.reports.blocks import Href, Page, Section, Table, Text

_LEAD = (
    "Everything is read with GET. An answer is a list of objects, with times in ISO 8601 and "
    "missing values null. The header X-Truncated is true if there were more rows. A fault has a "
    'status of 400 or above and the body {"error": "..."}. Where a token is set, send it as '
    "Authorization: Bearer TOKEN."
)


def reference_page(schema: dict[str, Any]) -> Page:
    sections = []
    for path, methods in schema["paths"].items():
        rows = [
            [one["name"], "yes" if one["required"] else "no", one.get("description", "")]
            for one in methods["get"].get("parameters", [])
        ]
        table = Table(["Parameter", "Required", "Meaning"], rows)
        sections.append(
            Section(f"GET {path}", [Text(methods["get"]["description"]), *[table] * bool(rows)])
        )
    links = [Href(path, path) for path in ("/api/runs", "/api/views/alerts", "/api/openapi.json")]
    return Page("JSON API", _LEAD, sections, links=links)
