"""Trains whose logs have stopped. Every pass looks for them, so this loads nothing heavy."""

from __future__ import annotations

from datetime import datetime

from foulwatch.common.records import Alert
from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Connection
from foulwatch.db.findings import load_finding
from foulwatch.db.runs import stored_runs
from foulwatch.units import SECOND_US


def watch_silence(connection: Connection, now_us: int) -> None:
    """Raise an alert for each train whose logs have stopped, and close it when they resume."""
    for run in stored_runs(connection, type="continuous"):
        allowed = load_finding(connection, run.id, "silence")
        watched = not (run.document.get("finished") or run.excluded)
        alerts = []
        if allowed and watched and now_us > (due := run.last_us + allowed["seconds"] * SECOND_US):
            last = datetime.fromtimestamp(run.last_us // SECOND_US, run.zone)
            message = (
                f"Logs have stopped arriving: the last reading is of {last:%Y-%m-%d %H:%M}. "
                "Check the export, or set `finished = true` in the sheet of a retired train."
            )
            alerts.append(Alert("logs-stopped", str(run.last_us), int(due), message))
        sync_alerts(connection, run.id, ["logs-stopped"], alerts)
