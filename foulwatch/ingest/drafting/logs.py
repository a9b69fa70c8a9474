"""The `[[log]]` tables of a draft: which files or sheets, and on which clock."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from foulwatch.channels import FLUX_SOURCES
from foulwatch.errors import Refusal
from foulwatch.ingest.clocks.date_order import date_in_name
from foulwatch.ingest.clocks.ticks import ClockError, Ticks
from foulwatch.ingest.drafting.candidates import Candidate, find_candidates
from foulwatch.ingest.drafting.first_look import Table
from foulwatch.ingest.drafting.lines import Line, guess, paragraph, some
from foulwatch.ingest.drafting.timing import Timing, find_timings, read_ticks
from foulwatch.ingest.sources import matching_files
from foulwatch.units import SECOND_US

_DAY_FILE = re.compile(r"(?<![^/])\d{4}-\d\d-\d\d(?=\.csv$)")
_MOST_LISTED = 200


@dataclass(eq=False)
class DraftLog:
    """One clock of one or more tables of a layout. `table` is the one that was looked at.

    `lines` are its keys by name, and `chosen` the candidate behind each channel in force.
    """

    table: Table
    files: list[Table]
    timing: Timing
    candidates: list[Candidate]
    span_us: tuple[int, int]
    lines: dict[str, Line] = field(default_factory=dict)
    chosen: dict[str, Candidate] = field(default_factory=dict)
    alternatives: list[Line] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.table.sheet or Path(self.table.file.name).name

    @property
    def gives_flux(self) -> bool:
        return any(candidate.meaning.channel in FLUX_SOURCES for candidate in self.candidates)

    @property
    def is_day_file(self) -> bool:
        """Whether it is named as the files of a source are, so that more will follow."""
        return self.timing.dated and all(_DAY_FILE.search(table.file.name) for table in self.files)

    def add(self, *lines: Line | None) -> None:
        self.lines |= {line.key: line for line in lines if line}

    def doubt(self, key: str, why: str) -> None:
        self.add(self.lines[key].doubted(why))

    def overlaps(self, other: DraftLog) -> bool:
        """Whether they share over half of the shorter one's time, or may do so."""
        if self.timing.ticks.kind != other.timing.ticks.kind:
            return True
        return _share_most(self.span_us, other.span_us)

    def set_time(self, offset_s: int | None = None, why: str = "") -> None:
        """Write its `time`, and move it later by the offset."""
        timing, table = self.timing, self.table
        keys = timing.keys | ({} if offset_s is None else {"offset": f"{offset_s} s"})
        shift = (offset_s or 0) * SECOND_US
        self.span_us = self.span_us[0] + shift, self.span_us[1] + shift
        value: object = keys
        if not timing.positions:
            asked = "it has no times; put in the true time from one reading to the next"
            self.add(guess("interval", "1 s", asked))
        elif not table.grid.time or table.source.time:
            columns = [table.column(position) for position in timing.positions]
            column = columns if len(columns) > 1 else columns[0]
            value = {"column": column, **keys} if keys else column
        self.add(guess("time", value, *timing.doubts, why) if value else None)

    def document(self) -> dict[str, Any]:
        """Its table as TOML would give it."""
        used = {key: line.value for key, line in self._all_lines().items()}
        channels = {k.removeprefix("channels."): v for k, v in used.items() if "." in k}
        return {**{k: v for k, v in used.items() if "." not in k}, "channels": channels}

    def text(self, with_values: bool) -> list[str]:
        """`with_values` lists a usual value beside each other column, to help in telling them."""
        table = self.table
        shown = {candidate.position for candidate in self.chosen.values()}
        offered = {line.value["column"] for line in self.alternatives}  # type: ignore[index]
        others = [
            n for n in self.timing.columns if n not in shown and table.column(n) not in offered
        ]
        named = [n for n in others if table.grid.headings[n].name or with_values]
        table.load(named[:_MOST_LISTED] if with_values else [])
        names = [_listed(table, n, with_values and k < _MOST_LISTED) for k, n in enumerate(named)]
        remarks = paragraph(f"Other columns: {some(names, _MOST_LISTED)}") if names else []
        return ["[[log]]", *map(str, (*self._all_lines().values(), *self.alternatives)), *remarks]

    def _all_lines(self) -> dict[str, Line]:
        return {"file": self.lines["file"], **{k.key: k for k in self.table.keys}, **self.lines}


