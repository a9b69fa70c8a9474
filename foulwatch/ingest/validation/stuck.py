"""Stuck sensors. Steady readings are normal: one is stuck only if another channel disagrees."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from foulwatch.channels import CUMULATIVE
from foulwatch.ingest.validation.series import (
    METERED,
    Indices,
    Mask,
    Series,
    Values,
    flows,
    typical,
)
from foulwatch.units import SECOND_US

_LEAST_READINGS = 20
_LEAST_DURATION_US = 60 * SECOND_US
_PRESSURES = ("tmp", "feed_pressure")
_MOVED = 0.25  # of a witness's level
_OFF = 0.1
_LIVELY = 0.5  # a sensor that changes this often does not repeat itself by chance


def stuck(name: str, channels: Mapping[str, Series]) -> Mask:
    """The readings of a channel that repeat while another shows that they should not.

    There are `_LEAST_READINGS` of them, over `_LEAST_DURATION_US`. The first is a true one.
    """
    series = channels[name]
    found = np.zeros(len(series), bool)
    if name not in (*_PRESSURES, *METERED, *CUMULATIVE) or series.held:
        return found
    first, last = series.still_runs(_LEAST_READINGS)
    long = series.time_us[last] - series.time_us[first] >= _LEAST_DURATION_US
    if name not in CUMULATIVE:
        long &= series.values[first] != 0  # a stopped pump or a shut valve reads exactly zero
    if not long.any():
        return found
    contradicted = (_total if name in CUMULATIVE else _level)(
        name, channels, first[long], last[long]
    )
    for start, end in zip(first[long], last[long], strict=True):
        if contradicted(start, end):
            found[start + 1 : end + 1] = True
    return found


def _level(
    name: str, channels: Mapping[str, Series], first: Indices, last: Indices
) -> Callable[[int, int], bool]:
    """The test for a frozen pressure or flow.

    It is frozen if another measure of the same thing moves by `_MOVED`; if it is `_LIVELY`
    elsewhere and the other of the two moves so; or if it is a flow and the pressure falls below
    `_OFF` of its working level.
    """
    series = channels[name]
    pressures = [channels[p] for p in _PRESSURES if p in channels and p != name]
    is_flow = name in METERED
    twins, others = (flows(channels, name), pressures)[:: 1 if is_flow else -1]
    free = len(series) - 1 - np.sum(last - first)
    lively = free >= _LEAST_READINGS and len(series.moves) >= _LIVELY * free
    if lively and 2 * free < len(series):
        # A steady sensor changes too, while the pump runs up or down, but it does not turn about.
        signs = np.sign(series.changes[series.moves])
        lively = np.count_nonzero(np.diff(signs)) >= _LIVELY * free / 2

    def contradicted(start: int, end: int) -> bool:
        level = abs(series.values[start])
        # Near zero, or with a coarse display, a real change may not show.
        if level < _MOVED * series.working_level or (
            lively and series.resolution > _MOVED * level / 2
        ):
            return False
        for witness in (*twins, *others):
            during = witness.between(series.time_us[start], series.time_us[end])
            if len(during) < 4:
                continue
            low, high = np.sort(np.abs(during))[[len(during) // 5, -1 - len(during) // 5]]
            is_twin = any(witness is twin for twin in twins)
            if is_flow and not is_twin and low < _OFF * witness.working_level:
                return True  # flow with no pressure to drive it
            moved = high > _MOVED * witness.working_level and low < (1 - _MOVED) * high
            if (lively or is_twin) and moved and _lasting(during):
                return True
        return False

    return contradicted


def _lasting(values: Values) -> bool:
    """Whether a witness's level changes from one part to another, as noise does not."""
    parts = np.array_split(np.abs(values), min(8, len(values) // 2))
    medians = [np.median(part) for part in parts]
    scatter = typical(np.abs(np.diff(values)))
    return bool(np.ptp(medians) > max(_MOVED * max(medians), 3 * scatter))


def _total(
    name: str, channels: Mapping[str, Series], first: Indices, last: Indices
) -> Callable[[int, int], bool]:
    """The test for a frozen total.

    It is frozen if it should have gained ten of its last digits, while four fifths of the flow
    meter's readings, or else the gauge's, are over half of what they are when the total rises.
    """
    series = channels[name]
    rising = series.time_us[1:][series.changes > 0]
    usual_rise = typical(series.changes[series.changes > 0])
    moving = len(rising) / max(len(series) - 1 - np.sum(last - first), 1)
    witnesses = flows(channels, name) or [channels[p] for p in _PRESSURES if p in channels]
    witnesses = [witness for witness in witnesses if len(witness) and len(rising)]
    usual = [typical(np.interp(rising, w.time_us, w.values)) for w in witnesses]

    def contradicted(start: int, end: int) -> bool:
        if (end - start) * moving * usual_rise < 10 * series.resolution:
            return False  # a trickle takes this long to turn the last digit
        for witness, level in zip(witnesses, usual, strict=True):
            during = witness.between(series.time_us[start], series.time_us[end])
            if len(during) >= 4 and level > 0 and np.mean(during > level / 2) > 0.8:
                return True
        return False

    return contradicted
