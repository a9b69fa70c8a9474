"""The keys for how a historian logs: a channel's `quality`, `good`, `missing` and `hold`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from math import ceil

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.ingest.drafting.first_look import Table
from foulwatch.ingest.drafting.lexicon import QUALITY, words_of
from foulwatch.ingest.drafting.lines import Line, guess, some
from foulwatch.ingest.drafting.logs import DraftLog
from foulwatch.ingest.drafting.long_tables import as_written, columns_named
from foulwatch.ingest.drafting.stretches import Series
from foulwatch.ingest.readers.formats import format_of
from foulwatch.ingest.readers.quality import good_codes
from foulwatch.ingest.validation.on_change import is_on_change
from foulwatch.units import HOUR, SECOND_US

_RECORDED = ["time", "tag", "value", "quality"]  # as `foulwatch record` writes OPC UA values
_RECORDED_HOLD_MIN = 5  # a steady value is recorded again each minute
_MOST_OUTAGES = 4


def add_quality(log: DraftLog) -> None:
    """Each channel's own status column in a wide table, and which codes mean good."""
    table, counts = log.table, Counter[str]()
    statuses = columns_named(table, QUALITY)
    if table.grid.tagged and format_of(table.source) != "dbf":
        plain = as_written(table.source)
        if [heading.name for heading in plain.grid.headings] == _RECORDED and log.is_day_file:
            log.add(Line("good", [0]))
            return
        for position in columns_named(plain, r"^(?:quality(?: code)?|qualitat|status)$")[:1]:
            counts.update(_codes(plain, position))
    for channel, candidate in log.chosen.items() if not table.grid.tagged else ():
        status = _status_of(table, candidate.position, statuses)
        if status is not None and channel != "mode":
            line = log.lines[f"channels.{channel}"]
            assert isinstance(line.value, dict)
            log.add(replace(line, value={**line.value, "quality": table.column(status)}))
            counts.update(_codes(table, status))
    log.add(_good_line(counts))


def is_status(table: Table, position: int) -> bool:
    """Whether this column holds the quality of another."""
    statuses = columns_named(table, QUALITY)
    return position in statuses and any(
        _status_of(table, n, statuses) == position for n in table.positions if n not in statuses
    )


def _status_of(table: Table, position: int, statuses: list[int]) -> int | None:
    """The column named after this one, such as "P::status"; or one "Quality" after each."""
    own = words_of(table.grid.headings[position].name)
    bare = []
    for status in (n for n in statuses if n != position):
        words = words_of(table.grid.headings[status].name)
        rests = {
            (words[: m.start()] + words[m.end() :]).strip() for m in re.finditer(QUALITY, words)
        }
        if any(rest and f"{own} ".startswith(f"{rest} ") for rest in rests):
            return status
        bare += [status] if "" in rests and len(words) > 2 else []
    return position + 1 if len(bare) > 1 and position + 1 in bare else None


def _codes(table: Table, position: int) -> dict[str, int]:
    counted = pc.value_counts(table.cells(position).cast(pa.string()).drop_null()).to_pylist()
    return {entry["values"].strip(): entry["counts"] for entry in counted}


def _good_line(counts: Counter[str]) -> Line | None:
    """None for words, and for codes that show whose they are, as OPC's 192 does."""
    codes = Counter({int(code): n for code, n in counts.items() if re.fullmatch(r"-?\d+", code)})
    good, guessed = good_codes(codes, "")
    if not guessed:
        return None
    found = some([f"{code} ({n} times)" for code, n in codes.most_common()], 8)
    why = f"the quality codes are {found}; list all that mean a good reading"
    return guess("good", sorted(good) or [codes.most_common(1)[0][0]], why)


def missing_line(log: DraftLog) -> Line | None:
    """A number that is repeated, and lies far outside all other readings, stands for none."""
    found = set()
    for channel, candidate in log.chosen.items():
        distinct, counts = np.unique(log.table.values(candidate.position), return_counts=True)
        for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
            is_odd = len(rest) > 5 and abs(distinct[end]) > 5 * np.abs(rest).max()
            if is_odd and counts[end] >= 3 and channel != "mode":
                found.add(float(distinct[end]))
    values = [int(value) if value.is_integer() else value for value in sorted(found)]
    why = "it lies far from all other readings, as a code for no reading does"
    return guess("missing", values, why) if values else None


def hold_line(log: DraftLog, signals: dict[str, Series]) -> Line | None:
    """For values that are logged on change: the longest gap, from an hour to a day."""
    gaps = {name: np.diff(times) / SECOND_US for name, (times, _) in signals.items()}
    longest = max((float(gap.max(initial=0)) for gap in gaps.values()), default=0)
    recorded = log.is_day_file and log.lines.get("good") == Line("good", [0])
    clocks = [times for times, _ in signals.values()]
    rows = np.unique(np.concatenate([np.empty(0, np.int64), *clocks]))
    if not (recorded or any(is_on_change(own, rows) for own in clocks if len(own) > 1)):
        return None
    if recorded and not any(_stands_unrepeated(own, rows) for own in clocks):
        note = "several times the source's `interval`; a longer pause is a lost connection"
        return Line("hold", f"{_RECORDED_HOLD_MIN} min", note=note)
    hours = int(np.clip(ceil(longest / HOUR), 1, 24))
    why = "values are logged on change; put in the longest that one may stand without a new row"
    return guess("hold", f"{hours} h", why)


def _stands_unrepeated(own_us: NDArray[np.int64], rows_us: NDArray[np.int64]) -> bool:
    """Whether a recorded tag pauses as in a server's history, and not in a few outages of all."""
    margin_us = _RECORDED_HOLD_MIN * 60 * SECOND_US // 2
    pauses = np.flatnonzero(np.diff(own_us) > 2 * margin_us)
    first, last = np.searchsorted(
        rows_us, (own_us[pauses] + margin_us, own_us[pauses + 1] - margin_us)
    )
    return len(pauses) > _MOST_OUTAGES or bool((last > first).any())
