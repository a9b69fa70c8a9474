"""Several batch runs on the same axes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.db.database import Connection
from foulwatch.db.figures import RunFigures
from foulwatch.db.measurements import load_flux
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Section, Text
from foulwatch.reports.pages.run_resistances import RESISTANCE_UNIT, TERA
from foulwatch.reports.thinning import broken_at_gaps
from foulwatch.units import LMH, SECOND_US

_DASHES = ("solid", "dot")
_MOST_RUNS = len(charts.SERIES) * len(_DASHES)
_POINTS = 500
_DRAWN = (("flux", LMH, "Flux", "LMH"), ("rt", TERA, "Total resistance", RESISTANCE_UNIT))


def overlay_section(connection: Connection, runs: Sequence[RunFigures]) -> Section:
    feeds = {}
    for run in runs[:_MOST_RUNS]:
        flux = load_flux(connection, run.id)
        feeds[run.name] = flux[flux["kind"] == PHASE_KINDS.index("feed")]
    blocks: list[Block] = []
    for column, size, name, unit in _DRAWN:
        traces = [
            _trace(position, run, feed, feed[column].to_numpy() / size)
            for position, (run, feed) in enumerate(feeds.items())
            if feed[column].notna().any()
        ]
        if traces:
            axes = "Time since the feed began (min)", f"{name} ({unit})"
            blocks.append(charts.chart(name, *axes, traces, showlegend=True))
    if without := [name for name, feed in feeds.items() if feed.empty]:
        blocks.append(Text(f"No flux on feed to draw for {', '.join(without)}.", "muted"))
    if len(runs) > _MOST_RUNS:
        blocks.append(Text(f"Only the first {_MOST_RUNS} runs can be told apart.", "warning"))
    return Section("Overlay", blocks)


def _trace(position: int, name: str, feed: pd.DataFrame, values: np.ndarray) -> charts.Trace:
    time_us = feed["time_us"].to_numpy()
    x, y = broken_at_gaps((time_us - time_us[0]) / 60 / SECOND_US, values, _POINTS)
    dash, colour = divmod(position, len(charts.SERIES))
    return charts.line(name, x, y, charts.SERIES[colour], _DASHES[dash])
