"""Gaps: pauses in a log that are far longer than its usual step, and readings that are missing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from foulwatch.common.records import Flag
from foulwatch.ingest.merging import MergedLog, trusted_times
from foulwatch.ingest.validation.series import Instants, stretches, typical
from foulwatch.ingest.windows import Window
from foulwatch.units import SECOND_US

_STEPS = 5
_SHORTEST_US = 3 * SECOND_US
_LEAST_ROWS = 30  # fewer are samples taken by hand, with no rate to miss
_IN_EVERY_ROW = 0.9  # of the rows
_SKIPPED = 1.5  # steps between the readings on either side of a missing one


def gaps(logs: Sequence[MergedLog], window: Window, earlier: Mapping[int, int]) -> Iterator[Flag]:
    """Pauses of over `_STEPS` of the fastest channel and over `_SHORTEST_US`, or of over `hold`.

    They end in the window. `earlier` has, by log, its last time before those at hand.
    """
    for index, log in enumerate(logs):
        if len(time_us := trusted_times(log)) < (1 if log.hold_us else _LEAST_ROWS):
            continue
        if index in earlier and earlier[index] < time_us[0]:
            time_us = np.append(earlier[index], time_us)
        # A historian stamps the tags of one scan a moment apart, so rows tell nothing of the rate.
        known = [~np.isnan(values) for values in log.values.values()]
        is_wide = any(rows.mean() > _IN_EVERY_ROW for rows in known)
        steps = () if is_wide else (_usual_step(log.time_us[rows]) for rows in known)
        step = min(filter(None, steps), default=_usual_step(time_us))
        long = np.diff(time_us) > max(log.hold_us or _STEPS * step, _SHORTEST_US)
        long &= (time_us[1:] >= window.start_us) & (time_us[1:] < window.end_us)
        for start, end in zip(time_us[:-1][long].tolist(), time_us[1:][long].tolist(), strict=True):
            yield from (Flag(name, "gap", start, end, 0) for name in log.values)


def missing(log: MergedLog, window: Window) -> Iterator[Flag]:
    """Rows at which a channel skips a reading of its own rate, or of its `hold`.

    In a table of analyses, or of tags that each have their own rate, empty cells are the rule: a
    channel that has them in most rows must be silent for `_STEPS`.
    """
    inside = window.rows(log.time_us)
    for name, values in log.values.items():
        empty = np.isnan(values)
        is_sparse = 2 * (count := np.count_nonzero(empty)) >= len(empty)
        if not count or (is_sparse and len(empty) - count < _LEAST_ROWS):
            continue
        step = _usual_step(log.time_us[~empty])
        first, after = stretches(empty)
        before, following = (log.time_us.take(row, mode="clip") for row in (first - 1, after))
        silent = following - before + step * ((first == 0) | (after == len(empty)))
        # Where the whole log pauses, another tag's row may still trail this one's by a moment.
        last_empty, first_empty = log.time_us[after - 1], log.time_us[first]
        amid = (last_empty - before > step / 4) | (first == 0)
        amid &= (following - first_empty > step / 4) | (after == len(empty))
        first, after = np.clip([first, after], inside.start, inside.stop)
        skipped = silent > (log.hold_us or step * (_STEPS if is_sparse else _SKIPPED))
        skipped &= amid & (after > first)
        spans = zip(log.time_us[first[skipped]], log.time_us[after[skipped] - 1], strict=True)
        yield from (Flag(name, "missing", int(start), int(end), 0) for start, end in spans)


def _usual_step(time_us: Instants) -> float:
    steps = np.diff(time_us)
    return typical(steps[steps > 0])
