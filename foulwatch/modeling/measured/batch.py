"""Measuring a batch run: its flux, phases and resistances."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.accounts import account_notes, run_span, tally
from foulwatch.modeling.measured.assumptions import notes_on, notes_on_cuts
from foulwatch.modeling.measured.detection import find_phases
from foulwatch.modeling.measured.flux import Points, usable_flux
from foulwatch.modeling.measured.limits import limit_spells
from foulwatch.modeling.measured.phases import FEED, RINSE, WATER
from foulwatch.modeling.measured.resistances import edge_resistance, split_resistances
from foulwatch.modeling.measured.results import EarlierRm, Measurement
from foulwatch.modeling.measured.summaries import phase_table
from foulwatch.modeling.measured.water_phase import water_phase
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet

# With more cycles than this, each is short enough for the straight lines of `phase_table`.
_MOST_CURVED_CYCLES = 50


def measure_batch(
    signals: Mapping[str, Signal],
    sheet: RunSheet,
    timeline: Timeline,
    finished: bool,
    earlier_rm: EarlierRm | None,
    watched: Mapping[str, Signal] | None = None,
) -> Measurement:
    """Measure a run from its validated signals. An open run gets no end-of-feed figures.

    Limits are held against the `watched` signals, where there are such.
    """
    phases = find_phases(signals, sheet, timeline)
    points, flags, ledger = usable_flux(signals, sheet, timeline, phases)
    flux = points.table()
    table = phase_table(phases, flux, continued=np.zeros(len(phases), bool))
    _refine_cycles(table, points)
    _refine_water(table, points)
    if not finished:
        table.loc[table["end_us"] > timeline.last_us, "rt_end"] = np.nan
    resistances, notes = split_resistances(points, finished, earlier_rm)
    firsts = (signal.time_us[0] for signal in signals.values() if len(signal.time_us))
    accounts = tally(ledger, run_span(sheet, timeline, firsts), sheet.zone)
    notes[:0] = notes_on(points) + notes_on_cuts(points, flags) + account_notes(accounts, sheet)
    spells = limit_spells({**signals, **(watched or {})}, sheet, flux, table)
    return Measurement(flux, table, None, resistances, flags, notes, accounts, spells=spells)


def _refine_water(table: pd.DataFrame, points: Points) -> None:
    """A water or rinse phase's resistance is the one that Rm and Rif are taken from."""
    for phase in np.flatnonzero(table["kind"].isin((WATER, RINSE)))[-_MOST_CURVED_CYCLES:]:
        if found := water_phase(points, int(phase)):
            table.loc[phase, "rt"] = found.resistance.value


def _refine_cycles(table: pd.DataFrame, points: Points) -> None:
    """A batch's feed may foul too steeply for a straight line to give RT at its ends."""
    cycles = np.flatnonzero((table["kind"] == FEED) & (table["points"] > 0))
    for phase in cycles[-_MOST_CURVED_CYCLES:]:
        for column, at_end in (("rt_start", False), ("rt_end", True)):
            rt = edge_resistance(points, int(phase), at_end)
            table.loc[phase, column] = rt.value if rt else np.nan
