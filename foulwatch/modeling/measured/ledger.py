"""What became of every moment of a record, and what the meter or balance showed meanwhile.

Volumes come from the raw readings, not from the flux, so that the one can check the other.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from foulwatch.channels import PRESSURES
from foulwatch.modeling.measured.groups import share_near
from foulwatch.modeling.measured.phases import BACKWASH, CLEAN, PERMEATING, Phases
from foulwatch.modeling.measured.rig import Rig
from foulwatch.modeling.measured.stops import backpulses
from foulwatch.modeling.numerics.signals import GAP_STEPS, Array, Indices, Instants, Mask, Signal
from foulwatch.units import HOUR, SECOND_US

# A step may gain this many times the usual amount beside a fall, and so many times anywhere.
_PLAUSIBLE_BESIDE_FALL, _PLAUSIBLE = 3.0, 20.0
_SAMPLED_US = 3 * HOUR * SECOND_US  # readings further apart seldom stand for an instant


class Rule(IntEnum):
    """Why a moment was used or left out. `accounts.RULES` has the words."""

    USED = 0
    STOPPED = 1
    IDLE = 2
    BACKWASH = 3
    CLEANING = 4
    SETTLING = 5
    TOO_BRIEF = 6
    PHASE_CHANGE = 7
    NO_PRESSURE = 8
    DIP = 9
    EMPTIED = 10
    DISTURBED = 11
    BAD_FLOW = 12
    BAD_PRESSURE = 13
    NO_FLOW = 14
    NO_DATA = 15
    GAP = 16


@dataclass(frozen=True)
class Ledger:
    """Intervals between rising instants. For each, its `Rule`, the mean flux in m/s that the
    instrument showed, and the flux that was reported. Either is NaN where there is none.

    `leeway` is the flux by which `shown` may be off, because a vessel's first and last readings
    are as coarse as any other.
    """

    time_us: Instants
    rule: Indices
    shown: Array
    reported: Array
    leeway: Array


def metered_ledger(source: Signal, rig: Rig, flux: Array, rule: Indices) -> Ledger:
    """From a meter's flux and rule at each reading.

    A train's reading stands until the next. A batch run's flux is joined by straight lines.
    """
    times, is_train = source.time_us, rig.sheet.type == "continuous"
    rule = np.where(np.isnan(source.values), Rule.BAD_FLOW, rule)
    steps, usual = np.diff(times), source.local_step_us[:-1]
    # A missing hour or day is no data, though it is too short a pause to count as a gap.
    longest = np.where(is_train & (usual >= HOUR * SECOND_US), 1.5, GAP_STEPS) * usual
    until = np.where(steps > longest, times[:-1] + usual.astype(np.int64), times[1:])
    until = np.append(until, times[-1:] + round(source.step_us))
    edges = _edges(rig.phases, times, until)
    reading = np.searchsorted(times, edges[:-1], side="right") - 1
    silent = edges[:-1] >= until[reading]
    # What a phase has before its first reading goes with that reading.
    phase, following = rig.phases.index(edges[:-1]), np.minimum(reading + 1, len(times) - 1)
    reading = np.where(
        (rig.phase[reading] != phase) & (rig.phase[following] == phase), following, reading
    )
    shown = flux[reading]
    if not is_train:
        joined = (rule[reading] == rule[following]) & (rig.phase[reading] == rig.phase[following])
        shown = np.where(joined, (shown + flux[following]) / 2, shown)
    own = np.where(
        (rig.phase[reading] == phase) | np.isnan(shown), rule[reading], Rule.PHASE_CHANGE
    )
    rules = _by_phase(np.where(silent, Rule.NO_DATA, own), phase, rig)
    if is_train and source.step_us < _SAMPLED_US:
        pulsed = backpulses(flux, rig.tmp, source.step_us / SECOND_US)[reading]
        rules[pulsed & ((rules == Rule.STOPPED) | (rules == Rule.NO_PRESSURE))] = Rule.BACKWASH
    return _closed(edges, rules, np.where(silent, np.nan, shown), shown, np.zeros(len(shown)), rig)


def weighed_ledger(source: Signal, rig: Rig, steps: Ledger) -> Ledger:
    """From a balance's ledger of the steps between its sound readings, whatever the phase."""
    times, rule = steps.time_us, steps.rule
    flagged = np.diff(np.flatnonzero(~np.isnan(source.values))) > 1
    rule = np.where(source.gaps(), np.where(flagged, Rule.BAD_FLOW, Rule.NO_DATA), rule)
    edges = _edges(rig.phases, times, source.time_us[[0, -1]])
    step = np.searchsorted(times, edges[:-1], side="right") - 1
    # One more entry stands for flagged readings before the first sound one, or after the last.
    rule = _by_phase(np.append(rule, Rule.BAD_FLOW)[step], rig.phases.index(edges[:-1]), rig)
    fluxes = (steps.shown, steps.reported, steps.leeway)
    shown, reported, leeway = (np.append(flux, np.nan)[step] for flux in fluxes)
    return _closed(edges, rule, shown, reported, leeway, rig)


