"""A campaign's replicates: their mean and spread, and their runs drawn together."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from foulwatch.db.database import Connection
from foulwatch.db.measurements import load_flux, load_phases
from foulwatch.db.replicates import load_replicates
from foulwatch.db.runs import find_run
from foulwatch.modeling.measured.phases import FEED
from foulwatch.modeling.physical.bench.replicates import Replicate, spreads
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Link, Links, Section, Table
from foulwatch.reports.pages.run_resistances import RESISTANCE_UNIT, TERA
from foulwatch.reports.pages.run_tests import INDEX_LABELS
from foulwatch.reports.thinning import broken_at_gaps
from foulwatch.units import BAR, LMH, SECOND_US

_DRAWN_SETS, _DRAWN_RUNS, _POINTS = 12, 14, 200
_FIGURES = {
    "flux_lmh": ("Median flux on feed (LMH)", 1.0),
    **{
        f"{n.lower()}_per_m": (f"{n} ({RESISTANCE_UNIT})", TERA) for n in ("Rm", "RT", "Rrf", "Rif")
    },
    "flux_recovery": ("Flux recovery (%)", 0.01),
    **{name: (f"{label} ({unit})", 1.0) for name, (label, unit) in INDEX_LABELS.items()},
}


def replicate_sections(connection: Connection, campaign: str) -> list[Section]:
    """A section for each set of runs at the same conditions."""
    sets, sections = load_replicates(connection, campaign), []
    for number, runs in enumerate(sets, 1):
        links = Links([Link(run.name, "run", run.name) for run in runs])
        blocks: list[Block] = [links, _table(runs)]
        if number <= _DRAWN_SETS:
            blocks += _together(connection, runs)
        title = f"Replicates, set {number} of {len(sets)}" if len(sets) > 1 else "Replicates"
        sections.append(Section(title, blocks, folded=number > 2))
    return sections


def _table(runs: Sequence[Replicate]) -> Table:
    rows: list[list[Cell]] = []
    for spread in spreads(runs):
        label, size = _FIGURES[spread.figure]
        relative = 100 * spread.sd / abs(spread.mean) if spread.mean else None
        rows.append([label, spread.mean / size, spread.sd / size, relative, spread.n])
    caption = (
        "These runs share their conditions. Their deviation shows how well a run repeats, "
        "and leaves out any error of the instruments that they share."
    )
    return Table(["Figure", "Mean", "Standard deviation", "Deviation (%)", "n"], rows, caption)


def _together(connection: Connection, runs: Sequence[Replicate]) -> list[Chart]:
    """Flux from the start of the feed or, where the pump held that, pressure."""
    held = "flux" in runs[0].settings
    column, size, axis = ("tmp", BAR, "TMP (bar)") if held else ("flux", LMH, "Flux (LMH)")
    traces = []
    for run, colour in zip(runs[-_DRAWN_RUNS:], cycle(charts.SERIES)):
        run_id = find_run(connection, run.name).id
        flux, phases = load_flux(connection, run_id), load_phases(connection, run_id)
        if (phases["kind"] == FEED).any():  # a water test is drawn whole
            flux, phases = flux[flux["kind"] == FEED], phases[phases["kind"] == FEED]
        if len(flux):
            minutes = (flux["time_us"].to_numpy() - phases["start_us"].min()) / SECOND_US / 60
            x, y = broken_at_gaps(minutes, np.asarray(flux[column] / size, float), _POINTS)
            traces.append(charts.line(run.name, x, y, colour))
    caption = f"The latest {_DRAWN_RUNS} runs." if len(runs) > _DRAWN_RUNS else ""
    chart = charts.chart("The runs together", "Time on feed (min)", axis, traces, caption=caption)
    return [chart] if traces else []
