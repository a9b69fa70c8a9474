"""Sending alerts: each once by each medium, and again until it arrives."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from filelock import FileLock

from foulwatch.common.records import now_us
from foulwatch.db.database import Database
from foulwatch.db.deliveries import Delivery, alerts_to_send, record_delivery
from foulwatch.operating.senders import Faults, Message, Sender, call, senders
from foulwatch.reports.display import Display
from foulwatch.settings import Notify
from foulwatch.units import DAY_US, SECOND_US
from foulwatch.workspace import Workspace

_RETRY_DELAYS_S: Sequence[float] = (0.5, 2.0)
_MOST_FAULTS = 3  # after these a medium is taken to be down, until the next pass


@dataclass
class Notice:
    """A message, whether it is still true, and how it has fared by each medium."""

    key: Any
    message: Message
    open: bool = True
    tries: dict[str, Delivery] = field(default_factory=dict)

    def last_try(self, medium: str) -> Delivery | None:
        # Release 0.1.0 kept one record for all recipients of an e-mail.
        return self.tries.get(medium) or self.tries.get(medium.partition(" to ")[0])

    def is_owed(self, medium: str, mended_us: int = 0) -> bool:
        """What was refused is offered again daily, and when the settings may have been mended."""
        last = self.last_try(medium)
        if last is None:
            return self.open
        if last.refused:
            return self.open and last.tried_us < max(mended_us, now_us() - DAY_US)
        return last.error is not None


def alert_notices(database: Database) -> list[Notice]:
    with database.reading() as connection:
        return [
            Notice(a.id, Message(a.run, iso_time(a.time_us), a.kind, a.message), a.news, tries)
            for a, tries in alerts_to_send(connection)
        ]


def iso_time(time_us: int) -> str:
    return datetime.fromtimestamp(time_us // SECOND_US, UTC).isoformat()


def send_alerts(workspace: Workspace, settings: Notify) -> list[str]:
    """Send the store's alerts that are owed. Returns a warning for each medium that failed."""
    if not senders(settings):
        return []
    database, faults = Database.open(workspace.database), dict[str, Delivery]()
    with FileLock(workspace.root / "notify.lock"), database.locked("notify"):
        for notice, media in deliver(workspace, settings, alert_notices(database)):
            with database.writing() as connection:
                for medium in media:
                    record_delivery(connection, notice.key, medium, notice.tries[medium])
            faults |= {m: notice.tries[m] for m in media if notice.tries[m].error}
    return [not_delivered(medium, delivery) for medium, delivery in faults.items()]


def not_delivered(medium: str, delivery: Delivery) -> str:
    if delivery.refused:
        return f"An alert by {medium} was refused ({delivery.error}). Check [notify]."
    return f"An alert by {medium} did not arrive ({delivery.error}), and will be sent again."


def deliver(
    workspace: Workspace, settings: Notify, notices: Sequence[Notice]
) -> Iterator[tuple[Notice, list[str]]]:
    """Each notice as it is tried, with the media whose entries in its `tries` are new.

    What has waited longest for a try goes first, so that no failing message holds back another.
    """
    display, mended_us = Display.of(workspace), 0
    with suppress(OSError):
        mended_us = min(workspace.settings_file.stat().st_mtime_ns // 1000, now_us())
    for sender in senders(settings):
        owed = [(n, [m for m in sender.media if n.is_owed(m, mended_us)]) for n in notices]
        owed = sorted((one for one in owed if one[1]), key=lambda one: _last_tried_us(*one))
        delays, failures = _RETRY_DELAYS_S, 0
        for notice, media in owed:
            message = replace(notice.message, message=display.message(notice.message.message))
            faults = _persistently(sender, message, media, delays)
            for medium in media:
                fault = faults.get(medium)
                outcome = Delivery(now_us(), fault.said, fault.refused) if fault else None
                notice.tries[medium] = outcome or Delivery(now_us())
            yield notice, media
            passing = _worth_another_try(faults)
            delays = () if passing else delays
            failures += len(passing) == len(media)
            if failures == _MOST_FAULTS:
                break


def _last_tried_us(notice: Notice, media: Sequence[str]) -> int:
    return min(last.tried_us if (last := notice.last_try(medium)) else 0 for medium in media)


def _persistently(
    sender: Sender, message: Message, media: Sequence[str], delays_s: Sequence[float]
) -> Faults:
    faults = sender.send(message, media)
    for delay in delays_s:
        if again := _worth_another_try(faults):
            time.sleep(delay)
            refusals = {medium: fault for medium, fault in faults.items() if fault.refused}
            faults = {**refusals, **sender.send(message, again)}
    return faults


def _worth_another_try(faults: Faults) -> list[str]:
    return [medium for medium, fault in faults.items() if not fault.refused]


def send_heartbeat(settings: Notify) -> list[str]:
    """Tell an outside monitor of a good pass. Returns a warning if it could not be told."""
    fault = call(settings.heartbeat) if settings.heartbeat else None
    return [f"The heartbeat was not sent ({fault.said})."] if fault else []
