"""A run's channels and constants at any instant, and what had to be assumed to get them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from foulwatch.channels import FLUX_SOURCES, PRESSURES
from foulwatch.modeling.measured import water
from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.measured.normalisation import factor_at, feed_side_conductivity
from foulwatch.modeling.measured.phases import BACKWASH, FEED, IDLE, Phases
from foulwatch.modeling.measured.stages import (
    Streams,
    has_stage_flows,
    has_stage_pressures,
    mixed_permeate_conductivity,
    stage_streams,
    unlogged,
)
from foulwatch.modeling.numerics.signals import Array, Indices, Instants, Mask, Signal
from foulwatch.sheet.run import RunSheet

# Signals that no log has: the osmotic pressure in Pa that a batch run's components give each side.
OSMOTIC_SIDES = ("feed π", "permeate π")
NO_SIGNAL = Signal(np.empty(0, np.int64), np.empty(0))
_USED = (*PRESSURES, "temperature", "solids", "feed_conductivity", "permeate_conductivity")


def states(sheet: RunSheet, *names: str) -> bool:
    """Whether the sheet maps any of these channels, or gives it as a constant anywhere."""
    places = (None, *sheet.phase)
    return any(
        name in sheet.mapped or any(sheet.constant(name, place) is not None for place in places)
        for name in names
    )


def knows_recovery(sheet: RunSheet) -> bool:
    """From a second flow or, for a desalting membrane, from the salt on both sides of it."""
    ends = ("feed_conductivity", "retentate_conductivity")
    by_salt = sheet.desalts and all(states(sheet, name) for name in ends)
    return bool(sheet.area) and (states(sheet, "retentate_flow", "feed_flow") or by_salt)


def knows_salinity(sheet: RunSheet) -> bool:
    """Whether the feed's conductivity is given, or follows from the retentate's."""
    by_balance = states(sheet, "retentate_conductivity") and knows_recovery(sheet)
    return states(sheet, "feed_conductivity") or by_balance


def is_measured_by_stage(sheet: RunSheet) -> bool:
    """Whether each stage's flows and pressures are known, and so its net driving pressure."""
    gauged = states(sheet, "feed_pressure") and states(sheet, "retentate_pressure")
    inner = has_stage_flows(sheet) and has_stage_pressures(sheet)
    return inner and gauged and knows_recovery(sheet)


def flux_source(signals: Mapping[str, Signal], sheet: RunSheet) -> tuple[str, Signal]:
    """The channel that flux comes from. For a flux that the sheet states, it is a pressure."""
    if flows := sheet.summed_flows:
        time_us = signals.get(next(iter(flows)), NO_SIGNAL).time_us
        parts = (sign * signals.get(name, NO_SIGNAL).at(time_us) for name, sign in flows.items())
        signals = {"permeate_flow": Signal(time_us, sum(parts, np.zeros(len(time_us))))}
    names = ["permeate_flow"] if flows else [n for n in FLUX_SOURCES if n in sheet.mapped]
    if not names and (states(sheet, "flux") or (sheet.area and states(sheet, "permeate_flow"))):
        names = list(PRESSURES)
    for name in names:
        if name in signals and not np.isnan(signals[name].values).all():
            return name, signals[name]
    return "", NO_SIGNAL


