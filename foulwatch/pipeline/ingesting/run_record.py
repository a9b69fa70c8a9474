"""What is stored about a run as a whole: its row, its conditions and notes on its files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from foulwatch.channels import CONDITIONS
from foulwatch.common.records import Note
from foulwatch.pipeline.ingesting.changes import Survey, hash_of
from foulwatch.pipeline.ingesting.run_logs import RunLogs
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import Quantity


def run_columns(found: Survey, run_logs: RunLogs, timeline: Timeline) -> dict[str, Any]:
    sheet = run_logs.sheet
    first_us, last_us = min(span[0] for span in run_logs.spans().values()), timeline.last_us
    start_us, end_us = timeline.first_us, last_us
    # A log that several runs share covers more than this one.
    if (phases := sheet.spans(timeline)) and phases[0].start_us < last_us:
        start_us = max(phases[0].start_us, first_us)
        end_us = max(min(phases[-1].end_us, last_us), start_us)
    return {
        "campaign": sheet.campaign_name,
        "type": sheet.type,
        "timezone": sheet.timezone,
        "membrane": sheet.membrane.name,
        "feed": sheet.feed.name,
        "area": sheet.area,
        "notes": sheet.notes,
        "sheet": found.document,
        "sheet_path": str(found.path),
        "origin_us": timeline.origin_us,
        "first_us": first_us,
        "last_us": last_us,
        "start_us": start_us,
        "end_us": end_us,
        "finished": bool(sheet.finished),
        "data_hash": hash_of(found.document, run_logs.sources, sheet.timezone, last_us),
    }


def file_notes(run_logs: RunLogs) -> list[Note]:
    """One note for each thing that the readers said, however many files they said it of."""
    names: dict[str, list[str]] = {}
    for source in run_logs.sources:
        if source.message:
            names.setdefault(source.message.removeprefix(f"{source.name}: "), []).append(
                source.name
            )
    notes = [
        Note("warning", f"{of[0]}{f' and {len(of) - 1} more' if of[1:] else ''}: {message}")
        for message, of in names.items()
    ]
    if rejected := sum(source.rows_rejected or 0 for source in run_logs.sources):
        rows = f"{rejected:,} rows were" if rejected > 1 else "1 row was"
        notes.append(Note("warning", f"{rows} rejected; the `rejected_rows` view says why."))
    return notes


def condition_rows(sheet: RunSheet, logged: Mapping[str, float]) -> list[dict[str, Any]]:
    given = dict(sheet.conditions)
    for phase in sheet.phase:
        if phase.kind == "feed":
            given = {**given, **phase.conditions}
    if sheet.membrane.mwco:
        given.setdefault("mwco", Quantity(sheet.membrane.mwco))
    rows = []
    for name in sorted(given.keys() | logged.keys()):
        value = logged.get(name, given.get(name))
        source = "sheet" if name in given and name not in sheet.mapped else "logged"
        row: dict[str, Any] = {"name": name, "source": source, "unit": "", "text": None}
        if isinstance(value, str):
            rows.append({**row, "text": value, "value": None, "si_value": None})
            continue
        shown: Any = sheet.channel(name) if name in CONDITIONS or name not in given else given[name]
        si_value = value.value if isinstance(value, Quantity) else value
        tidy = float(f"{shown.conversion.from_si(si_value):.12g}")
        rows.append({**row, "value": tidy, "si_value": si_value, "unit": shown.unit})
    return rows
