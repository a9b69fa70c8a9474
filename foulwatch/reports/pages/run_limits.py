"""The limits that a run's sheet sets, and each time that one was crossed."""

from __future__ import annotations

from foulwatch.common.plurals import counted
from foulwatch.db.database import Connection
from foulwatch.db.reads import view_rows
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.measured.limits import KIND
from foulwatch.reports.blocks import Cell, Fact, Section, Table, Text

_MOST_ROWS = 20


def crossed_sentence(connection: Connection, run: StoredRun) -> str:
    """For the page's first words, so that they cannot say that all is well."""
    if not run.sheet.limit:
        return ""
    count = len(view_rows(connection, "alerts", run=run.name, kind=KIND, open=True).rows)
    return f"The last readings are past {counted(count, 'limit')}." if count else ""


def limit_sections(connection: Connection, run: StoredRun) -> list[Section]:
    if not (limits := run.sheet.limits):
        return []
    alerts = view_rows(connection, "alerts", run=run.name, kind=KIND).records()[::-1]
    rows: list[list[Cell]] = [
        [alert["message"], Fact("", "goes on", tone="bad") if alert["open"] else "over"]
        for alert in alerts[:_MOST_ROWS]
    ]
    caption = f"The last {_MOST_ROWS} of {counted(len(alerts), 'excursion')}."
    table = Table(
        ["Excursion", "State"], rows, caption * (len(alerts) > _MOST_ROWS), "None has been crossed."
    )
    watched = Text(f"Watched: {'; '.join(limit.words for limit in limits)}.", "muted")
    return [Section("Limits", [watched, table])]
