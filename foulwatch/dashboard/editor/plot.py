"""The editor's plot: flux and every channel over one axis of time, with the phases behind them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from foulwatch.channels import FLUX_SOURCES, PHASE_KINDS
from foulwatch.dashboard.answers import DISPLAY
from foulwatch.dashboard.editor.questions import channel_label
from foulwatch.errors import FoulwatchError
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.pipeline.editing.marking import Stretch, TimeAxis
from foulwatch.pipeline.editing.preview import Preview
from foulwatch.pipeline.measure import MeasuredRun
from foulwatch.reports import charts
from foulwatch.reports.digits import titled
from foulwatch.reports.pages.run_signals import PHASE_COLOURS
from foulwatch.reports.thinning import broken_at_gaps
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, LMH

Panel = tuple[str, Signal]  # under its title, and in the unit that the title gives
_POINTS = 1600
_LARGEST_MODE = 1e5  # larger codes stand for words, and are drawn by their rank
_MOST_SHADED, _MOST_NAMED = 120, 12
_MARGINS = {"l": 56, "r": 12, "t": 40, "b": 44}
_USUAL_PX, _TITLE_PX = 400, 24
_AS_LOGGED = "#6b7280"
_FIRST = (*FLUX_SOURCES, "tmp", "feed_pressure", "mode")
_LEFT_OUT = "left out"
_COLOURS = {**PHASE_COLOURS, "idle": charts.MUTED, _LEFT_OUT: "#000000"}


def editor_plot(preview: Preview, run: MeasuredRun | None) -> dict[str, Any] | None:
    if not (logs := preview.logs):
        return None
    axis = TimeAxis(logs.timeline, isinstance(logs.sheet.start, datetime))
    computed = _computed(run) if run else []
    panels = [_as_shown(*panel) for panel in (*computed, *_logged(logs.sheet, preview.signals()))]
    layout = _layout([title for title, _ in panels], axis)
    _shade(layout, _stretches(preview, run), axis)
    data = [
        _line(title, signal, n, axis, charts.MEASURED if n <= len(computed) else _AS_LOGGED)
        for n, (title, signal) in enumerate(panels, 1)
    ]
    return {"data": data, "layout": layout}


def _computed(run: MeasuredRun) -> list[Panel]:
    flux = run.results.joined("flux")
    figures = {"Flux (LMH)": flux["flux"] / LMH}
    if run.results.train:
        figures["Permeability (LMH/bar)"] = flux["permeability"] / (LMH / BAR)
    known = {title: values.to_numpy() for title, values in figures.items() if values.notna().any()}
    return [(title, Signal(flux["time_us"].to_numpy(), values)) for title, values in known.items()]


def _logged(sheet: RunSheet, signals: Mapping[str, Signal]) -> Iterator[Panel]:
    for name in sorted(signals, key=lambda name: (*_FIRST, name).index(name)):
        channel, signal = sheet.channel(name), signals[name]
        values = channel.conversion.from_si(signal.values)
        if name == "mode" and values.max(initial=0) > _LARGEST_MODE:
            values = np.unique(values, return_inverse=True)[1]
        label = "Flux as logged" if name == "flux" else channel_label(name)
        yield titled(label, channel.unit), Signal(signal.time_us, values)


def _as_shown(title: str, signal: Signal) -> Panel:
    title, unit = DISPLAY.get().heading(title)
    return title, Signal(signal.time_us, unit.of(signal.values))


def _line(title: str, signal: Signal, number: int, axis: TimeAxis, colour: str) -> charts.Trace:
    time_us, values = broken_at_gaps(signal.time_us, np.asarray(signal.values, float), _POINTS)
    trace = charts.line(title, axis.positions(time_us), values, colour)
    mode = "lines+markers" if len(values) < 80 else "lines"
    style = {"color": colour, "width": 1.3}
    return {**trace, "yaxis": f"y{number}", "mode": mode, "line": style, "hoverinfo": "x+y"}


def _layout(titles: Sequence[str], axis: TimeAxis) -> dict[str, Any]:
    """One panel above another, each under its title."""
    panel_px = int(np.clip(_USUAL_PX / max(len(titles), 1), 90, 240))
    total = panel_px * max(len(titles), 1) - _TITLE_PX
    title = "Elapsed time (min)" if axis.elapsed else f"Time, {axis.timeline.zone}"
    ends = (axis.timeline.first_us, axis.timeline.last_us)
    layout: dict[str, Any] = {
        "height": total + _MARGINS["t"] + _MARGINS["b"],
        "margin": _MARGINS,
        "showlegend": False,
        "selectdirection": "h",
        "annotations": [],
        "xaxis": {
            "type": "linear" if axis.elapsed else "date",
            "title": {"text": charts.label(title)},
            "anchor": f"y{max(len(titles), 1)}",
            "uirevision": repr((axis.elapsed, ends)),  # a zoom lasts while the logs stay put
        },
    }
    for n, name in enumerate(titles):
        top = 1 - n * panel_px / total
        domain = [max(top - (panel_px - _TITLE_PX) / total, 0), top]
        layout[f"yaxis{n + 1 if n else ''}"] = {"domain": domain, "fixedrange": True, "nticks": 4}
        layout["yaxis"]["rangemode"] = "tozero"  # the first panel is of flux, or of its source
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
        layout["annotations"].append({"text": charts.label(name), "showarrow": False, **place})
    return layout


def _stretches(preview: Preview, run: MeasuredRun | None) -> Sequence[Stretch]:
    """The phases as listed or, in a batch run, as found; and what is excluded."""
    phases: Sequence[Stretch] = []
    with suppress(FoulwatchError):
        phases = preview.marking().phases
    if not run:
        return phases
    opened = run.results.opened
    if not phases and run.results.batch:
        found = run.results.joined("phases")[["kind", "start_us", "end_us"]].astype(int)
        phases = [
            Stretch(PHASE_KINDS[kind], *ends) for kind, *ends in found.to_numpy().tolist() if kind
        ]
    excluded = (Stretch(_LEFT_OUT, *one.span(opened.timeline)) for one in opened.sheet.exclusion)
    return [*excluded, *phases]


def _shade(layout: dict[str, Any], stretches: Sequence[Stretch], axis: TimeAxis) -> None:
    """A band for each, with its name above it unless they are many."""
    layout["shapes"] = []
    for phase in stretches[:_MOST_SHADED]:
        instants = [phase.start_us, (phase.start_us + phase.end_us) // 2, phase.end_us]
        start, middle, end = charts.plain(axis.positions(instants))
        band = {"type": "rect", "layer": "below", "yref": "paper", "y0": 0, "y1": 1}
        look = {"fillcolor": charts.translucent(_COLOURS[phase.kind], 0.18), "line": {"width": 0}}
        layout["shapes"].append({**band, **look, "x0": start, "x1": end})
        if len(stretches) <= _MOST_NAMED:
            above = {"x": middle, "yref": "paper", "y": 1, "yanchor": "bottom", "yshift": 16}
            above |= {"yshift": 0} if phase.kind == _LEFT_OUT else {}  # it lies within a phase
            layout["annotations"].append(
                {"text": f"<b>{phase.kind}</b>", "showarrow": False, **above}
            )
