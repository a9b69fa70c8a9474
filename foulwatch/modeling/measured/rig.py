"""A run's channels and constants at any instant, and what had to be assumed to get them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from foulwatch.channels import FLUX_SOURCES, PRESSURES
from foulwatch.modeling.measured import water
from foulwatch.modeling.measured.groups import Indices, ratio
from foulwatch.modeling.measured.phases import BACKWASH, FEED, IDLE, Phases
from foulwatch.modeling.numerics.signals import Array, Instants, Mask, Signal
from foulwatch.sheet.run import RunSheet

NO_SIGNAL = Signal(np.empty(0, np.int64), np.empty(0))
_USED = (*PRESSURES, "temperature", "solids", "feed_conductivity", "permeate_conductivity")


def states(sheet: RunSheet, *names: str) -> bool:
    """Whether the sheet maps any of these channels, or gives it as a constant anywhere."""
    places = (None, *sheet.phase)
    return any(
        name in sheet.mapped or any(sheet.constant(name, place) is not None for place in places)
        for name in names
    )


def flux_source(signals: Mapping[str, Signal], sheet: RunSheet) -> tuple[str, Signal]:
    """The channel that flux comes from. For a flux that the sheet states, it is a pressure."""
    names = [name for name in FLUX_SOURCES if name in sheet.mapped]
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
        aligned = {name: self._logged(name)[keep] for name in _USED if name in self.sheet.mapped}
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

    @property
    def viscosity_ratio(self) -> Array:
        """Water's viscosity over that at 20 °C."""
        return self.water_viscosity / water.viscosity(water.REFERENCE_TEMPERATURE)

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

    def retentate_flow(self, flux: Array) -> Array:
        """As logged or stated, else the feed less the permeate."""
        permeate = flux * (self.sheet.area or np.nan)
        return self.value("retentate_flow", self.value("feed_flow") - permeate)

    def concentration_factor(self, flux: Array) -> Array:
        """The log-mean concentration on the feed side over the feed's: ln(1/(1-Y))/Y."""
        if not (self.sheet.area and states(self.sheet, "retentate_flow", "feed_flow")):
            return np.ones(len(flux))
        permeate, retentate = flux * self.sheet.area, self.retentate_flow(flux)
        factor = np.log1p(ratio(permeate, retentate)) * ratio(permeate + retentate, permeate)
        return np.where(retentate <= 0, 1.0, factor)

    def driving_pressure(self, flux: Array) -> Array:
        """TMP, less the osmotic pressure across the membrane on feed where the sheet gives one."""
        if not (coefficient := self.sheet.feed.osmotic_pressure):
            return self.tmp
        feed_side = self.value("feed_conductivity") * self.concentration_factor(flux)
        osmotic = coefficient * (feed_side - self.value("permeate_conductivity", 0.0))
        return np.where(self.on_feed, self.tmp - osmotic, self.tmp)

    def _logged(self, name: str) -> Array:
        if name not in self._aligned:
            self._aligned[name] = self._align(self.signals.get(name, NO_SIGNAL), name in PRESSURES)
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
