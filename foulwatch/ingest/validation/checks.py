"""The checks that every log passes before anything is written: row by row, then side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pandera.pandas as pa

from foulwatch.channels import Channel, split_stage
from foulwatch.common.records import Flag, Note
from foulwatch.ingest.logs import NO_READING
from foulwatch.ingest.merging import MergedLog, trusted_times
from foulwatch.ingest.validation.dropouts import dropouts, never_reads, still_dead
from foulwatch.ingest.validation.gaps import missing
from foulwatch.ingest.validation.on_change import as_held, held_outages, unheld_changes
from foulwatch.ingest.validation.redundancy import PRESSURE_RISES, TOO_SALTY, UNBALANCED, breaches
from foulwatch.ingest.validation.series import (
    FILTERING,
    FLOWS,
    METERED,
    Instants,
    Mask,
    Series,
    Values,
    stretches,
    typical,
)
from foulwatch.ingest.validation.spikes import spikes
from foulwatch.ingest.validation.stuck import stuck
from foulwatch.ingest.windows import Window
from foulwatch.sheet.run import RunSheet
from foulwatch.units import LMH

Failures = dict[tuple[str, str], Mask]  # by channel and reason
Rule = Callable[[Values], Mask]  # gives the readings that break it
Rules = dict[tuple[str, str], Rule]

STUCK = "stuck sensor"
_IMPOSSIBLE = "out of range"
_REPEATED = "repeated timestamp"
_OPEN_OUTLETS = {
    "permeate_pressure": "TMP is too high and permeability too low: give the usual pressure in "
    "[conditions] instead",
    "retentate_pressure": "TMP is too low and permeability too high: leave the channel out",
}
_STANDING_FLUX = 0.3 * LMH
_NEXT_TO_ZERO = 0.05  # of a channel's usual reading
_OTHER_UNIT, _FEWEST_ODD = 10, 10  # times the other readings, and readings
_DEAD_SHARE = 0.02  # of a channel's readings; from here on a dead sensor is warned of
_CLASHING_SHARE, _MANY_CLASHES = 0.05, 20  # of a channel's readings, and their number


@dataclass(frozen=True)
class Validated:
    """Each channel's readings, NaN where flagged, and the flags that end inside the window.

    The channels of a log with `hold` are given at evenly spaced instants. `watched` holds those
    that have a limit, with their doubted readings too.
    """

    channels: Mapping[str, Series]
    flags: Sequence[Flag]
    notes: Sequence[Note] = ()
    watched: Mapping[str, Series] = field(default_factory=dict)


def validate(
    sheet: RunSheet, logs: Sequence[MergedLog], window: Window, earlier: Sequence[Flag] = ()
) -> Validated:
    """`earlier` are the flags of a train's stretch before this one: a fault may go on."""
    earlier = lasting_faults(earlier, window)
    failures = [{**log.marks, **_failures(log, _row_rules(sheet, log))} for log in logs]
    found = _Findings(window, _channels(sheet, logs, failures, window), _copies(sheet))
    for log, failed in zip(logs, failures, strict=True):
        for (name, reason), rows in failed.items():
            if rows.any():
                own = rows | ~np.isnan(log.values[name])
                found.record(name, reason, log.time_us[own], rows[own])
        found.flags += missing(log, window)

    limited = {one.channel for one in sheet.limit}
    possible = {name: series for name, series in found.channels.items() if name in limited}
    found.leave_out("spike", spikes(found.sound))
    if sheet.modes:
        mode = found.sound["mode"]
        codes = [code for kind in ("feed", "water", "rinse") for code in sheet.modes.codes(kind)]
        found.sound[FILTERING] = Series(mode.time_us, np.isin(mode.values, codes).astype(float))
    dead = _dead(found.sound, sheet, earlier)
    found.warnings += _larger_meters(found.sound, dead)
    found.leave_out(STUCK, dead)
    for name, effect in _OPEN_OUTLETS.items():
        if sheet.type == "continuous" and never_reads(name, found.sound):
            found.warnings.append(
                f"For a long time `{name}` reads exactly 0 while permeate flows. That is "
                f"believed, since an open outlet does so. If the gauge is dead, {effect}."
            )
    for breach in list(breaches(sheet, found.sound, earlier)):
        found.leave_out(breach.reason, breach.doubted)
        found.warnings += filter(None, [breach.warning])
    # What lies wholly in a stretch's margin is judged better by the stretch that it belongs to.
    has_rows = any(len(log.time_us[window.rows(log.time_us)]) for log in logs)
    notes = [Note("warning", text) for text in dict.fromkeys(found.warnings) if has_rows]
    watched = {n: _for_limits(possible[n], found.channels[n], sheet.channel(n)) for n in possible}
    notes += [*unheld_changes(sheet, logs), *held_outages(sheet, logs, found.sound)]
    return Validated(found.channels, found.flags, notes, watched)


