"""What a run's page shows of its components, and a campaign's page of its diafiltration model."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import pandas as pd

from foulwatch.db.database import Connection
from foulwatch.db.fits import StoredFit
from foulwatch.db.predictions import RunPrediction, latest_predictions
from foulwatch.db.reads import view
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.measured.dilution_times import dilution_instants
from foulwatch.modeling.physical.diafiltration.programme import elapsed
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Section, Table
from foulwatch.reports.pages.diafiltration_surfaces import surface_sections, titled
from foulwatch.units import HOUR, LITRE

_ELAPSED = "Elapsed time (h)"
_NUMBERS = [
    *("elapsed_s", "volume_l", "feed", "permeate", "rejection"),
    *("concentration_factor", "removal", "balance_error"),
]


def model_sections(fit: StoredFit) -> list[Section]:
    return surface_sections(fit.details) if "membrane" in fit.details else []


def run_sections(connection: Connection, run: StoredRun) -> list[Section]:
    """Nothing for a run with no analyses."""
    samples = view(connection, "components", run=run.name)
    if samples.empty:
        return []
    samples = samples.astype(dict.fromkeys(_NUMBERS, float)).fillna({"note": ""})
    samples["hours"] = samples["elapsed_s"] / HOUR
    # An analysis that fails its balance keeps its value, but nothing is derived from it.
    samples["failed"] = samples["note"].str.contains("feed analysis fails")
    predictions = latest_predictions(connection, run.id)
    predicted = next((one for one in predictions if one.model == "diafiltration"), None)
    by_name = {name: samples[samples["component"] == name] for name in run.sheet.feed.components}
    by_name = {name: rows for name, rows in by_name.items() if len(rows)}
    blocks: list[Block] = [
        _summary(by_name, predicted, run.sheet.wash_concentrations),
        *_schedule(run, samples, predicted),
    ]
    blocks += [_concentration(run, name, rows, predicted) for name, rows in by_name.items()]
    return [Section("Components", blocks), Section("Every analysis", [_analyses(samples)], True)]


def _summary(
    by_name: dict[str, pd.DataFrame], predicted: RunPrediction | None, washed_in: Collection[str]
) -> Table:
    errors = predicted.score.others if predicted and predicted.score else {}
    rows: list[list[Cell]] = []
    for name, own in by_name.items():
        usable = own.dropna(subset="concentration_factor")
        last = (usable if len(usable) else own).iloc[-1]
        removed = None if name in washed_in else 100 * last["removal"]
        figures = (own["rejection"].mean(), last["concentration_factor"], removed)
        failed = int(own["note"].str.contains("fails").sum())
        rows.append([name, last["hours"], *figures, failed, errors.get(f"feed_{name}")])
    headers = [
        *("Component", "Last usable analysis (h)", "Mean rejection", "Concentration factor"),
        *("Removed (%)", "Fail the balance", "Prediction's error (%)"),
    ]
    shown = len(headers) - (not errors)
    caption = "The factor and the removal compare the last usable analysis with the start."
    return Table(headers[:shown], [row[:shown] for row in rows], caption)


def _schedule(
    run: StoredRun, samples: pd.DataFrame, predicted: RunPrediction | None
) -> Iterator[Chart]:
    known = samples.dropna(subset="volume_l").drop_duplicates("hours")
    if known.empty:
        return
    traces = [charts.points("from the flux", known["hours"], known["volume_l"], size=8)]
    if predicted:
        litres = predicted.prediction.others["volume"] / LITRE
        traces.append(
            charts.line("predicted", predicted.elapsed_s / HOUR, litres, charts.PREDICTED)
        )
    yield charts.chart(
        "Volume in the tank",
        _ELAPSED,
        "Volume (L)",
        traces,
        caption="; ".join(_washing(run)),
        yaxis={"rangemode": "tozero"},
    )


def _washing(run: StoredRun) -> list[str]:
    sheet, timeline = run.sheet, run.timeline
    events = [
        (span.start_us, f"α = {sheet.constant('alpha', span.spec) or 0:g} from")
        for span in sheet.spans(timeline)
        if span.spec.kind == "feed"
    ] or [(timeline.first_us, f"α = {sheet.constant('alpha') or 0:g} from")]
    liquid = "wash liquid" if sheet.wash_concentrations else "water"
    events += [
        (at, f"{pour.volume / LITRE:g} L of {liquid} at")
        for at, pour in zip(dilution_instants(sheet, timeline), sheet.dilution, strict=True)
    ]
    return [f"{what} {elapsed(when, timeline) / HOUR:.2f} h" for when, what in sorted(events)]


def _concentration(
    run: StoredRun, name: str, own: pd.DataFrame, predicted: RunPrediction | None
) -> Chart:
    start = run.sheet.feed.components[name]
    shown = (
        ("feed", own[~own["failed"]], "feed", charts.MEASURED),
        ("permeate", own, "permeate", charts.FITTED),
        ("fails the mass balance", own[own["failed"]], "feed", charts.SERIES[3]),
    )
    traces = [
        charts.points(label, rows["hours"], rows[column], colour, 8)
        for label, rows, column, colour in shown
        if rows[column].notna().any()
    ]
    if predicted and (series := predicted.prediction.others.get(f"feed_{name}")) is not None:
        hours, values = predicted.elapsed_s / HOUR, start.conversion.from_si(series)
        traces.append(charts.line("predicted feed", hours, values, charts.PREDICTED))
    return charts.chart(name, _ELAPSED, titled(name, start), traces, wide=False)


def _analyses(samples: pd.DataFrame) -> Table:
    headers = {
        "hours": "Elapsed (h)",
        "component": "Component",
        "volume_l": "Tank (L)",
        "feed": "Feed",
        "permeate": "Permeate",
        "unit": "Unit",
        "rejection": "Rejection",
        "balance_error": "Off the balance (%)",
        "note": "Note",
    }
    shown = samples.assign(balance_error=(100 * samples["balance_error"]).round(1))
    return Table(list(headers.values()), shown[list(headers)].to_numpy().tolist())
