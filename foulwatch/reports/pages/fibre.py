"""What a campaign's page shows of its hollow-fibre fit."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from foulwatch.reports import charts
from foulwatch.reports.blocks import Cell, Chart, Link, Section, Table

if TYPE_CHECKING:
    from foulwatch.db.fits import StoredFit
    from foulwatch.modeling.prediction.model import Plain


def model_sections(fit: StoredFit) -> list[Section]:
    """The fitted flux and resistances beside the measured ones; nothing for a failed fit."""
    runs = fit.details.get("fitted_runs")
    if not runs:
        return []
    return [Section("Hollow-fibre model", [_flux(runs), _resistances(runs)])]


def _flux(runs: Sequence[Plain]) -> Chart:
    traces = []
    for run, colour in zip(runs, cycle(charts.SERIES)):
        name, group = run["run"], {"legendgroup": charts.label(run["run"])}
        measured = charts.points(name, run["minutes"], run["measured"], colour, size=4)
        traces.append(measured | group | {"showlegend": False})
        traces.append(charts.line(name, run["minutes"], run["modelled"], colour) | group)
    caption = "Points are measured. Lines are the model, with one set of constants for all runs."
    return charts.chart("Fitted flux", "Time on feed (min)", "Flux (LMH)", traces, caption=caption)


def _resistances(runs: Sequence[Plain]) -> Table:
    rows: list[list[Cell]] = [
        [
            Link(run["run"], "run", run["run"]),
            run["vcr"],
            *(None if value is None else value / 1e12 for value in (*run["rrf"], *run["rif"])),
        ]
        for run in runs
    ]
    headers = ["Run", "VCR, model", "Rrf, measured", "Rrf, model", "Rif, measured", "Rif, model"]
    return Table(headers, rows, "Resistances at the end of the feed, in 10¹² 1/m.")
