"""A campaign's conditions and resistances, with their uncertainties, as tables for a paper."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from foulwatch import __version__
from foulwatch.db.database import Connection
from foulwatch.db.reads import view_rows
from foulwatch.db.results import Rows
from foulwatch.errors import FoulwatchError
from foulwatch.reports.digits import titled

Record = dict[str, Any]

_RESISTANCES = {"rm": "Rm", "rt": "RT", "rrf": "Rrf", "rif": "Rif"}
# By their names in the `replicates` view: a figure's name, its unit, and the factor to that unit.
_FIGURES = {
    **{f"{key}_per_m": (name, "1/m", 1) for key, name in _RESISTANCES.items()},
    "flux_lmh": ("Median flux on feed", "LMH", 1),
    "flux_recovery": ("Flux recovery", "%", 100),
}
_ABOUT = {
    "Rm": "The membrane's resistance, on water.",
    "RT": "The total resistance at the end of the feed.",
    "Rrf": "Reversible fouling: what the rinse removed.",
    "Rif": "Irreversible fouling: what the rinse left.",
    "Flux recovery": "Water permeability after cleaning, over that before the run.",
    "u(...)": "Standard uncertainty (k = 1), from scatter, area, pressure gauge and thermometer.",
    "se(...)": "Standard error, from the scatter of the readings alone.",
    "Replicates": "Finished runs at the same conditions that are not excluded. The deviation is "
    "the sample's, with n - 1.",
    "Empty cells": "The figure is not known. The run's note says why.",
    "Started": "On the run's own clock.",
}


def campaign_tables(connection: Connection, campaign: str) -> dict[str, Rows]:
    """By the name of a workbook's sheet. The first has a row for each batch run."""
    runs = view_rows(connection, "runs", campaign=campaign).records()
    if not runs:
        raise FoulwatchError(f'There is no campaign "{campaign}".\nSee `foulwatch runs`.')
    if not (runs := [run for run in runs if run["type"] == "batch"]):
        raise FoulwatchError(
            f'"{campaign}" has only plant trains, which have no resistances by run.\n'
            'For their days, use foulwatch query "select * from daily" --output days.xlsx.'
        )

    def of_runs(view: str, **equal: str) -> list[Record]:
        found = (view_rows(connection, view, run=run["run"], **equal) for run in runs)
        return [record for rows in found for record in rows.records()]

    notes = [[n["run"], n["kind"], n["message"]] for n in of_runs("notes")]
    about = {"Campaign": campaign, "Made by": f"foulwatch {__version__}", **_ABOUT}
    return {
        "Runs": _runs(runs, of_runs("conditions"), of_runs("resistances")),
        "Replicates": _replicates(
            view_rows(connection, "replicates", campaign=campaign).records(), of_runs("indices")
        ),
        "Notes": Rows(["Run", "Kind", "Note"], notes),
        "About": Rows(["Term", "Meaning"], list(about.items())),
    }


def _runs(
    runs: Sequence[Record], conditions: Sequence[Record], resistances: Sequence[Record]
) -> Rows:
    # Runs that give a condition in different units get a column for each unit.
    stated: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for one in conditions:
        value = one["text"] if one["value"] is None else one["value"]
        stated[one["name"], one["unit"] or ""][one["run"]] = value
    keys, by_run = sorted(stated), {found["run"]: found for found in resistances}
    rows = []
    for run in runs:
        started = run["started_at"].astimezone(ZoneInfo(run["timezone"])).replace(tzinfo=None)
        cells = [
            *(("Run", run["run"]), ("Started", started), ("Membrane", run["membrane"])),
            *(("Feed", run["feed"]), ("Area (m²)", run["area_m2"])),
            *((titled(*key), stated[key].get(run["run"])) for key in keys),
            *_results(by_run.get(run["run"], {})),
            ("State", _state(run)),
            ("Sheet's notes", run["notes"] or None),
        ]
        rows.append([value for _, value in cells])
    return Rows([heading for heading, _ in cells], rows)


def _results(found: Record) -> list[tuple[str, Any]]:
    cells = []
    for key, name in _RESISTANCES.items():
        cells.append((f"{name} (1/m)", found.get(f"{key}_per_m")))
        cells.append((f"u({name}) (1/m)", found.get(f"{key}_u_per_m")))
    for name, key in (("Flux recovery", "flux_recovery"), ("u(Flux recovery)", "flux_recovery_u")):
        cells.append((f"{name} (%)", None if found.get(key) is None else 100 * found[key]))
    cells += [(f"se({n}) (1/m)", found.get(f"{key}_se_per_m")) for key, n in _RESISTANCES.items()]
    note = found.get("note") or ""
    if found.get("rm_per_m") and not any(found[f"{key}_u_per_m"] for key in _RESISTANCES):
        note += " No uncertainty is stored. If release 0.1.0 stored the run, run foulwatch rebuild."
    return [*cells, ("Note", note.strip() or None)]


def _state(run: Record) -> str:
    if run["excluded"]:
        return f"excluded: {run['exclusion_reason'] or 'no reason was given'}"
    return "finished" if run["finished"] else "still open"


def _replicates(spreads: Sequence[Record], indices: Sequence[Record]) -> Rows:
    known = {i["name"]: (i["name"].replace("_", " ").capitalize(), i["unit"], 1) for i in indices}
    rows = []
    for one in spreads:
        name, unit, factor = (known | _FIGURES)[one["figure"]]
        rows.append([one["runs"], name, unit, one["n"], factor * one["mean"], factor * one["sd"]])
    return Rows(["Runs", "Figure", "Unit", "n", "Mean", "Standard deviation"], rows)
