"""The pandera schemas that every log passes before anything is written."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pandera.pandas as pa
from numpy.typing import NDArray

from foulwatch.channels import Channel
from foulwatch.common.records import Flag
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.validation.series import Mask, Series, Values, stretches
from foulwatch.ingest.validation.spikes import spikes
from foulwatch.ingest.validation.stuck import stuck
from foulwatch.ingest.windows import Window
from foulwatch.sheet.run import RunSheet

Failures = dict[tuple[str, str], Mask]  # by channel and reason
Instants = NDArray[np.int64]
Rule = Callable[[Values], Mask]  # gives the readings that break it
Rules = dict[tuple[str, str], Rule]


@dataclass(frozen=True)
class Validated:
    """Each channel's readings, NaN where flagged, and the flags that end inside the window."""

    channels: Mapping[str, Series]
    flags: Sequence[Flag]


def validate(sheet: RunSheet, logs: Sequence[MergedLog], window: Window) -> Validated:
    failures = [{**log.marks, **_failures(log, _row_rules(sheet, log))} for log in logs]
    sound = {name: _masked(name, logs, failures).known() for name in sheet.mapped}
    spiking = spikes(sound)
    for name, times in spiking.items():
        if len(times):
            kept = ~_among(sound[name].time_us, times)
            sound[name] = Series(sound[name].time_us[kept], sound[name].values[kept])
    frozen = {name: series.time_us[stuck(name, sound)] for name, series in sound.items()}
    flags: list[Flag] = []
    for log, failed in zip(logs, failures, strict=True):
        failed |= _failures(log, _signal_rules(log, {"spike": spiking, "stuck sensor": frozen}))
        flags += _flags(log, failed, window)
    return Validated({name: _masked(name, logs, failures) for name in sheet.mapped}, flags)


def _row_rules(sheet: RunSheet, log: MergedLog) -> Rules:
    def impossible(channel: Channel) -> Rule:
        return lambda values: (values < channel.low) | (values > channel.high) | np.isinf(values)

    rules = {(name, "out of range"): impossible(sheet.channel(name)) for name in log.values}
    if log.repeat.any():
        rules |= {(name, "repeated timestamp"): partial(_disagreeing, log) for name in log.values}
    return rules


def _signal_rules(log: MergedLog, found: Mapping[str, Mapping[str, Instants]]) -> Rules:
    """`found` holds, by reason and channel, the times that the channels together cast doubt on."""

    def at(times: Instants) -> Rule:
        return lambda values: _among(log.time_us, times) & ~np.isnan(values)

    return {
        (name, reason): at(times)
        for reason, channels in found.items()
        for name, times in channels.items()
        if name in log.values and len(times)
    }


def _failures(log: MergedLog, rules: Rules) -> Failures:
    """Pass a log through the schema of these rules, and return the rows that break each."""
    failures: Failures = {}

    def check(key: tuple[str, str]) -> pa.Check:
        # The rows are kept aside, because pandera's own table of failed rows is slow to build.
        def holds(column: pd.Series) -> bool:
            if (failed := rules[key](column.to_numpy())).any():
                failures[key] = failed
            return key not in failures

        return pa.Check(holds, name=key[1], ignore_na=False)

    columns = {"time": pa.Column("int64", pa.Check(lambda time: time.is_monotonic_increasing))}
    frame: dict[str, Values | Instants] = {"time": log.time_us}
    for name in dict.fromkeys(name for name, _ in rules):
        checks = [check(key) for key in rules if key[0] == name]
        columns[f"channel {name}"] = pa.Column(float, checks, nullable=True)
        frame[f"channel {name}"] = log.values[name]
    try:
        pa.DataFrameSchema(columns).validate(
            pd.DataFrame(frame, copy=False), lazy=True, inplace=True
        )
    except pa.errors.SchemaErrors as errors:
        if len(errors.schema_errors) > len(failures):
            raise  # a wrong type or order is a reader's bug, not a bad reading
    return failures


def _among(sorted_times: Instants, wanted: Instants) -> Mask:
    edges = np.zeros(len(sorted_times) + 1, dtype=np.int8)
    edges[np.searchsorted(sorted_times, wanted)] += 1
    edges[np.searchsorted(sorted_times, wanted, side="right")] -= 1
    return np.cumsum(edges[:-1], dtype=np.int8) > 0


def _disagreeing(log: MergedLog, values: Values) -> Mask:
    later = np.flatnonzero(log.repeat)
    rows = np.union1d(later, later - log.repeat[later])
    starts = np.flatnonzero(log.repeat[rows] == 0)
    differ = np.fmax.reduceat(values[rows], starts) > np.fmin.reduceat(values[rows], starts)
    return _among(log.time_us, log.time_us[rows[starts[differ]]]) & ~np.isnan(values)


def _masked(name: str, logs: Sequence[MergedLog], failures: Sequence[Failures]) -> Series:
    """A channel across the logs that supply it: a value per instant, NaN if any there failed."""
    parts = []
    for log, failed in zip(logs, failures, strict=True):
        if name in log.values:
            bad = [rows for (channel, _), rows in failed.items() if channel == name]
            values = log.values[name]
            known = ~np.isnan(values)
            values = np.where(np.logical_or.reduce(bad), np.nan, values) if bad else values
            parts.append(
                (log.time_us, values) if known.all() else (log.time_us[known], values[known])
            )
    time_us, values = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    if len(parts) > 1:
        order = np.argsort(time_us, kind="stable")
        time_us, values = time_us[order], values[order]
    if (distinct := np.diff(time_us) > 0).all():
        return Series(time_us, values)
    starts = np.flatnonzero(np.append(True, distinct))
    failed_there = np.logical_or.reduceat(np.isnan(values), starts)
    return Series(time_us[starts], np.where(failed_there, np.nan, values[starts]))


def _flags(log: MergedLog, failures: Failures, window: Window) -> list[Flag]:
    inside = window.rows(log.time_us)
    time_us = log.time_us[inside]
    missing = {name: np.isnan(values[inside]) for name, values in log.values.items()}
    # In a table of analyses, or of tags that each have their own rate, empty cells are the rule.
    absent = {
        (name, "missing"): rows for name, rows in missing.items() if 2 * rows.sum() < len(rows)
    }
    flags = []
    for (name, reason), failed in (
        {k: rows[inside] for k, rows in failures.items()} | absent
    ).items():
        first, after = stretches(failed)
        counts = (after - first) * (reason != "missing")
        spans = zip(
            time_us[first].tolist(), time_us[after - 1].tolist(), counts.tolist(), strict=True
        )
        flags += [Flag(name, reason, *span) for span in spans]
    return flags
