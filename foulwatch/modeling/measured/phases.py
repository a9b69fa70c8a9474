"""Phases in time: as the sheet lists them, or from a state that is known at each reading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foulwatch.channels import PHASE_KINDS
from foulwatch.modeling.measured.groups import runs_of
from foulwatch.modeling.numerics.signals import Indices, Instants, Mask, Signal
from foulwatch.sheet.phases import Modes, PhaseSpan, PhaseSpec
from foulwatch.units import SECOND_US

IDLE, FEED, WATER, RINSE, CLEAN, BACKWASH = (
    PHASE_KINDS.index(kind) for kind in ("idle", "feed", "water", "rinse", "clean", "backwash")
)
PERMEATING = (FEED, WATER, RINSE)

# A gap in the logs ends a phase once it could hide a cycle of a plant, or a phase of a batch run.
_TRAIN_OUTAGE_US = 300 * SECOND_US
_BATCH_OUTAGE_US = 3600 * SECOND_US


@dataclass(frozen=True)
class Phases:
    """Spans in time order. `specs` is empty unless the sheet lists them.

    A span holds the instant that it ends at only if `closed`, and no other begins there.
    """

    start_us: Instants
    end_us: Instants
    kind: Indices
    specs: Sequence[PhaseSpec] = ()
    closed: bool = False

    def __len__(self) -> int:
        return len(self.kind)

    def index(self, time_us: Instants) -> Indices:
        """The phase of each of some rising instants; -1 for those in none."""
        stops = self.end_us + ~np.isin(self.end_us, self.start_us) if self.closed else self.end_us
        if len(time_us) < len(self):
            begun = np.searchsorted(self.start_us, time_us, side="right") - 1
            return np.where(time_us < stops[begun], begun, -1)
        edges = np.searchsorted(time_us, np.column_stack([self.start_us, stops]).ravel())
        labels = np.full(2 * len(self) + 1, -1)
        labels[1::2] = np.arange(len(self))
        return np.repeat(labels, np.diff(edges, prepend=0, append=len(time_us)))

    def kind_of(self, index: Indices) -> Indices:
        kinds: Indices = np.append(self.kind, IDLE)[index]
        return kinds

    def permeates(self, index: Indices) -> Mask:
        permeates: Mask = np.append(np.isin(self.kind, PERMEATING), False)[index]
        return permeates


def listed(spans: Sequence[PhaseSpan], closed: bool = False) -> Phases:
    return Phases(
        np.array([span.start_us for span in spans], np.int64),
        np.array([span.end_us for span in spans], np.int64),
        np.array([PHASE_KINDS.index(span.spec.kind) for span in spans], np.intp),
        [span.spec for span in spans],
        closed,
    )


def from_states(clock: Signal, kind: Indices, is_train: bool) -> Phases:
    """Phases from the kind at each usable reading of `clock`. None spans an outage."""
    time_us = clock.usable().time_us
    if len(time_us) == 0:
        return listed([])
    outage = np.append(_outages(clock, is_train), True)
    starts, stops = runs_of(kind + len(PHASE_KINDS) * (np.cumsum(outage) - outage))
    # A plant's last reading stands for one more step, which in daily data is its whole day.
    lasting = max(round(clock.step_us), 1) if is_train else 1
    following = time_us.take(stops, mode="clip")
    ends = np.where(outage[stops - 1], time_us[stops - 1] + lasting, following)
    return Phases(time_us[starts], ends, kind[starts])


def _outages(clock: Signal, is_train: bool) -> Mask:
    shortest = _TRAIN_OUTAGE_US if is_train else _BATCH_OUTAGE_US
    outages: Mask = clock.gaps() & (np.diff(clock.usable().time_us) > shortest)
    return outages


def from_modes(mode: Signal, modes: Modes, clock: Signal, is_train: bool) -> Phases:
    """Phases from a controller's mode. `clock` is the channel that flux comes from."""
    if _logged_on_change(mode, clock):
        changes = mode.usable()
        time_us = np.union1d(changes.time_us, clock.time_us[clock.time_us > changes.time_us[0]])
        latest = np.searchsorted(changes.time_us, time_us, side="right") - 1
        mode = Signal(time_us, changes.values[latest])
    values = mode.usable().values
    kind = np.full(len(values), IDLE)
    for position, name in enumerate(PHASE_KINDS):
        for code in modes.codes(name):
            kind[values == code] = position
    return from_states(mode, kind, is_train)


def _logged_on_change(mode: Signal, clock: Signal) -> bool:
    """Historians store a state only when it changes, so its silences are no gaps."""
    values = mode.usable().values
    if len(values) == 0 or 2 * len(values) > len(clock.time_us):
        return False
    return bool(2 * np.count_nonzero(np.diff(values)) >= len(values) - 1)