def _listed(table: Table, position: int, with_value: bool) -> str:
    name = table.grid.headings[position].name or f"column {position + 1}"
    values = table.values(position) if with_value else ()
    return f"{name} (about {np.median(values):.4g})" if len(values) else name


def by_layout(tables: Sequence[Table]) -> list[list[Table]]:
    """Tables of one sheet name and the same columns. Tags may come in any order."""
    groups: dict[object, list[Table]] = {}
    for table in tables:
        names = [heading.name for heading in table.grid.headings]
        layout = frozenset(names) if table.grid.tagged else tuple(names)
        groups.setdefault((table.sheet, layout), []).append(table)
    return list(groups.values())


def logs_of(tables: list[Table], folder: Path, timezone: str, alike: list[Table]) -> list[DraftLog]:
    """A log for each clock of these tables, with no channels yet. `alike` share their layout."""
    table = max(tables, key=lambda table: table.file.path.stat().st_size)
    others = [other for other in tables if other is not table]
    timings = find_timings(table, [one for one in alike if one is not table], timezone)
    spans = _spans_if_one_record(table, others, timings[0])
    if not spans:
        logs = logs_of(tables[:1], folder, timezone, alike)
        left = some([other.file.name for other in tables[1:]])
        for log in logs:
            log.doubt("file", f"these cover the same times, and look like other runs: {left}")
        return logs
    logs = []
    for timing in timings:
        span = min(first for first, _ in spans), max(last for _, last in spans)
        log = DraftLog(table, tables, timing, find_candidates(table, timing), span)
        log.add(_file_line(log, folder), Line("sheet", table.sheet) if table.sheet else None)
        log.set_time()
        logs.append(log)
    return logs


def _spans_if_one_record(
    table: Table, others: list[Table], timing: Timing
) -> list[tuple[int, int]]:
    """The span of each file; none if two are separate records of the same time."""
    if others and not timing.positions:
        return []
    days_in_names = all(date_in_name(one.file.name) for one in (table, *others))
    if timing.ticks.kind == "time of day" and days_in_names:
        return [timing.span_us]
    clocks = {table: timing.ticks}
    for other in others:
        try:
            siblings = [table, *(one for one in others if one is not other)]
            clocks[other] = read_ticks(
                other, siblings, list(other.grid.time) or timing.positions, timing.keys
            )
        except (Refusal, ClockError):
            continue  # the trial reading says why
    spans = {one: (int(t.us[t.known].min()), int(t.us[t.known].max())) for one, t in clocks.items()}
    order = sorted(spans, key=spans.__getitem__)
    for one, later in pairwise(order):
        if _share_most(spans[one], spans[later]) and not _repeats(one, later, clocks, timing):
            return []
    return list(spans.values())


def _share_most(one: tuple[int, int], other: tuple[int, int]) -> bool:
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return 2 * shared >= min(one[1] - one[0], other[1] - other[0]) and shared >= 0


def _repeats(one: Table, other: Table, clocks: dict[Table, Ticks], timing: Timing) -> bool:
    """Whether they agree where their times do, as two exports of one record would."""
    _, mine, theirs = np.intersect1d(clocks[one].us, clocks[other].us, return_indices=True)
    if one.grid.tagged:
        return len(mine) > 0
    columns = timing.columns[:10]
    one.load(columns)
    other.load(columns)
    return len(mine) > 0 and all(
        np.allclose(one.numbers(n).values[mine], other.numbers(n).values[theirs], 1e-3, 0, True)
        for n in columns
    )


def _file_line(log: DraftLog, folder: Path) -> Line:
    names = [table.file.name for table in log.files]
    if log.is_day_file and len(patterns := {_DAY_FILE.sub("????-??-??", n) for n in names}) == 1:
        return Line("file", patterns.pop())
    if len(names) == 1:
        return Line("file", names[0])
    start = os.path.commonprefix(names).rstrip("0123456789-. ")  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    pattern = f"{start}*{end.lstrip('0123456789-_ ')}"
    others = sorted(set(matching_files(folder, pattern)) - set(names))
    return guess("file", pattern, f"it also matches {some(others)}" if others else "")
