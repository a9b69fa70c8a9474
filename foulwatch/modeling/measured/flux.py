"""Flux at every usable instant, from a logged flux, a flow meter, a balance or a totaliser."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from foulwatch.channels import CUMULATIVE, PRESSURES
from foulwatch.common.records import Flag
from foulwatch.modeling.measured import balance
from foulwatch.modeling.measured.darcy import total_resistance
from foulwatch.modeling.measured.dilution_times import dilution_instants
from foulwatch.modeling.measured.groups import extents, ratio, runs_of
from foulwatch.modeling.measured.ledger import (
    Ledger,
    Rule,
    metered_ledger,
    plain_gains,
    weighed_ledger,
)
from foulwatch.modeling.measured.mass_flux import NOMINAL_DENSITY, as_mass, flux_from_mass
from foulwatch.modeling.measured.phases import BACKWASH, PERMEATING, Phases
from foulwatch.modeling.measured.results import FLUX_COLUMNS
from foulwatch.modeling.measured.rig import Rig, flux_source
from foulwatch.modeling.measured.stairs import flicker
from foulwatch.modeling.measured.stops import (
    METER_OFFSET,
    dips,
    no_flow,
    no_pressure,
    on_a_smaller_scale,
    operating_level,
)
from foulwatch.modeling.measured.transients import ramps
from foulwatch.modeling.numerics.signals import Array, Indices, Instants, Mask, Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US, measures

# A phase that is not listed is a stray reading unless its flux lasts this long,
_SHORTEST_CYCLE_S = 10.0
# or readings are so far apart that one stands for a stretch of operation.
_SPARSE_STEP_S = 1800.0
# More such readings than this, if they are most of the record, are how the rig is run.
_MOST_STRAYS = 20
# A vessel's total may be off by a drop or a digit, which is this many times a reading's noise.
_ENDS_OFF = np.sqrt(12)
_CUTS = {
    balance.FELL: "emptied or tared",
    balance.STILL: "no flow",
    balance.DISTURBED: "disturbed",
}
_RULES = {
    balance.OUTSIDE: Rule.PHASE_CHANGE,
    balance.USED: Rule.USED,
    balance.DISTURBED: Rule.DISTURBED,
    balance.STILL: Rule.STOPPED,
    balance.FELL: Rule.EMPTIED,
}
_IDLE = "no flow or no pressure"
STANDSTILLS = (_CUTS[balance.STILL], _IDLE)
INTERRUPTIONS = (*STANDSTILLS, _CUTS[balance.DISTURBED])


@dataclass(frozen=True)
class Points:
    """Flux in m/s at the instants of `rig`.

    For a balance, `unsmoothed` is each step's own flux, `noise` the error that one reading
    brings to it, and `node` tells which steps share a reading (see `Increments`). For a meter,
    `digit` is the flux by which its reading flickers. `stops` has the start and the end of each
    interval in which a batch run was seen to stand still.
    """

    rig: Rig
    flux: Array
    unsmoothed: Array
    noise: Array
    node: Indices
    digit: float = 0.0
    stops: tuple[Instants, Instants] = (np.zeros(0, np.int64), np.zeros(0, np.int64))

    def __getitem__(self, keep: Indices) -> Points:
        series = (self.flux, self.unsmoothed, self.noise)
        flux, unsmoothed, noise = (values[keep] for values in series)
        rig, node = self.rig[keep], self.node[keep]
        return Points(rig, flux, unsmoothed, noise, node, self.digit, self.stops)

    @cached_property
    def driving_pressure(self) -> Array:
        return self.rig.driving_pressure(self.flux)

    def table(self) -> pd.DataFrame:
        rig = self.rig
        permeability = ratio(self.flux, self.driving_pressure)
        columns = (
            *(rig.time_us, rig.kind, self.flux, rig.tmp, rig.temperature),
            *(
                permeability,
                permeability / rig.over_20c,
                total_resistance(self.driving_pressure, self.flux, rig.viscosity),
            ),
            rig.rejection(self.flux),
        )
        return pd.DataFrame(dict(zip(FLUX_COLUMNS, columns, strict=True)), copy=False)


def usable_flux(
    signals: Mapping[str, Signal],
    sheet: RunSheet,
    timeline: Timeline,
    phases: Phases,
    within: tuple[int, int] | None = None,
) -> tuple[Points, list[Flag], Ledger]:
    """The flux while feed or water permeates steadily, what was cut from its source, and the
    ledger of both."""
    name, source = flux_source(signals, sheet)
    rig = Rig(signals, sheet, phases, source.time_us)
    if name in CUMULATIVE:
        points, weighing = _weighed(name, source, rig, timeline)
        steps_s = np.diff(points.rig.time_us) / SECOND_US
        rule = _rules(
            points, float(np.median(steps_s)) if len(steps_s) else source.step_us / SECOND_US
        )
        flags = _cuts(name, weighing.fate, source.usable().time_us)
        ledger = _weighed_ledger(name, source, rig, weighing, points, rule)
    else:
        points, flags = _metered(name, rig), []
        rule = _rules(points, source.step_us / SECOND_US)
        ledger = metered_ledger(source, rig, points.flux, rule)
    time_us, keep = points.rig.time_us, rule == Rule.USED
    # A plant ramps in every cycle, which is no news.
    if sheet.type == "batch":
        settling = (rule == Rule.SETTLING) | (rule == Rule.TOO_BRIEF)
        idle = phases.permeates(points.rig.phase) & ~(keep | settling | np.isnan(points.flux))
        flags += _flags(name, _IDLE, idle, time_us) + _flags(name, "settling", settling, time_us)
        stood = np.flatnonzero(np.isin(ledger.rule, (Rule.STOPPED, Rule.NO_FLOW)))
        points = replace(points, stops=(ledger.time_us[stood], ledger.time_us[stood + 1]))
    if within:
        keep &= (time_us >= within[0]) & (time_us < within[1])
    return points[np.flatnonzero(keep)], flags, ledger


def _rules(points: Points, step_s: float) -> Indices:
    """Whether each point is used, or the rule that leaves it out.

    Stops are judged within each listed phase, or else within each kind of phase.
    """
    rig, is_train = points.rig, points.rig.sheet.type == "continuous"
    if rig.phases.specs:
        members = [rig.phase == i for i in np.flatnonzero(np.isin(rig.phases.kind, PERMEATING))]
    else:
        members = [rig.kind == kind for kind in PERMEATING]
    rule = np.full(len(points.flux), Rule.STOPPED)
    is_gauged = any(name in rig.sheet.mapped for name in PRESSURES)
    for member in filter(np.any, members):
        flux, tmp = points.flux[member], rig.tmp[member]
        flowing = (flux > 0) & ~no_flow(flux, tmp, step_s, is_total=rig.spans is not None)
        low = no_pressure(tmp, flowing)
        if is_train:
            low &= ~on_a_smaller_scale(tmp, flux, flowing, low, step_s)
        running = flowing & ~low
        dipped = dips(flux, tmp, running, step_s, is_train)
        # The user says that this is filtration, and a gauge agrees: the meter may be at fault.
        pressed = (tmp > 0) & (tmp > operating_level(tmp[running]) / 2) & is_gauged & running.any()
        rule[member] = np.select(
            [dipped, running, flowing, pressed],
            [Rule.DIP, Rule.USED, Rule.NO_PRESSURE, Rule.NO_FLOW],
            Rule.STOPPED,
        )
    kept = np.flatnonzero(rule == Rule.USED)
    tmp = np.where(rig.tmp > 0, rig.tmp, np.nan)
    settling = ramps(points.flux[kept], tmp[kept], rig.phase[kept], step_s)
    rule[kept[settling]], kept = Rule.SETTLING, kept[~settling]
    if not rig.phases.specs and step_s < _SPARSE_STEP_S:
        first, last = extents(rig.phase[kept])
        # A balance's point stands for its whole step, which may be all that a vessel gives.
        start_us, end_us = rig.spans or (rig.time_us, rig.time_us)
        brief = end_us[kept[last]] - start_us[kept[first]] < _SHORTEST_CYCLE_S * SECOND_US
        clear = np.count_nonzero(brief & (points.flux[kept] > METER_OFFSET))
        if clear < max(_MOST_STRAYS, len(kept) / 2):
            rule[kept[brief]] = Rule.TOO_BRIEF
    return rule


def _metered(name: str, rig: Rig) -> Points:
    """Flux from a meter, or the one that the sheet states for a pump that holds it."""
    area, digit = rig.sheet.area or np.nan, 0.0
    if name in PRESSURES:
        flux = rig.value("flux", rig.value("permeate_flow") / area)
    elif name:
        flux = rig.value(name) / (1.0 if name == "flux" else area)
        digit = flicker(flux)
        if (density := rig.sheet.feed.permeate_density) and _is_by_mass(name, rig.sheet):
            flux = flux * density / rig.density  # it was read as permeate, also on water
    else:
        flux = np.empty(0)
    return Points(rig, flux, flux, np.zeros(len(flux)), np.arange(len(flux)), digit)


def _is_by_mass(name: str, sheet: RunSheet) -> bool:
    units = (log.channels[name].unit for log in sheet.log if name in log.channels)
    return any(unit and not measures(unit, sheet.channel(name).si_unit) for unit in units)


def _weighed(
    name: str, source: Signal, rig: Rig, timeline: Timeline
) -> tuple[Points, balance.Weighing]:
    """`flux_from_mass` for a balance or totaliser, within each phase and between dilutions."""
    time_us, phases = source.usable().time_us, rig.phases
    opening = phases.index(time_us)
    # A reading on a listed boundary closes one phase and opens the next. So does that of a total
    # which is read seldom, where a whole step is too much to give up.
    shared = phases.specs or source.step_us >= _SPARSE_STEP_S * SECOND_US
    closing = phases.index(time_us - 1) if shared else opening
    inside = (opening[:-1] == closing[1:]) & phases.permeates(opening[:-1])
    # Wash water makes the flux jump, so no slope is taken across it.
    poured = np.sort(dilution_instants(rig.sheet, timeline))
    washes = np.searchsorted(poured, time_us[:-1], side="right")
    inside &= washes == np.searchsorted(poured, time_us[1:])
    found = flux_from_mass(
        (source.time_us - source.time_us[0]) / SECOND_US,
        as_mass(name, source).values,
        rig.sheet.area or np.nan,
        rig.density if name == "permeate_mass" else NOMINAL_DENSITY,
        pressure=rig.tmp,
        segment=np.where(inside, opening[:-1] + washes, -1),
    )
    weighing = found.weighing
    steps = weighing.steps
    start, middle, end = (
        time_us[0] + np.round(seconds * SECOND_US).astype(np.int64)
        for seconds in (steps.start, steps.middle, steps.end)
    )
    rig = Rig(rig.signals, rig.sheet, phases, middle, (start, end))
    unsmoothed = steps.rate / found.mass_per_flux
    noise = weighing.noise / steps.duration / found.mass_per_flux
    return Points(rig, found[1], unsmoothed, noise, steps.node), weighing


def _weighed_ledger(
    name: str, source: Signal, rig: Rig, weighing: balance.Weighing, points: Points, rule: Indices
) -> Ledger:
    """Hands each point's flux and rule down to the raw steps that it rests on."""
    known, steps, fate = as_mass(name, source).usable(), weighing.steps, weighing.fate
    seconds, gain = np.diff(known.time_us) / SECOND_US, np.diff(known.values)
    rules = np.array([_RULES[code] for code in sorted(_RULES)])[fate]
    flux, usual = np.full(len(fate), np.nan), np.full(len(fate), np.inf)
    if len(steps):
        # Averaged steps overlap by half.
        handover = np.maximum(steps.first[1:], (steps.first[1:] + steps.last[:-1]) // 2)
        point = np.searchsorted(handover, np.arange(len(fate)), side="right")
        rules = np.where(fate == balance.USED, rule[point], rules)
        flux, usual = points.flux[point], np.maximum(weighing.rate[point], np.median(weighing.rate))
    drawn = rig.phases.kind_of(rig.phases.index(known.time_us[:-1])) == BACKWASH
    gain = plain_gains(gain, usual * seconds, weighing.reading_noise, fate == balance.FELL, drawn)
    density = (
        rig.density[~np.isnan(source.values)][:-1] if name == "permeate_mass" else NOMINAL_DENSITY
    )
    per_gain = 1 / (seconds * density * (rig.sheet.area or np.nan))
    opens = np.diff(rules == Rule.USED, prepend=False) & (rules == Rule.USED)
    leeway = opens * _ENDS_OFF * weighing.reading_noise * per_gain
    return weighed_ledger(source, rig, Ledger(known.time_us, rules, gain * per_gain, flux, leeway))


def _cuts(name: str, fate: Indices, time_us: Instants) -> list[Flag]:
    """A flag for each stretch that was cut from a balance's record, named for its main cause."""
    cut = fate > balance.USED
    flags = []
    for start, stop in zip(*runs_of(cut), strict=True):
        if cut[start]:
            reason = next(text for code, text in _CUTS.items() if code in fate[start:stop])
            first, last = int(time_us[start]), int(time_us[stop])
            flags.append(Flag(name, reason, first, last, int(stop - start) + 1))
    return flags


def _flags(name: str, reason: str, marked: Mask, time_us: Instants) -> list[Flag]:
    return [
        Flag(name, reason, int(time_us[start]), int(time_us[stop - 1]), int(stop - start))
        for start, stop in zip(*runs_of(marked), strict=True)
        if marked[start]
    ]
