"""A batch run over time: flux and raw signals, with its phases and flagged stretches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.channels import FLUX_SOURCES, PHASE_KINDS, PRESSURES
from foulwatch.common.records import Flag
from foulwatch.db.database import Connection
from foulwatch.db.measurements import load_flux, load_phases
from foulwatch.db.readings import load_flags, load_readings
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.numerics.signals import without_flagged
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Section, Table, Text
from foulwatch.reports.digits import clock, titled
from foulwatch.reports.thinning import broken_at_gaps, extremes
from foulwatch.units import BAR, LMH, SECOND_US

_POINTS = 1500
_MOST_STRIPS = 200
_MOST_PHASES = 60
PHASE_COLOURS = {
    "water": "#56B4E9",
    "rinse": "#009E73",
    "feed": "#E69F00",
    "clean": "#CC79A7",
    "backwash": "#333333",
}


@dataclass(frozen=True)
class Traces:
    """A run's flux and phases, and the time axis that its charts share."""

    flux: pd.DataFrame
    phases: pd.DataFrame
    origin_us: int
    unit_s: float

    @classmethod
    def of(cls, connection: Connection, run: StoredRun) -> Traces:
        unit_s = 3600.0 if run.end_us - run.start_us > 8 * 3600 * SECOND_US else 60.0
        return cls(
            load_flux(connection, run.id), load_phases(connection, run.id), run.origin_us, unit_s
        )

    @property
    def axis(self) -> str:
        return f"Elapsed time ({'h' if self.unit_s == 3600 else 'min'})"

    def x(self, time_us: Any) -> Any:
        return (np.asarray(time_us) - self.origin_us) / SECOND_US / self.unit_s

    def line(self, name: str, time_us: Any, values: Any) -> charts.Trace:
        x, y = broken_at_gaps(self.x(time_us), np.asarray(values, float), _POINTS)
        trace = charts.line(name, x, y)
        return {**trace, "mode": "lines+markers", "marker": {"size": 5}} if len(x) < 80 else trace

    def shading(self, labelled: bool = True) -> list[dict[str, Any]]:
        phases = self.phases[self.phases["kind"] > 0]
        return [
            {
                "type": "rect",
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "layer": "below",
                "x0": float(self.x(phase.start_us)),
                "x1": float(self.x(phase.end_us)),
                "fillcolor": charts.translucent(PHASE_COLOURS[PHASE_KINDS[phase.kind]], 0.09),
                "line": {"width": 0},
                "label": {
                    "text": PHASE_KINDS[phase.kind] * (labelled and len(phases) <= 12),
                    "textposition": "bottom center",
                    "font": {"size": 11, "color": "#5d6470"},
                },
            }
            for phase in phases.head(_MOST_PHASES).itertuples()
        ]


def flux_section(connection: Connection, run: StoredRun, traces: Traces) -> Section:
    flux, blocks = traces.flux, list[Block]()
    if flux.empty:
        blocks.append(Text("No flux could be computed. The raw signals below show why.", "warning"))
    else:
        measured = [traces.line("Measured", flux["time_us"], flux["flux"] / LMH)]
        measured += _left_out(load_flags(connection, run.id), run, traces)
        layout: dict[str, Any] = {"shapes": traces.shading(), "yaxis": {"rangemode": "tozero"}}
        blocks.append(charts.chart("Flux", traces.axis, "Flux (LMH)", measured, **layout))
    working = traces.phases[traces.phases["kind"] > 0]
    rows = [
        [
            *(PHASE_KINDS[p.kind], clock(p.start_us, run.zone, seconds=True)),
            *((p.end_us - p.start_us) / 60 / SECOND_US, p.flux / LMH, p.tmp / BAR, p.rt / 1e12),
        ]
        for p in working.head(_MOST_PHASES).itertuples()
    ]
    headers = ["Phase", "From", "Length (min)", "Flux (LMH)", "TMP (bar)", "Resistance (10¹² 1/m)"]
    caption = f"The first {len(rows)} of {len(working)} phases." * (len(rows) < len(working))
    return Section("Flux and phases", [*blocks, Table(headers, rows, caption)])


def _left_out(flags: Sequence[Flag], run: StoredRun, traces: Traces) -> list[charts.Trace]:
    """A strip along the time axis for each reason that readings gave no flux."""
    source = next((name for name in (*FLUX_SOURCES, *PRESSURES) if name in run.sheet.mapped), "")
    spans: dict[str, list[tuple[int, int]]] = {}
    for flag in flags:
        if flag.channel == source and flag.end_us >= run.start_us and flag.start_us <= run.end_us:
            spans.setdefault(flag.reason, []).append((flag.start_us, flag.end_us))
    stops = traces.phases[traces.phases["kind"] == PHASE_KINDS.index("idle")]
    if len(stops):
        spans["stopped"] = list(zip(stops["start_us"], stops["end_us"], strict=True))
    strips = []
    for (reason, each), colour in zip(spans.items(), cycle(charts.SERIES[1:])):
        longest = sorted(each, key=lambda span: span[0] - span[1])[:_MOST_STRIPS]
        edges = traces.x(np.clip(sorted(longest), run.start_us, run.end_us))
        x = np.column_stack([edges, np.full(len(edges), np.nan)]).ravel()
        strip = charts.points(f"Left out: {reason}", x, 0 * x, colour, size=6)
        strips.append({**strip, "mode": "lines+markers", "line": {"color": colour, "width": 6}})
    return strips


def signal_section(connection: Connection, run: StoredRun, traces: Traces) -> Section:
    signals = load_readings(connection, run.id)
    sound = without_flagged(signals, load_flags(connection, run.id))
    blocks: list[Block] = []
    for name, signal in signals.items():
        if not len(signal.values):
            continue
        channel = run.sheet.channel(name)
        values, flagged = channel.conversion.from_si(signal.values), np.isnan(sound[name].values)
        drawn = [traces.line("Logged", signal.time_us[~flagged], values[~flagged])]
        if flagged.any():
            kept = np.flatnonzero(flagged)[extremes(values[flagged], _POINTS // 3)]
            marks = charts.points(
                "Flagged", traces.x(signal.time_us[kept]), values[kept], charts.PREDICTED
            )
            drawn.append({**marks, "marker": {**marks["marker"], "symbol": "x"}})
        title = titled(name, channel.unit)
        layout: dict[str, Any] = {"shapes": traces.shading(labelled=False), "height": 250}
        blocks.append(
            charts.chart(name, traces.axis, title, drawn, wide=len(signals) == 1, **layout)
        )
    return Section("Raw signals", blocks, folded=len(blocks) > 8)
