"""The tank's volume through a measured run, from its flux and its wash water."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from foulwatch.common.records import Note
from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.mass_flux import NOMINAL_DENSITY
from foulwatch.modeling.numerics.signals import GAP_STEPS, Array, Signal
from foulwatch.modeling.physical.diafiltration.programme import JUST_BEFORE, Programme, elapsed
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import HOUR

_NODES = 200  # a stretch's own, besides the instants of flux
_MUCH_BRIDGED = 0.1
_LONGEST_PAUSE = 2.5  # usual steps of the balance: a longer one could hide an emptying
_KNOCKED = 0.05  # a fall of this share is no noise


@dataclass(frozen=True)
class Series:
    """Known values at rising elapsed seconds."""

    time: Array
    values: Array

    @classmethod
    def of(cls, signal: Signal, timeline: Timeline) -> Series:
        known = signal.usable()
        return cls(elapsed(known.time_us, timeline), known.values)


@dataclass(frozen=True)
class Tank:
    """Volumes in m³, NaN from where they cannot be known.

    `turnover` is the permeate drawn, in tank volumes: the integral of A J / V over time. `drawn`
    is what the tank has lost by filtration, `added` the wash liquid that has gone in, and `flux`
    holds the readings that were followed.
    """

    time: Array
    volume: Array
    turnover: Array
    drawn: Array
    added: Array
    flux: Series
    notes: list[Note]

    def at(self, time: Array) -> tuple[Array, Array]:
        """Volume and turnover."""
        return np.interp(time, self.time, self.volume), np.interp(time, self.time, self.turnover)


def collected(sheet: RunSheet, timeline: Timeline, signals: Mapping[str, Signal]) -> Series | None:
    """The permeate vessel's content in m³, where a balance or a meter logged it."""
    density = sheet.feed.permeate_density or NOMINAL_DENSITY
    for name, per_volume in (("permeate_volume", 1.0), ("permeate_mass", density)):
        if name in signals:
            series = Series.of(signals[name], timeline)
            return Series(series.time, series.values / per_volume)
    return None


def follow_tank(sheet: RunSheet, programme: Programme, flux: Series, vessel: Series | None) -> Tank:
    """Integrate dV/dt = (alpha - 1) A J, with flux in m/s. Raises NotApplicable without V0 or A."""
    if not sheet.feed.volume or not sheet.area:
        raise NotApplicable("the sheet needs `volume` in [feed] and `area` in [membrane]")
    if len(flux.time) < 2:
        raise NotApplicable("the run has no flux")
    flux = _placed(flux, programme)
    time = _grid(programme, flux)
    middle, seconds = (time[1:] + time[:-1]) / 2, np.diff(programme.on_feed(time))
    permeate = np.where(seconds > 0, sheet.area * _bridged(flux, programme, middle) * seconds, 0.0)
    guessed = _settle_holes(permeate, time, flux, vessel)
    starts = [stretch.start for stretch in programme.stretches]
    alphas = np.array([stretch.alpha for stretch in programme.stretches])
    alpha = alphas[np.maximum(np.searchsorted(starts, middle, "right") - 1, 0)]
    drawn = np.concatenate([[0.0], np.cumsum((1 - alpha) * permeate)])
    poured = sum(pour.water * (time >= pour.time) for pour in programme.pours)
    volume = sheet.feed.volume + poured - drawn
    notes = _notes(time, volume, guessed / max(float(np.nansum(permeate)), 1e-30))
    volume[np.logical_or.accumulate(volume <= 0)] = np.nan
    turnover = np.concatenate([[0.0], np.cumsum(2 * permeate / (volume[1:] + volume[:-1]))])
    added = poured + np.concatenate([[0.0], np.cumsum(alpha * permeate)])
    return Tank(time, volume, turnover, drawn, added, flux, notes)


def _grid(programme: Programme, flux: Series) -> Array:
    own = [np.linspace(s.start, s.end, _NODES) for s in programme.stretches]
    pours = [[pour.time - JUST_BEFORE, pour.time] for pour in programme.pours]
    return np.unique(np.concatenate([*own, *pours, flux.time]))


