"""A plant train's page. It is drawn from daily figures, so years of data cost little."""

from __future__ import annotations

import numpy as np
import pandas as pd

from foulwatch.db.database import Connection
from foulwatch.db.findings import load_finding
from foulwatch.db.fits import current_fits
from foulwatch.db.reads import view
from foulwatch.db.runs import StoredRun
from foulwatch.db.trains import load_days, load_forecast
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Facts, Section, Text
from foulwatch.reports.pages.backwashing import backwash_sections
from foulwatch.reports.pages.bioreactor import model_sections
from foulwatch.reports.pages.train_outlook import (
    LMH_PER_BAR,
    Summary,
    outlook_of,
)
from foulwatch.reports.pages.train_readings import FEW_DAYS, reading_charts
from foulwatch.reports.pages.train_resistances import resistance_sections
from foulwatch.reports.pages.train_tables import (
    backtest_table,
    cleaning_blocks,
    maintenance_sections,
    threshold_tables,
)
from foulwatch.units import BAR

_MARKS = {
    "maintenance": ("maintenance cleaning", "line-ns-open", charts.MUTED, 7),
    "recovery": ("recovery cleaning", "triangle-up", charts.SERIES[3], 12),
    "replacement": ("replacement", "diamond", charts.SERIES[4], 12),
}


def train_sections(connection: Connection, run: StoredRun) -> list[Section]:
    summary = load_finding(connection, run.id, "train")
    days = load_days(connection, run.id)
    facts = Facts(outlook_of(summary).facts)
    readings = reading_charts(connection, run) if days["flux"].count() <= FEW_DAYS else []
    if not summary or not summary["recent"]:
        return [
            Section("Outlook", [facts, *readings]),
            *resistance_sections(connection, run, days, []),
            *backwash_sections(connection, run, days),
        ]
    permeability = days["permeability_20c" if summary["corrected"] else "permeability"].dropna()
    forecast = load_forecast(connection, run.id) / LMH_PER_BAR
    periods = view(connection, "periods", run=run.name)
    fits = current_fits(connection, run_id=run.id)
    history = _history(permeability / LMH_PER_BAR, periods, forecast, summary)
    return [
        Section("Outlook", [facts, *(readings or [history])]),
        Section("Forecast", _forecast(forecast, summary)),
        Section("Cleanings and fouling rates", cleaning_blocks(summary, periods)),
        *_normalised(days, summary),
        *resistance_sections(connection, run, days, fits),
        *backwash_sections(connection, run, days),
        *maintenance_sections(summary),
        *model_sections(fits),
    ]


def _axis(summary: Summary) -> str:
    return f"Permeability{' at 20 °C' if summary['corrected'] else ', uncorrected'} (LMH/bar)"


def _history(
    permeability: pd.Series, periods: pd.DataFrame, forecast: pd.DataFrame, summary: Summary
) -> Chart:
    odd = permeability.index.isin(pd.DatetimeIndex(summary["unsteady"]))
    steady, left_out = permeability[~odd], permeability[odd]
    traces = [charts.points("daily median", steady.index, steady, size=4)]
    if len(left_out):
        traces.append(charts.points("barely ran", left_out.index, left_out, charts.MUTED, 4))
    traces += _rate_lines(periods) + _forecast_traces(forecast) + _cleaning_marks(summary)
    wide_range = steady.max() > 8 * steady.min()
    return charts.chart(
        "Permeability, cleanings and forecast",
        "Day",
        _axis(summary),
        traces,
        caption="The axis is logarithmic." if wide_range else "",
        yaxis={"type": "log" if wide_range else "linear"},
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
    )


def _cleaning_marks(summary: Summary) -> list[charts.Trace]:
    """Along the foot of the chart, on an axis of their own."""
    traces = []
    for kind, (name, symbol, colour, size) in _MARKS.items():
        if when := [c["day"] for c in summary["cleanings"] if c["kind"] == kind]:
            trace = charts.points(name, when, [0.03] * len(when), colour, size)
            trace["marker"]["symbol"] = symbol
            traces.append({**trace, "yaxis": "y2", "hoverinfo": "x+name"})
    return traces


