"""A historian's own clock: its times as instants, and bounds in the form that it compares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from foulwatch.errors import FoulwatchError
from foulwatch.sources.day_files import Row
from foulwatch.sources.repeated_hour import second_pass

_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_TICKS = {"s": timedelta(seconds=1), "ms": timedelta(milliseconds=1), "us": timedelta(0, 0, 1)}


@dataclass(frozen=True)
class HistorianClock:
    """A reading of this clock is a datetime with no zone. `unit` is for a count from 1970."""

    zone: ZoneInfo
    unit: str | None
    as_text: bool

    def bound(self, reading: datetime) -> Any:
        if self.unit:
            return (reading - _EPOCH) // _TICKS[self.unit]
        if self.as_text:  # midnight as a bare date, which sorts before every way to write that day
            return reading.isoformat(" ").removesuffix(" 00:00:00")
        return reading

    def read(self, cell: Any) -> tuple[datetime, datetime]:
        """A cell as a reading of this clock, and as a time in the source's zone."""
        moment = self._parsed(cell)
        in_utc = moment.tzinfo and not isinstance(cell, str)
        compared = moment.astimezone(UTC) if in_utc else moment
        return compared.replace(tzinfo=None), self._zoned(moment)

    def _parsed(self, cell: Any) -> datetime:
        try:
            if isinstance(cell, datetime):
                return cell
            if isinstance(cell, str):
                return datetime.fromisoformat(cell.strip())
            if self.unit and isinstance(cell, int | float | Decimal):
                ticks = cell if isinstance(cell, int) else float(cell)
                return _EPOCH_UTC + ticks * _TICKS[self.unit]
            return datetime.combine(cell, time())
        except (ValueError, TypeError, OverflowError):
            raise FoulwatchError(
                f'Its time column holds "{cell!s:.40}", which is not a time.\n'
                'Let the query give timestamps or ISO 8601 text, or add time_unit = "s" or "ms".'
            ) from None

    def _zoned(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone) if moment.tzinfo else moment.replace(tzinfo=self.zone)

    def ends(self, cells: Sequence[Any]) -> tuple[tuple[datetime, datetime], ...]:
        """The first and the last of a column's cells, each as `read` gives it."""
        if isinstance(cells[0], str):  # text need not sort as its times do
            cells = sorted(set(cells), key=lambda cell: self._parsed(cell).replace(tzinfo=None))
            return self.read(cells[0]), self.read(cells[-1])
        return self.read(min(cells)), self.read(max(cells))

    def stamps(
        self, rows: Sequence[Row], column: int, first: datetime, last: datetime
    ) -> tuple[list[str], str]:
        """Each row's time in ISO 8601 with its offset, and a warning if that had to be guessed."""
        cells = [row[column] for row in rows]
        moments = {cell: self._parsed(cell) for cell in set(cells)}
        local = {cell: moment for cell, moment in moments.items() if moment.tzinfo is None}
        days = (first + timedelta(n) for n in range(-1, (last - first).days + 3))
        if len(local) == len(moments) and len({self.zone.utcoffset(day) for day in days}) == 1:
            # The usual case, and several times quicker than asking the zone about every row.
            offset = first.replace(tzinfo=self.zone).isoformat().removeprefix(first.isoformat())
            texts = {cell: moment.isoformat() + offset for cell, moment in local.items()}
            return [texts[cell] for cell in cells], ""
        texts = {cell: self._zoned(moment).isoformat() for cell, moment in moments.items()}
        stamps = [texts[cell] for cell in cells]
        repeated = {cell: moment for cell, moment in local.items() if self.is_repeated(moment)}
        second = second_pass(rows, column, repeated) if repeated else set()
        for n in second or ():
            stamps[n] = repeated[cells[n]].replace(tzinfo=self.zone, fold=1).isoformat()
        if second is not None or last <= max(repeated.values()):
            return stamps, ""
        return stamps, (
            f"The clocks went back on {min(repeated.values()):%F}, and the rows do not show which "
            "of the two hours they belong to, so all are placed in the first. Let the query give "
            "them in the order of logging, or in UTC."
        )

    def is_repeated(self, reading: datetime) -> bool:
        """Whether local time shows this twice, on the night that the clocks go back."""
        first, second = (self.zone.utcoffset(reading.replace(fold=fold)) for fold in (0, 1))
        return first is not None and second is not None and first > second

    def beside_repeat(self, reading: datetime, direction: int) -> datetime:
        """The nearest bound that way which does not cut the repeated hour in two."""
        while self.is_repeated(reading):
            reading += timedelta(minutes=10 * direction)
        return reading
