"""Alerts about the workspace itself. A file remembers them, as the database may be what failed."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from foulwatch.common.atomic_files import write_atomically
from foulwatch.db.deliveries import Delivery
from foulwatch.errors import Unavailable
from foulwatch.operating.notifications import Notice, deliver
from foulwatch.operating.senders import Message, senders
from foulwatch.settings import Notify
from foulwatch.workspace import Workspace


def _file(workspace: Workspace) -> Path:
    return workspace.logs / "announcements.json"


def announcements(workspace: Workspace) -> list[Notice]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        return [
            Notice(
                saved["key"],
                Message(**saved["message"]),
                saved["open"],
                {medium: Delivery(**tried) for medium, tried in saved["tries"].items()},
            )
            for saved in json.loads(_file(workspace).read_bytes())
        ]
    return []


class Announcer:
    """Tells of each trouble once, and of the same one again only after it has passed.

    It keeps them in memory too, so that a full disk is not announced over and over.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._notices = workspace, announcements(workspace)

    def announce(self, settings: Notify, troubles: Mapping[str, Message]) -> None:
        """`troubles` are all that hold now, by key."""
        for notice in self._notices:
            notice.open &= notice.key in troubles
        known = {notice.key for notice in self._notices if notice.open}
        self._notices += [Notice(key, troubles[key]) for key in troubles if key not in known]
        for _ in deliver(self._workspace, settings, self._notices):
            self._save()
        media = [medium for sender in senders(settings) for medium in sender.media]
        # Of a trouble that comes and goes while nothing can be sent, the latest is enough.
        kept = {n.key: n for n in self._notices if n.open or any(map(n.is_owed, media))}
        self._notices = list(kept.values())
        self._save()

    def _save(self) -> None:
        if self._notices != announcements(self._workspace):
            with suppress(Unavailable):
                saved = json.dumps([asdict(notice) for notice in self._notices])
                write_atomically(_file(self._workspace), saved)
