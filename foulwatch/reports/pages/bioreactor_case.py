"""A simulated bioreactor: its permeability, pressure and resistances over the periods."""

from __future__ import annotations

import pandas as pd

from foulwatch.common.plurals import counted
from foulwatch.modeling.physical.bioreactor_case import BioreactorCase
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Page, Section, Table, Text
from foulwatch.reports.digits import number
from foulwatch.units import LMH

_PARTS = (
    ("rm_per_m", "membrane: Rm", charts.RM),
    ("rc_per_m", "cake: Rc", charts.RRF),
    ("rf_per_m", "fouling: Rf", charts.RIF),
)


def conclusion(days: pd.DataFrame) -> str:
    worst = days.loc[days["permeability_lmh_bar"].idxmin()]
    return (
        f"Over {counted(len(days), 'day')}, permeability starts at "
        f"{number(days['permeability_lmh_bar'].iloc[0])} LMH/bar. It is lowest on day "
        f"{worst['day']:.0f}, at {number(worst['permeability_lmh_bar'])} LMH/bar and a TMP of "
        f"{number(worst['tmp_bar'])} bar."
    )


def case_page(file: str, case: BioreactorCase, days: pd.DataFrame) -> Page:
    blocks: list[Block] = [Text(warning, "warning") for warning in case.warnings(days)]
    for column, title, unit in (
        ("permeability_lmh_bar", "Permeability", "LMH/bar"),
        ("tmp_bar", "TMP", "bar"),
    ):
        line = charts.line("simulated", days["day"], days[column], charts.PREDICTED)
        axes = "Day", f"{title} ({unit})"
        blocks.append(charts.chart(title, *axes, [line], wide=False, yaxis={"rangemode": "tozero"}))
    stack = [
        charts.line(name, days["day"], days[column] / 1e12, colour) | {"stackgroup": "series"}
        for column, name, colour in _PARTS
    ]
    caption = (
        "RT = Rm + k_c C exp(J/k_p) + Rf_max (1 - exp(-k_f t)), with t from the period's start."
    )
    axes = "Day", "Resistance (10¹² 1/m)"
    blocks.append(charts.chart("Resistances in series", *axes, stack, caption=caption))
    sections = [Section("Course", blocks), Section("Periods", [_periods(case, days)])]
    return Page(file, conclusion(days), sections, "Simulated with the mbr-series model")


def _periods(case: BioreactorCase, days: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = [
        [
            int(position),
            f"{own['day'].iloc[0]} to {own['day'].iloc[-1]}",
            own["flux_lmh"].iloc[0],
            case.k_p(period) / LMH,
            *own["permeability_lmh_bar"].iloc[[0, -1]],
            own["tmp_bar"].iloc[-1],
        ]
        for period, (position, own) in zip(case.period, days.groupby("period"), strict=True)
    ]
    headers = ["Period", "Days", "Flux (LMH)", "k_p (LMH)", "First permeability (LMH/bar)"]
    return Table([*headers, "Last permeability (LMH/bar)", "Last TMP (bar)"], rows)
