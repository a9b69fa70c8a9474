"""Measuring a plant train, one stretch of time after another."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from foulwatch.modeling.measured.accounts import run_span, tally
from foulwatch.modeling.measured.assumptions import missing_inputs, notes_on
from foulwatch.modeling.measured.backwash_water import daily_net_recovery
from foulwatch.modeling.measured.detection import find_phases
from foulwatch.modeling.measured.flux import usable_flux
from foulwatch.modeling.measured.limits import limit_spells
from foulwatch.modeling.measured.phases import Phases
from foulwatch.modeling.measured.plant_doubts import plant_doubts
from foulwatch.modeling.measured.resistances import figures, stated_rm
from foulwatch.modeling.measured.results import EarlierRm, Measurement, Resistances
from foulwatch.modeling.measured.summaries import day_table, phase_table, stage_table
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet


def measure_stretch(
    signals: Mapping[str, Signal],
    sheet: RunSheet,
    timeline: Timeline,
    start_us: int,
    end_us: int,
    watched: Mapping[str, Signal] | None = None,
) -> Measurement:
    """What lies from `start_us` up to `end_us`. The signals should reach beyond both.

    Limits are held against the `watched` signals, where there are such.
    """
    phases = find_phases(signals, sheet, timeline)
    points, flags, ledger = usable_flux(signals, sheet, timeline, phases, (start_us, end_us))
    flux = points.table()
    inside = (phases.end_us + phases.closed > start_us) & (phases.start_us < end_us)
    starts, ends = phases.start_us[inside], phases.end_us[inside]
    edges = np.maximum(starts, start_us), np.minimum(ends, end_us)
    cut = Phases(*edges, phases.kind[inside], closed=phases.closed)
    table = phase_table(cut, flux, continued=starts < start_us)
    days = day_table(points, flux, table, ledger, (start_us, end_us))
    days["net_recovery"] = daily_net_recovery(signals, sheet, cut, days)
    flags = [flag for flag in flags if start_us <= flag.start_us < end_us]
    notes = notes_on(points, opens_run=start_us <= timeline.first_us) + plant_doubts(points)
    first_us, last_us = run_span(sheet, timeline, ())
    accounts = tally(ledger, (max(first_us, start_us), min(last_us, end_us)), sheet.zone)
    stages = stage_table(points, (start_us, end_us)) if sheet.stage else None
    spells = limit_spells({**signals, **(watched or {})}, sheet, flux, table, (start_us, end_us))
    return Measurement(flux, table, days, None, flags, notes, accounts, stages, spells)


def train_resistances(sheet: RunSheet, earlier_rm: EarlierRm | None) -> Resistances:
    """A train's Rm, and why it has no other figure for the run as a whole."""
    rm, source = stated_rm(sheet, earlier_rm)
    per_cycle = "A train has no end of feed: its RT, Rrf and Rif are given for each cycle."
    note = " ".join((source, per_cycle, *missing_inputs(sheet)))
    return Resistances(**figures("rm", rm), rm_measured=False, note=note)
