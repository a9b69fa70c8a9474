"""Flux, phases, days and analyses: what is measured from the readings."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import Table, delete, insert, select

from foulwatch.db import tables
from foulwatch.db.accounts import replace_accounts
from foulwatch.db.bulk import insert_numbers, select_numbers
from foulwatch.db.database import Connection
from foulwatch.db.findings import SPELLS, save_finding
from foulwatch.db.readings import load_flags, load_readings
from foulwatch.db.runs import StoredRun, replace_rows, without_nan
from foulwatch.db.stages import replace_stage_days
from foulwatch.ingest.windows import EVERYTHING, Window
from foulwatch.modeling.measured.results import (
    FLUX_COLUMNS,
    PHASE_COLUMNS,
    Measurement,
    Resistances,
)
from foulwatch.modeling.prediction.model import Run
from foulwatch.modeling.prediction.runs import build_run
from foulwatch.sheet.moments import from_us

_WHOLE_NUMBERS = ("time_us", "start_us", "end_us", "kind", "continued", "points")


def clear_results(connection: Connection, run_id: int) -> None:
    """Remove all that was computed from a run's readings, but for fits and predictions."""
    for table in (
        *(tables.flux, tables.phase, tables.flag, tables.note, tables.day, tables.sample),
        *(tables.account, tables.stage_day, tables.normalised, tables.diagnosis, tables.advice),
        *(tables.cleaning, tables.period, tables.forecast, tables.finding),
    ):
        connection.execute(delete(table).filter_by(run_id=run_id))


def replace_measurement(
    connection: Connection, run: StoredRun, measured: Measurement, window: Window = EVERYTHING
) -> None:
    for table, frame, names in (
        (tables.flux, measured.flux, FLUX_COLUMNS),
        (tables.phase, measured.phases, PHASE_COLUMNS),
    ):
        inside = table.c[names[0]].between(window.start_us, window.end_us - 1)
        connection.execute(delete(table).filter_by(run_id=run.id).where(inside))
        columns = {n: frame[n].to_numpy(np.int64 if n in _WHOLE_NUMBERS else float) for n in names}
        insert_numbers(connection, table, columns, run_id=run.id)
    replace_accounts(connection, run.id, measured.accounts)
    if measured.spells:
        save_finding(connection, run.id, f"{SPELLS} {window.start_us}", {"limits": measured.spells})
    if measured.days is not None:
        dates = [from_us(edge, run.zone).date() for edge in (window.start_us, window.end_us - 1)]
        _replace_days(connection, run.id, measured.days, *dates)
        if measured.stages is not None:
            replace_stage_days(connection, run.id, measured.stages, *dates)


def _replace_days(
    connection: Connection, run_id: int, days: pd.DataFrame, first: date, last: date
) -> None:
    inside = tables.day.c.day.between(first, last)
    connection.execute(delete(tables.day).filter_by(run_id=run_id).where(inside))
    if rows := [{**without_nan(row), "run_id": run_id} for row in days.to_dict("records")]:
        connection.execute(insert(tables.day), rows)


def replace_samples(connection: Connection, run_id: int, samples: pd.DataFrame) -> None:
    replace_rows(connection, tables.sample, samples.to_dict("records"), run_id=run_id)


def replace_resistances(connection: Connection, run_id: int, resistances: Resistances) -> None:
    replace_rows(connection, tables.resistance, [vars(resistances)], run_id=run_id)


def load_resistances(connection: Connection, run_id: int) -> Resistances:
    row = connection.execute(select(tables.resistance).filter_by(run_id=run_id)).mappings().one()
    return Resistances(**{name: value for name, value in row.items() if name != "run_id"})


def load_flux(connection: Connection, run_id: int, window: Window = EVERYTHING) -> pd.DataFrame:
    """A Measurement's `flux`, in SI."""
    return _load(connection, tables.flux, FLUX_COLUMNS, run_id, window)


def load_phases(connection: Connection, run_id: int, window: Window = EVERYTHING) -> pd.DataFrame:
    """A Measurement's `phases`, in SI."""
    return _load(connection, tables.phase, PHASE_COLUMNS, run_id, window)


def _load(
    connection: Connection, table: Table, names: tuple[str, ...], run_id: int, window: Window
) -> pd.DataFrame:
    time = table.c[names[0]]
    statement = select(*(table.c[name] for name in names)).filter_by(run_id=run_id)
    inside = statement.where(time.between(window.start_us, window.end_us - 1)).order_by(time)
    columns = select_numbers(connection, inside)
    return pd.DataFrame(
        {n: v.astype(np.int64) if n in _WHOLE_NUMBERS else v for n, v in columns.items()}
    )


def load_run(connection: Connection, run: StoredRun) -> Run:
    """A batch run as the models see it."""
    signals, flags = load_readings(connection, run.id), load_flags(connection, run.id)
    flux, phases = load_flux(connection, run.id), load_phases(connection, run.id)
    resistances = load_resistances(connection, run.id)
    return build_run(run.sheet, run.timeline, flux, phases, resistances, signals, flags)
