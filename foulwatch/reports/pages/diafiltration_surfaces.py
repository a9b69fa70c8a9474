"""A campaign's surfaces of flux and rejection, drawn with their samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.membrane import Membrane
from foulwatch.modeling.physical.diafiltration.region import MARGIN, Region
from foulwatch.modeling.physical.diafiltration.surfaces import Surface
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Section, Table, Text
from foulwatch.reports.digits import unit_text
from foulwatch.units import LMH, Quantity

_GRID = 50


def titled(name: str, start: Quantity) -> str:
    return f"{name} ({unit_text(start.unit)})" if start.unit else name


def in_plane(states: Array, units: Sequence[Quantity]) -> list[Array]:
    """Each state's values in its own unit."""
    return [unit.conversion.from_si(values) for unit, values in zip(units, states.T, strict=True)]


def outline(region: Region, units: Sequence[Quantity]) -> charts.Trace:
    # The edges are straight in logarithms, and so curved here.
    edges = np.geomspace(region.corners, np.roll(region.corners, -1, axis=0), 10, axis=1)
    x, y = in_plane(edges.reshape(-1, 2), units)
    return charts.line("sampled region", x, y, charts.MUTED, "dot")


def surface_sections(details: Mapping[str, Any]) -> list[Section]:
    """From what the model's `describe` gave."""
    membrane = Membrane.from_data(details["membrane"])
    states = " and ".join(membrane.region.states)
    rows = [_row("flux (LMH)", membrane.flux, LMH)]
    rows += [_row(f"rejection of {n}", surface, 1.0) for n, surface in membrane.rejections.items()]
    flux: list[Block] = [
        Text(f"Flux and rejections depend on {states}, and hold only inside the sampled region."),
        _chart("Flux (LMH)", membrane, membrane.flux, details["flux_samples"], LMH),
        Table(
            ["Surface", "Form", "Over", "Samples", "R²", "Held-out RMSE"],
            rows,
            caption="Each sample is held out in turn. A simpler form than the quadratic stands "
            "where samples are few, or where it predicts them clearly better.",
        ),
    ]
    rejections = [
        _chart(f"Rejection of {name}", membrane, surface, details["rejection_samples"][name], 1.0)
        for name, surface in membrane.rejections.items()
        if name in details["rejection_samples"]
    ]
    sections = [Section("Diafiltration surfaces", flux)]
    return [*sections, Section("Rejection surfaces", rejections, True)] if rejections else sections


def _row(name: str, surface: Surface, size: float) -> list[Cell]:
    over = "logarithms" if surface.axes.logarithmic else "concentrations"
    error = None if surface.held_out is None else surface.held_out / size
    level = surface.form == "constant"
    form = f"constant, {surface.coefficients[0] / size:.3g}" if level else surface.form
    return [name, form, None if level else over, surface.samples, surface.r_squared, error]


def _chart(
    title: str, membrane: Membrane, surface: Surface, samples: Mapping[str, Any], size: float
) -> Chart:
    region = membrane.region
    units = [membrane.units[name] for name in region.states]
    titles = [*map(titled, region.states, units), title]
    spans = np.linspace(region.corners.min(axis=0), region.corners.max(axis=0), _GRID)
    at, values = in_plane(np.array(samples["states"]), units), np.array(samples["values"]) / size
    along = in_plane(spans, units)
    if len(units) == 1:
        fitted = charts.line("fitted", along[0], surface(spans) / size, charts.FITTED)
        traces = [fitted, charts.points("samples", at[0], values)]
    else:
        grid = np.stack(np.meshgrid(*spans.T), axis=-1)
        heights = np.where(region.excess(grid) <= MARGIN, surface(grid) / size, np.nan)
        dots = charts.points("samples", at[0], at[1], "#FFFFFF", 7)
        dots["marker"]["line"] = {"color": charts.SERIES[-1], "width": 1}
        dots["text"] = [f"{value:.4g}" for value in values]
        traces = [charts.contours(title, along[0], along[1], heights), dots]
    return charts.chart(title, titles[0], titles[1], traces, wide=surface is membrane.flux)
