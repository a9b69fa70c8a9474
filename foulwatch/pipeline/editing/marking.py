"""Marking a stretch of a run as a phase, or as left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.errors import FoulwatchError
from foulwatch.sheet.editing import SheetText, value_at
from foulwatch.sheet.moments import Timeline, from_us, to_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY_US, SECOND_US

_MINUTE_US = 60 * SECOND_US
_ROUND_STEPS_S = (1, 3, 6, 30, 60, 300, 600, 1800, 3600)
_STEPS_IN_A_DRAG = 100  # a hand is no steadier than this
_SLIVER = 0.05  # of a phase and of a drag: less than this is a slip, and no phase
_MOSTLY = 0.8


@dataclass(frozen=True)
class Stretch:
    kind: str
    start_us: int
    end_us: int

    @property
    def length(self) -> int:
        return self.end_us - self.start_us

    def overlap(self, other: Stretch) -> int:
        return max(min(self.end_us, other.end_us) - max(self.start_us, other.start_us), 0)


@dataclass(frozen=True)
class TimeAxis:
    """Where instants lie on a plot: at the minutes `elapsed`, or else at the local time."""

    timeline: Timeline
    elapsed: bool

    def positions(self, time_us: Any) -> Any:
        instants = np.asarray(time_us, np.int64)
        if self.elapsed:
            return (instants - self.timeline.origin_us) / _MINUTE_US
        return pd.to_datetime(instants, unit="us", utc=True).tz_convert(self.timeline.zone)

    def instant(self, position: str) -> int:
        if self.elapsed:
            return self.timeline.origin_us + round(float(position) * _MINUTE_US)
        return to_us(pd.Timestamp(position).floor("us").to_pydatetime(), self.timeline.zone)


@dataclass(frozen=True)
class Marking:
    """A run's listed `phases` in the sheet's order, and how its sheet writes times."""

    timeline: Timeline
    phases: Sequence[Stretch]
    elapsed: bool

    @classmethod
    def of(cls, sheet: RunSheet, timeline: Timeline) -> Marking:
        spans = {id(span.spec): span for span in sheet.spans(timeline)}
        placed = [spans[id(spec)] for spec in sheet.phase]
        phases = [Stretch(span.spec.kind, span.start_us, span.end_us) for span in placed]
        return cls(timeline, phases, isinstance(sheet.start, datetime))

    def written(self, instant: int) -> str:
        """Elapsed time where the sheet gives a start, so that phases move with the logs."""
        if self.elapsed:
            seconds = round((instant - self.timeline.origin_us) / SECOND_US)
            return f"{seconds} s" if seconds % 3 else f"{seconds / 60:.10g} min"  # 3 s is 0.05 min
        moment = from_us(instant, self.timeline.zone)
        if moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset():
            return moment.isoformat(" ", "seconds")  # this time of day comes twice
        short = self.timeline.last_us - self.timeline.first_us < DAY_US / 2
        return f"{moment:%H:%M:%S}" if short else f"{moment:%Y-%m-%d %H:%M:%S}"

    def rounded(self, dragged: Stretch) -> Stretch:
        """Each end goes to an end of the logs or of another kind of phase if one is very near,
        and else to a round time."""
        steadiness = dragged.length / _STEPS_IN_A_DRAG
        step = (
            max((s for s in _ROUND_STEPS_S if s * SECOND_US <= steadiness), default=1) * SECOND_US
        )
        zero = self.timeline.origin_us if self.elapsed else 0
        first, last = self.timeline.first_us, self.timeline.last_us
        others = [phase for phase in self.phases if phase.kind != dragged.kind]
        edges = [first, last, *(t for phase in others for t in (phase.start_us, phase.end_us))]

        def settled(instant: int) -> int:
            edge = min(edges, key=lambda edge: abs(edge - instant))
            if abs(edge - instant) <= 2 * steadiness:
                return edge
            return min(max(zero + round((instant - zero) / step) * step, first), last)

        return Stretch(dragged.kind, settled(dragged.start_us), settled(dragged.end_us))

    def marked(self, sheet: SheetText, new: Stretch) -> SheetText:
        """Other phases give way to it. One that it only corrects keeps its conditions."""
        if new.length < SECOND_US:
            raise FoulwatchError("That stretch holds no time in which the run was logged.")
        corrected = max(self.phases, key=new.overlap, default=None)
        if corrected and not _corrects(new, corrected):
            corrected = None
        starts: list[int] = []
        for n, old in reversed(list(enumerate(self.phases))):
            parts = [new] if old is corrected else _left_of(old, new)
            sheet = self._replaced(sheet, n, old, parts)
            sheet = sheet.confirmed(("phase", n, "kind")) if old is corrected else sheet
            starts[:0] = [part.start_us for part in parts]
        if corrected:
            return sheet
        at = next((n for n, start in enumerate(starts) if start > new.start_us), len(starts))
        return sheet.with_table("phase", self.table(new), at)

    def following(self, sheet: SheetText, before: Marking) -> SheetText:
        """Once a log's time is in another unit, the draft's phases lie on the same rows as
        `before`. Those that a person gave or confirmed keep their times."""
        old, new = ([m.timeline.first_us, m.timeline.last_us] for m in (before, self))
        for n, phase in enumerate(before.phases):
            if ("phase", n, "kind") in sheet.doubts():
                ends = np.interp([phase.start_us, phase.end_us], old, new).round()
                sheet = self._replaced(sheet, n, phase, [Stretch(phase.kind, *map(int, ends))])
        return sheet

    def excluded(self, stretch: Stretch, whole_days: bool) -> dict[str, Any]:
        """The stretch as an `[[exclusion]]`."""
        ends = {"from": stretch.start_us, "to": stretch.end_us}
        if whole_days:
            return {key: from_us(end, self.timeline.zone).date() for key, end in ends.items()}
        return {key: self.written(end) for key, end in ends.items()}

    def table(self, phase: Stretch) -> dict[str, Any]:
        ends = {"from": self.written(phase.start_us), "to": self.written(phase.end_us)}
        return {"kind": phase.kind, **ends}

    def _replaced(self, sheet: SheetText, n: int, old: Stretch, parts: list[Stretch]) -> SheetText:
        if parts == [old]:
            return sheet
        if not parts:
            return sheet.with_value(("phase", n), None)
        as_listed = value_at(sheet.document, ("phase", n))
        for key, value in self.table(parts[0]).items():
            if value != self.table(old)[key]:
                sheet = sheet.with_value(("phase", n, key), value)
        for part in parts[1:]:
            later = {**as_listed, "from": self.written(part.start_us)}
            sheet = sheet.with_table("phase", later, n + 1)
        return sheet


def _corrects(new: Stretch, old: Stretch) -> bool:
    """Whether it is the same phase with other ends, or the same stretch as another kind."""
    shared = new.overlap(old)
    if new.kind == old.kind:
        return shared > min(new.length, old.length) / 2
    return shared > _MOSTLY * max(new.length, old.length)


def _left_of(old: Stretch, new: Stretch) -> list[Stretch]:
    if not old.overlap(new):
        return [old]
    sides = Stretch(old.kind, old.start_us, new.start_us), Stretch(old.kind, new.end_us, old.end_us)
    return [side for side in sides if side.length > _SLIVER * min(old.length, new.length)]
