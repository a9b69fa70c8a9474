"""Raw readings, and the flags on them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import delete, func, insert, select

from foulwatch.common.records import Flag
from foulwatch.db import tables
from foulwatch.db.bulk import insert_numbers, select_numbers
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.windows import EVERYTHING, Window
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.sheet.run import RunSheet


def _banks(sheet: RunSheet) -> Iterator[tuple[int, int, list[str]]]:
    """Each bank's number, the log that fills it, and the channel in each of its slots."""
    bank = 0
    for log, spec in enumerate(sheet.log):
        names = sorted(spec.channels)
        for first in range(0, len(names), tables.SLOTS):
            yield bank, log, names[first : first + tables.SLOTS]
            bank += 1


def replace_channels(connection: Connection, run_id: int, sheet: RunSheet) -> None:
    rows = []
    for bank, _, names in _banks(sheet):
        for slot, name in enumerate(names):
            shown = sheet.channel(name)
            place = {"bank": bank, "slot": slot, "name": name, "unit": shown.unit}
            rows.append({**place, **vars(shown.conversion)})
    replace_rows(connection, tables.channel, rows, run_id=run_id)


def clear_readings(connection: Connection, run_id: int, window: Window = EVERYTHING) -> None:
    reading = tables.reading
    banks = connection.scalars(select(tables.channel.c.bank).filter_by(run_id=run_id)).all()
    inside = reading.c.time_us.between(window.start_us, window.end_us - 1)
    of_run = delete(reading).filter_by(run_id=run_id)
    connection.execute(of_run.where(reading.c.bank.in_(set(banks)), inside))


def add_readings(
    connection: Connection, run_id: int, sheet: RunSheet, logs: Sequence[MergedLog], window: Window
) -> None:
    for bank, log, names in _banks(sheet):
        merged = logs[log]
        rows = window.rows(merged.time_us)
        columns = {f"v{slot}": merged.values[name][rows] for slot, name in enumerate(names)}
        keys = {"time_us": merged.time_us[rows], "repeat": merged.repeat[rows]}
        insert_numbers(connection, tables.reading, {**keys, **columns}, run_id=run_id, bank=bank)


def last_readings_before(
    connection: Connection, run_id: int, sheet: RunSheet, instant: int
) -> dict[int, int]:
    """By log, the time of its last reading before an instant."""
    time_us = tables.reading.c.time_us
    latest = select(func.max(time_us)).filter_by(run_id=run_id).where(time_us < instant)
    found = {log: connection.scalar(latest.filter_by(bank=bank)) for bank, log, _ in _banks(sheet)}
    return {log: last for log, last in found.items() if last is not None}


def replace_flags(
    connection: Connection, run_id: int, flags: Sequence[Flag], window: Window = EVERYTHING
) -> None:
    """A flag belongs to the window in which it ends."""
    inside = tables.flag.c.end_us.between(window.start_us, window.end_us - 1)
    connection.execute(delete(tables.flag).filter_by(run_id=run_id).where(inside))
    rows = [
        {
            "run_id": run_id,
            "channel": flag.channel,
            "reason": flag.reason,
            "start_us": int(flag.start_us),
            "end_us": min(int(flag.end_us), window.end_us - 1),
            "readings": int(flag.readings),
        }
        for flag in flags
    ]
    if rows:
        connection.execute(insert(tables.flag), rows)


def load_flags(connection: Connection, run_id: int, window: Window = EVERYTHING) -> list[Flag]:
    flag = tables.flag.c
    statement = (
        select(flag.channel, flag.reason, flag.start_us, flag.end_us, flag.readings)
        .filter_by(run_id=run_id)
        .where(flag.start_us < window.end_us, flag.end_us >= window.start_us)
        .order_by(flag.start_us, flag.channel, flag.reason)
    )
    return [Flag(*row) for row in connection.execute(statement)]


def load_readings(
    connection: Connection, run_id: int, window: Window = EVERYTHING
) -> dict[str, Signal]:
    """Every channel as it was logged, flagged readings included; of repeated times, the first."""
    reading = tables.reading.c
    slots: dict[int, dict[str, int]] = {}
    for row in connection.execute(select(tables.channel).filter_by(run_id=run_id)):
        slots.setdefault(row.bank, {})[row.name] = row.slot
    parts: dict[str, list[Signal]] = {}
    for bank, channels in sorted(slots.items()):
        columns = select_numbers(
            connection,
            select(reading.time_us, *(reading[f"v{slot}"] for slot in channels.values()))
            .filter_by(run_id=run_id, bank=bank)
            .where(reading.time_us.between(window.start_us, window.end_us - 1))
            .order_by(reading.time_us, reading.repeat),
        )
        for name, slot in sorted(channels.items()):
            known = ~np.isnan(values := columns[f"v{slot}"])
            parts.setdefault(name, []).append(Signal(columns["time_us"][known], values[known]))
    return {name: _joined(signals) for name, signals in parts.items()}


def _joined(parts: Sequence[Signal]) -> Signal:
    time_us, first = np.unique(np.concatenate([p.time_us for p in parts]), return_index=True)
    return Signal(time_us, np.concatenate([part.values for part in parts])[first])
