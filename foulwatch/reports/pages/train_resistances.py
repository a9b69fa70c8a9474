"""A train's resistances by day and by cycle, and the models fitted to them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from foulwatch.db.database import Connection
from foulwatch.db.measurements import load_resistances
from foulwatch.db.runs import StoredRun
from foulwatch.db.trains import latest_cycles
from foulwatch.modeling.prediction.model import Fit
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Section, Text
from foulwatch.reports.pages.run_resistances import TERA
from foulwatch.reports.pages.train_readings import FEW_DAYS
from foulwatch.units import DAY_US

CYCLES_SHOWN = 150
_AXIS = "Resistance (10¹² 1/m)"


def resistance_sections(
    connection: Connection, run: StoredRun, days: pd.DataFrame, fits: Sequence[Fit]
) -> list[Section]:
    resistances = load_resistances(connection, run.id)
    blocks: list[Block] = [Text(resistances.note, "muted")] if resistances.note else []
    if days["rt"].count() > FEW_DAYS:
        blocks.append(_split(days.asfreq("D"), resistances.rm, fits))
    cycles = latest_cycles(connection, run.id, CYCLES_SHOWN).dropna(subset=["rt_start", "rt_end"])
    # Months between two stops of an RO train are no cycles between backwashes.
    if len(cycles) > 1 and (cycles["end_us"] - cycles["start_us"]).min() < DAY_US:
        blocks.append(_cycles(cycles, run))
    return [Section("Resistances and cycles", blocks)] if blocks else []


def _split(days: pd.DataFrame, rm: float | None, fits: Sequence[Fit]) -> Chart:
    total = days["rt"] / TERA
    # The median of a day falls halfway through the cycles' reversible rise.
    backwashed = total - days["rrf"] / 2 / TERA
    traces = [charts.points("total, daily median", days.index, total, size=4)]
    if backwashed.notna().any():
        name = "after a backwash: Rm + Rif"
        traces.append(charts.line(name, days.index, backwashed, charts.RIF))
        traces.append(
            charts.line("reversible, per cycle: Rrf", days.index, days["rrf"] / TERA, charts.RRF)
        )
    if rm:
        traces.append(
            charts.line("membrane: Rm", days.index[[0, -1]], [rm / TERA] * 2, charts.RM, "dash")
        )
    if series := [fit.details for fit in fits if "rt" in fit.details]:
        x = [day for details in series for day in (*details["days"], None)]
        y = np.concatenate([[*details["rt"], np.nan] for details in series]) / TERA
        traces.append(charts.line("mbr-series", x, y, charts.FITTED))
    return charts.chart("Resistance by day", "Day", _AXIS, traces, yaxis={"rangemode": "tozero"})


def _cycles(cycles: pd.DataFrame, run: StoredRun) -> Chart:
    def strokes(start: str, end: str) -> np.ndarray:
        return cycles[[start, end]].assign(lift=np.nan).to_numpy().ravel()

    times = pd.to_datetime(strokes("start_us", "end_us"), unit="us", utc=True).tz_convert(run.zone)
    traces = [
        charts.line(
            "start to end of a cycle", times, strokes("rt_start", "rt_end") / TERA, charts.RRF
        ),
        charts.points("at its start", times[::3], cycles["rt_start"] / TERA, charts.RIF, 4),
    ]
    caption = "What a backwash takes off is reversible; the climb of the starting points is not."
    return charts.chart(f"The last {len(cycles)} cycles", "Time", _AXIS, traces, caption=caption)
