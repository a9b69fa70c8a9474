"""A run's analyses of feed and permeate, paired and placed on the tank's history."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.channels import CHANNELS
from foulwatch.modeling.numerics.arrays import evenly_spaced
from foulwatch.modeling.numerics.signals import Array, Instants, Mask, Signal
from foulwatch.modeling.physical.diafiltration.programme import (
    JUST_BEFORE,
    Programme,
    elapsed,
)
from foulwatch.modeling.physical.diafiltration.tank import Tank, collected
from foulwatch.modeling.physical.diafiltration.vials import at_vial_ends
from foulwatch.modeling.prediction.dilutions import AT_A_DILUTION
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US, Quantity, measures

_DENSE = 100  # more readings than this come from a sensor, and are read at the lab's instants
_SENSOR_INSTANTS = 24  # where there is no lab
_PAIRED_US = 300 * SECOND_US


@dataclass(frozen=True)
class Samples:
    """One component, in SI, with NaN for a side that was not analysed.

    `time` is in elapsed seconds, and lies on the right side of a dilution once `placed`.
    `permeate_us` is when the permeate of each pair was taken. `wash` is the wash liquid's
    concentration. Where each permeate analysis is the mean of a vial, `at_vial_ends` holds what the
    permeate was at its instant.
    """

    name: str
    start: float
    time_us: Instants
    permeate_us: Instants
    time: Array
    feed: Array
    permeate: Array
    wash: float = 0.0
    at_vial_ends: Array | None = None

    @property
    def present(self) -> bool:
        """Whether the sheet puts any of it into the tank."""
        return self.start > 0 or self.wash > 0

    @property
    def passing(self) -> Array:
        """The permeate's concentration at each instant."""
        return self.permeate if self.at_vial_ends is None else self.at_vial_ends

    @property
    def passage(self) -> Array:
        """1 - R."""
        return self.passing / np.where(self.feed > 0, self.feed, np.nan)


def is_conductivity(start: Quantity) -> bool:
    """Such a component is no amount, and only roughly keeps a mass balance."""
    return measures(start.si_unit, "S/m")


def gather(sheet: RunSheet, timeline: Timeline, signals: Mapping[str, Signal]) -> list[Samples]:
    """The analyses of each of the sheet's components that has any."""
    nothing = Signal(np.empty(0, np.int64), np.empty(0))
    sides = {
        name: [signals.get(f"{side}_{name}", nothing).usable() for side in ("feed", "permeate")]
        for name in sheet.feed.components
        # `feed_flow` is no analysis of a component called flow.
        if name == "conductivity" or not {f"feed_{name}", f"permeate_{name}"} & set(CHANNELS)
    }
    logged = [side.time_us for pair in sides.values() for side in pair if len(side.time_us)]
    if not logged:
        return []
    lab = [times for times in logged if len(times) <= _DENSE]
    rows = evenly_spaced(len(logged[0]), _SENSOR_INSTANTS)
    instants = np.unique(np.concatenate(lab)) if lab else logged[0][rows]
    found, wash = [], sheet.wash_concentrations
    vessel = None if sheet.dilution else collected(sheet, timeline, signals)
    for name, pair in sides.items():
        feed, permeate = (_read_at(side, instants) for side in pair)
        if len(feed.time_us) or len(permeate.time_us):
            paired = _paired(name, sheet.feed.components[name].value, feed, permeate, timeline)
            taken = elapsed(paired.permeate_us, timeline)
            ends = at_vial_ends(taken, paired.permeate, vessel) if vessel else None
            found.append(replace(paired, wash=wash.get(name, 0.0), at_vial_ends=ends))
    return found


def _read_at(signal: Signal, instants: Instants) -> Signal:
    """A sensor's nearest reading: interpolating would blend the two sides of a dilution."""
    if len(signal.time_us) <= _DENSE:
        return signal
    nearest = _nearest(signal.time_us, instants)
    close = np.abs(signal.time_us[nearest] - instants) <= 2 * signal.step_us
    return Signal(instants[close], signal.values[nearest[close]])


def _nearest(known: Instants, wanted: Instants) -> Instants:
    after = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(wanted - known[before] <= known[after] - wanted, before, after)


