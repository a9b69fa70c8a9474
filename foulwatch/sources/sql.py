"""A SQL historian, fetched in windows of time from the newest row that was seen."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from typing import Any

from sqlalchemy import Connection, text

from foulwatch.errors import FoulwatchError
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.source_tables import SqlSource
from foulwatch.sources.day_files import Layout, Row
from foulwatch.sources.historian import connected, reading
from foulwatch.sources.historian_clock import HistorianClock
from foulwatch.sources.intake import Intake
from foulwatch.units import SECOND_US

# A window grows or shrinks to hold about this many rows, which bounds the memory.
WINDOW_ROWS = 50_000
_SHORTEST, _LONGEST = timedelta(minutes=1), timedelta(days=366)
_DAY = timedelta(days=1)
_WITHOUT_SINCE = timedelta(days=30)


def fetch(spec: SqlSource, intake: Intake) -> None:
    with connected(spec, intake) as connection:
        _Backfill(spec, intake, connection).run()


class _Backfill:
    def __init__(self, spec: SqlSource, intake: Intake, connection: Connection) -> None:
        self.spec, self.intake, self.connection = spec, intake, connection
        # In :since::date, SQLAlchemy would not see where the name ends.
        self.query = text(re.sub(r":(since|until)(?=::)", r"(:\1)", spec.query))
        asked = (spec.query, spec.time, spec.time_unit, spec.since, intake.zone.key)
        question = hashlib.sha256(repr(asked).encode()).hexdigest()[:16]
        if intake.state.bookmark.get("question") != question:
            since = spec.since or datetime.now(intake.zone).date() - _WITHOUT_SINCE
            intake.state.bookmark = {"question": question, "since_us": to_us(since, intake.zone)}
        self.bookmark = intake.state.bookmark
        self.since = datetime.fromtimestamp(self.bookmark["since_us"] / SECOND_US, UTC)
        unit = spec.time_unit or self.bookmark.get("unit")
        self.clock = HistorianClock(intake.zone, unit, connection.dialect.name == "sqlite")

    def run(self) -> None:
        if "newest" in self.bookmark:
            # From the newest row, not from the last pull: a logger may be days behind.
            overlap = timedelta(seconds=self.spec.overlap)
            start = datetime.fromisoformat(self.bookmark["newest"]) - overlap
        else:
            self._find_unit()
            start = datetime.combine(self.since.date() - _DAY, time())
        # Whatever zone the historian's clock is in, its present is before this.
        end = datetime.combine(datetime.now(UTC).date() + 2 * _DAY, time())
        start, span = self.clock.beside_repeat(start, -1), _DAY
        had_rows = False
        while start < end and not self.intake.stop.is_set():
            until = min(start + span, end)
            if span > _DAY / 2:  # whole days, so that each day file is written once
                until = datetime.combine((until + _DAY / 2).date(), time())
            until = self.clock.beside_repeat(until, +1)
            most = 4 * WINDOW_ROWS if span > _SHORTEST else None
            if span > _DAY and not had_rows:  # a stride over empty years is given up early
                most = WINDOW_ROWS // 20
            columns, rows = self._select(self.clock.bound(start), self.clock.bound(until), most)
            if len(rows) == most:
                span /= 8
                continue
            self._keep(columns, rows, start, until)
            self.intake.show(f"{self.intake.rows:,} new rows, up to {min(until, end - _DAY):%F}")
            had_rows = bool(rows)
            growth = min(WINDOW_ROWS / max(len(rows), 1), 4)
            start, span = until, timedelta(minutes=min(span * growth, _LONGEST) // _SHORTEST + 1)
        self.intake.state.catching_up = start < end
        self.intake.succeeded(at_once=True)

    def _select(self, since: Any, until: Any, most: int | None) -> tuple[list[str], Sequence[Row]]:
        bounds = {"since": since, "until": until}
        with (
            reading(self.connection),
            self.connection.execute(
                self.query, bounds, execution_options={"stream_results": True}
            ) as result,
        ):
            return list(result.keys()), result.fetchmany(most) if most else result.fetchall()

    def _find_unit(self) -> None:
        """SQLite compares numbers with text and finds nothing, where other databases object."""
        if self.clock.as_text and not self.clock.unit:
            columns, rows = self._select(10**8, 2**62, 1)
            if rows and isinstance(count := rows[0][self._time_column(columns)], int | float):
                self.bookmark["unit"] = "s" if count < 1e11 else "ms" if count < 1e14 else "us"
                self.clock = replace(self.clock, unit=self.bookmark["unit"])

    def _time_column(self, columns: Sequence[str]) -> int:
        names = [column.lower() for column in columns]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise FoulwatchError(f'Its query gives two columns "{twice}". Rename one with AS.')
        if self.spec.time.lower() not in names:
            raise FoulwatchError(
                f'Its query gives no column "{self.spec.time}", but {", ".join(columns)}.\n'
                "Correct `time`."
            )
        return names.index(self.spec.time.lower())

    def _keep(
        self, columns: list[str], rows: Sequence[Row], start: datetime, until: datetime
    ) -> None:
        column = self._time_column(columns)
        if not rows:
            return
        cells: list[Any] = list(zip(*rows, strict=True))
        (first, oldest), (last, newest) = self.clock.ends(cells[column])
        # Text with a "T" sorts after every bound on its day, so it may come from earlier that day.
        slack = _DAY if self.clock.as_text else timedelta(seconds=1)
        if first < start - slack or last > until + slack:
            raise FoulwatchError(
                f"Asked for {start} to {until}, its query gave rows from {first} to {last}.\n"
                "Compare :since and :until with the time column just as the query gives it."
            )
        stamps, doubt = self.clock.stamps(rows, column, first, last)
        self.intake.warnings += [doubt] if doubt else []
        cells = [stamps if n == column else _plain(values) for n, values in enumerate(cells)]
        wanted = list(zip(*cells, strict=True))
        if oldest < self.since:
            wanted = [row for row in wanted if datetime.fromisoformat(row[column]) >= self.since]
        self.intake.rows += self.intake.files.replace_instants(Layout(columns, column), wanted)
        self._remember(last, newest)

    def _remember(self, reading: datetime, newest: datetime) -> None:
        # A row that is dated in the future must not hide those that are still to come.
        ahead = max(newest - datetime.now(UTC), timedelta(0))
        self.bookmark["newest"] = max(
            (reading - ahead).isoformat(), self.bookmark.get("newest", "")
        )
        state, newest_us = self.intake.state, int((newest - ahead).timestamp() * SECOND_US)
        state.newest_us, state.catching_up = max(state.newest_us, newest_us), True
        if self.intake.rows:
            self.intake.succeeded(at_once=True)


def _plain(values: Sequence[Any]) -> Sequence[Any]:
    """A switch as 1 or 0, which a channel can read."""
    if isinstance(next((value for value in values if value is not None), None), bool):
        return [None if value is None else int(value) for value in values]
    return values
