"""Measuring a batch run: its flux, phases and resistances."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.assumptions import notes_on, notes_on_cuts
from foulwatch.modeling.measured.detection import find_phases
from foulwatch.modeling.measured.flux import Points, usable_flux
from foulwatch.modeling.measured.phases import FEED
from foulwatch.modeling.measured.resistances import edge_resistance, split_resistances
from foulwatch.modeling.measured.results import EarlierRm, Measurement
from foulwatch.modeling.measured.summaries import phase_table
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
) -> Measurement:
    """Measure a run from its validated signals. An open run gets no end-of-feed figures."""
    phases = find_phases(signals, sheet, timeline)
    points, flags = usable_flux(signals, sheet, timeline, phases)
    flux = points.table()
    table = phase_table(phases, flux, continued=np.zeros(len(phases), bool))
    _refine_cycles(table, points)
    if not finished:
        table.loc[table["end_us"] > timeline.last_us, "rt_end"] = np.nan
    resistances, notes = split_resistances(points, finished, earlier_rm)
    notes = notes_on(points) + notes_on_cuts(points, flags) + notes
    return Measurement(flux, table, None, resistances, flags, notes)


def _refine_cycles(table: pd.DataFrame, points: Points) -> None:
    """A batch's feed may foul too steeply for a straight line to give RT at its ends."""
    cycles = np.flatnonzero((table["kind"] == FEED) & (table["points"] > 0))
    for phase in cycles[-_MOST_CURVED_CYCLES:]:
        for column, at_end in (("rt_start", False), ("rt_end", True)):
            rt = edge_resistance(points, int(phase), at_end)
            table.loc[phase, column] = rt.value if rt else np.nan
