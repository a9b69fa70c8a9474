"""Warnings about a batch run's channels that only show when they are laid side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from foulwatch.channels import FLUX_SOURCES, PRESSURES
from foulwatch.common.records import Note
from foulwatch.ingest.validation.dropouts import dead_stretches
from foulwatch.ingest.validation.series import METERED, Series, Values, flows
from foulwatch.sheet.moments import from_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, SECOND_US

_GRID = 2000
_RUNNING, _STILL = 0.1, 0.02  # of a channel's working level
_LEAST_US = 30 * SECOND_US
_AIR = 0.8 * BAR, 1.07 * BAR  # from 2,000 m up to sea level


def disagreements(sheet: RunSheet, channels: Mapping[str, Series]) -> Iterator[Note]:
    sound = {name: series.known() for name, series in channels.items()}
    sound = {name: series for name, series in sound.items() if len(series) >= 20}
    gauge = next((name for name in ("tmp", "feed_pressure") if name in sound), None)
    if gauge and (flow := next(iter(flows(sound)), None)):
        yield from _clocks(sheet, gauge, sound[gauge], flow)
        # Between two gauges, the atmosphere or a common head cancels.
        if gauge == "tmp" or "permeate_pressure" not in sound:
            yield from _at_rest(gauge, sound[gauge], flow)
    for name in ("temperature", *PRESSURES, *METERED):
        if name in sound:
            yield from _frozen(sheet, name, sound[name])


def _clocks(sheet: RunSheet, name: str, pressure: Series, flow: Series) -> Iterator[Note]:
    """Flow and pressure start and stop together, unless their logs' clocks differ.

    Permeate must flow with no pressure for `_LEAST_US` and three steps. A shift of at least as much
    is proposed if it leaves under a third of the disagreement.
    """
    logs = [log for log in sheet.log if name in log.channels]
    if any(source in log.channels for log in logs for source in FLUX_SOURCES):
        return
    start = min(flow.time_us[0], pressure.time_us[0])
    end = max(flow.time_us[-1], pressure.time_us[-1])
    step = max((end - start) / _GRID, SECOND_US)
    grid = np.arange(start, end, step)
    flowing, pressed = _on_or_off(flow, grid), _on_or_off(pressure, grid)
    least = max(_LEAST_US, 3 * max(flow.step_us, pressure.step_us))
    if np.sum((flowing > 0) & (pressed < 0)) * step < least:
        return
    agreement = np.correlate(flowing, pressed, "full")
    shared = np.correlate(np.abs(flowing), np.abs(pressed), "full")
    mismatch = 1 - agreement / np.maximum(shared, 1)
    best, as_logged = int(np.argmax(agreement)), len(grid) - 1
    lag = (best - as_logged) * step
    if abs(lag) >= least and mismatch[best] < mismatch[as_logged] / 3:
        minutes = f"{lag / SECOND_US / 60:.1f} min"
        yield Note(
            "warning",
            f"Permeate flows while `{name}` reads nothing, so two clocks seem to differ. They "
            f'agree best with about offset = "{minutes}" added to the `time` of {logs[0].file}.',
        )


def _on_or_off(series: Series, grid: Values) -> Values:
    """1 where a channel is at work, -1 where it is not, and 0 where it has no readings."""
    working = np.abs(np.interp(grid, series.time_us, series.values))
    after = np.clip(np.searchsorted(series.time_us, grid), 1, len(series) - 1)
    logged = (grid >= series.time_us[0]) & (grid <= series.time_us[-1])
    logged &= np.diff(series.time_us)[after - 1] <= 5 * series.step_us
    return np.where(working > _RUNNING * series.working_level, 1.0, -1.0) * logged


def _at_rest(name: str, pressure: Series, flow: Series) -> Iterator[Note]:
    """What a gauge reads in at least five readings and `_LEAST_US` without flow.

    A level within `_AIR`, and 0.1 bar from that at work, is an absolute gauge's. A steady one of 4
    to 30 % of the working level is an offset.
    """
    state = _on_or_off(flow, pressure.time_us.astype(float))
    # A low step in pressure still makes a little permeate.
    still = np.abs(flow.at(pressure.time_us)) < _STILL * flow.working_level
    resting, running = pressure.values[(state < 0) & still], pressure.values[state > 0]
    if min(len(resting), len(running)) < 5 or len(resting) * pressure.step_us < _LEAST_US:
        return
    low, level, high = np.quantile(resting, [0.1, 0.5, 0.75])
    if _AIR[0] < low <= level < _AIR[1] and np.mean(np.abs(running - level) > 0.1 * BAR) > 0.8:
        yield Note(
            "warning",
            f"`{name}` reads {level / BAR:.2f} bar while nothing flows, as an absolute gauge does. "
            'If it is one, spell its unit so, as in "bara" or "psia".',
        )
    elif 0.04 < abs(level) / pressure.working_level < 0.3 and high - low < abs(level) / 2:
        yield Note(
            "warning",
            f"`{name}` reads {level / BAR:.2g} bar while nothing flows. If that is an error of the "
            f"gauge or a static head, add {-level / BAR:.2g} bar to the `offset` of its channel.",
        )


def _frozen(sheet: RunSheet, name: str, series: Series) -> Iterator[Note]:
    is_gauge = name != "temperature"
    if not series.held and (dead := list(dead_stretches(series, 0.25 * series.working_level))):
        longest = max(dead, key=lambda run: run[1] - run[0])
        start, end = (from_us(series.time_us[row], sheet.zone) for row in longest)
        what = f"`{name}`" if is_gauge else "The temperature"
        effect = "as much as it is" if is_gauge else "about 2 % for each degree missed"
        yield Note(
            "warning",
            f"{what}, which is noisy elsewhere, does not change at all from "
            f"{start:%Y-%m-%d %H:%M} to {end:%H:%M}. No other channel contradicts it, so it is "
            f"used. If the sensor froze or ran out of range, resistances are off by {effect}.",
        )
