"""A campaign's replicates, from what is stored of its runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Row, Table, select

from foulwatch.channels import PHASE_KINDS
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows, stored_runs
from foulwatch.modeling.physical.bench.replicates import (
    Replicate,
    replicate_sets,
    settings_of,
    spreads,
)
from foulwatch.units import LMH, SECOND_US

HELD_FLUX = "held_flux"  # the finding of a run whose pump held the flux
_FEED = PHASE_KINDS.index("feed")


def load_replicates(connection: Connection, campaign: str) -> list[list[Replicate]]:
    """The sets among its finished batch runs that are not excluded, oldest run first."""
    wanted = {"campaign": campaign, "type": "batch", "finished": True, "excluded": False}
    runs = stored_runs(connection, **wanted)
    if len(runs) < 2:
        return []

    def by_run(table: Table, *where: ColumnElement[bool]) -> dict[int, list[Row[Any]]]:
        own = table.c.run_id.in_(select(tables.run.c.id).filter_by(**wanted))
        found = defaultdict(list)
        for row in connection.execute(select(table).where(own, *where)):
            found[row.run_id].append(row)
        return found

    conditions, resistances = by_run(tables.condition), by_run(tables.resistance)
    feeds, indices = by_run(tables.phase, tables.phase.c.kind == _FEED), by_run(tables.bench_index)
    held = by_run(tables.finding, tables.finding.c.kind == HELD_FLUX)
    found = []
    for run in runs:
        settings = settings_of(
            run.sheet,
            {c.name: c.si_value if c.text is None else c.text for c in conditions[run.id]},
            sum(phase.end_us - phase.start_us for phase in feeds[run.id]) / SECOND_US,
            next((finding.data["flux"] for finding in held[run.id]), None),
        )
        figures = {
            "flux_lmh": _feed_flux(feeds[run.id]),
            **{name: v for row in resistances[run.id] for name, v in _measured(row).items()},
            **{index.name: index.value for index in indices[run.id]},
        }
        known = {name: value for name, value in figures.items() if value is not None}
        found.append(Replicate(run.name, settings, known))
    return replicate_sets(found)


def _feed_flux(phases: list[Row[Any]]) -> float | None:
    known = [(p.flux, p.end_us - p.start_us) for p in phases if p.flux is not None]
    length = sum(length for _, length in known)
    return sum(flux * length for flux, length in known) / length / LMH if length else None


def _measured(found: Row[Any]) -> dict[str, float | None]:
    """An Rm from the sheet or from another run is no repeat measurement."""
    return {
        "rm_per_m": found.rm if found.rm_measured else None,
        **{f"{name}_per_m": getattr(found, name) for name in ("rt", "rrf", "rif")},
        "flux_recovery": found.flux_recovery,
    }


def refresh_replicates(connection: Connection, changed: Iterable[str]) -> None:
    """Fill the `replicates` view anew for the campaigns that these runs are in, or have left."""
    names, run, table = set(changed), tables.run.c, tables.replicate
    campaigns = {
        c for name, c in connection.execute(select(run.name, run.campaign)) if name in names
    }
    for campaign, listed in connection.execute(select(table.c.campaign, table.c.runs)).all():
        if any(name in listed for name in names):
            campaigns.add(campaign)
    for campaign in campaigns:
        rows = [
            {"runs": ", ".join(replicate.name for replicate in own), **vars(spread)}
            for own in load_replicates(connection, campaign)
            for spread in spreads(own)
        ]
        replace_rows(connection, table, rows, campaign=campaign)
