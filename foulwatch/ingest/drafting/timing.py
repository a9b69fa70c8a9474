"""Which column of a log is its clock, and how it counts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.ingest.clocks.column import TimeColumn
from foulwatch.ingest.clocks.counts import SECONDS
from foulwatch.ingest.clocks.date_order import AmbiguousDates, Evidence, date_in_name
from foulwatch.ingest.clocks.stamps import NONE, parse_stamps
from foulwatch.ingest.clocks.ticks import ClockError, Ticks, hours_or_minutes
from foulwatch.ingest.drafting.first_look import Survey
from foulwatch.ingest.drafting.lines import Line, guess
from foulwatch.ingest.drafting.vocabulary import words_of
from foulwatch.ingest.readers.grid import text_cells
from foulwatch.ingest.readers.headings import heading_unit
from foulwatch.ingest.readers.opened import time_column
from foulwatch.sheet.log import TimeSpec
from foulwatch.sheet.moments import from_us

_TIME_WORDS = r"time|zeit|elapsed|dauer|\b(date|datum|epoch|unix|stamp)|^(t|ts|x value)\b"
_MONTH_FIRST_ZONES = ("America/", "US/", "Pacific/Honolulu")


@dataclass(frozen=True)
class Timing:
    """`kind` is that of `Ticks`. `line` is None where the format brings its own times.

    `begins` is the first time on the wall clock, where the log has dates.
    """

    positions: list[int]
    kind: str
    line: Line | None
    begins: datetime | None = None


def find_timing(survey: Survey, others: list[Survey], timezone: str) -> Timing:
    """`others` are further files of the same layout."""
    positions = list(survey.grid.time) or _stamp_columns(survey) or _count_column(survey)
    if not positions:
        why = "it has no times; put in the true time from one reading to the next"
        return Timing([], "elapsed", guess("interval", "1 s", why))
    keys, why = _keys(survey, others, positions, timezone)
    ticks = _ticks(survey, others, positions, TimeSpec.model_validate(keys))
    label = heading_unit(survey.grid.headings[positions[0]])
    if ticks.kind == "elapsed" and label in SECONDS and not keys:
        keys = {"unit": label}
    line = guess("time", keys, why) if keys else None
    if not survey.grid.time:
        columns = [survey.column(position) for position in positions]
        column = columns if len(columns) > 1 else columns[0]
        line = guess("time", {"column": column, **keys} if keys else column, why)
    zone = ZoneInfo(timezone if ticks.kind == "utc" else "UTC")
    begins = from_us(ticks.us[ticks.known].min(), zone).replace(tzinfo=None, microsecond=0)
    return Timing(positions, ticks.kind, line, begins if ticks.kind in ("utc", "wall") else None)


def _keys(
    survey: Survey, others: list[Survey], positions: list[int], timezone: str
) -> tuple[dict[str, object], str]:
    """What `time` needs besides its column, and why."""
    try:
        _ticks(survey, others, positions, TimeSpec())
    except AmbiguousDates as error:
        return {
            "dayfirst": not timezone.startswith(_MONTH_FIRST_ZONES)
        }, f"{error.cause}, so CHECK dayfirst"
    except ClockError as error:
        if error.cause == hours_or_minutes().cause:
            return {"unit": "min"}, f"{error.cause}, so CHECK the unit"
        if not len(values := survey.values(positions[0])):
            raise survey.source.refusal(error.cause, error.remedy) from None
        unit = _likely_unit(values)
        return {"unit": unit}, f"the file gives no unit, so CHECK {unit}"
    return {}, "by its heading and values"


def _ticks(survey: Survey, others: list[Survey], positions: list[int], spec: TimeSpec) -> Ticks:
    def column(of: Survey) -> TimeColumn:
        of.load(positions)
        return time_column(of.grid, of.rows(positions[0]), positions, spec, of.source)

    if not len(column(survey).cells[0]):
        raise survey.source.refusal("it has no rows yet", "Describe it once it has some.")
    days = (survey.grid.day, date_in_name(survey.source.file.name))
    evidence = Evidence([day for day in days if day], (column(other).stamps() for other in others))
    ticks = column(survey).read(evidence)
    if not ticks.known.any():
        raise survey.source.refusal("it has no times that can be read", "Check the file.")
    return ticks


def _first_cells(survey: Survey, position: int) -> pa.ChunkedArray:
    if survey.grid.sample:
        return text_cells([row[position] for row in survey.grid.sample[:30] if position < len(row)])
    return survey.rows(position).cells[position][:30].cast(pa.string())


def _stamp_columns(survey: Survey) -> list[int]:
    """A column of dates with times; else one of dates and one of times; else either alone."""
    dates, clocks = [], []
    for position in range(min(len(survey.grid.headings), 40)):
        stamps = parse_stamps(_first_cells(survey, position))
        enough = len(stamps.day) / 2
        if (stamps.days("dmy") != NONE).sum() + (stamps.days("mdy") != NONE).sum() > enough:
            if (stamps.clock_us > 0).any():
                return [position]
            dates.append(position)
        elif (stamps.clock_us != NONE).sum() > enough:
            clocks.append(position)
    return [*dates[:1], *clocks[:1]]


def _count_column(survey: Survey) -> list[int]:
    """A column named as time; with no header, a first column that keeps rising."""
    headings = survey.grid.headings
    if survey.grid.value is not None:
        return []
    for position, heading in enumerate(headings):
        timely = heading_unit(heading) in SECONDS
        if timely or re.search(_TIME_WORDS, words_of(heading.name)):
            return [position]
    if len(headings) < 2 or headings[0].name:
        return []
    steps = np.diff(survey.values(0))
    return [0] if len(steps) and (steps > 0).mean() > 0.9 else []


def _likely_unit(values: NDArray[np.float64]) -> str:
    """Loggers step by whole seconds, so 0.0027778 is hours and 0.0833 is minutes."""
    step = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 1.0
    if step >= 0.09 and abs(step - round(step, 1)) < 0.01 * step:
        return "ms" if step >= 900 else "s"
    for unit, seconds in (("min", step * 60), ("h", step * 3600)):
        if seconds > 0.9 and abs(seconds - round(seconds)) < 0.01:
            return unit
    return "s" if step > 0.05 else "h"