def _placed(flux: Series, programme: Programme) -> Series:
    """A reading at the instant of a dilution goes to the side whose trend it continues."""
    time, values = flux.time.copy(), flux.values
    for pour in programme.pours:
        row = int(np.argmin(np.abs(time - pour.time)))
        if abs(time[row] - pour.time) > 1 or row == 0:
            continue
        sides = (slice(max(row - 2, 0), row), slice(row + 1, row + 3))
        before, after = (
            abs(_trend(time[side], values[side], time[row : row + 1])[0] - values[row])
            if len(time[side])
            else np.inf
            for side in sides
        )
        moved = pour.time - JUST_BEFORE * (before <= after)
        if time[row - 1] < moved and (row + 1 == len(time) or moved < time[row + 1]):
            time[row] = moved
    return Series(time, values)


def _trend(time: Array, values: Array, at: Array) -> Array:
    if len(time) < 2:
        return np.full(len(at), values[0])
    line = np.polyfit(time - time[0], values, 1)
    return np.clip(np.polyval(line, at - time[0]), values.min() / 2, abs(values.max()) * 2)


def _bridged(flux: Series, programme: Programme, time: Array) -> Array:
    """Flux at any instant, never carried across a dilution; NaN far from all readings."""
    from scipy.interpolate import PchipInterpolator  # slow to load, and most runs never get here

    result = np.full(len(time), np.nan)
    wanted, logged = programme.passes(time), programme.passes(flux.time)
    step = float(np.median(np.diff(flux.time)))
    for number in np.unique(logged):
        known, first = np.unique(programme.on_feed(flux.time[logged == number]), return_index=True)
        values, at = flux.values[logged == number][first], programme.on_feed(time[wanted == number])
        found = np.full(len(at), np.nan)
        if len(known) > 1:
            found = PchipInterpolator(known, values, extrapolate=False)(at)
        reach = max(1.5 * step, (known[-1] - known[0]) / 3)
        for edge, outward in ((known[0], -1), (known[-1], 1)):
            beyond = (outward * (at - edge) >= 0) & (np.abs(at - edge) <= reach)
            if beyond.any():
                distance = np.abs(known - edge)
                span = max(2 * np.abs(at[beyond] - edge).max(), reach / 3)
                near = distance <= max(span, np.sort(distance)[:2].max())
                found[beyond] = _trend(known[near], values[near], at[beyond])
        result[wanted == number] = found
    return result


def _settle_holes(permeate: Array, time: Array, flux: Series, vessel: Series | None) -> float:
    """Let the vessel overrule the bridge over a hole, as at a stop. Returns what stays bridged."""
    edges = np.concatenate([time[:1], flux.time, time[-1:]])
    guessed = 0.0
    for hole in np.flatnonzero(np.diff(edges) > GAP_STEPS * np.median(np.diff(flux.time))):
        rows = slice(*np.searchsorted(time, edges[hole : hole + 2]))
        bridged = float(permeate[rows].sum())
        if not bridged > 0:
            continue
        gain = _undisturbed_gain(vessel, edges[hole], edges[hole + 1], bridged) if vessel else None
        if gain is None:
            guessed += bridged
        elif gain < 0.9 * bridged:
            permeate[rows] *= max(gain, 0.0) / bridged
    return guessed


def _undisturbed_gain(vessel: Series, start: float, end: float, scale: float) -> float | None:
    """What the vessel gained, if it was logged throughout and never emptied or knocked."""
    inside = (vessel.time >= start) & (vessel.time <= end)
    if inside.sum() < 3:
        return None
    time, content = vessel.time[inside], vessel.values[inside]
    pauses = np.diff([start, *time, end])
    fall = np.max(np.maximum.accumulate(content) - content)
    if pauses.max() > _LONGEST_PAUSE * np.median(pauses) or fall > _KNOCKED * scale:
        return None
    return float(content[-1] - content[0]) * (end - start) / (time[-1] - time[0])


def _notes(time: Array, volume: Array, bridged_share: float) -> list[Note]:
    notes = []
    if bridged_share > _MUCH_BRIDGED:
        text = f"{bridged_share:.0%} of the permeate passed while no flux was measured"
        notes.append(Note("assumption", f"{text}; the tank's volume bridges those holes."))
    if (volume <= 0).any():
        text = (
            f"By its flux the tank would be empty at {time[volume <= 0][0] / HOUR:.2f} h, so its "
            "volume is unknown from there. Check the feed's volume, the area, `alpha` and the "
            "dilutions. Where permeate goes back to the tank there is no balance to draw."
        )
        notes.append(Note("warning", text))
    elif np.isnan(volume).any():
        lost = time[np.isnan(volume)][0] / HOUR
        text = f"The tank's volume is unknown from {lost:.2f} h: too much of the flux is missing."
        notes.append(Note("warning", text))
    return notes
