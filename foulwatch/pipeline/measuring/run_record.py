"""What is said of a run as a whole: its conditions, and notes on its files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from foulwatch.channels import CONDITIONS
from foulwatch.common.records import Note
from foulwatch.pipeline.measuring.run_logs import RunLogs
from foulwatch.sheet.run import RunSheet
from foulwatch.units import Quantity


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
