"""The streams of a train and of its stages, with what is not logged filled in by mass balance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.channels import stage_channel
from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.measured.normalisation import (
    concentrate_conductivity,
    feed_side_conductivity,
    net_driving_pressure,
)
from foulwatch.modeling.numerics.signals import Array
from foulwatch.sheet.run import RunSheet

Reader = Callable[[str], Array]  # a channel's or a constant's values; NaN where there are none


@dataclass(frozen=True)
class Streams:
    """What enters and leaves a stage or a whole train, in SI at each instant; NaN if not known."""

    area: float
    permeate_flow: Array
    retentate_flow: Array
    feed_pressure: Array
    retentate_pressure: Array
    permeate_pressure: Array
    feed_conductivity: Array
    permeate_conductivity: Array

    @property
    def flux(self) -> Array:
        return self.permeate_flow / self.area

    @property
    def feed_flow(self) -> Array:
        return self.permeate_flow + self.retentate_flow

    @property
    def feed_side_flow(self) -> Array:
        return self.retentate_flow + self.permeate_flow / 2

    @property
    def pressure_drop(self) -> Array:
        return self.feed_pressure - self.retentate_pressure

    @cached_property
    def recovery(self) -> Array:
        return ratio(self.permeate_flow, self.feed_flow)

    def driving_pressure(self, osmotic_coefficient: float) -> Array:
        """The net driving pressure. A permeate of unknown conductivity adds nothing to it."""
        feed_side = feed_side_conductivity(self.feed_conductivity, self.recovery)
        across = feed_side - np.nan_to_num(self.permeate_conductivity)
        osmotic = osmotic_coefficient * across if osmotic_coefficient else 0.0
        pressures = self.feed_pressure, self.retentate_pressure, self.permeate_pressure
        return net_driving_pressure(*pressures, osmotic)


def unlogged(sheet: RunSheet, quantity: str) -> list[int]:
    """The stages for which the sheet maps no channel of this quantity."""
    mapped = set(sheet.mapped)
    stages = range(1, len(sheet.stage) + 1)
    return [stage for stage in stages if stage_channel(stage, quantity) not in mapped]


def has_stage_flows(sheet: RunSheet) -> bool:
    return bool(sheet.stage) and len(unlogged(sheet, "permeate_flow")) <= 1


def has_stage_pressures(sheet: RunSheet) -> bool:
    """Whether a gauge stands between every two stages."""
    no_outlet, no_inlet = unlogged(sheet, "retentate_pressure"), unlogged(sheet, "feed_pressure")
    return bool(sheet.stage) and not any(stage + 1 in no_inlet for stage in no_outlet)


def mixed_permeate_conductivity(sheet: RunSheet, read: Reader, permeate_flow: Array) -> Array:
    """The stages' permeate conductivities, weighted by their flows."""
    flows = _permeate_flows(sheet, read, permeate_flow)
    salt = sum(flow * each for flow, each in zip(flows, _of_stages(sheet, read), strict=True))
    return ratio(salt, permeate_flow)


def stage_streams(sheet: RunSheet, read: Reader, train: Streams) -> list[Streams]:
    """Each stage in order. Its feed is the retentate of the one before, unless it is logged."""
    flows = _permeate_flows(sheet, read, train.permeate_flow)
    # Salt in the train's permeate is the sum of the stages', which gives one that is not logged.
    salts = [flow * each for flow, each in zip(flows, _of_stages(sheet, read), strict=True)]
    total = train.permeate_flow * train.permeate_conductivity
    salts = _with_remainder(salts, unlogged(sheet, "permeate_conductivity"), total)
    mapped, last = set(sheet.mapped), len(sheet.stage)

    def logged(stage: int, quantity: str, otherwise: Array) -> Array:
        name = stage_channel(stage, quantity)
        return read(name) if name in mapped else otherwise

    stages: list[Streams] = []
    feed_flow, pressure, salinity = train.feed_flow, train.feed_pressure, train.feed_conductivity
    for number, (spec, flow, salt) in enumerate(zip(sheet.stage, flows, salts, strict=True), 1):
        is_last = number == last
        onward = train.retentate_pressure if is_last else read(_inlet(number + 1))
        stage = Streams(
            spec.area,
            flow,
            feed_flow - flow,
            logged(number, "feed_pressure", pressure),
            logged(number, "retentate_pressure", onward),
            logged(number, "permeate_pressure", train.permeate_pressure),
            salinity,
            ratio(salt, flow),
        )
        stages.append(stage)
        # The permeate carries so little salt that a gap in it need not blank the later stages.
        passed = np.nan_to_num(stage.permeate_conductivity)
        salinity = concentrate_conductivity(salinity, passed, stage.recovery)
        feed_flow, pressure = stage.retentate_flow, stage.retentate_pressure
    return stages


def _inlet(stage: int) -> str:
    return stage_channel(stage, "feed_pressure")


def _of_stages(
    sheet: RunSheet, read: Reader, quantity: str = "permeate_conductivity"
) -> list[Array]:
    return [read(stage_channel(n, quantity)) for n in range(1, len(sheet.stage) + 1)]


def _permeate_flows(sheet: RunSheet, read: Reader, total: Array) -> list[Array]:
    flows = _of_stages(sheet, read, "permeate_flow")
    return _with_remainder(flows, unlogged(sheet, "permeate_flow"), total)


def _with_remainder(parts: list[Array], missing: Sequence[int], total: Array) -> list[Array]:
    """Where one stage alone is not logged, it has what the others leave of the total."""
    if len(missing) != 1:
        return parts
    position = missing[0] - 1
    rest = total - sum(part for n, part in enumerate(parts) if n != position)
    return [*parts[:position], np.where(rest > 0, rest, np.nan), *parts[position + 1 :]]