@dataclass(frozen=True)
class Rig:
    """Conditions in SI at rising instants, or as means over `spans` around those instants."""

    signals: Mapping[str, Signal]
    sheet: RunSheet
    phases: Phases
    time_us: Instants
    spans: tuple[Instants, Instants] | None = None
    _aligned: dict[str, Array] = field(default_factory=dict)

    def __getitem__(self, keep: Indices) -> Rig:
        """The same rig at some of its instants."""
        spans = self.spans and (self.spans[0][keep], self.spans[1][keep])
        used = [name for name in self.sheet.mapped if self.sheet.quantity(name) in _USED]
        aligned = {name: self._logged(name)[keep] for name in used}
        return replace(self, time_us=self.time_us[keep], spans=spans, _aligned=aligned)

    @cached_property
    def phase(self) -> Indices:
        return self.phases.index(self.time_us)

    @cached_property
    def kind(self) -> Indices:
        return self.phases.kind_of(self.phase)

    @cached_property
    def on_feed(self) -> Mask:
        on_feed: Mask = self.kind == FEED
        return on_feed

    def value(self, name: str, default: float | Array | None = None) -> Array:
        """A mapped channel's readings, gaps included; else the constant; else `default`."""
        if name in self.sheet.mapped:
            return self._logged(name)
        if name == "permeate_flow" and (flows := self.sheet.summed_flows):
            parts = (sign * self._logged(part) for part, sign in flows.items())
            return sum(parts, np.zeros(len(self.time_us)))
        constants = [self.sheet.constant(name, spec) for spec in (*self.phases.specs, None)]
        stated = np.array(constants, float)
        values = stated[self.phase] if self.phases.specs else np.full(len(self.time_us), stated[0])
        return values if default is None else np.where(np.isnan(values), default, values)

    @cached_property
    def tmp(self) -> Array:
        mapped = self.sheet.mapped
        if "tmp" in mapped or not states(self.sheet, *PRESSURES[1:]):
            return self.value("tmp")
        # A submerged membrane has a gauge on its suction side alone.
        open_tank = np.nan if states(self.sheet, *PRESSURES[1:3]) else 0.0
        feed = self.value("feed_pressure", self.value("retentate_pressure", open_tank))
        sides = (feed + self.value("retentate_pressure", feed)) / 2
        across = sides - self.value("permeate_pressure", 0.0)
        return across if "feed_pressure" in mapped else self.value("tmp", across)

    @cached_property
    def temperature(self) -> Array:
        return self.value("temperature")

    @cached_property
    def water_viscosity(self) -> Array:
        return water.viscosity(self.temperature)

    @cached_property
    def over_20c(self) -> Array:
        """The membrane's permeability at each instant's temperature over that at 20 °C."""
        factor = self.sheet.temperature_factor
        if factor.form == "viscosity":  # which is at hand, and slow to work out again
            return water.viscosity(water.REFERENCE_TEMPERATURE) / self.water_viscosity
        return factor_at(self.temperature, factor) / factor_at(water.REFERENCE_TEMPERATURE, factor)

    @cached_property
    def viscosity(self) -> Array:
        """That of the permeate on feed, else that of water."""
        stated = self.sheet.feed.permeate_viscosity or self.water_viscosity
        return np.where(
            self.on_feed, self.value("permeate_viscosity", stated), self.water_viscosity
        )

    @cached_property
    def density(self) -> Array:
        """Density hardly changes, so flux is still given where the temperature is not known."""
        temperature, known = self.temperature, ~np.isnan(self.temperature)
        if known.any():
            temperature = np.interp(self.time_us, self.time_us[known], temperature[known])
        of_water = water.density(np.nan_to_num(temperature, nan=water.REFERENCE_TEMPERATURE))
        return np.where(self.on_feed, self.sheet.feed.permeate_density or of_water, of_water)

    @property
    def osmotic_coefficient(self) -> float:
        """In Pa per S/m of conductivity."""
        return self.sheet.feed.osmotic_pressure or 0.0

    def streams(self, flux: Array) -> Streams:
        """The whole rig's. What is neither logged nor stated comes from the mass balance."""
        sheet, area = self.sheet, self.sheet.area or np.nan
        permeate, passed = flux * area, self.value("permeate_conductivity")
        metered = has_stage_flows(sheet) and not unlogged(sheet, "permeate_conductivity")
        if metered and not states(sheet, "permeate_conductivity"):
            passed = mixed_permeate_conductivity(sheet, self.value, permeate)
        feed, brine = self.value("feed_conductivity"), self.value("retentate_conductivity")
        if states(sheet, "retentate_flow", "feed_flow") or not knows_recovery(sheet):
            retentate = self.value("retentate_flow", self.value("feed_flow") - permeate)
        else:
            retentate = permeate * ratio(feed - np.nan_to_num(passed), brine - feed)
        if knows_salinity(sheet) and not states(sheet, "feed_conductivity"):
            salt = retentate * brine + permeate * np.nan_to_num(passed)
            feed = ratio(salt, np.where(retentate > 0, retentate + permeate, np.nan))
        inlet, outlet = self.value("feed_pressure"), self.value("retentate_pressure")
        back = self.value("permeate_pressure", 0.0)
        return Streams(area, permeate, retentate, inlet, outlet, back, feed, passed)

    def stages(self, flux: Array) -> list[Streams]:
        return stage_streams(self.sheet, self.value, self.streams(flux)) if self.sheet.stage else []

    def concentration_factor(self, flux: Array) -> Array:
        """The mean concentration on the feed side over the feed's; 1 if no retentate leaves."""
        if not knows_recovery(self.sheet):
            return np.ones(len(flux))
        train = self.streams(flux)
        return np.where(train.retentate_flow <= 0, 1.0, feed_side_conductivity(1.0, train.recovery))

    def rejection(self, flux: Array) -> Array:
        """1 - κ_p/κ_f, on feed."""
        train = self.streams(flux)
        passage = ratio(train.permeate_conductivity, train.feed_conductivity)
        return np.where(self.on_feed, 1 - passage, np.nan)

    def driving_pressure(self, flux: Array) -> Array:
        """TMP, less the osmotic pressure across the membrane on feed where the sheet gives one.

        For a train in stages, it is the pressure at which the train's permeability is the mean of
        its stages' by area.
        """
        coefficient = self.osmotic_coefficient
        if is_measured_by_stage(self.sheet):
            each = (
                ratio(s.permeate_flow, s.driving_pressure(coefficient)) for s in self.stages(flux)
            )
            net = ratio(flux * (self.sheet.area or np.nan), sum(each))
        elif coefficient:
            train = self.streams(flux)
            feed_side = train.feed_conductivity * self.concentration_factor(flux)
            net = self.tmp - coefficient * (feed_side - np.nan_to_num(train.permeate_conductivity))
        elif OSMOTIC_SIDES[0] in self.signals:
            sides = (self.signals[name] for name in OSMOTIC_SIDES)
            feed, permeate = (np.interp(self.time_us, side.time_us, side.values) for side in sides)
            net = self.tmp - (feed * self.concentration_factor(flux) - permeate)
        else:
            return self.tmp
        if coefficient and "permeate_conductivity" in self.sheet.mapped:
            net = np.where(np.isnan(self.value("permeate_conductivity")), np.nan, net)
        return np.where(self.on_feed, net, self.tmp)

    def _logged(self, name: str) -> Array:
        if name not in self._aligned:
            strict = self.sheet.quantity(name) in PRESSURES
            self._aligned[name] = self._align(self.signals.get(name, NO_SIGNAL), strict)
        return self._aligned[name]

    def _align(self, signal: Signal, strict: bool) -> Array:
        if np.array_equal(signal.time_us, self.time_us):
            values, missing = signal.values.copy(), np.flatnonzero(np.isnan(signal.values))
            values[missing] = self._within_phase(signal, missing, strict)
            return values
        values, known = (
            self._within_phase(signal, np.arange(len(self.time_us)), strict),
            signal.usable(),
        )
        if self.spans is None or len(known.values) == 0:
            return values
        first, stop = (np.searchsorted(known.time_us, edge) for edge in self.spans)
        total = np.append(0, np.cumsum(known.values - known.values[0]))
        means = known.values[0] + ratio(total[stop] - total[first], stop - first)
        return np.where(stop - first > 1, means, values)

    def _within_phase(self, signal: Signal, which: Indices, strict: bool) -> Array:
        """Values at some of the instants, never drawn towards a reading of another phase.

        A phase with no reading of its own may lie between two of its kind or, unless `strict`,
        between any that were taken with no other liquid in the rig.
        """
        time_us = self.time_us[which]
        if len(which) == 0 or len((known := signal.usable()).values) == 0:
            return np.full(len(which), np.nan)
        values = signal.at(time_us)
        after = np.searchsorted(known.time_us, time_us, side="right")
        sides = np.maximum(after - 1, 0), np.minimum(after, len(known.values) - 1)
        phases = [self.phases.index(known.time_us[side]) for side in sides]
        own_before, own_after = (phase == self.phase[which] for phase in phases)
        held = known.values[np.where(own_before, *sides)]
        values = np.where((own_before != own_after) & ~np.isnan(values), held, values)
        foreign = np.zeros(len(values), bool)
        for kind in map(self.phases.kind_of, phases):
            other_liquid = (kind != IDLE) & (kind != BACKWASH)
            foreign |= (kind != self.kind[which]) & (strict | other_liquid)
        return np.where(foreign & ~own_before & ~own_after, np.nan, values)
