"""All that is measured of one run, in SI and in memory. `ingest` stores the very same steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.common.records import Alert, Flag, Note
from foulwatch.modeling.measured.accounts import account_notes
from foulwatch.modeling.measured.limits import limit_alerts
from foulwatch.modeling.measured.results import EarlierRm, Measurement, Resistances
from foulwatch.modeling.measured.stretch import train_resistances
from foulwatch.modeling.trains.alerts import train_alerts
from foulwatch.modeling.trains.analysis import TrainAnalysis, analyse_train
from foulwatch.modeling.trains.cycles import cycle_gains, whole_cycles
from foulwatch.modeling.trains.summary import summarise
from foulwatch.pipeline.measuring.batch import Batch, compute_batch
from foulwatch.pipeline.measuring.opened_run import OpenedRun
from foulwatch.pipeline.measuring.train import every_stretch


@dataclass(frozen=True)
class RunResults:
    """`parts` are a train's stretches, or a batch run's one. It has a `batch` or a `train`."""

    opened: OpenedRun
    parts: Sequence[Measurement]
    resistances: Resistances
    flags: Sequence[Flag]
    notes: Sequence[Note]
    batch: Batch | None = None
    train: TrainAnalysis | None = None
    alerts: Sequence[Alert] = field(default_factory=list)
    closed_alerts: Sequence[Alert] = field(default_factory=list)

    def joined(self, table: str) -> pd.DataFrame:
        """One of a Measurement's tables, such as `flux`, over the whole run."""
        return _joined(self.parts, table)

    def train_summary(self) -> dict[str, Any] | None:
        return summarise(self.train, self.opened.sheet) if self.train else None


def compute_results(opened: OpenedRun, earlier_rm: EarlierRm | None = None) -> RunResults:
    found = _measured(opened, earlier_rm)
    going_on, over, notes = limit_alerts(opened.sheet, [part.spells for part in found.parts])
    alerts = [*found.alerts, *going_on]
    return replace(found, alerts=alerts, closed_alerts=over, notes=[*found.notes, *notes])


def _measured(opened: OpenedRun, earlier_rm: EarlierRm | None) -> RunResults:
    sheet = opened.sheet
    if sheet.type == "batch":
        batch = compute_batch(sheet, opened.timeline, opened.logs.merged(None), earlier_rm)
        notes = [*opened.notes, *batch.notes]
        return RunResults(opened, [batch.measured], batch.resistances, batch.flags, notes, batch)
    parts = list(every_stretch(opened))
    days, phases = _joined(parts, "days"), _joined(parts, "phases")
    days = days.set_index(pd.DatetimeIndex(days.pop("day"), name="day")).astype(float)
    cleaning = phases[phases["kind"] == PHASE_KINDS.index("clean")]
    logged = list(zip(cleaning["start_us"], cleaning["end_us"], strict=True))
    stages = _joined(parts, "stages") if sheet.stage else None
    gains = cycle_gains(whole_cycles(phases), logged, sheet)
    warned = {
        pd.Timestamp(day): [note.message for note in part.notes if note.kind == "warning"]
        for part in parts
        for day in _joined([part], "days")["day"]
    }
    train = analyse_train(days, logged, sheet, stages, gains, warnings=warned)
    return RunResults(
        opened,
        parts,
        train_resistances(sheet, earlier_rm),
        [flag for part in parts for flag in part.flags],
        [
            *opened.notes,
            *(note for part in parts for note in part.notes),
            *train.notes,
            *account_notes(_joined(parts, "accounts"), sheet),
        ],
        train=train,
        alerts=train_alerts(train, sheet),
    )


def _joined(parts: Sequence[Measurement], table: str) -> pd.DataFrame:
    frames = [getattr(part, table) for part in parts]
    # An empty table has no column types, and would spoil those of the others.
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
