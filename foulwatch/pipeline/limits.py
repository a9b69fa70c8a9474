"""A run's limit alerts, from the spells that are stored for each of its stretches."""

from __future__ import annotations

from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Connection
from foulwatch.db.findings import SPELLS, numbered_findings
from foulwatch.db.runs import StoredRun, replace_notes
from foulwatch.modeling.measured.limits import KIND, Spell, limit_alerts


def update_limits(connection: Connection, run: StoredRun) -> None:
    stretches = [
        [[Spell(*row) for row in spells] for spells in found["limits"]]
        for found in numbered_findings(connection, run.id, SPELLS)
    ]
    going_on, over, notes = limit_alerts(run.sheet, stretches)
    sync_alerts(connection, run.id, [KIND], going_on, over)
    replace_notes(connection, run.id, "limits", notes)
