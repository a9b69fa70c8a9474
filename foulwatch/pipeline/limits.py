"""A run's limits in the store: each stretch's spells are kept, and the alerts follow from all."""

from __future__ import annotations

from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Connection
from foulwatch.db.findings import numbered_findings, save_finding
from foulwatch.db.runs import StoredRun, replace_notes
from foulwatch.modeling.measured.limits import KIND, Spell, limit_alerts
from foulwatch.modeling.measured.results import Measurement

_FINDING = "spells"


def save_spells(connection: Connection, run: StoredRun, number: int, part: Measurement) -> None:
    """`number` is that of a train's stretch, and 0 for a batch run."""
    if part.spells:
        save_finding(connection, run.id, f"{_FINDING} {number}", {"limits": part.spells})


def update_limits(connection: Connection, run: StoredRun) -> None:
    stretches = [
        [[Spell(*row) for row in spells] for spells in found["limits"]]
        for found in numbered_findings(connection, run.id, _FINDING)
    ]
    going_on, over, notes = limit_alerts(run.sheet, stretches)
    sync_alerts(connection, run.id, [KIND], going_on, over)
    replace_notes(connection, run.id, "limits", notes)