def _rate_lines(periods: pd.DataFrame) -> list[charts.Trace]:
    days: list[str | None] = []
    values: list[float] = []
    for period in periods.dropna(subset="loss_pct_per_day").itertuples():
        first = pd.Timestamp(period.first_day)
        ages = np.unique(np.linspace(0, (pd.Timestamp(period.last_day) - first).days, 12).round())
        days += [*(first + pd.to_timedelta(ages, "D")).strftime("%Y-%m-%d"), None]
        kept = (1 - period.loss_pct_per_day / 100) ** ages
        values += [*(period.start_permeability_lmh_bar * kept), np.nan]
    return [charts.line("fouling rate", days, values, charts.FITTED)] if days else []


def _forecast_traces(forecast: pd.DataFrame) -> list[charts.Trace]:
    if forecast.empty:
        return []
    return [
        charts.band("90 % band", forecast.index, forecast["low"], forecast["high"]),
        charts.line("forecast", forecast.index, forecast["expected"], charts.PREDICTED),
    ]


def _forecast(forecast: pd.DataFrame, summary: Summary) -> list[Block]:
    if forecast.empty:
        return [Text(summary["no_forecast"], "muted")]
    recent = pd.Series(dict(summary["recent"])).rename(pd.Timestamp) / LMH_PER_BAR
    recent = recent[recent.index[-1] - pd.Timedelta(days=60) :]
    traces = [charts.points("daily median", recent.index, recent), *_forecast_traces(forecast)]
    ends = pd.DatetimeIndex([recent.index[0], forecast.index[-1]])
    for crossing, dash in zip(summary["crossings"], ("dash", "dot"), strict=False):
        limit = [crossing["limit"] / LMH_PER_BAR] * 2
        traces.append(charts.line(crossing["words"], ends, limit, charts.MUTED, dash))
    caption = "The forecast assumes routine maintenance as before, and no recovery cleaning."
    chart = charts.chart("The next two weeks", "Day", _axis(summary), traces, caption=caption)
    return [chart, *threshold_tables(summary), backtest_table(summary)]


def _normalised(days: pd.DataFrame, summary: Summary) -> list[Section]:
    blocks: list[Block] = []
    for name, unit, size in (("salt_passage", "%", 0.01), ("pressure_drop", "bar", BAR)):
        values = days[f"{name}_normalised"].drop(pd.DatetimeIndex(summary["unsteady"])).dropna()
        if values.empty:
            continue
        traces = [charts.points("daily median", values.index, values / size, size=4)]
        if "reference" in (rise := summary["rises"].get(name, {})):
            ends = [summary["reference"]["days"][0], summary["last_day"]]
            for label, factor, dash in (
                ("reference", 1, "solid"),
                ("trigger", 1 + rise["trigger"], "dash"),
            ):
                level = [rise["reference"] * factor / size] * 2
                traces.append(charts.line(label, ends, level, charts.MUTED, dash))
        words = name.replace("_", " ")
        title = f"{words.capitalize()} ({unit})"
        # A start-up can be a hundred times the rest, and would flatten it.
        top = 2.5 * max(values.quantile(0.95), values.tail(7).median())
        beyond = int((values > top).sum()) if top > 0 else 0
        blocks.append(
            charts.chart(
                f"Normalised {words}",
                "Day",
                title,
                traces,
                caption=f"Days above the axis: {beyond}." if beyond else "",
                wide=False,
                yaxis={"range": [0, float(top / size)]} if beyond else {},
            )
        )
    caveat = "" if summary["corrected"] else " They are not corrected for temperature."
    lead = Text(f"Scaled to the flux and flow of {summary['reference']['origin']}.{caveat}")
    return [Section("Normalised trends", [lead, *blocks])] if blocks else []
