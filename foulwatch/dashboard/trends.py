"""Fouling trends: a train at any scale, from years to single cycles."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from foulwatch.dashboard.addresses import url
from foulwatch.db.database import Connection
from foulwatch.db.figures import run_figures
from foulwatch.db.findings import load_finding
from foulwatch.db.history import parse_time
from foulwatch.db.measurements import load_phases
from foulwatch.db.results import Rows
from foulwatch.db.runs import StoredRun
from foulwatch.db.trains import load_days
from foulwatch.db.trends import feed_points, feed_ranges
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.windows import Window
from foulwatch.reports import charts
from foulwatch.reports.blocks import (
    Block,
    Chart,
    Field,
    Form,
    Href,
    Link,
    Links,
    Page,
    Section,
    Text,
)
from foulwatch.reports.pages.fleet import Fleet
from foulwatch.reports.pages.run_resistances import RESISTANCE_UNIT, TERA
from foulwatch.reports.pages.train_outlook import outlook_of
from foulwatch.reports.thinning import broken_at_gaps
from foulwatch.sheet.moments import from_us, to_us
from foulwatch.units import BAR, DAY_US, LMH, SECOND_US

Quantity = Literal["permeability_20c", "permeability", "flux", "tmp", "rt", "rejection"]
# Its name, its unit, and that unit in SI.
QUANTITIES: dict[Quantity, tuple[str, str, float]] = {
    "permeability_20c": ("Permeability at 20 °C", "LMH/bar", LMH / BAR),
    "permeability": ("Permeability, uncorrected", "LMH/bar", LMH / BAR),
    "flux": ("Flux", "LMH", LMH),
    "tmp": ("TMP", "bar", BAR),
    "rt": ("Total resistance", RESISTANCE_UNIT, TERA),
    "rejection": ("Rejection", "%", 0.01),
}
_SHADE = "#9CCBE6"
_PARTS = 500
_MOST_READINGS = 3000
_PRESETS = {"year": 365, "month": 30, "week": 7, "day": 1, "3 hours": 1 / 8}
_HOW = (
    "Drag across a chart to zoom all of them, and double-click to see everything. Only time spent "
    "filtering is drawn. Over a long span, the shading reaches every highest and lowest reading. "
    "Dotted lines are recovery cleanings and replacements."
)


@dataclass(frozen=True)
class Span:
    """A run between two instants."""

    run: StoredRun
    window: Window

    @classmethod
    def of(cls, run: StoredRun, since: str = "", until: str = "") -> Span:
        """The ends are days or times on the run's clock, and default to its own."""
        start, end = parse_time(since), parse_time(until, end=True)
        if any(moment and not 1900 < moment.year < 2200 for moment in (start, end)):
            raise FoulwatchError("Choose times between the years 1900 and 2200.")
        start_us = to_us(start, run.zone) if start else run.start_us
        end_us = to_us(end, run.zone) if end else run.end_us
        if end_us < start_us:
            raise FoulwatchError("The span ends before it starts. Swap its ends.")
        return cls(run, Window(start_us, end_us + 1))

    def local(self, time_us: Any) -> pd.DatetimeIndex:
        return pd.to_datetime(time_us, unit="us", utc=True).tz_convert(self.run.zone)

    @property
    def ends(self) -> dict[str, str]:
        """Whole minutes that enclose it."""
        instants = (self.window.start_us, self.window.end_us + 60 * SECOND_US - 2)
        since, until = (f"{from_us(us, self.run.zone):%Y-%m-%d %H:%M}" for us in instants)
        return {"since": since, "until": until}

    @property
    def edges_us(self) -> np.ndarray:
        return np.linspace(self.window.start_us, self.window.end_us, _PARTS + 1).astype(np.int64)


def choice_page(connection: Connection) -> Page:
    fleet = Fleet.of(connection, run_figures(connection))
    trains = fleet.train_section(lambda name: Href(name, url("/trends", run=name)))
    if not fleet.trains and not fleet.membranes:
        lead = 'Nothing to follow yet. Name a run\'s [membrane], or set type = "continuous".'
        return Page("Fouling trends", lead)
    due = fleet.sentences()
    lead = " ".join(due or ["No cleaning is known to be due."])
    subtitle = "Choose a train to zoom into, or a membrane to follow from run to run."
    sections = [trains, fleet.membrane_section()]
    return Page("Fouling trends", lead, sections, subtitle, "warning" if due else "plain")


