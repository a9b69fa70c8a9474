"""A train's filtration cycles and chemical cleanings, for what is concluded from them."""

from __future__ import annotations

from typing import Any

import pandas as pd
from sqlalchemy import Select, func, select

from foulwatch.channels import PHASE_KINDS
from foulwatch.db import tables
from foulwatch.db.bulk import select_numbers
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.trains.cycles import Span, noted_pauses, whole_cycles
from foulwatch.units import DAY_US

_FEED, _CLEAN = PHASE_KINDS.index("feed"), PHASE_KINDS.index("clean")
_COLUMNS = ("start_us", "end_us", "continued", "points", "flux", "tmp", "rt", "rt_start", "rt_end")
_NEAREST = 4  # pieces on each side of a cleaning: three cycles, one of which may be cut in two


def load_cycles(connection: Connection, run_id: int, since_us: int) -> pd.DataFrame:
    """The table of `whole_cycles`, from an instant on."""
    return _cycles(connection, _pieces(run_id).where(tables.phase.c.start_us >= since_us))


def cycles_beside_cleanings(connection: Connection, run_id: int) -> pd.DataFrame:
    """The table of `whole_cycles`, but only a few on each side of each logged cleaning."""
    phase, clean, near = tables.phase, tables.phase.alias(), tables.phase.alias()

    def edge(later: bool) -> Any:
        start = near.c.start_us
        beyond = start > clean.c.start_us if later else start < clean.c.start_us
        found = select(start).where(
            near.c.run_id == run_id, near.c.kind == _FEED, near.c.points > 0
        )
        nearest = found.where(beyond).order_by(start if later else start.desc())
        furthest = nearest.offset(_NEAREST - 1).limit(1).correlate(clean).scalar_subquery()
        return func.coalesce(furthest, clean.c.start_us + (DAY_US if later else -DAY_US))

    spans = (
        select(edge(False).label("first"), edge(True).label("last"))
        .where(clean.c.run_id == run_id, clean.c.kind == _CLEAN)
        .distinct()
        .subquery()
    )
    beside = phase.c.start_us.between(spans.c.first, spans.c.last)
    return _cycles(connection, _pieces(run_id).join(spans, beside).distinct())


def chemical_cleanings(
    connection: Connection, run: StoredRun, cycles: pd.DataFrame, since_us: int
) -> list[Span]:
    """The logged cleaning phases, the pauses of noted maintenance cleanings, and a day either side
    of each other cleaning, which has only a date."""
    phase, cleaning = tables.phase.c, tables.cleaning.c
    logged = select(phase.start_us, phase.end_us).filter_by(run_id=run.id, kind=_CLEAN)
    spans = [
        (start, end) for start, end in connection.execute(logged.where(phase.end_us > since_us))
    ]
    noted = [span for at, span in noted_pauses(cycles, spans, run.sheet).items() if at > since_us]
    others = select(cleaning.time_us).filter_by(run_id=run.id)
    others = others.where(cleaning.time_us > since_us, cleaning.kind != "maintenance")
    dated = set(connection.scalars(others)) - {start for start, _ in spans}
    return spans + noted + [(at - DAY_US, at + DAY_US) for at in dated]


def last_replacement_us(connection: Connection, run_id: int) -> int | None:
    latest = select(func.max(tables.cleaning.c.time_us))
    return connection.scalar(latest.filter_by(run_id=run_id, kind="replacement"))


def _pieces(run_id: int) -> Select[Any]:
    phase = tables.phase.c
    cycles = select(*(phase[name] for name in _COLUMNS)).filter_by(run_id=run_id, kind=_FEED)
    return cycles.where(phase.points > 0).order_by(phase.start_us)


def _cycles(connection: Connection, pieces: Select[Any]) -> pd.DataFrame:
    return whole_cycles(pd.DataFrame(select_numbers(connection, pieces)).assign(kind=_FEED))
