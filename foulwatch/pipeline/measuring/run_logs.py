"""A run's log files: which to read, which to keep, and which stretches they change."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from foulwatch.errors import Refusal
from foulwatch.ingest.logs import LogFile, LogTable
from foulwatch.ingest.merging import (
    MergedLog,
    digest,
    in_time_order,
    merge,
    select_rows,
    trusted_span,
)
from foulwatch.ingest.readers import read_log
from foulwatch.ingest.sources import Source
from foulwatch.ingest.windows import EVERYTHING, Window, stretch, stretches_reached
from foulwatch.pipeline.measuring.run_files import RunFiles
from foulwatch.settings import Limits
from foulwatch.sheet.log import LogSpec
from foulwatch.sheet.run import RunSheet

_LISTED_REJECTS = 10_000
_WORTH_A_THREAD = 400_000  # bytes
Reader = Callable[[LogFile, LogSpec, RunSheet, Limits, Iterable[LogFile]], LogTable]


@dataclass(frozen=True)
class _OtherFiles:
    """Located only when a reader asks: each of a thousand day files has 999 of them."""

    logs: RunLogs
    source: Source

    def __iter__(self) -> Iterator[LogFile]:
        own = self.source
        return (self.logs.locate(s) for s in self.logs.sources if s.log == own.log and s is not own)


@dataclass
class RunLogs:
    """`touched` are the stretches to recompute; `refused`, the train logs that were left out."""

    sheet: RunSheet
    limits: Limits
    locate: Callable[[Source], LogFile]
    read: Reader = read_log
    sources: list[Source] = field(default_factory=list)
    touched: set[int] = field(default_factory=set)
    refused: list[tuple[Source, Refusal]] = field(default_factory=list)
    _tables: dict[int, LogTable] = field(default_factory=dict)

    def take_in(self, found: RunFiles, afresh: bool) -> None:
        """Read what is new on disk; `afresh`, all the run's files."""
        for source in found.too_large:
            self._leave_out(source, self.limits.too_large(source.name, source.size))
        self.sources = found.absent()
        versions = []
        for source in found.present:
            earlier = found.earlier(source)
            self.sources.append(source if found.is_new(source) or not earlier else earlier)
            self.sources[-1].path = source.path
            if found.is_new(source):
                versions.append((source, earlier))
        if not found.known:
            self._read_side_by_side([s for s in self.sources if s.size >= _WORTH_A_THREAD])
        new = {id(source) for source, _ in versions}
        for source in list(self.sources):
            if afresh and id(source) not in new:
                source.digests, source.repeats = {}, {}
                self._describe(source)
        for source, earlier in versions:
            try:
                self._take_version(source, earlier, afresh)
            except Refusal as refusal:
                self._leave_out(source, refusal)
                self.sources = [s for s in self.sources if s is not source]
                if earlier:
                    self.sources.append(earlier)
                    self._describe(earlier)
        self.sources.sort(key=lambda s: (s.log, s.first_us or 0, s.name))
        self._require_readings(found)

    def _read_side_by_side(self, sources: Sequence[Source]) -> None:
        """Unpacking and parsing leave Python free, so two large files take the time of one."""
        if len(sources) > 1:
            try:
                with ThreadPoolExecutor(2) as threads:
                    list(threads.map(self.table, sources))
            except Refusal:  # it is refused in its turn, and is no sibling to the files after it
                self._tables.clear()

    def _leave_out(self, source: Source, refusal: Refusal) -> None:
        """Years of a train's logs are not held up by one bad file."""
        if self.sheet.type == "batch":
            raise refusal
        self.refused.append((source, refusal))

    def _take_version(self, source: Source, earlier: Source | None, afresh: bool) -> None:
        self._describe(source, touch=False)
        before = earlier.digests if earlier and not afresh else {}
        if earlier and self._was_written_over(earlier, source):
            earlier.until_us = source.first_us if source.first_us is not None else 2**62
            self._tables.pop(id(earlier), None)
            self.sources.append(earlier)
            self._describe(earlier, touch=afresh)
            self.touched |= {int(n) for n, crc in before.items() if earlier.digests.get(n) != crc}
            before = {}
        elif earlier:
            source.id, source.repeats = earlier.id, {} if afresh else earlier.repeats
        changed = before.keys() | source.digests.keys()
        self.touched |= {int(n) for n in changed if before.get(n) != source.digests.get(n)}

    def _was_written_over(self, earlier: Source, later: Source) -> bool:
        """Whether a train's logger moved on under the same file name, as against an edit."""
        if self.sheet.type == "batch" or earlier.first_us is None or earlier.last_us is None:
            return False
        if later.first_us is None or later.last_us is None:
            return True
        if later.first_us <= earlier.first_us or later.last_us <= earlier.last_us:
            return False
        old, new = self.table(earlier), self.table(later)
        shared = Window(later.first_us, earlier.last_us)
        if later.first_us > earlier.last_us:
            return digest(old, with_time=False) != digest(new, with_time=False)  # else redated
        return len({digest(select_rows(t, shared.rows(t.time_us))) for t in (old, new)}) == 1

    def table(self, source: Source) -> LogTable:
        if id(source) not in self._tables:
            spec, siblings = self.sheet.log[source.log or 0], _OtherFiles(self, source)
            table = self.read(self.locate(source), spec, self.sheet, self.limits, siblings)
            table = in_time_order(table)
            if source.until_us is not None:
                kept = Window(EVERYTHING.start_us, source.until_us).rows(table.time_us)
                source.trimmed = len(table.time_us) - kept.stop
                table = select_rows(table, kept)
            self._tables[id(source)] = table
        return self._tables[id(source)]

    def _describe(self, source: Source, touch: bool = True) -> None:
        table = self.table(source)
        source.first_us, source.last_us = trusted_span(table) or (None, None)
        source.rows_read = table.rows_read
        source.rows_rejected, source.rejected = (
            len(table.rejected),
            table.rejected[:_LISTED_REJECTS],
        )
        source.message = " ".join(table.warnings)
        source.growing = source.growing and bool(table.rejected)
        if self.sheet.type == "continuous":
            reached = stretches_reached(table.time_us, self.sheet.zone, table.hold_us)
            source.digests = {
                str(n): digest(select_rows(table, rows)) for n, rows in reached.items()
            }
            self.touched |= set(reached) if touch else set()

    def _require_readings(self, found: RunFiles) -> None:
        if not self.sheet.log:
            raise Refusal(found.path.name, "it names no logs", "Add a [[log]] table.")
        for log, spec in enumerate(self.sheet.log):
            if not any(source.log == log for source in self.sources):
                raise next(
                    (refusal for source, refusal in self.refused if source.log == log),
                    Refusal(
                        found.path.name,
                        f'no file in {found.path.parent} matches "{spec.file}"',
                        "Put the log there, or correct `file`.",
                        f"`log #{log + 1}`",
                    ),
                )
        if not self.spans():
            remedy = self.sources[0].message or "It will be read when it has some."
            raise Refusal(self.sources[0].name, "it has no rows with a time", remedy)

    def spans(self) -> dict[int, tuple[int, int]]:
        """By log, its first and last reading."""
        spans: dict[int, tuple[int, int]] = {}
        for source in self.sources:
            if source.first_us is not None and source.last_us is not None:
                first, last = spans.get(source.log or 0, (source.first_us, source.last_us))
                spans[source.log or 0] = min(first, source.first_us), max(last, source.last_us)
        return spans

    def stretches_to_redo(self) -> list[int]:
        """The touched stretches, and after each the next with data, where a gap may now end."""
        filled = np.array(sorted({int(n) for source in self.sources for n in source.digests}))
        following = np.searchsorted(filled, sorted(self.touched), side="right")
        return sorted(self.touched | set(filled[following[following < len(filled)]].tolist()))

    def read_for(self, numbers: Iterable[int]) -> None:
        """Read now the unchanged files that these stretches need."""
        wanted = set(map(str, numbers))
        for source in self.sources:
            if not wanted.isdisjoint(source.digests):
                self.table(source)

    def merged(self, number: int | None) -> Sequence[MergedLog]:
        """Each log's rows in and around a stretch; with no stretch, all of them."""
        window = EVERYTHING if number is None else stretch(number, self.sheet.zone)
        logs = []
        for log, spec in enumerate(self.sheet.log):
            of_log = [source for source in self.sources if source.log == log]
            near = [s for s in of_log if number is None or str(number) in s.digests]
            units = {n: self.sheet.conversion(n, c) for n, c in spec.channels.items() if c.unit}
            tables = [self.table(source) for source in near]
            merged, repeats = merge(tables, list(spec.channels), window, units)
            logs.append(merged)
            counts = {id(source): count for source, count in zip(near, repeats, strict=True)}
            for source in of_log:
                updated = {**source.repeats, str(number): counts.get(id(source), 0)}
                source.repeats = {key: count for key, count in updated.items() if count}
        for source in self.sources:
            if number is not None and max(map(int, source.digests), default=0) <= number:
                self._tables.pop(id(source), None)  # stretches come in order, so it is done with
        return logs

    def accounted(self) -> list[Source]:
        """The sources, with every row read counted as stored, repeated or rejected."""
        done = []
        for source in self.sources:
            repeated = sum(source.repeats.values()) + source.trimmed
            stored = (source.rows_read or 0) - (source.rows_rejected or 0) - repeated
            done.append(replace(source, rows_repeated=repeated, rows_stored=stored))
        return done
