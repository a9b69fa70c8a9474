"""Flux at every usable instant, from a logged flux, a flow meter, a balance or a totaliser."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from foulwatch.channels import CUMULATIVE, PRESSURES
from foulwatch.common.records import Flag
from foulwatch.modeling.measured import balance
from foulwatch.modeling.measured.darcy import total_resistance
from foulwatch.modeling.measured.dilution_times import dilution_instants
from foulwatch.modeling.measured.groups import Indices, extents, ratio, runs_of
from foulwatch.modeling.measured.mass_flux import NOMINAL_DENSITY, as_mass, flux_from_mass
from foulwatch.modeling.measured.phases import PERMEATING, Phases
from foulwatch.modeling.measured.results import FLUX_COLUMNS
from foulwatch.modeling.measured.rig import Rig, flux_source
from foulwatch.modeling.measured.stairs import flicker
from foulwatch.modeling.measured.transients import ramps, stopped
from foulwatch.modeling.numerics.signals import Array, Instants, Mask, Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US, measures

# A phase that is not listed is a stray reading unless its flux lasts this long,
_SHORTEST_CYCLE_S = 10.0
# or readings are so far apart that one stands for a stretch of operation.
_SPARSE_STEP_S = 1800.0
_CUTS = {
    balance.FELL: "emptied or tared",
    balance.STILL: "no flow",
    balance.DISTURBED: "disturbed",
}
_IDLE = "no flow or no pressure"
INTERRUPTIONS = (_CUTS[balance.STILL], _CUTS[balance.DISTURBED], _IDLE)


@dataclass(frozen=True)
class Points:
    """Flux in m/s at the instants of `rig`.

    For a balance, `unsmoothed` is each step's own flux, `noise` the error that one reading
    brings to it, and `node` tells which steps share a reading (see `Increments`). For a meter,
    `digit` is the flux by which its reading flickers.
    """

    rig: Rig
    flux: Array
    unsmoothed: Array
    noise: Array
    node: Indices
    digit: float = 0.0

    def __getitem__(self, keep: Indices) -> Points:
        series = (self.flux, self.unsmoothed, self.noise)
        flux, unsmoothed, noise = (values[keep] for values in series)
        return Points(self.rig[keep], flux, unsmoothed, noise, self.node[keep], self.digit)

    @cached_property
    def driving_pressure(self) -> Array:
        return self.rig.driving_pressure(self.flux)

    def table(self) -> pd.DataFrame:
        rig = self.rig
        permeability = ratio(self.flux, self.driving_pressure)
        passage = ratio(rig.value("permeate_conductivity"), rig.value("feed_conductivity"))
        columns = (
            *(rig.time_us, rig.kind, self.flux, rig.tmp, rig.temperature),
            *(
                permeability,
                permeability * rig.viscosity_ratio,
                total_resistance(self.driving_pressure, self.flux, rig.viscosity),
            ),
            np.where(rig.on_feed, 1 - passage, np.nan),
        )
        return pd.DataFrame(dict(zip(FLUX_COLUMNS, columns, strict=True)), copy=False)


def usable_flux(
    signals: Mapping[str, Signal],
    sheet: RunSheet,
    timeline: Timeline,
    phases: Phases,
    within: tuple[int, int] | None = None,
) -> tuple[Points, list[Flag]]:
    """The flux while feed or water permeates steadily, and what was cut from its source."""
    name, source = flux_source(signals, sheet)
    rig = Rig(signals, sheet, phases, source.time_us)
    step_s = source.step_us / SECOND_US
    if name in CUMULATIVE:
        points, flags = _weighed(name, source, rig, timeline)
        step_s = (
            float(np.median(np.diff(points.rig.time_us))) / SECOND_US
            if len(points.flux) > 1
            else step_s
        )
    else:
        points, flags = _metered(name, rig), []
    running = _running(points, step_s)
    keep = running.copy()
    phase, tmp = points.rig.phase, np.where(points.rig.tmp > 0, points.rig.tmp, np.nan)
    keep[keep] = ~ramps(points.flux[keep], tmp[keep], phase[keep], step_s)
    if not phases.specs and step_s < _SPARSE_STEP_S:
        first, last = extents(phase[keep])
        time_us = points.rig.time_us[keep]
        keep[keep] = time_us[last] - time_us[first] >= _SHORTEST_CYCLE_S * SECOND_US
    # A plant ramps in every cycle, which is no news.
    if sheet.type == "batch":
        idle = phases.permeates(phase) & ~running & ~np.isnan(points.flux)
        flags += _flags(name, _IDLE, idle, points.rig.time_us)
        flags += _flags(name, "settling", running & ~keep, points.rig.time_us)
    if within:
        keep &= (points.rig.time_us >= within[0]) & (points.rig.time_us < within[1])
    return points[np.flatnonzero(keep)], flags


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


def _weighed(name: str, source: Signal, rig: Rig, timeline: Timeline) -> tuple[Points, list[Flag]]:
    time_us, phases = source.usable().time_us, rig.phases
    opening = phases.index(time_us)
    # A reading on a listed boundary closes one phase and opens the next.
    closing = phases.index(time_us - 1) if phases.specs else opening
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
    return Points(rig, found[1], unsmoothed, noise, steps.node), _cuts(name, weighing.fate, time_us)


def _running(points: Points, step_s: float) -> Mask:
    """Where there is flow and, if it is known, pressure; each judged against its own kind."""
    rig, is_train = points.rig, points.rig.sheet.type == "continuous"
    if rig.phases.specs:
        members = [rig.phase == i for i in np.flatnonzero(np.isin(rig.phases.kind, PERMEATING))]
    else:
        members = [rig.kind == kind for kind in PERMEATING]
    running = np.zeros(len(points.flux), bool)
    for member in filter(np.any, members):
        flux, tmp = points.flux[member], rig.tmp[member]
        flowing = (flux > 0) & ~stopped(flux, step_s, is_train)
        # A gauge that never shows pressure while permeate flows is wrong, and the flux is not.
        if np.count_nonzero(tmp[flowing] > 0) > 0.1 * np.count_nonzero(flowing):
            flowing &= ~stopped(tmp, step_s, is_train)
        running[member] = flowing
    return running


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
