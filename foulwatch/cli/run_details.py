"""What `show` and `check` print about a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from foulwatch.cli import printing
from foulwatch.cli.options import Format
from foulwatch.cli.printing import say, show_rows
from foulwatch.db.database import Connection
from foulwatch.db.findings import load_finding
from foulwatch.db.reads import view_rows
from foulwatch.db.results import Rows
from foulwatch.db.runs import find_run

if TYPE_CHECKING:
    from foulwatch.pipeline.measure import MeasuredRun
    from foulwatch.reports.display import Display

_RESISTANCES = {"Rm": "rm", "RT": "rt", "Rrf": "rrf", "Rif": "rif"}
_SECTIONS = {
    "files": ("file", "status", "rows_read", "rows_stored", "rows_repeated", "rows_rejected"),
    "rejected_rows": ("file", "line", "reason"),
    "conditions": ("name", "value", "unit", "text", "source"),
    "phases": ("position", "kind", "started_at", "ended_at", "flux_lmh", "tmp_bar", "rt_per_m"),
    "periods": ("period", "first_day", "last_day", "loss_pct_per_day", "low", "high"),
    "diagnoses": ("stage", "since", "last_day", "cause", "open"),
    "advice": ("action", "day", "earliest", "latest", "basis"),
    "forecasts": ("day", "permeability_20c_lmh_bar", "uncorrected_lmh_bar", "low", "high"),
    "fits": ("part", "rank", "model", "rmse_lmh", "aic"),
    "scores": (
        "model",
        "champion",
        "rmse_lmh",
        "rmse_bar",
        "mape_pct",
        "coverage",
        "outside_range",
    ),
}


@dataclass(frozen=True)
class RunDetails:
    """One run's rows of any view, and for a train the summary of its analysis."""

    rows: Callable[[str], Rows]
    train_summary: dict[str, Any] | None


def stored_details(connection: Connection, name: str) -> RunDetails:
    run = find_run(connection, name)
    summary = load_finding(connection, run.id, "train")
    return RunDetails(lambda view: view_rows(connection, view, run=run.name), summary)


def measured_details(run: MeasuredRun) -> RunDetails:
    def rows(view: str) -> Rows:
        return Rows.of_frame(run.view(view)) if view in run.views else Rows((), ())

    return RunDetails(rows, run.results.train_summary())


def users_text(run: MeasuredRun) -> list[Any]:
    """What `Display` must leave as it is, of a run that is not stored."""
    return [
        run.name,
        run.results.opened.sheet.model_dump(warnings=False),
        *run.view("files")["file"],
    ]


def show_runs(
    runs: Sequence[RunDetails], form: Format | None, output: Path | None, display: Display
) -> None:
    """In full for a reader; for a program, a row per run with its resistances."""
    if form in (None, Format.table) and not output:
        for run in runs:
            _describe(run, display)
        return
    records = [run.rows("runs").records()[0] | run.rows("resistances").records()[0] for run in runs]
    columns = list(records[0]) if records else ["run"]
    show_rows(Rows(columns, [list(record.values()) for record in records]), form, output)


def _describe(details: RunDetails, display: Display) -> None:
    (run,) = details.rows("runs").records()
    zone, is_train = ZoneInfo(run["timezone"]), run["type"] == "continuous"

    def rows(view: str) -> Rows:
        found = details.rows(view)
        local = [
            [v.astimezone(zone) if isinstance(v, datetime) else v for v in row]
            for row in found.rows
        ]
        return Rows(found.columns, local)

    def paragraph(text: str) -> None:
        printing.paragraph(display.text(text))

    section = partial(printing.section, display=display)
    state = "a plant train" if is_train else "finished" if run["finished"] else "still open"
    say(f"{run['run']}: {state}, in the campaign {run['campaign']}", result=True)
    if is_train:
        from foulwatch.reports.pages.train_outlook import outlook_of

        paragraph(outlook_of(details.train_summary).headline)
    if run["excluded"]:
        paragraph(f"Excluded from the models: {run['exclusion_reason'] or 'no reason given'}")
    found = rows("resistances").records()[0]
    for index in rows("indices").records():
        paragraph(_index_line(index))
    figures = [
        [name, *(found[f"{key}{part}_per_m"] for part in ("", "_u", "_se"))]
        for name, key in _RESISTANCES.items()
    ]
    columns = ("resistance", "per_m", "uncertainty", "standard_error")
    section("Resistances", Rows(columns, figures), columns)
    if found["flux_recovery"] is not None:
        doubt = f" ± {found['flux_recovery_u']:.1%}" if found["flux_recovery_u"] else ""
        paragraph(f"Flux recovery: {found['flux_recovery']:.1%}{doubt}")
    if found["note"]:
        paragraph(found["note"])
    for view, shown in _SECTIONS.items():
        if not (is_train and view == "phases"):
            section(view.replace("_", " ").capitalize(), rows(view), shown)
    account = _account_totals(details.rows("accounts"))
    section("Account: what was used, and what was left out", account, account.columns)
    flags = _flag_totals(details.rows("flags"))
    section("Flags", flags, flags.columns)
    remarks = [f"{n['kind'].capitalize()}: {n['message']}" for n in rows("notes").records()]
    remarks += [f"Alert: {a['message']}" for a in rows("alerts").records() if a["open"]]
    say("\nNotes" if remarks else "", result=True)
    for remark in remarks:
        paragraph(remark)


def _account_totals(accounts: Rows) -> Rows:
    """By use, the used first, and then all together. Litres that nothing showed stay blank."""
    days = accounts.records()
    uses = sorted({day["use"] for day in days}, key=lambda use: (use != "used", use))
    totals = []
    for use in [*uses, "in all"] if len(uses) > 1 else uses:
        own = [day for day in days if use in (day["use"], "in all")]
        litres = [day["permeate_l"] for day in own if day["permeate_l"] is not None]
        totals.append((use, sum(day["hours"] for day in own), sum(litres) if litres else None))
    return Rows(("use", "hours", "permeate_l"), totals)


def _index_line(index: dict[str, Any]) -> str:
    error = f" ± {index['se']:.2g}" if index["se"] else ""
    value = "none" if index["value"] is None else f"{index['value']:.4g}{error} {index['unit']}"
    return f"{index['name']}: {value}. {index['note']}"


def _flag_totals(flags: Rows) -> Rows:
    stretches, readings = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for flag in flags.records():
        stretches[flag["channel"], flag["reason"]] += 1
        readings[flag["channel"], flag["reason"]] += flag["readings"]
    totals = [(*key, stretches[key], readings[key]) for key in sorted(stretches)]
    return Rows(("channel", "reason", "stretches", "readings"), totals)