def _for_limits(possible: Series, sound: Series, channel: Channel) -> Series:
    """A surge looks like a spike, and a meter at the end of its scale like a stuck one. Both are
    what a limit is set for, so of the doubted readings only a dead sensor's zeros stay out."""
    size = np.abs(channel.conversion.from_si(possible.values))
    usual = np.median(size[size > 0]) if (size > 0).any() else 0.0
    dead = np.isnan(sound.values) & (size <= _NEXT_TO_ZERO * usual)
    return replace(possible, values=np.where(dead, np.nan, possible.values))


def lasting_faults(flags: Sequence[Flag], window: Window) -> list[Flag]:
    """Those of a train's flags that a stretch inherits: dead sensors in the margin before it."""
    reasons, since_us = (
        (STUCK, UNBALANCED, TOO_SALTY, PRESSURE_RISES),
        window.with_margin().start_us,
    )
    return [f for f in flags if f.reason in reasons and since_us <= f.end_us < window.start_us]


class _Findings:
    """What the checks have found so far. Each judges only the `sound` readings that are left."""

    def __init__(self, window: Window, channels: dict[str, Series], copies: Mapping[str, str]):
        self.window, self.channels, self.copies = window, channels, copies
        self.sound = {name: channels[name].known() for name in channels if name not in copies}
        self.flags: list[Flag] = []
        self.warnings: list[str] = []

    def leave_out(self, reason: str, times: Mapping[str, Instants]) -> None:
        for name, series in self.channels.items():
            if len(doubted := times.get(self.copies.get(name, name), ())):
                rows = np.zeros(len(series), bool)
                rows[np.searchsorted(series.time_us, doubted)] = True
                self.record(name, reason, series.time_us, rows & ~np.isnan(series.values))
                self.channels[name] = replace(series, values=np.where(rows, np.nan, series.values))
                if name in self.sound:
                    self.sound[name] = self.channels[name].known()

    def record(self, name: str, reason: str, time_us: Instants, failed: Mask) -> None:
        inside = self.window.rows(time_us)
        time_us, failed = time_us[inside], failed[inside]
        first, after = stretches(failed)
        columns = time_us[first].tolist(), time_us[after - 1].tolist(), (after - first).tolist()
        self.flags += [Flag(name, reason, *span) for span in zip(*columns, strict=True)]
        # Impossible readings show a dead sensor only if they come in a row.
        count = (after - first).max(initial=0) if reason == _IMPOSSIBLE else failed.sum()
        is_dead = reason in (STUCK, NO_READING) or (reason == _IMPOSSIBLE and count > 1)
        if is_dead and count > _DEAD_SHARE * len(failed):
            self.warnings.append(
                f'The sensor of `{name}` was dead for a time: see the flags "{reason}". '
                "The figures that need it are null there."
            )
        elif reason == _REPEATED and count > max(_CLASHING_SHARE * len(failed), _MANY_CLASHES):
            self.warnings.append(
                "Many rows share a time and disagree, so they are left out: see the flags "
                f'"{reason}". Exports may overlap that were averaged differently, or '
                "the rows may be of several trains, or a 12-hour clock may lack its AM and PM."
            )


def _copies(sheet: RunSheet) -> dict[str, str]:
    """The stages' channels that are also the train's, and so are no witnesses to them."""
    return {
        name: split_stage(name)[1]
        for log in sheet.log
        for name, spec in log.channels.items()
        if split_stage(name)[0] and spec.column and log.channels.get(split_stage(name)[1]) == spec
    }


def _dead(
    sound: Mapping[str, Series], sheet: RunSheet, earlier: Sequence[Flag]
) -> dict[str, Instants]:
    is_train = sheet.type == "continuous"
    dead = {name: stuck(name, sound) for name in sound}
    # Of a gauge at zero and a flow that never changes, the flow is the one to doubt.
    moving = {name: s[~dead[name]] if dead[name].any() else s for name, s in sound.items()}
    for name in sound:
        dead[name] |= dropouts(name, {**moving, name: sound[name]}, is_train)
    # Salt that is held back must leave the train somehow.
    if is_train and sheet.feed.osmotic_pressure and never_reads("retentate_flow", sound):
        dead["retentate_flow"] |= sound["retentate_flow"].values == 0
    for flag in earlier:
        if flag.reason == STUCK and flag.channel in dead:
            dead[flag.channel] |= still_dead(flag.channel, sound, flag)
    return {name: sound[name].time_us[rows] for name, rows in dead.items()}


def _larger_meters(sound: Mapping[str, Series], dead: Mapping[str, Instants]) -> Iterator[str]:
    """A flow that is flagged as far too high, and yet moves, is no logger's code for no reading."""
    for name in (name for name in METERED if len(dead.get(name, ())) >= _FEWEST_ODD):
        odd = np.isin(sound[name].time_us, dead[name])
        high, rest = sound[name][odd], sound[name][~odd]
        if high.scatter and typical(high.values) > _OTHER_UNIT * rest.working_level > 0:
            yield (
                f"For a time `{name}` reads over ten times its working level at the usual "
                "pressure, and is flagged. If the flow meter was swapped for one of another unit "
                "or range, its files need a [[log]] of their own."
            )


