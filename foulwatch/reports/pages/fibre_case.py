"""The page of a simulated hollow-fibre case."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.case import FibreCase
from foulwatch.modeling.physical.fibre.history import History, Instant
from foulwatch.modeling.physical.fibre.profiles import velocities
from foulwatch.modeling.physical.fibre.validity import reynolds
from foulwatch.reports import charts
from foulwatch.reports.blocks import Chart, Fact, Facts, Page, Section, Text, Tone
from foulwatch.reports.digits import number
from foulwatch.units import BAR, LMH

MINUTES, FLUX, RESISTANCE = "Time (min)", "Flux (LMH)", "Resistance (10¹² 1/m)"
_ALONG = "Distance from the inlet (cm)"
_PROFILES = 5
_STATIONS = (0.1, 0.5, 1.0)  # of the fibre's length
_LAYER_EDGE = 0.02  # of the wall's excess concentration


def conclusion(history: History) -> str:
    first, last = history.row(history.instants[0]), history.row(history.end)
    return (
        f"VCR {last['vcr']:.3g} is reached after {last['time_s'] / 60:,.1f} min, with the flux "
        f"going from {number(first['flux_lmh'])} to {number(last['flux_lmh'])} LMH."
    )


def case_page(file: str, case: FibreCase, history: History) -> Page:
    warnings = [Text(warning, "warning") for warning in case.warnings(history)]
    sections = [
        Section("At the end", [*warnings, _facts(case, history)]),
        Section("Over time", _over_time(history)),
        Section("Along the fibre", _along_fibre(history)),
        Section("Across the fibre", _across_fibre(history)),
        Section("Near the wall", _near_wall(history)),
    ]
    tone: Tone = "warning" if warnings else "plain"
    return Page(file, conclusion(history), sections, "Simulated hollow-fibre run", tone)


def _facts(case: FibreCase, history: History) -> Facts:
    end, rig = history.row(history.end), history.rig
    inlet = reynolds(rig, case.stage, rig.concentration)
    return Facts(
        [
            Fact("Time", f"{end['time_s'] / 60:,.1f}", "min", f"on {number(rig.area)} m²"),
            Fact(
                "Flux",
                number(end["flux_lmh"]),
                "LMH",
                f"mean {number(history.mean_flux / LMH)} LMH",
            ),
            Fact("Rrf", number(end["rrf_per_m"] / 1e12), "10¹² 1/m", "mean along the fibre"),
            Fact("Rif", number(end["rif_per_m"] / 1e12), "10¹² 1/m", "mean along the fibre"),
            Fact(
                "Pressure drop",
                number(end["pressure_drop_bar"]),
                "bar",
                f"at a TMP of {number(case.operation.tmp / BAR)} bar",
            ),
            Fact("Reynolds number", f"{inlet:,.0f}", "", "at the start; laminar up to 2,000"),
        ]
    )


def _over_time(history: History) -> list[Chart]:
    table = history.table()
    minutes = table["time_s"] / 60
    flux = [charts.line("Flux", minutes, table["flux_lmh"])]
    concentrations = [
        charts.line("Tank", minutes, table["concentration_g_l"]),
        charts.line("Wall, mean", minutes, table["wall_concentration_g_l"], charts.SERIES[1]),
    ]
    resistances = [
        charts.line("Rrf", minutes, table["rrf_per_m"] / 1e12, charts.RRF),
        charts.line("Rif", minutes, table["rif_per_m"] / 1e12, charts.RIF),
        charts.line("Rm", minutes, np.full(len(table), history.rig.resistance / 1e12), charts.RM),
    ]
    ratio = [charts.line("VCR", minutes, table["vcr"])]
    return [
        charts.chart(title, MINUTES, axis, traces, wide=False, yaxis={"rangemode": "tozero"})
        for title, axis, traces in (
            ("Flux", FLUX, flux),
            ("Concentration", "Concentration (g/L)", concentrations),
            ("Mean resistances", RESISTANCE, resistances),
            ("Volume concentration ratio", "VCR", ratio),
        )
    ]


def _along_fibre(history: History) -> list[Chart]:
    shown = [history.nearest(vcr) for vcr in np.linspace(1, history.end.vcr, _PROFILES)]
    digits = 1 if history.end.vcr >= 2 else 3

    def profile(title: str, axis: str, of: Callable[[Instant], Array]) -> Chart:
        traces = [
            charts.line(f"VCR {instant.vcr:.{digits}f}", 100 * history.grid.z, of(instant), colour)
            for instant, colour in zip(shown, charts.SERIES, strict=False)
        ]
        return charts.chart(title, _ALONG, axis, traces, wide=False)

    return [
        profile("Reversible resistance, Rrf", RESISTANCE, lambda i: i.rrf / 1e12),
        profile("Irreversible resistance, Rif", RESISTANCE, lambda i: i.rif / 1e12),
        profile("Wall concentration", "Concentration (g/L)", lambda i: i.field.wall_concentration),
        profile("Local flux", FLUX, lambda i: i.field.local_flux / LMH),
    ]


def _across_fibre(history: History) -> list[Chart]:
    z, flow = history.grid.z, velocities(history.grid, history.end.field)
    stations = [int(np.abs(z - share * z[-1]).argmin()) for share in _STATIONS]

    def profile(title: str, axis: str, values: Array, caption: str) -> Chart:
        traces = [
            charts.line(f"{100 * z[n]:.3g} cm from the inlet", 1e3 * flow.radius, values[n], colour)
            for n, colour in zip(stations, charts.SERIES, strict=False)
        ]
        title, radius = f"{title} at VCR {history.end.vcr:.3g}", "Distance from the axis (mm)"
        return charts.chart(title, radius, axis, traces, caption=caption, wide=False)

    along = "Nearly a parabola. The thick layer at the wall hardly moves."
    outward = "At the wall, this is the local flux."
    return [
        profile("Velocity along the fibre", "Axial velocity (m/s)", flow.axial, along),
        profile("Velocity toward the wall", "Radial velocity (µm/s)", 1e6 * flow.radial, outward),
    ]


def _near_wall(history: History) -> Sequence[Chart | Text]:
    field, grid = history.end.field, history.grid
    if field.inlet_concentration == 0:
        return [Text("The feed holds no solute, so there is no wall layer.", "muted")]
    depth = 1e6 * np.append(history.rig.radius - grid.centres, 0.0)
    excess = (field.enrichment - 1).max(axis=0)
    layer = slice(max(int(np.argmax(excess > _LAYER_EDGE * excess[-1])) - 1, 0), None)
    concentration = field.inlet_concentration * field.enrichment[:, layer].T
    surface = charts.contours("g/L", 100 * grid.z, depth[layer][::-1], concentration[::-1])
    title = f"Concentration at VCR {history.end.vcr:.3g}"
    caption = (
        f"The membrane is at the bottom. The fibre's radius is {1e6 * history.rig.radius:g} µm."
    )
    return [charts.chart(title, _ALONG, "Distance from the wall (µm)", [surface], caption=caption)]