def zoom_page(connection: Connection, span: Span) -> Page:
    run = span.run
    if not run.is_train:
        raise FoulwatchError(f"{run.name} is a batch run. Its own page shows all of it.")
    summary, days = load_finding(connection, run.id, "train"), load_days(connection, run.id)
    outlook = outlook_of(summary)
    drawn = [quantity for quantity in QUANTITIES if days[quantity].notna().any()]
    if "permeability_20c" in drawn:
        drawn.remove("permeability" if not summary or summary["corrected"] else "permeability_20c")
    cleaned = [c["day"] for c in (summary or {}).get("cleanings", ()) if c["kind"] != "maintenance"]
    ends = [Field(end, end.capitalize(), time) for end, time in span.ends.items()]
    blocks: list[Block] = [
        Form([[*ends, Field("run", "", run.name, "hidden")]], "Show"),
        _presets(run),
        *(_chart(span, days, quantity, cleaned) for quantity in drawn),
        Text(_HOW if drawn else "This train has no reading while filtering yet.", "muted"),
    ]
    links = [Link("Its forecast, cleanings, flags and files", "run", run.name)]
    return Page(run.name, outlook.headline, [Section("", blocks)], "Trend", outlook.tone, links)


def _presets(run: StoredRun) -> Links:
    links = [Href("Everything", url("/trends", run=run.name))]
    for name, days in _PRESETS.items():
        if (start_us := run.end_us - int(days * DAY_US)) > run.start_us:
            ends = Span(run, Window(start_us, run.end_us + 1)).ends
            links.append(Href(f"Last {name}", url("/trends", run=run.name, **ends)))
    return Links(links)


def _chart(span: Span, days: pd.DataFrame, quantity: Quantity, cleaned: list[str]) -> Chart:
    """With the daily medians only. The browser then fetches the rest from `source`."""
    name, unit, _ = QUANTITIES[quantity]
    mark: dict[str, Any] = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
    mark["line"] = {"color": charts.SERIES[3], "dash": "dot", "width": 1.5}
    wide_range = "permeability" in quantity and days[quantity].max() > 8 * days[quantity].median()
    layout: dict[str, Any] = {
        "height": 270,
        "showlegend": True,
        "xaxis": {"type": "date", "range": list(span.ends.values())},
        "yaxis": {"type": "log" if wide_range else "linear"},
        "margin": {"l": 75},
        "shapes": [{**mark, "x0": f"{day} 12:00", "x1": f"{day} 12:00"} for day in cleaned],
        "meta": Span.of(span.run).ends,
    }
    axes = f"Time ({span.run.timezone})", unit + ", logarithmic" * bool(wide_range)
    chart = charts.chart(name, *axes, _medians(span, days, quantity), **layout)
    source = url("/trends/traces", run=span.run.name, quantity=quantity)
    return replace(chart, source=source)


def _medians(span: Span, days: pd.DataFrame, quantity: Quantity) -> list[charts.Trace]:
    noons, (since, until) = days.index + pd.Timedelta(hours=12), span.ends.values()
    values = days[quantity].set_axis(noons)[since:until].dropna() / QUANTITIES[quantity][2]
    return [charts.points("daily median", values.index, values, size=4)] if len(values) else []


def detailed_traces(connection: Connection, span: Span, quantity: Quantity) -> list[charts.Trace]:
    """Every reading where they are few; else their range, under the daily medians."""
    size = QUANTITIES[quantity][2]
    if readings := feed_points(connection, span.run.id, quantity, span.window, _MOST_READINGS):
        return [_every_reading(connection, span, readings[0], readings[1] / size)]
    edges = span.edges_us
    low, high = feed_ranges(connection, span.run.id, quantity, edges) / size
    # An upright stroke for each part: unlike a filled band, it spans no gap.
    middles = span.local(np.repeat((edges[:-1] + edges[1:]) // 2, 3))
    strokes = np.column_stack([low, high, np.full(_PARTS, np.nan)]).ravel()
    shading = charts.line("lowest to highest", middles, strokes, _SHADE)
    shading |= {"mode": "lines+markers", "marker": {"size": 2}}  # a lone reading has no length
    return [shading, *_medians(span, load_days(connection, span.run.id), quantity)]


def _every_reading(
    connection: Connection, span: Span, time_us: np.ndarray, values: np.ndarray
) -> charts.Trace:
    """A line that breaks between cycles, and wherever else the readings pause."""
    time_us, values = broken_at_gaps(time_us, values, 8 * _MOST_READINGS)  # none is thinned away
    phases = load_phases(connection, span.run.id, span.window)
    starts = phases["start_us"][phases["continued"] == 0].to_numpy()
    breaks = np.searchsorted(time_us, starts)
    time_us, values = np.insert(time_us, breaks, starts), np.insert(values, breaks, np.nan)
    line = charts.line("every reading", span.local(time_us), values)
    style = {"line": {**line["line"], "width": 1}, "marker": {"size": 3}}
    return {**line, **style, "mode": "lines+markers"}


def range_rows(connection: Connection, span: Span, quantity: Quantity) -> Rows:
    _, unit, size = QUANTITIES[quantity]
    edges, (unit, size) = span.edges_us, ("1/m", 1) if quantity == "rt" else (unit, size)
    lows, highs = feed_ranges(connection, span.run.id, quantity, edges) / size
    times = [from_us(edge, span.run.zone) for edge in edges]
    parts = zip(times, times[1:], lows.tolist(), highs.tolist(), strict=False)
    rows = [[*part, unit] for part in parts if np.isfinite(part[2])]
    return Rows(["since", "until", "low", "high", "unit"], rows)
