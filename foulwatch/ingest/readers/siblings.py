"""What the other files of a `[[log]]` say about this one's clock. They are opened on demand."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache

from foulwatch.errors import Refusal
from foulwatch.ingest.clocks.date_order import Evidence, date_in_name
from foulwatch.ingest.clocks.placing import Span, span_of
from foulwatch.ingest.clocks.stamps import Stamps
from foulwatch.ingest.clocks.ticks import ClockError
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers.grid import Rows
from foulwatch.ingest.readers.opened import OpenedLog


class Siblings:
    """A sibling that cannot be read says nothing here: it is refused in its own turn."""

    def __init__(self, log: OpenedLog, files: Iterable[LogFile]) -> None:
        self.log, self._files = log, files

    @cached_property
    def _others(self) -> list[LogFile]:
        return sorted((f for f in self._files if f.name != self.log.file.name), key=_natural_order)

    @cached_property
    def before(self) -> list[LogFile]:
        return self._others[
            : bisect_left(self._others, _natural_order(self.log.file), key=_natural_order)
        ]

    @property
    def after(self) -> list[LogFile]:
        return self._others[len(self.before) :]

    def evidence(self, rows: Rows) -> Evidence:
        start = self.log.sheet.start
        started = date(start.year, start.month, start.day) if start else None
        days = (self.log.grid.day, date_in_name(self.log.file.name), started)
        return Evidence([day for day in days if day], self._stamps(rows))

    def named_day(self) -> date | None:
        """The date in this file's name, where each of several files has its own."""
        days = [date_in_name(f.name) for f in (self.log.file, *self._others)]
        return days[0] if all(days) and len(set(days)) > 1 else None

    def earlier_spans(self) -> list[Span]:
        spans = (_span(_Version.of(replace(self.log, file=file))) for file in self.before)
        return [span for span in spans if span]

    def _stamps(self, rows: Rows) -> Iterator[Stamps]:
        for part in self.log.parts:
            if part is not rows:
                yield self.log.time_column(part).stamps()
        for file in (*self.after, *reversed(self.before)):
            with suppress(Refusal, ClockError):
                other = replace(self.log, file=file)
                # A file with another decimal mark comes from a computer set to another region.
                if other.grid.headings and other.grid.usual_decimal == self.log.grid.usual_decimal:
                    yield other.time_column(other.parts[0]).stamps()


@dataclass(frozen=True)
class _Version:
    """A file as it is now, read in one way: each of n files needs all those before it."""

    identity: tuple[object, ...]
    log: OpenedLog = field(compare=False)

    @classmethod
    def of(cls, log: OpenedLog) -> _Version:
        status = log.file.path.stat()
        file = (log.file.name, log.file.path, log.file.growing, status.st_size, status.st_mtime_ns)
        return cls((*file, repr(log.spec), repr(log.sheet.modes)), log)


@lru_cache(maxsize=400)
def _span(version: _Version) -> Span | None:
    log = replace(version.log)  # a copy, so that the cache does not hold on to its cells
    with suppress(Refusal, ClockError):
        rows = log.parts[0]
        ticks = log.time_column(rows).read(Evidence())
        if ticks.kind in ("elapsed", "time of day"):
            return span_of(log.file.name, ticks, (r.values for r in log.readings(rows).values()))
    return None


def _natural_order(file: LogFile) -> list[str]:
    """log.csv, log_2.csv, log_10.csv."""
    stem = re.sub(r"(\.[A-Za-z]\w*)+$", "", file.name.lower())
    return [*(part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", stem)), ""]