def plain_gains(gain: Array, usual: Array, noise: float, fell: Mask, drawn: Mask) -> Array:
    """What each step of a balance adds to its plain total: all it gained, but for handling.

    A fall is NaN unless a backwash has `drawn` it, and so is the rise that undoes a knock or a
    lift, or that puts a vessel on. `usual` is what the flow nearby would have added.
    """
    slack = 6 * np.sqrt(2) * noise
    fell = (fell | (gain < -slack)) & ~drawn
    # However long the pan stood empty, the vessel's return is beside the fall.
    moved, beside = fell | (gain > slack), share_near(fell, 3) > 0
    beside[moved] |= share_near(fell[moved], 1) > 0
    times = np.where(beside, _PLAUSIBLE_BESIDE_FALL, _PLAUSIBLE)
    return np.where(fell | (np.abs(gain) > times * usual + slack), np.nan, gain)


def _edges(phases: Phases, *instants: Instants) -> Instants:
    """Each of the instants once and in order, with the edges of the phases between them."""
    if not len(times := np.concatenate(instants)):
        return times
    edges = np.concatenate([phases.start_us, phases.end_us])
    edges = edges[(edges > times.min()) & (edges < times.max())]
    # A stable sort merges parts that are in order, many times quicker than np.union1d.
    times = np.sort(np.concatenate([times, edges]), kind="stable")
    return times[np.append(True, times[1:] > times[:-1])]


def _by_phase(rule: Indices, phase: Indices, rig: Rig) -> Indices:
    """Outside filtration, the phase says what the time was used for."""
    phases, is_given = rig.phases, bool(rig.phases.specs or rig.sheet.modes)
    kind, unknown = phases.kind_of(phase), (rule == Rule.NO_DATA) | (rule == Rule.BAD_FLOW)
    if rig.sheet.type == "batch":  # its figures stand for whole phases, and a train's for days
        rule = np.where((rule == Rule.NO_DATA) & np.isin(kind, PERMEATING), Rule.GAP, rule)
    in_no_phase = (phase < 0) & (not phases.specs)
    return np.select(
        [
            np.isin(kind, PERMEATING) | (in_no_phase & unknown),
            in_no_phase | (rule == Rule.NO_DATA) & (not is_given),
            kind == BACKWASH,
            kind == CLEAN,
        ],
        [rule, Rule.NO_DATA, Rule.BACKWASH, Rule.CLEANING],
        Rule.IDLE if is_given else Rule.STOPPED,
    )


def _closed(
    edges: Instants, rule: Indices, shown: Array, reported: Array, leeway: Array, rig: Rig
) -> Ledger:
    """Flux whose pressure is flagged is kept, but it gives no permeability and is not `USED`."""
    salts = ("feed_conductivity", "permeate_conductivity") * bool(rig.sheet.feed.osmotic_pressure)
    for name in rig.signals.keys() & {*PRESSURES, *salts}:
        signal = rig.signals[name]
        if (flagged := np.isnan(signal.values)).any():
            latest = np.maximum(np.searchsorted(signal.time_us, edges[:-1], side="right") - 1, 0)
            doubted = np.flatnonzero(flagged[latest] & (rule == Rule.USED))
            rule[doubted[np.isnan(signal.at(edges[doubted]))]] = Rule.BAD_PRESSURE
    return Ledger(edges, rule, shown, np.where(rule == Rule.USED, reported, np.nan), leeway)