def _row_rules(sheet: RunSheet, log: MergedLog) -> Rules:
    def impossible(name: str) -> Rule:
        channel, sentinel = sheet.channel(name), log.marks.get((name, NO_READING), np.False_)
        return lambda v: ((v < channel.low) | (v > channel.high) | np.isinf(v)) & ~sentinel

    rules = {(name, _IMPOSSIBLE): impossible(name) for name in log.values}
    # On change, a step is often written as the old value and the new one at the same time.
    if log.repeat.any() and not log.hold_us:
        rules |= {(name, _REPEATED): partial(_disagreeing, log) for name in log.values}
    return rules


def _failures(log: MergedLog, rules: Rules) -> Failures:
    """Pass a log through the schema of these rules, and return the rows that break each."""
    failures: Failures = {}

    def check(key: tuple[str, str]) -> pa.Check:
        # The rows are kept aside, because pandera's own table of failed rows is slow to build.
        def holds(frame: pd.DataFrame) -> bool:
            if (failed := rules[key](frame[key[0]].to_numpy())).any():
                failures[key] = failed
            return key not in failures

        return pa.Check(holds, name=": ".join(key), ignore_na=False)

    # Checks on the whole frame cost a fraction of those on columns, which pandera copies.
    in_order = pa.Check(lambda frame: frame.index.is_monotonic_increasing, ignore_na=False)
    typed = pa.Check(lambda frame: all(frame.dtypes == np.float64), ignore_na=False)
    schema = pa.DataFrameSchema(checks=[in_order, typed, *map(check, rules)])
    frame = pd.DataFrame(log.values, index=pd.Index(log.time_us, copy=False), copy=False)
    try:
        schema.validate(frame, lazy=True, inplace=True)
    except pa.errors.SchemaErrors as errors:
        if len(errors.schema_errors) > len(failures):
            raise  # a wrong type or order is a reader's bug, not a bad reading
    return failures


def _disagreeing(log: MergedLog, values: Values) -> Mask:
    later = np.flatnonzero(log.repeat)
    rows = np.union1d(later, later - log.repeat[later])
    starts = np.flatnonzero(log.repeat[rows] == 0)
    differ = np.fmax.reduceat(values[rows], starts) > np.fmin.reduceat(values[rows], starts)
    found = np.zeros(len(values), bool)
    found[rows] = np.repeat(differ, np.diff(starts, append=len(rows)))
    return found & ~np.isnan(values)


def _channels(
    sheet: RunSheet, logs: Sequence[MergedLog], failures: Sequence[Failures], window: Window
) -> dict[str, Series]:
    """Each channel across the logs that supply it, NaN where a row failed."""
    parts: dict[str, list[Series]] = {name: [] for name in sheet.mapped}
    for log, failed in zip(logs, failures, strict=True):
        own = {name: _readings(name, log, failed) for name in log.values}
        if log.hold_us and len(log.time_us):
            # No value stands beyond the last reading of the run: that may be now.
            end_us = max(trusted_times(other)[-1] for other in logs if len(other.time_us))
            seen = window.with_margin()
            span = max(trusted_times(log)[0], seen.start_us), min(end_us, seen.end_us)
            own = as_held(own, log.hold_us, span)
        for name, series in own.items():
            parts[name].append(series)
    return {name: _joined(series, _at_rest(sheet, name)) for name, series in parts.items()}


def _at_rest(sheet: RunSheet, name: str) -> float:
    """What a plant's meter may show while nothing flows: `_STANDING_FLUX` over the area."""
    per_flux = 1.0 if name == "flux" else sheet.area or 0.0
    is_flow = split_stage(name)[1] in FLOWS
    return _STANDING_FLUX * per_flux if is_flow and sheet.type == "continuous" else 0.0


def _readings(name: str, log: MergedLog, failed: Failures) -> Series:
    """Rows may share a time here. In a log with `hold`, an empty row that is marked stays."""
    values, known = log.values[name], ~np.isnan(log.values[name])
    if marks := [rows for (channel, _), rows in failed.items() if channel == name]:
        bad = np.logical_or.reduce(marks)
        values, known = np.where(bad, np.nan, values), (known | bad if log.hold_us else known)
    return Series(log.time_us, values) if known.all() else Series(log.time_us[known], values[known])


def _joined(parts: Sequence[Series], at_rest: float) -> Series:
    """One value for each instant, NaN if any there is."""
    time_us, values = parts[0].time_us, parts[0].values
    if len(parts) > 1:
        time_us = np.concatenate([part.time_us for part in parts])
        order = np.argsort(time_us, kind="stable")
        time_us, values = time_us[order], np.concatenate([part.values for part in parts])[order]
    if not (distinct := time_us[1:] > time_us[:-1]).all():
        starts = np.flatnonzero(np.append(True, distinct))
        failed_there = np.logical_or.reduceat(np.isnan(values), starts)
        time_us, values = time_us[starts], np.where(failed_there, np.nan, values[starts])
    return Series(time_us, values, any(part.held for part in parts), at_rest)
