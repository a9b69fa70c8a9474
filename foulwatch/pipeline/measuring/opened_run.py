"""The first step in measuring any run: its logs read, and placed on one timeline."""

from __future__ import annotations

from dataclasses import dataclass

from foulwatch.common.records import Note
from foulwatch.ingest.validation.sheet_mistakes import sheet_mistakes, timing_mistakes
from foulwatch.modeling.measured.accounts import run_span
from foulwatch.pipeline.measuring.run_files import RunFiles
from foulwatch.pipeline.measuring.run_logs import RunLogs
from foulwatch.pipeline.measuring.run_record import file_notes
from foulwatch.settings import Settings
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet


@dataclass(frozen=True)
class OpenedRun:
    """`first_us` is the first reading. The run itself lasts from `start_us` to `end_us`."""

    logs: RunLogs
    timeline: Timeline
    first_us: int
    start_us: int
    end_us: int
    notes: list[Note]

    @property
    def sheet(self) -> RunSheet:
        return self.logs.sheet


def open_run(files: RunFiles, logs: RunLogs, settings: Settings, afresh: bool = True) -> OpenedRun:
    """Read what is new among the `files` into `logs`; `afresh`, all of them."""
    logs.take_in(files, afresh)
    sheet, spans = logs.sheet, logs.spans()
    first_us, last_us = min(s[0] for s in spans.values()), max(s[1] for s in spans.values())
    timeline = sheet.timeline(first_us, last_us)
    start_us, end_us = run_span(sheet, timeline, [first_us])
    notes = [*sheet_mistakes(sheet), *timing_mistakes(sheet, timeline, spans), *file_notes(logs)]
    if "timezone" not in files.document and not settings.timezone:
        assumed = f"The sheet names no time zone: {sheet.timezone} is assumed."
        notes.append(Note("assumption", assumed))
    return OpenedRun(logs, timeline, first_us, start_us, end_us, notes)
