"""Gaps: pauses in a log that are far longer than its usual step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from foulwatch.common.records import Flag
from foulwatch.ingest.merging import MergedLog, trusted_times
from foulwatch.ingest.validation.series import typical
from foulwatch.ingest.windows import Window
from foulwatch.units import SECOND_US

_STEPS = 5
_SHORTEST_US = 3 * SECOND_US
_LEAST_ROWS = 30  # fewer are samples taken by hand, with no rate to miss


def gaps(logs: Sequence[MergedLog], window: Window, earlier: Mapping[int, int]) -> Iterator[Flag]:
    """Those that end in the window. `earlier` has, by log, its last time before those at hand."""
    for index, log in enumerate(logs):
        if len(time_us := trusted_times(log)) < _LEAST_ROWS:
            continue
        time_us = np.append(earlier[index], time_us) if index in earlier else time_us
        steps = np.diff(time_us)
        long = steps > max(_STEPS * typical(steps[steps > 0]), _SHORTEST_US)
        long &= (time_us[1:] >= window.start_us) & (time_us[1:] < window.end_us)
        for start, end in zip(time_us[:-1][long].tolist(), time_us[1:][long].tolist(), strict=True):
            yield from (Flag(name, "gap", start, end, 0) for name in log.values)
