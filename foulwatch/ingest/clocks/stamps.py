"""Dates and times written as text.

A column holds few shapes once every digit is taken as 0 ("00/00/0000 0:00 PM"). Each shape is
matched once, and its digits are then cut out of all its rows together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.ingest.clocks.patterns import AFTERNOON, ZONE_HOURS, match_shape, month_number
from foulwatch.units import DAY_US, SECOND_US

Ints = NDArray[np.int64]
NONE = np.iinfo(np.int64).min
MINUTE_US = 60 * SECOND_US
HOUR_US = 3600 * SECOND_US
_DIGITS_AS_ZERO = np.array([48 if 48 <= byte <= 57 else byte for byte in range(256)], np.uint8)
_MOST_SHAPES = 20_000


@dataclass
class Stamps:
    """The fields of each row; NONE where a row lacks one.

    Where `open_order` is set, `day`, `month` and `year` are just the three numbers in the order
    written. `clock_us` counts from midnight, and `offset_us` is ahead of UTC.
    """

    year: Ints
    month: Ints
    day: Ints
    clock_us: Ints
    offset_us: Ints
    open_order: NDArray[np.bool_]
    separator: str = ""
    has_seconds: bool = False
    twelve_hours: bool = False

    @property
    def style(self) -> tuple[str, bool]:
        """What differs between computers that write dates in another order."""
        return self.separator, self.twelve_hours

    def days(self, order: str) -> Ints:
        """Days since 1970, with open dates read in `order`: "dmy", "mdy" or "ymd"."""
        written = (self.day, self.month, self.year)
        day, month, year = (
            np.where(self.open_order, written[order.index(letter)], field)
            for letter, field in zip("dmy", written, strict=True)
        )
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        valid = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0)
        first, following = (_first_days()[months + 840 + n] for n in (0, 1))
        return np.where(valid & (day <= following - first), first + day - 1, NONE)

    def local_us(self, order: str) -> Ints:
        days = self.days(order)
        valid = (days != NONE) & (self.clock_us <= DAY_US + SECOND_US)
        return np.where(valid, days * DAY_US + np.maximum(self.clock_us, 0), NONE)


def _first_days() -> Ints:
    months = np.arange("1900-01", "2200-02", dtype="datetime64[M]")
    return months.astype("datetime64[D]").astype(np.int64)


def parse_stamps(cells: pa.ChunkedArray, form: str | None = None) -> Stamps:
    """Read every cell as a date, a time or both; by the strptime format `form`, if given."""
    text = cells.fill_null("").cast(pa.large_string()).combine_chunks()
    count = len(text)
    year, month, day, clock, offset = (np.full(count, NONE) for _ in range(5))
    stamps = Stamps(year, month, day, clock, offset, np.zeros(count, bool))
    if not count or text.buffers()[2] is None:
        return stamps
    starts = np.frombuffer(text.buffers()[1], np.int64)[text.offset :]
    content = np.frombuffer(text.buffers()[2], np.uint8)
    matches = [
        (m, rows) for shape, rows in _shapes(text, content) if (m := match_shape(shape, form))
    ]
    # After a space or colon, "5" among "65" is a count of hundredths and not five tenths.
    counted = max((len(m["f"]) for m, _ in matches if _is_counted(m)), default=0)
    for found, rows in matches:
        number = partial(_number, found, content, starts[rows])
        _fill_date(stamps, rows, found.groupdict(), number)
        _fill_clock(stamps, rows, found.groupdict(), number)
        if fraction := found.groupdict().get("f"):
            places = counted if _is_counted(found) else len(fraction)
            stamps.clock_us[rows] += number("f") * SECOND_US // 10 ** min(places, 9)
    return stamps


def _shapes(text: pa.Array, content: NDArray[np.uint8]) -> Iterator[tuple[str, Ints]]:
    buffers = [None, text.buffers()[1], pa.py_buffer(_DIGITS_AS_ZERO[content])]
    shapes = pa.Array.from_buffers(text.type, len(text), buffers, offset=text.offset)
    distinct = shapes.dictionary_encode()
    which = distinct.indices.to_numpy()
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    yield from zip(distinct.dictionary[:_MOST_SHAPES].to_pylist(), groups, strict=False)


def _is_counted(found: re.Match[str]) -> bool:
    return bool(found.groupdict().get("f")) and found.string[found.start("f") - 1] in " :"


def _number(found: re.Match[str], content: NDArray[np.uint8], starts: Ints, name: str) -> Ints:
    first = len(found.string[: found.start(name)].encode())
    value = np.zeros(len(starts), np.int64)
    for place in range(first, first + min(len(found[name] or ""), 9)):
        value = value * 10 + (content[starts + place] - 48)
    return value


def _fill_date(stamps: Stamps, rows: Ints, fields: dict[str, str], number: partial[Ints]) -> None:
    if not fields.get("d"):
        return
    stamps.day[rows], stamps.year[rows] = number("d"), number("y")
    stamps.month[rows] = month_number(fields["name"]) if fields.get("name") else number("m")
    if fields.get("open"):
        stamps.open_order[rows], stamps.separator = True, fields["open"].strip()


def _fill_clock(stamps: Stamps, rows: Ints, fields: dict[str, str], number: partial[Ints]) -> None:
    if not fields.get("H") and not fields.get("M"):
        return
    hour, minute, second = (number(name) if fields.get(name) else 0 for name in "HMS")
    if half := fields.get("p") or fields.get("before"):
        stamps.twelve_hours = True
        afternoon = half.lower().startswith(AFTERNOON)
        hour = np.where(hour > 12, hour, hour % 12 + 12 * afternoon)
    valid = ((minute < 60) | (not fields.get("H"))) & (second <= 60) & (hour < 100_000)
    clock = hour * HOUR_US + minute * MINUTE_US + second * SECOND_US
    stamps.clock_us[rows] = np.where(valid, clock, NONE)
    stamps.year[rows] = np.where(valid, stamps.year[rows], NONE)
    stamps.has_seconds |= bool(fields.get("S"))
    if fields.get("sign"):
        minutes = number("zh") * 60 + (number("zm") if fields.get("zm") else 0)
        stamps.offset_us[rows] = minutes * MINUTE_US * (1 if fields["sign"] == "+" else -1)
    elif (zone := (fields.get("zone") or "").upper()) in ZONE_HOURS:
        stamps.offset_us[rows] = ZONE_HOURS[zone] * HOUR_US
