"""A run's phases. With no list and no modes it is feed, less the stops and backwashes found."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from foulwatch.channels import CUMULATIVE, PRESSURES
from foulwatch.modeling.measured import balance
from foulwatch.modeling.measured.groups import MAD_TO_SIGMA, Indices, extents, run_share
from foulwatch.modeling.measured.mass_flux import as_mass
from foulwatch.modeling.measured.phases import (
    BACKWASH,
    FEED,
    IDLE,
    Phases,
    from_modes,
    from_states,
    listed,
)
from foulwatch.modeling.measured.rig import NO_SIGNAL, Rig, flux_source
from foulwatch.modeling.measured.transients import BY_HAND_S, operating_level, stopped
from foulwatch.modeling.numerics.signals import Array, Instants, Mask, Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import LMH, SECOND_US

# Under this a plant's flow meter shows its own offset, not filtration.
LEAST_PLANT_FLUX = 0.3 * LMH

_REVERSED_SHARE = 0.1
_LONGEST_BACKWASH_S = 600.0
_SHORTEST_DRAW_S = 8.0
_SHORTEST_STOP_S = 90.0
# A vessel is drained many times faster than a backwash draws from it.
_FASTEST_DRAW = 15.0


def find_phases(signals: Mapping[str, Signal], sheet: RunSheet, timeline: Timeline) -> Phases:
    name, source = flux_source(signals, sheet)
    if sheet.phase:
        # A reading that was taken by hand as a phase ended still belongs to it.
        return listed(sheet.spans(timeline), closed=source.step_us > BY_HAND_S * SECOND_US)
    is_train = sheet.type == "continuous"
    if sheet.modes:
        return from_modes(signals.get("mode", NO_SIGNAL), sheet.modes, source, is_train)
    if not name:
        return listed([])
    return from_states(source, _kinds(name, source, signals, sheet), is_train)


def least_plant_flow(name: str, sheet: RunSheet) -> float:
    """`LEAST_PLANT_FLUX` in the unit of the channel `flux` or `permeate_flow`."""
    return LEAST_PLANT_FLUX * (1 if name == "flux" else sheet.area or 1)


def _kinds(name: str, source: Signal, signals: Mapping[str, Signal], sheet: RunSheet) -> Indices:
    known, step_s = source.usable(), source.step_us / SECOND_US
    is_train = sheet.type == "continuous"
    tmp = Rig(signals, sheet, listed([]), known.time_us).tmp
    gauged = any(p in sheet.mapped for p in PRESSURES) and _is_running(tmp)
    off, back = _stops(tmp, step_s, is_train) if gauged else np.zeros((2, len(tmp)), bool)
    if name in CUMULATIVE:
        still, drawn = _balance_stops(as_mass(name, source), off if gauged else None)
    elif name in PRESSURES:
        still, drawn = np.full(len(off), not gauged), back
    else:
        if not _is_running(known.values):
            return np.full(len(off), IDLE)
        still, drawn = _stops(known.values, step_s, is_train)
        if is_train:
            still |= known.values < least_plant_flow(name, sheet)
    off, back = off | still | drawn, back | drawn
    brief = _run_seconds(off, known.time_us) <= _LONGEST_BACKWASH_S
    # A backwash takes in the pauses for valves around it. Daily readings cannot show one.
    back = np.where(brief, run_share(off, back) > 0, back) & (step_s <= _LONGEST_BACKWASH_S)
    return np.where(off, np.where(back, BACKWASH, IDLE), FEED)


def _is_running(values: Array) -> bool:
    """Whether a flow or pressure ever stands clear of its own noise."""
    known = values[~np.isnan(values)]
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(known))) / np.sqrt(2) if len(known) > 20 else 0
    return bool(operating_level(known) > 2.5 * noise)


def _stops(values: Array, step_s: float, is_train: bool) -> tuple[Mask, Mask]:
    """Where a flow or pressure is off, and where it is reversed."""
    level, off = operating_level(values), stopped(values, step_s, is_train)
    first, last = extents(off)
    flicker = (last - first < 10) & (run_share(off, values < 0.2 * level) == 1)
    return off | flicker, (values < -_REVERSED_SHARE * level) & (level > 0)


def _balance_stops(source: Signal, unpressed: Mask | None) -> tuple[Mask, Mask]:
    """Where a balance shows a stop, and where a backwash draws from its vessel.

    With a gauge to ask, a vessel that stands still or empties under pressure is neither.
    """
    known = source.usable()
    weighing = balance.weigh(source, np.zeros(len(known.time_us) - 1, np.intp))
    if len(weighing.rate) == 0:
        return np.ones(len(known.time_us), bool), np.zeros(len(known.time_us), bool)
    fate = np.append(weighing.fate, weighing.fate[-1])
    unused, fell = fate != balance.USED, fate == balance.FELL
    first, last = extents(unused)
    still = unused & (run_share(unused, fate == balance.STILL) > 0.5)
    at_an_end = (first == 0) | (last == len(fate) - 1)
    if unpressed is not None:
        return still & at_an_end, unpressed & fell & _draws(known, fell, np.inf)
    lasting = _run_seconds(unused, known.time_us) >= _SHORTEST_STOP_S
    drawn = fell & _draws(known, fell, _FASTEST_DRAW * float(np.median(weighing.rate)))
    return still & (at_an_end | lasting), drawn


def _draws(known: Signal, fell: Mask, fastest: float) -> Mask:
    """Falls that last, are gentle, and leave most of the vessel's contents in it."""
    first, last = extents(fell)
    seconds = _run_seconds(fell, known.time_us)
    lost = known.values[first] - known.values.take(last + 1, mode="clip")
    lasting = (last > first) & (seconds >= _SHORTEST_DRAW_S)
    draws: Mask = lasting & (lost < fastest * np.maximum(seconds, 1))
    return draws & (lost < np.ptp(known.values) / 2)


def _run_seconds(labels: Mask, time_us: Instants) -> Array:
    first, last = extents(labels)
    seconds: Array = (time_us.take(last + 1, mode="clip") - time_us[first]) / SECOND_US
    return seconds
