"""A historian's own clock: its times as instants, and bounds in the form that it compares."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from foulwatch.errors import FoulwatchError
from foulwatch.sources.day_files import Row

EPOCH = datetime(1970, 1, 1)
TICKS = {"s": timedelta(seconds=1), "ms": timedelta(milliseconds=1), "us": timedelta(0, 0, 1)}


@dataclass(frozen=True)
class HistorianClock:
    """A reading of this clock is a datetime with no zone. `unit` is for a count from 1970."""

    zone: ZoneInfo
    unit: str | None
    as_text: bool

    def bound(self, reading: datetime) -> Any:
        if self.unit:
            return (reading - EPOCH) // TICKS[self.unit]
        if self.as_text:  # midnight as a bare date, which sorts before every way to write that day
            return reading.isoformat(" ").removesuffix(" 00:00:00")
        return reading

    def read(self, cell: Any) -> tuple[datetime, datetime]:
        """A cell as a reading of this clock, and as a time in the source's zone."""
        moment = cell
        try:
            if isinstance(cell, str):
                moment = datetime.fromisoformat(cell.strip())
            elif self.unit and isinstance(cell, int | float | Decimal):
                ticks = cell if isinstance(cell, int) else float(cell)
                moment = (EPOCH + ticks * TICKS[self.unit]).replace(tzinfo=UTC)
            elif not isinstance(cell, datetime):
                moment = datetime.combine(cell, time())
        except (ValueError, TypeError, OverflowError):
            raise FoulwatchError(
                f'Its time column holds "{cell!s:.40}", which is not a time.\n'
                'Let the query give timestamps or ISO 8601 text, or add time_unit = "s" or "ms".'
            ) from None
        if moment.tzinfo is None:
            return moment, moment.replace(tzinfo=self.zone)
        compared = moment if isinstance(cell, str) else moment.astimezone(UTC)
        return compared.replace(tzinfo=None), moment.astimezone(self.zone)

    def is_repeated(self, reading: datetime) -> bool:
        """Whether local time shows this twice, on the night that the clocks go back."""
        first, second = (self.zone.utcoffset(reading.replace(fold=fold)) for fold in (0, 1))
        return first is not None and second is not None and first > second

    def beside_repeat(self, reading: datetime, direction: int) -> datetime:
        """The nearest bound that way which does not cut the repeated hour in two."""
        while self.is_repeated(reading):
            reading += timedelta(minutes=10 * direction)
        return reading


def is_local(cell: Any) -> bool:
    """Whether a cell holds a time with no zone."""
    moment = datetime.fromisoformat(cell.strip()) if isinstance(cell, str) else cell
    return isinstance(moment, date) and getattr(moment, "tzinfo", None) is None


def second_pass(rows: Sequence[Row], column: int, repeated: dict[Any, datetime]) -> set[int] | None:
    """Which rows, by position, come from the second pass through the repeated hour.

    `repeated` gives the reading of each time cell in that hour. Within one tag, the second pass
    starts where the rows step back in time; in sorted rows, it is the second of two with the same
    time. None if the rows show neither, or fit no tag column.
    """
    inside = [n for n, row in enumerate(rows) if row[column] in repeated]
    outside = [row for row in rows if row[column] not in repeated]
    tags = [n for n, cell in enumerate(rows[0]) if n != column and isinstance(cell, str | int)]
    for tag in (None, *tags):
        keys = {(row[column], tag is not None and row[tag]) for row in outside}
        if len(keys) < 0.99 * len(outside):
            continue  # several rows share a time, and this column does not tell them apart
        series = defaultdict(list)
        for n in inside:
            series[tag is not None and rows[n][tag]].append((n, repeated[rows[n][column]]))
        found = [_second_pass_of_one(readings) for readings in series.values()]
        if None not in found and any(found):
            return {n for positions in found for n in positions or ()}
    return None


def _second_pass_of_one(readings: Sequence[tuple[int, datetime]]) -> list[int] | None:
    backs = [n for n, (one, other) in enumerate(pairwise(readings), 1) if other[1] < one[1]]
    if backs:
        return [position for position, _ in readings[backs[0] :]] if len(backs) == 1 else None
    if max(Counter(reading for _, reading in readings).values()) > 2:
        return None
    return [other[0] for one, other in pairwise(readings) if other[1] == one[1]]
