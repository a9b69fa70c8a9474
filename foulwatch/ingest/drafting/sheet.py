"""The draft as a whole: propose the logs and channels, try them, and write down what is doubted."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from foulwatch.errors import Refusal
from foulwatch.ingest.companions import companions
from foulwatch.ingest.drafting import facts
from foulwatch.ingest.drafting.candidates import Candidate
from foulwatch.ingest.drafting.first_look import Table, sources_in
from foulwatch.ingest.drafting.historian import (
    add_quality,
    hold_line,
    is_status,
    missing_line,
)
from foulwatch.ingest.drafting.lines import Line, comment, missing, paragraph
from foulwatch.ingest.drafting.logs import DraftLog, by_layout, logs_of
from foulwatch.ingest.drafting.long_tables import open_export
from foulwatch.ingest.drafting.mapping import count_stages, map_channels
from foulwatch.ingest.drafting.modes import mode_lines
from foulwatch.ingest.drafting.phase_tables import TablePhase, names_tell_phases, phases_by_table
from foulwatch.ingest.drafting.phases import phases_in_signals, phases_of_tables
from foulwatch.ingest.drafting.physics import objections
from foulwatch.ingest.drafting.trial import Signals, joined, read_by_draft, trial_sheet
from foulwatch.settings import Limits
from foulwatch.sheet.run import RunSheet

Block = Sequence[Line | str]
_OPENING = (
    "A draft. Fill in what is MISSING. Confirm or correct each CHECK, then delete that comment."
)


def draft(paths: Sequence[Path], limits: Limits, timezone: str, folder: Path | None) -> str:
    refusals: list[Refusal] = []
    tables = _open_all(paths, limits, folder, refusals)
    logs, phases = _propose(tables, folder or Path(), timezone, refusals)
    if not logs:
        raise refusals[0] if refusals else Refusal(str(folder), "no log was given", "Name one.")
    stages = count_stages(logs)
    map_channels(logs, stages)
    used = [log for log in logs if log.chosen]
    for log in used or logs[:1]:
        add_quality(log)
        log.add(missing_line(log))
    start = facts.start_line(used or logs, ZoneInfo(timezone))
    sheet = trial_sheet(used, stages, timezone, start)
    readings = read_by_draft(used, sheet, limits)
    signals = joined(readings.values())
    for log in used or logs[:1]:
        log.add(hold_line(log, readings.get(log, {})))
    for channels, why in objections(signals, stages):
        for log, channel in ((log, c) for log in used for c in channels if c in log.chosen):
            log.doubt(f"channels.{channel}", why)
    spans = [(times[0], times[-1]) for times, _ in signals.values()] or [logs[0].span_us]
    span = max(int(last - first) for first, last in spans)
    run_type = Line("type", "batch") if phases else facts.type_line(used, span, stages)
    ending, doubt = _phases(phases, readings, sheet, run_type.value == "continuous")
    blocks: list[Block] = [
        [*paragraph(_OPENING), *(comment(f"NOT READ: {refusal}") for refusal in refusals)],
        [
            Line("name", "run-001", note="optional: else it is named after its folder", used=False),
            run_type.doubted(doubt),
            *filter(None, [start]),
            facts.timezone_line(used or logs, timezone),
        ],
        *facts.what_no_log_says(used, stages),
        *_log_blocks(logs, facts.gives_flux(used, stages)),
        ending,
    ]
    return "\n\n".join("\n".join(map(str, block)) for block in blocks if block) + "\n"


def _open_all(
    paths: Sequence[Path], limits: Limits, folder: Path | None, refusals: list[Refusal]
) -> list[Table]:
    beside = {other for path in paths if path.is_file() for other in companions(path)}
    tables = []
    for path in (path for path in dict.fromkeys(paths) if path not in beside):
        try:
            sources = sources_in(_relative(path, folder), path, limits)
        except Refusal as refusal:
            refusals.append(refusal)
            continue
        for source in sources:
            try:
                tables.append(open_export(source))
            except Refusal as refusal:
                refusals.append(_of_sheet(refusal, source.spec.sheet))
    return tables


def _of_sheet(refusal: Refusal, sheet: object) -> Refusal:
    return Refusal(f'sheet "{sheet}"', refusal.cause, refusal.remedy) if sheet else refusal


def _relative(path: Path, folder: Path | None) -> str:
    if folder:
        with suppress(ValueError):  # another drive
            return Path(os.path.relpath(path.parent.resolve() / path.name, folder)).as_posix()
    return path.absolute().as_posix()


def _propose(
    tables: list[Table], folder: Path, timezone: str, refusals: list[Refusal]
) -> tuple[list[DraftLog], list[TablePhase]]:
    """The logs in order, and their phases if each file or sheet holds one."""
    logs = []
    for group in by_layout(tables):
        for files in [[table] for table in group] if names_tell_phases(group) else [group]:
            try:
                logs += logs_of(files, folder, timezone, group)
            except Refusal as refusal:
                refusals.append(_of_sheet(refusal, files[0].sheet))
    for log in logs:
        log.candidates = [c for c in log.candidates if not _is_quality(log, c)]
    # Beside sheets of readings, one with no times holds notes or results.
    if any(log.timing.positions and log.table.sheet for log in logs):
        logs = [log for log in logs if log.timing.positions or not log.table.sheet]
    permeate = [log for log in logs if log.gives_flux]
    phases = phases_by_table(permeate) if len(permeate) > 1 else []
    if not phases:
        return logs, []
    others = [log for log in logs if log not in permeate]
    for log in (log for log in others if "time" in log.lines and not log.timing.dated):
        log.doubt("time", "it needs the `offset` of the phase that it belongs to")
    return [*(phase.log for phase in phases), *others], phases


def _is_quality(log: DraftLog, candidate: Candidate) -> bool:
    return candidate.meaning.channel == "mode" and is_status(log.table, candidate.position)


def _log_blocks(logs: Sequence[DraftLog], gives_flux: bool) -> list[Block]:
    """A log with no channel is commented out, unless it is all that there is to fill in."""
    main = next((log for log in logs if log.chosen), logs[0])
    if not gives_flux:
        why = "no column of permeate mass, volume, flow or flux was recognised"
        main.alternatives.insert(
            0, missing("channels.permeate_flow", {"column": "?", "unit": "L/h"}, why)
        )
    blocks: list[Block] = []
    for log in logs:
        lines = log.text(with_values=not gives_flux)
        if not (log.chosen or log is main):
            lines = [
                f"# {line.removeprefix('# ')}" for line in ("No column of this is used:", *lines)
            ]
        blocks.append(lines)
    return blocks


def _phases(
    phases: Sequence[TablePhase],
    readings: dict[DraftLog, Signals],
    sheet: RunSheet,
    continuous: bool,
) -> tuple[Block, str]:
    """`[modes]` or the `[[phase]]` tables, and any doubt about taking it all as feed."""
    signals = joined(readings.values())
    elapsed = all(log.timing.ticks.kind == "elapsed" for log in readings)
    zero = sheet.start if elapsed and isinstance(sheet.start, datetime) else None
    if read := [phase for phase in phases if readings.get(phase.log)]:
        times = [[series[0] for series in readings[phase.log].values()] for phase in read]
        spans = [(min(t[0] for t in own), max(t[-1] for t in own)) for own in times]
        return phases_of_tables(read, spans, sheet.zone, zero), ""
    if "mode" in signals:
        modes = sheet.modes
        return mode_lines(signals, {modes.code(w): str(w) for w in modes.feed} if modes else {}), ""
    if continuous:
        return [comment("With no mode channel, stops and backwashes are found in the signals.")], ""
    return phases_in_signals(signals, sheet.zone, zero)
