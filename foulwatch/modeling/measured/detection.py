"""A run's phases. With no list and no modes it is feed, less the stops and backwashes found."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from foulwatch.channels import CUMULATIVE, PRESSURES
from foulwatch.modeling.measured import balance
from foulwatch.modeling.measured.groups import extents, ratio, run_share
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
from foulwatch.modeling.measured.stops import (
    LEAST_PLANT_FLUX,
    LONGEST_BACKWASH_S,
    METER_OFFSET,
    dips,
    is_at_rest,
    no_flow,
    no_pressure,
    on_a_smaller_scale,
    operating_level,
    reads_suction,
)
from foulwatch.modeling.numerics.signals import Array, Indices, Instants, Mask, Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US

# A reading at the end of a listed phase belongs to it, where readings are this far apart.
_CLOSING_S = 60.0
_REVERSED_SHARE = 0.1  # of the working level: a reverse flow beyond a meter's offset
_FAINT_SHARE, _MOST_FLICKERS = 0.2, 10  # of the working level, and readings in a row
_SAME_PERMEABILITY = 0.25  # relative: within this of the usual, the pressure explains the flow
_SHORTEST_DRAW_S = 8.0
_SHORTEST_STOP_S = 90.0
# A vessel is drained many times faster than a backwash draws from it.
_FASTEST_DRAW = 15.0


def find_phases(signals: Mapping[str, Signal], sheet: RunSheet, timeline: Timeline) -> Phases:
    name, source = flux_source(signals, sheet)
    if sheet.phase:
        return listed(sheet.spans(timeline), closed=source.step_us >= _CLOSING_S * SECOND_US)
    is_train = sheet.type == "continuous"
    if sheet.modes:
        return from_modes(signals.get("mode", NO_SIGNAL), sheet.modes, source, is_train)
    if not name:
        return listed([])
    return from_states(source, _kinds(name, source, signals, sheet), is_train)


def _kinds(name: str, source: Signal, signals: Mapping[str, Signal], sheet: RunSheet) -> Indices:
    known, step_s = source.usable(), source.step_us / SECOND_US
    is_train = sheet.type == "continuous"
    tmp = Rig(signals, sheet, listed([]), known.time_us).tmp
    is_metered = name not in (*CUMULATIVE, *PRESSURES)
    flux = known.values / (1.0 if name == "flux" else sheet.area or 1.0)
    flux = flux if is_metered else np.full(len(tmp), np.nan)
    gauged = any(p in sheet.mapped for p in PRESSURES) and not is_at_rest(tmp, flux)
    if is_at_rest(flux, tmp, 2 * METER_OFFSET) if is_metered else name in PRESSURES and not gauged:
        return np.full(len(tmp), IDLE)
    off = no_flow(flux, tmp, step_s) | (is_train & (flux < LEAST_PLANT_FLUX))
    if is_metered and reads_suction(tmp[~off]):
        tmp = -tmp
    back = _reversed(flux) | (gauged & _reversed(tmp))
    if gauged:
        low = no_pressure(tmp, ~off if is_metered else None)
        if is_train and is_metered:
            low &= ~on_a_smaller_scale(tmp, flux, ~off, low, step_s)
        off |= low
    off |= dips(flux, tmp if gauged else np.full(len(tmp), np.nan), ~off, step_s, is_train)
    if is_metered:
        flickers = _flickers(flux, off) | is_train & _flickers(flux, off | (flux > METER_OFFSET))
        off |= flickers & ~(gauged & _is_driven(flux, tmp, ~off))
    elif gauged:
        off |= _flickers(tmp, off)
    if name in CUMULATIVE:
        still, drawn = _balance_stops(as_mass(name, source), off if gauged else None)
        off, back = off | still, back | drawn
    off |= back
    brief = _run_seconds(off, known.time_us) <= LONGEST_BACKWASH_S
    # A backwash takes in the pauses for valves around it. Daily readings cannot show one.
    back = np.where(brief, run_share(off, back) > 0, back) & (step_s <= LONGEST_BACKWASH_S)
    return np.where(off, np.where(back, BACKWASH, IDLE), FEED)


def _reversed(values: Array) -> Mask:
    level = operating_level(values)
    backwards: Mask = (values < -_REVERSED_SHARE * level) & (level > 0)
    return backwards


def _flickers(values: Array, off: Mask) -> Mask:
    """A few faint readings between others that are `off`, as when a meter's noise or offset rises
    above next to nothing."""
    first, last = extents(off)
    faint = run_share(off, values < _FAINT_SHARE * operating_level(values)) == 1
    flickers: Mask = faint & (last - first < _MOST_FLICKERS)
    return flickers


def _is_driven(flux: Array, tmp: Array, running: Mask) -> Mask:
    """Flux that is no meter's offset, and that the pressure explains at the usual permeability."""
    permeability = ratio(flux, tmp)
    known = permeability[running & (permeability > 0)]
    usual = np.median(known) if len(known) else np.nan
    driven: Mask = (flux > METER_OFFSET) & (np.abs(permeability / usual - 1) < _SAME_PERMEABILITY)
    return driven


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
