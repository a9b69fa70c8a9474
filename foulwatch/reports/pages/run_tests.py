"""The bench tests on a run's page: their answer, and the chart that a laboratory would draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from foulwatch.modeling.measured.uncertainty import area_uncertainty
from foulwatch.modeling.physical.bench.index import Index
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Fact, Facts, Section, Text
from foulwatch.reports.digits import number
from foulwatch.sheet.run import RunSheet
from foulwatch.units import HOUR

# In the order in which they are shown.
INDEX_LABELS = {
    "critical_flux": ("Critical flux", "LMH"),
    "limiting_pressure": ("Flux levels off at", "bar"),
    "limiting_flux": ("Limiting flux", "LMH"),
    "vmax": ("Vmax", "L/m²"),
    "initial_flux": ("Initial flux, Q0", "LMH"),
    "water_permeability": ("Water permeability, A", "LMH/bar"),
    "salt_permeability": ("Salt permeability, B", "LMH"),
}
_TITLES = {
    "critical_flux": "Flux-step test",
    "limiting_pressure": "Pressure-step test",
    "vmax": "Vmax test",
    "water_permeability": "Water and salt permeability",
}


def answer_sentence(indices: Mapping[str, Index]) -> str:
    return " ".join(indices[name].answer for name in INDEX_LABELS if name in indices).strip()


def bench_sections(indices: Mapping[str, Index], sheet: RunSheet) -> list[Section]:
    """A section for each test, which starts at the index that gives it a title."""
    tests: list[list[Index]] = []
    area = area_uncertainty(sheet)
    for index in (indices[name] for name in INDEX_LABELS if name in indices):
        if index.name in _TITLES:
            tests.append([])
        tests[-1].append(index)
    return [Section(_TITLES[own[0].name], _blocks(own, indices, area)) for own in tests]


def _blocks(own: list[Index], indices: Mapping[str, Index], area: float) -> list[Block]:
    notes = [index.note.removeprefix(index.answer).strip() for index in own]
    blocks: list[Block] = [Facts([_fact(index, area) for index in own])]
    blocks += [Text(note, "muted") for note in notes if note]
    return [*blocks, *_CHARTS.get(own[0].name, lambda _: [])(indices)]


def _fact(index: Index, area: float) -> Fact:
    """Every index that has a standard error is per area, and so has the area's uncertainty too."""
    label, unit = INDEX_LABELS[index.name]
    if index.value is None:
        return Fact(label, None)
    detail = ""
    if index.se:
        detail = f"± {number(np.hypot(index.se, area * index.value), 2)} from the area and scatter"
    return Fact(label, number(index.value), unit, detail)


def _flux_steps(indices: Mapping[str, Index]) -> list[Chart]:
    found = indices["critical_flux"].details
    flux, limit = found["flux_lmh"], found["limit"]
    rates = charts.points("rise of TMP", flux, np.array(found["rate"], float), size=9)
    rates["error_y"] = {"array": found["rate_se"], "thickness": 1, "width": 3}
    line = charts.line("limit", [flux[0], flux[-1]], [limit, limit], charts.PREDICTED, "dash")
    steps = _joined("steps", flux, found["tmp_bar"])
    caption = "The bars are standard errors."
    return [
        charts.chart(
            "Fouling rate in each step",
            "Flux (LMH)",
            "dTMP/dt (mbar/min)",
            [line, rates],
            caption=caption,
            wide=False,
        ),
        charts.chart("Pressure in each step", "Flux (LMH)", "TMP (bar)", [steps], wide=False),
    ]


def _pressure_steps(indices: Mapping[str, Index]) -> list[Chart]:
    index = indices["limiting_pressure"]
    tmp, flux = index.details["tmp_bar"], index.details["flux_lmh"]
    traces = [_joined("steps", tmp, flux)]
    if index.value:
        at = [float(np.interp(index.value, tmp, flux))]
        traces.append(charts.points("levels off", [index.value], at, charts.PREDICTED, 13))
    from_zero = {"rangemode": "tozero"}
    title, axes = "Steady flux at each pressure", ("TMP (bar)", "Flux (LMH)")
    return [charts.chart(title, *axes, traces, xaxis=from_zero, yaxis=from_zero)]


def _vmax_line(indices: Mapping[str, Index]) -> list[Chart]:
    vmax, initial = indices["vmax"], indices["initial_flux"]
    hours = np.array(vmax.details["time_s"], float) / HOUR
    ratio = hours / np.array(vmax.details["filtered_l_m2"], float)
    ends = np.array([0.0, hours[-1]])
    line = ends / (vmax.value or np.nan) + 1 / (initial.value or np.nan)
    traces = [
        charts.points("measured", 60 * hours, 60 * ratio),
        charts.line("t/Vmax + 1/Q0", 60 * ends, 60 * line, charts.FITTED),
    ]
    caption = "The slope is 1/Vmax. Points that bend away from the line put it in doubt."
    axes = ("Time (min)", "t/V (min m²/L)")
    return [charts.chart("Time over filtrate", *axes, traces, caption=caption)]


def _joined(name: str, x: list[float], y: list[float]) -> charts.Trace:
    return {**charts.line(name, x, y), "mode": "lines+markers", "marker": {"size": 8}}


_CHARTS: dict[str, Callable[[Mapping[str, Index]], list[Chart]]] = {
    "critical_flux": _flux_steps,
    "limiting_pressure": _pressure_steps,
    "vmax": _vmax_line,
}
