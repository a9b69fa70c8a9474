"""A train's and its stages' figures at each instant, from which the daily tables are made."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from foulwatch.modeling.measured.energy import pumping_energy
from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.measured.normalisation import (
    feed_side_conductivity,
    normalised_pressure_drop,
    normalised_salt_passage,
    specific_flux,
)
from foulwatch.modeling.measured.rig import Rig, knows_recovery, states
from foulwatch.modeling.measured.stages import Streams, has_stage_flows, has_stage_pressures
from foulwatch.modeling.numerics.signals import Array


def train_figures(rig: Rig, flux: Array) -> dict[str, Array]:
    """The whole train's, under the names of the daily table."""
    train, stages, sheet = rig.streams(flux), rig.stages(flux), rig.sheet
    # A booster pump between two stages would hide their losses from the gauges at the ends.
    gauged = stages if has_stage_pressures(sheet) else [train]
    drop = sum(stage.pressure_drop for stage in gauged)
    feed_side = train.feed_conductivity * rig.concentration_factor(flux)
    pressure = train.feed_pressure if states(sheet, "feed_pressure") else rig.tmp
    if len(gauged) > 1 and states(sheet, "feed_pressure"):
        pressure = np.sum([s.feed_pressure * s.area for s in gauged], axis=0) / train.area
    return {
        "feed_pressure": pressure,
        "permeate_conductivity": train.permeate_conductivity,
        "feed_side_flow": train.feed_side_flow,
        "salt_passage_index": _salt_index(rig, ratio(train.permeate_conductivity, feed_side), flux),
        "pressure_drop_index": normalised_pressure_drop(drop, train.feed_side_flow),
        "energy": _energy(rig, train, stages),
    }


def stage_figures(rig: Rig, flux: Array) -> list[dict[str, Array]]:
    """Each stage's, under the names of the stages' daily table."""
    tables = []
    for stage in rig.stages(flux):
        ndp = stage.driving_pressure(rig.osmotic_coefficient)
        feed_side = feed_side_conductivity(stage.feed_conductivity, stage.recovery)
        passage = ratio(stage.permeate_conductivity, feed_side)
        # At a steady recovery, a stage's flow is a fixed share of the train's.
        flow = (stage if has_stage_flows(rig.sheet) else rig.streams(flux)).feed_side_flow
        figures = {
            "flux": stage.flux,
            "permeability": ratio(stage.flux, ndp),
            "permeability_20c": specific_flux(stage.flux, ndp, rig.over_20c),
            "permeate_conductivity": stage.permeate_conductivity,
            "feed_side_flow": flow,
            "salt_passage_index": _salt_index(rig, passage, stage.flux),
            "pressure_drop_index": normalised_pressure_drop(stage.pressure_drop, flow),
        }
        tables.append(figures)
    return tables


def _salt_index(rig: Rig, passage: Array, flux: Array) -> Array:
    """Salt passage at unit flux, and at 20 °C where there is a temperature."""
    factor = rig.over_20c if states(rig.sheet, "temperature") else 1.0
    return normalised_salt_passage(passage, flux, factor)


def _energy(rig: Rig, train: Streams, stages: list[Streams]) -> Array:
    """In J per m³ of permeate, for the feed pump and any booster between stages.

    With no concentrate flow, a porous membrane is taken to filter dead-end. RO never does.
    """
    sheet, efficiency = rig.sheet, rig.sheet.costs.pump_efficiency
    if not (states(sheet, "feed_pressure") and knows_recovery(sheet)):
        dead_end = pumping_energy(rig.tmp, 1.0, efficiency)
        return dead_end * np.nan if sheet.desalts else dead_end
    energy = pumping_energy(train.feed_pressure, train.recovery, efficiency)
    if has_stage_flows(sheet) and has_stage_pressures(sheet):
        for before, stage in pairwise(stages):
            boost = np.maximum(stage.feed_pressure - before.retentate_pressure, 0)
            energy += pumping_energy(boost, ratio(train.permeate_flow, stage.feed_flow), efficiency)
    return energy
