"""A campaign's errors: on runs held out at the refit, and on runs that came after one."""

from __future__ import annotations

import pandas as pd

from foulwatch.db.fits import StoredFit
from foulwatch.modeling.prediction.model import RESPONSES, Response
from foulwatch.reports import charts
from foulwatch.reports.blocks import Cell, Chart, Link, Section, Table, Text

_MOST_ROWS = 30


def held_out_sections(champion: StoredFit, baseline: StoredFit | None) -> list[Section]:
    if not champion.details.get("held_out"):
        return []
    return [Section("Held-out runs", [_parity(champion), _by_run(champion, baseline)])]


def new_run_sections(scores: pd.DataFrame, response: Response) -> list[Section]:
    """`scores` is the view's rows for the campaign, with each run's `started_at` and `timezone`."""
    title = "Errors on new runs"
    if scores.empty:
        waiting = "None yet. A run that arrives after a refit is predicted, scored and shown here."
        return [Section(title, [Text(waiting, "muted")])]
    scores = scores.sort_values(["started_at", "run"])
    scores["started_at"] = scores["started_at"].dt.tz_convert(scores["timezone"].iloc[-1])
    champions = scores[scores["champion"].astype(bool)]
    series = (
        ("champion of the day", champions, charts.PREDICTED),
        ("baseline", scores[scores["model"] == "baseline"], charts.MUTED),
    )
    traces = [
        charts.line(name, rows["started_at"], rows["mape_pct"], colour)
        | {"mode": "lines+markers", "text": charts.plain(rows["run"])}
        for name, rows, colour in series
    ]
    caption = "Each run was predicted before it was learned from."
    chart = charts.chart(
        "Error over time",
        "Start of the run",
        "MAPE (%)",
        traces,
        caption=caption,
        yaxis={"rangemode": "tozero"},
    )
    return [Section(title, [*[chart] * (len(champions) > 1), _scores(champions, response)])]


def _parity(champion: StoredFit) -> Chart:
    points = [
        (run, measured, predicted)
        for run, pairs in champion.details["held_out"].items()
        for measured, predicted in zip(*pairs, strict=True)
    ]
    runs, measured, predicted = zip(*points, strict=True)
    ends = [min(measured + predicted), max(measured + predicted)]
    traces = [
        charts.line("no error", ends, ends, charts.MUTED, "dash"),
        charts.points(champion.model, measured, predicted, size=4) | {"text": charts.plain(runs)},
    ]
    caption = "Each run is predicted by a fit that had not seen it."
    response = RESPONSES[champion.response]
    axis = f"{response.word} ({response.unit})"
    titles = ("Predicted against measured", f"Measured {axis}", f"Predicted {axis}")
    return charts.chart(*titles, traces, caption=caption, wide=False, hovermode="closest")


def _by_run(champion: StoredFit, baseline: StoredFit | None) -> Chart:
    traces = []
    fits = [champion, baseline] if baseline and not baseline.champion else [champion]
    for fit, colour in zip(fits, (charts.MEASURED, charts.MUTED), strict=False):
        errors = fit.details.get("run_errors", {})
        runs = [run for run in champion.runs if run in errors]
        traces.append(charts.bars(fit.model, runs, [errors[run][1] for run in runs], colour))
    caption = "A run at the end of a range is the hardest: without it, the model must extrapolate."
    axis = {"type": "category"}
    return charts.chart(
        "Error by run", "", "MAPE (%)", traces, caption=caption, wide=False, xaxis=axis
    )


def _scores(champions: pd.DataFrame, response: Response) -> Table:
    rows: list[list[Cell]] = [
        [
            Link(row["run"], "run", row["run"]),
            row["model"],
            row[f"rmse_{response.unit.lower()}"],
            row["mape_pct"],
            None if pd.isna(row["coverage"]) else round(100 * row["coverage"]),
            "outside" if row["outside_range"] else "inside",
        ]
        for row in champions.tail(_MOST_ROWS).to_dict("records")
    ]
    headers = ["Run", "Champion", f"RMSE ({response.unit})", "MAPE (%)", "In band (%)"]
    headers.append("Training range")
    caption = f"The last {_MOST_ROWS} of {len(champions):,}." * (len(champions) > _MOST_ROWS)
    return Table(headers, rows, caption, "The champion could not predict these runs.")
