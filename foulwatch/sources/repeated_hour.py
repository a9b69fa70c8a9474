"""Telling apart the two passes through the hour that local time repeats each autumn."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from foulwatch.sources.day_files import Row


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
