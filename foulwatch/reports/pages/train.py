"""A plant train's page. It is drawn from daily figures, so years of data cost little."""

from __future__ import annotations

import numpy as np
import pandas as pd

from foulwatch.db.database import Connection
from foulwatch.db.findings import load_finding
from foulwatch.db.fits import current_fits
from foulwatch.db.reads import view
from foulwatch.db.runs import StoredRun
from foulwatch.db.stages import load_normalised
from foulwatch.db.trains import load_days, load_forecast
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Facts, Section, Text
from foulwatch.reports.pages.backwashing import backwash_sections
from foulwatch.reports.pages.bioreactor import model_sections
from foulwatch.reports.pages.train_advice import cost_sections, diagnosis_sections
from foulwatch.reports.pages.train_outlook import (
    LMH_PER_BAR,
    outlook_of,
)
from foulwatch.reports.pages.train_readings import FEW_DAYS, reading_charts
from foulwatch.reports.pages.train_resistances import resistance_sections
from foulwatch.reports.pages.train_summary import Summary, completed
from foulwatch.reports.pages.train_tables import (
    backtest_table,
    cleaning_blocks,
    maintenance_sections,
    threshold_tables,
)
from foulwatch.reports.pages.train_trends import MARK_AXIS, cleaning_marks, left_out, trend_blocks


def train_sections(connection: Connection, run: StoredRun) -> list[Section]:
    summary = load_finding(connection, run.id, "train")
    days = load_days(connection, run.id)
    outlook = outlook_of(summary)
    facts = Facts([*outlook.facts[:-1], outlook.countdown or outlook.next_due])
    readings = reading_charts(connection, run) if days["flux"].count() <= FEW_DAYS else []
    if not summary or not summary["recent"]:
        return [
            Section("Outlook", [facts, *readings]),
            *resistance_sections(connection, run, days, []),
            *backwash_sections(connection, run, days),
        ]
    summary = completed(summary)
    permeability = days["permeability_20c" if summary["corrected"] else "permeability"].dropna()
    forecast = load_forecast(connection, run.id) / LMH_PER_BAR
    periods = view(connection, "periods", run=run.name)
    fits = current_fits(connection, run_id=run.id)
    history = _history(permeability / LMH_PER_BAR, periods, forecast, summary)
    wanted = summary["desalts"] or summary["rises"]
    trends = trend_blocks(load_normalised(connection, run.id), summary) if wanted else []
    opens_on_trends = summary["desalts"] and trends and not readings
    if opens_on_trends:
        opening = [Section("Outlook", [facts]), Section("Normalised trends", trends)]
    else:
        opening = [Section("Outlook", [facts, *(readings or [history]), *_outdated(summary)])]
    return [
        *opening,
        *diagnosis_sections(summary),
        *cost_sections(summary),
        Section(
            "Forecast", [*([history] if opens_on_trends else []), *_forecast(forecast, summary)]
        ),
        Section("Cleanings and fouling rates", cleaning_blocks(summary, periods)),
        Section("Normalised trends", [] if opens_on_trends else trends),
        *resistance_sections(connection, run, days, fits),
        *backwash_sections(connection, run, days),
        *maintenance_sections(summary),
        *model_sections(fits),
    ]


def _outdated(summary: Summary) -> list[Text]:
    words = (
        "These conclusions were drawn by an earlier release. `foulwatch rebuild` adds the "
        "normalised trends and the diagnosis, and may correct the advice."
    )
    return [Text(words, "muted")] if summary["desalts"] and "version" not in summary else []


def _axis(summary: Summary) -> str:
    return f"Permeability{' at 20 °C' if summary['corrected'] else ', uncorrected'} (LMH/bar)"


def _history(
    permeability: pd.Series, periods: pd.DataFrame, forecast: pd.DataFrame, summary: Summary
) -> Chart:
    reasons = left_out(permeability.index, summary)
    steady = permeability[reasons == ""]
    traces = [charts.points("daily median", steady.index, steady, size=4)]
    for reason, own in permeability[reasons != ""].groupby(reasons):
        traces.append(charts.points(str(reason), own.index, own, charts.MUTED, 4))
    traces += _rate_lines(periods) + _forecast_traces(forecast) + cleaning_marks(summary)
    captions = [
        f"Excluded from {first} to {last}{': ' * bool(why)}{why.rstrip('.')}."
        for first, last, why in summary["excluded"]
    ]
    wide_range = steady.max() > 8 * steady.min()
    return charts.chart(
        "Permeability, cleanings and forecast",
        "Day",
        _axis(summary),
        traces,
        caption=" ".join(captions + ["The axis is logarithmic."] * bool(wide_range)),
        yaxis={"type": "log" if wide_range else "linear"},
        yaxis2=MARK_AXIS,
    )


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
    for crossing, dash in zip(summary["crossings"], ("dash", "dot", "dashdot"), strict=False):
        limit = [crossing["limit"] / LMH_PER_BAR] * 2
        traces.append(charts.line(crossing["words"], ends, limit, charts.MUTED, dash))
    caption = "The forecast assumes routine maintenance as before, and no recovery cleaning."
    chart = charts.chart("The next two weeks", "Day", _axis(summary), traces, caption=caption)
    return [chart, *threshold_tables(summary), backtest_table(summary)]