def _paired(name: str, start: float, feed: Signal, permeate: Signal, timeline: Timeline) -> Samples:
    """A pair is a feed and a permeate sample that are each other's nearest, minutes apart."""
    moved = permeate.time_us
    if len(feed.time_us) and len(moved):
        partner = feed.time_us[_nearest(feed.time_us, moved)]
        mutual = _nearest(moved, partner) == np.arange(len(moved))
        moved = np.where(mutual & (np.abs(partner - moved) <= _PAIRED_US), partner, moved)
    time_us = np.union1d(feed.time_us, moved)
    values, permeate_us = np.full((2, len(time_us)), np.nan), time_us.copy()
    values[0, np.searchsorted(time_us, feed.time_us)] = feed.values
    values[1, np.searchsorted(time_us, moved)] = permeate.values
    permeate_us[np.searchsorted(time_us, moved)] = permeate.time_us
    return Samples(name, start, time_us, permeate_us, elapsed(time_us, timeline), *values)


def placed(components: list[Samples], programme: Programme, tank: Tank) -> list[Samples]:
    """Put each sample taken at a dilution on the side that its concentrations show it to be."""
    components = [replace(samples, time=samples.time.copy()) for samples in components]
    for pour in programme.pours:
        sides = np.array([pour.time - JUST_BEFORE, pour.time])
        # The clock's word stands unless the analyses contradict it.
        votes: dict[int, list[float]] = {}
        for samples in components:
            apart = np.abs(programme.on_feed(samples.time) - programme.on_feed(pour.time))
            doubtful = apart <= AT_A_DILUTION
            before, after = _expected(samples, doubtful, sides, tank)
            for row in np.flatnonzero(doubtful & (samples.feed > 0) & np.isfinite(before)):
                seen = np.log(samples.feed[row])
                vote = abs(seen - before) - abs(seen - after)
                votes.setdefault(int(samples.time_us[row]), []).append(vote)
        for instant, cast in votes.items():
            for samples in components:
                rows = samples.time_us == instant
                limits = (sides[1], None) if np.median(cast) > 0 else (None, sides[0])
                samples.time[rows] = np.clip(samples.time[rows], *limits)
    return components


def _expected(samples: Samples, doubtful: Mask, sides: Array, tank: Tank) -> Array:
    """The logarithm of the concentration either side of a dilution, from the analysis before."""
    earlier = np.flatnonzero(~doubtful & (samples.time < sides[0]) & (samples.feed > 0))
    volume, turnover = tank.at(sides)
    amount, then, since = samples.start * tank.volume[0], 0.0, tank.time[0]
    if len(earlier):
        held, turned = tank.at(samples.time[earlier[-1:]])
        amount, then = samples.feed[earlier[-1]] * held[0], turned[0]
        since = samples.time[earlier[-1]]
    passage = samples.passage[np.isfinite(samples.passage)]
    lost = (np.median(passage) if len(passage) else 0.0) * (turnover - then)
    added = np.interp(sides, tank.time, tank.added) - np.interp(since, tank.time, tank.added)
    # What came in with the wash has had, on average, half as long to leave.
    amounts = amount * np.exp(-lost) + samples.wash * added * np.exp(-lost / 2)
    return np.log(amounts / volume) if amounts.all() else np.full(2, np.nan)


def expected_amount(samples: Samples, loss: Array, tank: Tank) -> Array:
    """What the tank must hold at each of its instants, in SI, given the `loss_curve`.

    It solves d(V c)/dt = u c_wash - q (1 - R) c, where u is the flow of wash liquid and q that of
    permeate: each portion that came in decays by the loss since then.
    """
    portions = np.diff(tank.added) * np.exp(np.minimum((loss[1:] + loss[:-1]) / 2, 600))
    supplied = samples.wash * np.concatenate([[0.0], np.cumsum(portions)]) if samples.wash else 0.0
    return np.asarray((samples.start * tank.volume[0] + supplied) * np.exp(-loss))


def loss_curve(time: Array, passage: Array, programme: Programme, tank: Tank) -> Array:
    """The fall in ln(amount) that the permeate accounts for, at each of the tank's instants.

    It is the integral of 1 - R over the turnover. A dilution makes R jump, so each pass uses its
    own analyses where it has any. With no `passage` at all the result is zero.
    """
    turnover = tank.at(time)[1]
    known = np.isfinite(passage) & np.isfinite(turnover)
    if not known.any():
        return np.zeros(len(tank.time)) * tank.turnover
    along = np.interp(tank.turnover, turnover[known], passage[known])
    sampled, passes = programme.passes(time), programme.passes(tank.time)
    for number in np.unique(sampled[known]):
        own, rows = known & (sampled == number), passes == number
        along[rows] = np.interp(tank.turnover[rows], turnover[own], passage[own])
    return np.concatenate([[0.0], np.cumsum((along[1:] + along[:-1]) / 2 * np.diff(tank.turnover))])
