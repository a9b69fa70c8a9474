"""Reading a time column, whichever way it is written."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.ingest.clocks.counts import EPOCHS, read_counts, seconds_in
from foulwatch.ingest.clocks.date_order import Evidence, find_order
from foulwatch.ingest.clocks.patterns import format_pattern
from foulwatch.ingest.clocks.stamps import HOUR_US, MINUTE_US, NONE, Ints, Stamps, parse_stamps
from foulwatch.ingest.clocks.ticks import ClockError, Ticks, hours_or_minutes
from foulwatch.sheet.log import TimeSpec
from foulwatch.units import DAY_US

_NUMBER = re.compile(r"[-+]?[\d,' ]*\.?\d*(?:[eE][-+]?\d+)?|[\d. ]+,\d*|\d+(\.\d{3}){2,}")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?")
_WITH_UNIT = re.compile(r"[\d.,]+ ?(ms|s|sec|min|h|d)")
_YEARS_US = (-25_567 * DAY_US, 84_006 * DAY_US)  # 1900 to 2200
_DAYS_TO_1904 = 1462  # between the two systems of Excel


@dataclass(frozen=True)
class TimeColumn:
    """The cells of one or more columns. `numbers` reads the one at that index as numbers."""

    cells: Sequence[pa.ChunkedArray]
    spec: TimeSpec
    numbers: Callable[[int], NDArray[np.float64]]
    name: str = ""
    label: str = ""
    from_1904: bool = False

    def read(self, evidence: Evidence) -> Ticks:
        first = self.cells[0]
        if len(self.cells) == 1 and (typed := _typed(first)):
            return typed
        if len(self.cells) == 1 and not self._form and (iso := _plain_iso(first)):
            return iso
        if len(self.cells) <= 2 and self._is_count(0):
            ticks = self._read_counts()
            return _counted_from_1904(ticks) if self.from_1904 and ticks.kind == "wall" else ticks
        return self._read_stamps(evidence)

    def stamps(self) -> Stamps:
        texts = [_as_text(cells) for cells in self.cells]
        if len(texts) == 2 and not self._form:
            texts = _date_then_time(*texts)
        elif len(texts) in (5, 6) and not self._form:
            texts = [pc.binary_join_element_wise(*texts[:3], "-"), _join(texts[3:], ":")]
        return parse_stamps(_join(texts, " "), self._form)

    @property
    def _stated(self) -> str | None:
        """The sheet's epoch or unit."""
        form = (self.spec.format or "").lower()
        return form if form in EPOCHS else self.spec.unit

    @property
    def _form(self) -> str | None:
        form = self.spec.format
        if not form or form.lower() in (*EPOCHS, "iso", "iso8601"):
            return None
        try:
            format_pattern(form)
        except ValueError as error:
            raise ClockError(
                f'the time format "{form}" cannot be used: {error}',
                'Write it like format = "%d.%m.%Y %H:%M:%S", or leave it out.',
            ) from None
        return form

    def _is_count(self, index: int) -> bool:
        texts = _sample(self.cells[index])
        if self._form or (not self._stated and all(map(_COMPACT_DATE.fullmatch, texts))):
            return False
        numbers = sum(bool(_NUMBER.fullmatch(t) or _WITH_UNIT.fullmatch(t)) for t in texts)
        return numbers > len(texts) / 2

    def _read_counts(self) -> Ticks:
        if len(self.cells) == 1:
            units = {found[1] for t in _sample(self.cells[0]) if (found := _WITH_UNIT.fullmatch(t))}
            if len(units) > 1:
                raise ClockError("its times are in several units", "Write them all in one.")
            label = units.pop().replace("sec", "s") if units else self.label
            return read_counts(self.numbers(0), self._stated, self.name, label)
        if self._is_count(1):
            days = self.numbers(1)
        else:
            clock = parse_stamps(_as_text(self.cells[1])).clock_us
            days = np.where(clock == NONE, np.nan, clock / DAY_US)
        if (days <= 1).sum() <= len(days) / 2:
            raise ClockError("these two columns are not a date and a time", "Check `time`.")
        return read_counts(np.floor(self.numbers(0)) + days, "excel", self.name, "")

    def _read_stamps(self, evidence: Evidence) -> Ticks:
        stamps = self.stamps()
        dated = stamps.day != NONE
        timed = stamps.clock_us != NONE
        _refuse_twelve_hours(stamps.clock_us[timed])
        if (timed & ~dated).sum() > dated.sum():
            return self._read_clock(stamps, dated)
        order, warnings = find_order(stamps, self.spec.dayfirst, evidence)
        local = stamps.local_us(order)
        if timed.any() and (len(self.cells) > 1 or (dated & ~timed).sum() > 0):
            local = _without_stray_dates(local, timed)
        offsets = stamps.offset_us if (stamps.offset_us != NONE).any() else None
        return Ticks("wall", local, offsets, warnings=tuple(warnings))

    def _read_clock(self, stamps: Stamps, dated: NDArray[np.bool_]) -> Ticks:
        clock = np.where(dated, NONE, stamps.clock_us)
        known = clock != NONE
        if self._form and "%H" not in self._form and "%I" not in self._form:
            return Ticks("elapsed", clock)
        if self.spec.unit and not stamps.has_seconds and seconds_in(self.spec.unit) <= 60:
            return Ticks("elapsed", np.where(known, clock // 60, NONE))  # minutes and seconds
        ticks = Ticks("time of day", clock, tick_us=0 if stamps.has_seconds else MINUTE_US)
        said = self.spec.unit or re.search(r"(?i)elaps|dauer|durat", self.name)
        elapsed = said or clock.max() > DAY_US
        if elapsed and not (stamps.has_seconds or self.spec.unit or self._form):
            raise hours_or_minutes()
        return replace(ticks, kind="elapsed", past_24=not said) if elapsed else ticks


def _counted_from_1904(ticks: Ticks) -> Ticks:
    return replace(
        ticks,
        us=np.where(ticks.known, ticks.us + _DAYS_TO_1904 * DAY_US, NONE),
        warnings=(
            "the workbook counts days from 1904, so these numbers are read so too. If they were "
            'pasted from one that counts from 1900, add offset = "-1462 d" to `time`.',
        ),
    )


def _refuse_twelve_hours(clock_us: Ints) -> None:
    if len(clock_us) and clock_us.min() >= HOUR_US and clock_us.max() < 13 * HOUR_US:
        beyond_one = np.diff(clock_us) + 12 * HOUR_US
        if (beyond_one <= 10 * MINUTE_US).any():
            raise ClockError(
                "its clock goes from 12:59 to 1:00, with no AM or PM",
                "Export it with a 24-hour clock, or add the column of AM and PM to `time`.",
            )


def _without_stray_dates(local: Ints, timed: NDArray[np.bool_]) -> Ints:
    """A date alone is midnight, unless the rows either side show that its time is just lost."""
    alone = np.flatnonzero(~timed & (local != NONE))
    before, after = local[np.maximum(alone - 1, 0)], local[np.minimum(alone + 1, len(local) - 1)]
    same_day = (before // DAY_US == local[alone] // DAY_US) & (before > local[alone])
    local[alone[same_day & (after // DAY_US == before // DAY_US) & (after >= before)]] = NONE
    return local


def _sample(cells: pa.ChunkedArray) -> list[str]:
    filled = cells.drop_null()
    picks = np.unique(np.linspace(0, len(filled) - 1, min(len(filled), 50)).astype(int))
    return [text.strip() for text in _as_text(filled.take(picks)).to_pylist() if text.strip()]


def _as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return cells if pa.types.is_string(cells.type) else cells.cast(pa.string())


def _join(texts: Sequence[pa.ChunkedArray], between: str) -> pa.ChunkedArray:
    if len(texts) == 1:
        return texts[0]
    return pc.binary_join_element_wise(*map(pc.utf8_trim_whitespace, texts), between)


def _date_then_time(one: pa.ChunkedArray, other: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    """A date written only where it changes holds for the rows below; a spreadsheet's date cell
    may carry a midnight, and its time cell a date."""
    if not any(re.search(r"\d[-/.]\w+[-/.]\d|[^\W\d]{3}|\d{8}", text) for text in _sample(one)):
        one, other = other, one
    if any(":" in text for text in _sample(one)):
        one = pc.replace_substring_regex(one, r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)\s*$", "")
    if any(re.match(r"\d{4}-", text) for text in _sample(other)):
        other = pc.replace_substring_regex(other, r"^\d{4}-\d\d-\d\d[ T]", "")
    return [pc.fill_null_forward(one), other]


def _typed(cells: pa.ChunkedArray) -> Ticks | None:
    """Cells that the format itself holds as times."""
    if pa.types.is_duration(cells.type):
        return Ticks("elapsed", _counted(cells.cast(pa.duration("us"), safe=False)))
    if pa.types.is_time(cells.type):
        return Ticks("time of day", _counted(cells.cast(pa.time64("us"), safe=False)))
    if not pa.types.is_temporal(cells.type):
        return None
    zone = getattr(cells.type, "tz", None)
    counted = _counted(cells.cast(pa.timestamp("us", zone), safe=False))
    counted[(counted < _YEARS_US[0]) | (counted >= _YEARS_US[1])] = NONE
    return Ticks("utc" if zone else "wall", counted)


def _counted(cells: pa.ChunkedArray) -> Ints:
    return np.array(cells.cast(pa.int64()).fill_null(NONE).to_numpy(), np.int64)


def _plain_iso(cells: pa.ChunkedArray) -> Ticks | None:
    if not pa.types.is_string(cells.type):
        return None
    lengths = pc.min_max(pc.binary_length(cells)).as_py()
    if lengths["min"] == 10 != lengths["max"]:
        return None  # dates alone among times need a closer look
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            cells[:5].cast(pa.timestamp("us", zone))
            return _typed(cells.cast(pa.timestamp("us", zone)))
    return None
