"""Logs in which a historian writes a value only when it changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from foulwatch.channels import CUMULATIVE, split_stage
from foulwatch.common.records import Note
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.validation.series import (
    CONDUCTIVITIES,
    HYDRAULIC,
    Instants,
    Series,
    permeating,
)
from foulwatch.sheet.run import RunSheet
from foulwatch.units import HOUR, SECOND_US

# Each divides a day, so that the instants of a grid do not depend on where it begins.
_GRID_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600)
_FEWEST_INSTANTS = 200
_MOST_INSTANTS = 400_000
_SILENCE = 5  # quick steps
_SILENT_SHARE = 0.05  # of the time
_SILENCES = 5
_UNEVEN = 0.4  # of the steps
_BY_HAND_US = 15 * 60 * SECOND_US
_FEW = 10  # readings
_OUTAGE_US, _OUTAGE_STEPS, _MANY_ROWS = 2 * HOUR * SECOND_US, 20, 200
_IN_FIGURES = (*HYDRAULIC, *CUMULATIVE, *CONDUCTIVITIES, "temperature")


def as_held(
    channels: Mapping[str, Series], hold_us: int, span: tuple[int, int]
) -> dict[str, Series]:
    """The channels of one log with their silences filled. Of rows at one time, the last holds."""
    changes = {}
    for name, series in channels.items():
        last = np.diff(series.time_us, append=np.iinfo(np.int64).max // 2) > 0
        changes[name] = Series(series.time_us[last], series.values[last])
    grid = _grid(list(changes.values()), hold_us, span)
    return {
        name: _bridged(series, hold_us) if name in CUMULATIVE else _held(series, hold_us, grid)
        for name, series in changes.items()
    }


def _grid(channels: Sequence[Series], hold_us: int, span: tuple[int, int]) -> Instants:
    """Evenly spaced instants over a span, at which the held values of one log are taken.

    A figure is then a median over time, and not over the moments at which something changed. The
    step is about the shortest tenth of any channel's own, so that a backwash is not stepped over,
    and gives `_FEWEST_INSTANTS` to `_MOST_INSTANTS`, or as many as there are readings.
    """
    start_us, end_us = span
    quick = [np.quantile(np.diff(s.time_us), 0.1) for s in channels if len(s) > 1]
    wanted = min(*quick, hold_us / 2, (end_us - start_us) / _FEWEST_INSTANTS)
    least = (end_us - start_us) / max(_MOST_INSTANTS, *map(len, channels))
    steps = [round(seconds * SECOND_US) for seconds in _GRID_STEPS_S]
    possible = [step for step in steps if step >= least] or steps[-1:]
    step = max((step for step in possible if step <= 1.1 * wanted), default=possible[0])
    return np.arange(-(-start_us // step) * step, end_us + 1, step)


def _held(changes: Series, hold_us: int, grid: Instants) -> Series:
    """Each value until the next, for at most `hold_us`. A NaN ends the value before it."""
    latest = np.searchsorted(changes.time_us, grid, side="right") - 1
    grid, latest = grid[latest >= 0], latest[latest >= 0]
    standing = grid - changes.time_us[latest] <= hold_us
    return Series(grid[standing], changes.values[latest[standing]], held=True)


def _bridged(total: Series, hold_us: int) -> Series:
    """A total with its silences of up to `hold_us` filled by a straight line, at its usual step.

    Holding it would turn a steady flow into stops and bursts.
    """
    steps = np.diff(total.time_us)
    silent = (steps > 2 * total.step_us) & (steps <= hold_us) & ~np.isnan(total.changes)
    if not silent.any():
        return total
    step = max(total.step_us, steps[silent].sum() / _MOST_INSTANTS)
    pieces = np.append(np.where(silent, np.maximum(steps // step, 1), 1), 1).astype(np.intp)
    row = np.repeat(np.arange(len(total)), pieces)
    share = (np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)) / pieces[row]
    time_us = total.time_us[row] + np.round(share * np.append(steps, 0)[row]).astype(np.int64)
    rise = np.nan_to_num(np.append(total.changes, 0))[row]
    return Series(time_us, total.values[row] + share * rise, held=True)


def unheld_changes(sheet: RunSheet, logs: Sequence[MergedLog]) -> Iterator[Note]:
    """A warning for each log that seems written on change, and has no `hold`."""
    for spec, log in zip(sheet.log, logs, strict=True):
        if spec.hold or len(log.time_us) < 2 * _FEW:
            continue
        judged = (values for n, values in log.values.items() if split_stage(n)[1] in _IN_FIGURES)
        known = [~np.isnan(values) for values in judged]
        clocks = [log.time_us[rows] for rows in known if not rows.all()]
        clocks += [log.time_us] * (len(clocks) < len(known))
        if any(is_on_change(own, log.time_us) for own in clocks):
            yield Note(
                "warning",
                f"{spec.file} seems to hold a value only when it changes. Its steady hours then "
                "count as gaps, so hours, volumes and medians are off. If that is so, add "
                'hold = "8 h" to its [[log]], with the longest time that a value may stand.',
            )


def held_outages(
    sheet: RunSheet, logs: Sequence[MergedLog], channels: Mapping[str, Series]
) -> Iterator[Note]:
    """A warning for each log whose `hold` carries a running plant through a likely outage.

    Every tag is silent for `_OUTAGE_US`, and for `_OUTAGE_STEPS` times the step that 99 % of the
    log's steps at work stay within.
    """
    for spec, log in zip(sheet.log, logs, strict=True):
        if log.hold_us < _OUTAGE_US or log.values.keys().isdisjoint(HYDRAULIC):
            continue
        steps = np.diff(log.time_us)
        if steps.max(initial=0) < _OUTAGE_US:
            continue
        middles = log.time_us[:-1] + np.minimum(steps, log.hold_us) // 2
        steps = steps[permeating(channels, middles) & (steps > 0)]
        if len(steps) < _MANY_ROWS:
            continue
        if steps.max() > max(_OUTAGE_US, _OUTAGE_STEPS * np.quantile(steps, 0.99)):
            yield Note(
                "warning",
                f"Every tag of {spec.file} falls silent for hours while permeate flows, which is "
                "far longer than at other times. Its last values are held meanwhile. If that was "
                "an outage, those days' hours and figures are made up: shorten `hold`, or add an "
                "[[exclusion]].",
            )


def is_on_change(own_us: Instants, rows_us: Instants) -> bool:
    """Whether a channel falls silent as one does that is written on change.

    It has `_SILENCES` pauses of over `_SILENCE` times its lower quartile of steps, and they take
    `_SILENT_SHARE` of its time. Either other tags are written during twice as many, or `_UNEVEN` of
    its steps differ by a quarter from the one before, as only readings taken by hand do otherwise.
    So is a channel with under `_FEW` readings that ends in the first half of a log with
    `_FEW` times as many rows.
    """
    if len(own_us) < _FEW:
        long_log = len(rows_us) >= _FEW * len(own_us)
        return long_log and len(own_us) > 0 and own_us[-1] < (rows_us[0] + rows_us[-1]) // 2
    steps = np.diff(own_us)
    sample = steps[:: len(steps) // 2000 + 1]
    quick = np.quantile(sample[sample > 0], 0.25) if sample.any() else np.inf
    silent = np.flatnonzero(steps > _SILENCE * quick)
    if len(silent) < _SILENCES or steps[silent].sum() < _SILENT_SHARE * steps.sum():
        return False
    steps_apart = steps[steps > 0]
    uneven = np.mean(np.abs(np.diff(steps_apart)) > steps_apart[1:] / 4) >= _UNEVEN
    # Another tag's row may trail this one's by a moment, also where the whole log pauses.
    inner = own_us[silent] + steps[silent] // 4, own_us[silent + 1] - steps[silent] // 4
    others_go_on = np.count_nonzero(np.diff(np.searchsorted(rows_us, inner), axis=0))
    automatic = SECOND_US / 2 <= quick <= _BY_HAND_US
    return bool(others_go_on >= _SILENCES * (1 if uneven else 2) or (uneven and automatic))
