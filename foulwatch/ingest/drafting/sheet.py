"""The draft as a whole. Its logs are read by the ordinary path, to see that they can be."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES
from foulwatch.errors import Refusal
from foulwatch.ingest.clocks.date_order import date_in_name
from foulwatch.ingest.companions import companions
from foulwatch.ingest.drafting.first_look import Survey, survey
from foulwatch.ingest.drafting.lines import Line, comment, guess, missing
from foulwatch.ingest.drafting.logs import DraftLog, by_layout, draft_log
from foulwatch.ingest.drafting.phases import Signals, mode_lines, phase_lines
from foulwatch.ingest.readers import read_log
from foulwatch.settings import Limits
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from foulwatch.units import DAY_US

_LONGEST_BATCH_US = DAY_US


def draft(paths: Sequence[Path], limits: Limits, timezone: str, folder: Path | None) -> str:
    surveys, refusals = _survey_all(paths, limits, folder)
    mapped: set[str] = set()
    logs = [draft_log(group, folder or Path(), timezone, mapped) for group in by_layout(surveys)]
    start = _start(logs, ZoneInfo(timezone))
    sheet = _trial_sheet(logs, timezone, start)
    signals = _signals([log for log in logs if log.has_channels], sheet, limits, refusals)
    span = max((int(times[-1] - times[0]) for times, _ in signals.values()), default=0)
    continuous = span > _LONGEST_BATCH_US
    blocks: list[Sequence[Line | str]] = [
        [
            comment("A draft. Check each GUESS, fill in what is MISSING, and save it as run.toml."),
            *(comment(f"NOT READ: {refusal}") for refusal in refusals),
        ],
        [
            comment('name = "run-001"   # optional: else it is named after its folder'),
            guess(
                "type", "continuous" if continuous else "batch", f"it lasts {span / 3.6e9:.1f} h"
            ),
            *filter(None, [start]),
            guess("timezone", timezone, "the default; it must be that of the logger's clock"),
        ],
        *_facts(mapped),
        *(log.text() for log in logs),
        _phases(logs, sheet, signals, continuous),
    ]
    return "\n\n".join("\n".join(map(str, block)) for block in blocks if block) + "\n"


def _survey_all(
    paths: Sequence[Path], limits: Limits, folder: Path | None
) -> tuple[list[Survey], list[Refusal]]:
    beside = {other for path in paths if path.is_file() for other in companions(path)}
    surveys, refusals = [], []
    for path in (path for path in dict.fromkeys(paths) if path not in beside):
        try:
            surveys.append(survey(_relative(path, folder), path, limits))
        except Refusal as refusal:
            refusals.append(refusal)
    if not surveys:
        raise refusals[0] if refusals else Refusal(str(folder), "no log was given", "Name one.")
    return surveys, refusals


def _relative(path: Path, folder: Path | None) -> str:
    if folder:
        with suppress(ValueError):  # another drive
            return Path(os.path.relpath(path.parent.resolve() / path.name, folder)).as_posix()
    return path.absolute().as_posix()


def _start(logs: Sequence[DraftLog], zone: ZoneInfo) -> Line | None:
    undated = [log for log in logs if log.timing.kind in ("elapsed", "time of day")]
    if not undated:
        return None
    file = undated[0].surveys[0].source.file
    counted = any(log.timing.kind == "elapsed" for log in undated)
    if begins := min(filter(None, (log.timing.begins for log in logs)), default=None):
        why = f"{file.name} has no dates, so CHECK that it begins with the other logs"
        return guess("start", begins if counted else begins.date(), why)
    named = date_in_name(file.name)
    day: date = named or datetime.fromtimestamp(file.path.stat().st_mtime, zone).date()
    origin = "the date in the file's name" if named else "the day the file was saved"
    if not counted:
        return guess("start", day, f"{origin}; the log has only times of day")
    why = f"{origin}, at a nominal hour; put in when elapsed time was zero"
    return guess("start", datetime.combine(day, time()), why)


def _trial_sheet(logs: Sequence[DraftLog], timezone: str, start: Line | None) -> RunSheet:
    """The sheet as drafted, with any area, and every text mode listed so that it has a code."""
    words = next((log.mode_words for log in logs if "mode" in log.table()["channels"]), [])
    document = {
        "name": "draft",
        "timezone": timezone,
        "start": start.value if start else None,
        "membrane": {"area": "1 m^2"},
        "log": [log.table() for log in logs if log.has_channels],
        "modes": {"feed": words} if words else None,
    }
    return validated(RunSheet, document, "the draft")


def _signals(
    logs: Sequence[DraftLog], sheet: RunSheet, limits: Limits, refusals: list[Refusal]
) -> Signals:
    """Each channel's readings in time order. `refusals` gains the files that cannot be read."""
    parts: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for log, spec in zip(logs, sheet.log, strict=True):
        files = [survey.source.file for survey in log.surveys]
        for file in files:
            try:
                table = read_log(file, spec, sheet, limits, files)
            except Refusal as refusal:
                refusals.append(refusal)
                continue
            for name, values in table.values.items():
                if (known := np.isfinite(values)).any():
                    parts.setdefault(name, []).append((table.time_us[known], values[known]))
    signals = {}
    for name, pieces in parts.items():
        times, values = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(times, kind="stable")
        signals[name] = (times[order], values[order])
    return signals


def _facts(mapped: set[str]) -> list[list[Line | str]]:
    """What no log says."""
    membrane: list[Line | str] = ["[membrane]", Line("name", "PES 20 kDa", "optional", used=False)]
    if mapped & {*CUMULATIVE, "permeate_flow"}:
        membrane.append(missing("area", "0.33 m^2", "there is no flux without it"))
    conditions: list[Line | str] = ["[conditions]"]
    if not mapped & {"tmp", "feed_pressure"}:
        conditions.append(missing("tmp", "1 bar", "no pressure is logged; resistances need it"))
    if "temperature" not in mapped:
        conditions.append(missing("temperature", "20 degC", "resistances need it"))
    if not mapped & set(FLUX_SOURCES):
        conditions.append(comment("MISSING: a channel of permeate mass, volume, flow or flux."))
    feed: list[Line | str] = [
        "[feed]",
        missing("name", "skim milk", "runs of one feed are modelled together"),
    ]
    if "permeate_conductivity" in mapped:
        feed.append(missing("osmotic_pressure", "0.45 bar/(mS/cm)", "for NF and RO only"))
    return [membrane, feed, conditions]


def _phases(
    logs: Sequence[DraftLog], sheet: RunSheet, signals: Signals, continuous: bool
) -> list[str]:
    if "mode" in signals:
        modes = sheet.modes
        return mode_lines(signals, {modes.code(w): str(w) for w in modes.feed} if modes else {})
    if continuous:
        return [comment("With no mode channel, stops and backwashes are found in the signals.")]
    elapsed = all(log.timing.kind == "elapsed" for log in logs)
    zero = sheet.start if elapsed and isinstance(sheet.start, datetime) else None
    return phase_lines(signals, sheet.zone, zero)
