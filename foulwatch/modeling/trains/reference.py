"""The two references: a fixed baseline, and the settled level after each recovery cleaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from foulwatch.common.records import Note
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.cleanings import Cleaning, recoveries
from foulwatch.modeling.trains.jumps import SIDE
from foulwatch.modeling.trains.robust import robust_line
from foulwatch.modeling.trains.signs import FLOW, Signs, median
from foulwatch.modeling.trains.trend import local_days
from foulwatch.sheet.run import RunSheet

REFERENCE_DAYS = 5
# A cleaned or new RO membrane sheds a peak of permeability, of 10 to 15 % in under two weeks.
SETTLING_DAYS = 14
_LEAST_PEAK, HIGHEST_PEAK = np.log([1.02, 1.3])
_LINE_DAYS = (7, 21)  # after those, for the line that tells a peak from steady fouling


@dataclass(frozen=True)
class Reference:
    """Steady days that a train is compared with, and words for where they come from.

    `rows` and `level` are as in `Signs`. A reference is not `settled` while a peak may be fading.
    """

    days: pd.DatetimeIndex
    origin: str
    rows: slice
    level: Array
    settled: bool = True
    stated: bool = False


@dataclass(frozen=True)
class CleaningCycle:
    """The steady days from one recovery cleaning or replacement to the next."""

    rows: slice
    began: pd.Timestamp
    opened_by: Cleaning | None
    reference: Reference
    baseline: Reference

    @property
    def last_rows(self) -> slice:
        return slice(max(self.rows.stop - REFERENCE_DAYS, self.rows.start), self.rows.stop)

    @property
    def has_new_membranes(self) -> bool:
        return self.opened_by is None or self.opened_by.kind == "replacement"


def stated_reference(signs: Signs, sheet: RunSheet) -> tuple[Reference | None, list[Note]]:
    """The sheet's period, if it has a steady day."""
    if not sheet.reference:
        return None, []
    start, end = local_days(sheet.reference.start, sheet.reference.end, sheet.zone)
    rows = slice(signs.row(start), signs.row(end + pd.Timedelta(days=1)))
    if rows.stop > rows.start:
        return replace(_reference(signs, rows, "the sheet's reference period"), stated=True), []
    message = (
        f"The reference period, {start:%Y-%m-%d} to {end:%Y-%m-%d}, has no steady day, so the "
        "first settled days are the baseline. Check [reference] in the sheet."
    )
    return None, [Note("warning", message)]


def split_cycles(
    signs: Signs, cleanings: Sequence[Cleaning], stated: Reference | None, sheet: RunSheet
) -> list[CleaningCycle]:
    """Those that have a steady day. RO and NF may settle after a cleaning; others are taken not to.

    A `stated` reference is the baseline of the membranes that were in place at its time.
    """
    events = recoveries(cleanings)
    starts = [0, *(signs.row(event.resumed) for event in events)]
    stops = [*(signs.row(event.day) for event in events), len(signs.days)]
    renewals = [signs.row(event.day) for event in events if event.kind == "replacement"]
    cycles: list[CleaningCycle] = []
    baseline = None
    for event, start, stop in zip([None, *events], starts, stops, strict=True):
        if event and event.kind == "replacement":
            baseline = None
        if stop <= start:
            continue
        rows = slice(start, stop)
        reference = _after(signs, rows, event, sheet.desalts)
        if not reference.settled and _expects_no_peak(cycles, event, sheet):
            reference = _after(signs, rows, event, False)
        if stated and start <= stated.rows.start < stop:
            reference = stated
        if stated and not any((r <= start) != (r <= stated.rows.start) for r in renewals):
            baseline = stated
        elif baseline is None:
            # Unlike a cycle's reference, a baseline must not follow a young train's decline.
            baseline = reference if reference.settled else _after(signs, rows, event, False)
        began = event.day if event else signs.days[0]
        cycles.append(CleaningCycle(rows, began, event, reference, baseline))
    return cycles


def present_membranes(cycles: Sequence[CleaningCycle]) -> Sequence[CleaningCycle]:
    """The cycles since the last replacement."""
    return cycles[max((n for n, c in enumerate(cycles) if c.has_new_membranes), default=0) :]


def levels_at_one_age(
    signs: Signs, earlier: CleaningCycle, later: CleaningCycle
) -> tuple[Array, Array] | None:
    """The train's signs in two cycles, at the first age by which both had settled."""
    cycles = earlier, later
    if not all(cycle.reference.settled for cycle in cycles):
        return None
    waits = (c.reference.rows.start - c.rows.start for c in cycles if not c.reference.stated)
    wait = max(waits, default=0)
    if any(cycle.rows.start + wait >= cycle.rows.stop for cycle in cycles):
        return None
    was, now = (median(signs.logs[c.rows, 0][wait:][:REFERENCE_DAYS]) for c in cycles)
    return was, now


def _expects_no_peak(
    earlier: Sequence[CleaningCycle], event: Cleaning | None, sheet: RunSheet
) -> bool:
    """Whether a young cycle may be judged at once, before it can show if it has a peak."""
    if event is None:
        return bool(sheet.thresholds.permeability_loss)
    cleaned = [c for c in earlier if not c.has_new_membranes and c.reference.settled]
    flat = all(cycle.reference.rows.start == cycle.rows.start for cycle in cleaned)
    return event.kind == "recovery" and bool(cleaned) and flat


def _after(signs: Signs, rows: slice, event: Cleaning | None, settles: bool) -> Reference:
    kind = "replacement" if event and event.kind == "replacement" else "cleaning"
    when = f"after the {kind} of {event.day:%Y-%m-%d}" if event else "on record"
    first = slice(rows.start, min(rows.start + REFERENCE_DAYS, rows.stop))
    opening = _reference(signs, first, f"the first days {when}")
    if not settles:
        return opening
    age, flow = signs.day_number[rows] - signs.day_number[rows.start], signs.logs[rows, 0, FLOW]
    late = int(np.searchsorted(age, SETTLING_DAYS))
    if len(age) - late < _LINE_DAYS[0]:
        # Too early to tell: a loss counts only beyond what any peak could shed.
        start = rows.start + max(min(late, len(age) - REFERENCE_DAYS), 0)
        latest = _reference(signs, slice(start, min(start + REFERENCE_DAYS, rows.stop)), "")
        level = opening.level.copy()
        level[:, FLOW] = np.fmax(latest.level[:, FLOW], level[:, FLOW] - HIGHEST_PEAK)
        return replace(latest, origin=f"the settling days {when}", level=level, settled=False)
    line = robust_line(age[late:][: _LINE_DAYS[1]], flow[late:][: _LINE_DAYS[1]])
    # Trouble that sets in later would tilt the line upward, and so hide a peak but never make one.
    excess = flow - line.intercept - min(line.slope, 0.0) * age
    excess -= median(excess[late:][: _LINE_DAYS[1]])
    if median(excess[:SIDE]) < _LEAST_PEAK:
        return opening
    start = rows.start + late
    return _reference(signs, slice(start, start + REFERENCE_DAYS), f"the settled days {when}")


def _reference(signs: Signs, rows: slice, origin: str) -> Reference:
    return Reference(signs.days[rows], origin, rows, signs.level(rows))
