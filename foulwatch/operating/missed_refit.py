"""Whether a scheduled refit was missed, as it is while the computer is off."""

from __future__ import annotations

from datetime import datetime, timedelta

from foulwatch.db.activity import latest_activity
from foulwatch.db.database import Database
from foulwatch.settings import Schedule
from foulwatch.units import SECOND_US
from foulwatch.workspace import Workspace


def refit_was_missed(workspace: Workspace, schedule: Schedule, now: datetime) -> bool:
    """`now` is in the workspace's zone."""
    with Database.open(workspace.database).reading() as connection:
        last = latest_activity(connection).get("refit")
    return (
        last is None or (last.succeeded_us or 0) < _last_due(schedule, now).timestamp() * SECOND_US
    )


def _last_due(schedule: Schedule, now: datetime) -> datetime:
    if schedule.refit_every:
        return now - timedelta(seconds=schedule.refit_every)
    today = datetime.combine(now.date(), schedule.refit_at, now.tzinfo)
    return today if today <= now else today - timedelta(days=1)
