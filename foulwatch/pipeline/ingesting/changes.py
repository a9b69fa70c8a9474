"""What a sheet and its logs look like now, against what is stored. Nothing heavy is loaded."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foulwatch.common.records import now_us
from foulwatch.db.database import Connection
from foulwatch.db.files import load_sources
from foulwatch.db.runs import StoredRun, stored_runs
from foulwatch.ingest.sheets import Document, read_sheet
from foulwatch.ingest.sources import Source, look_at, matching_files, still_named
from foulwatch.units import SECOND_US
from foulwatch.workspace import Workspace

if TYPE_CHECKING:
    from foulwatch.settings import Limits

_AT_REST_US = 120 * SECOND_US
QUIET_US = 3600 * SECOND_US  # a run with no phases is over once its logs have paused this long


@dataclass
class Survey:
    """`present` are the logs on disk, but for the `too_large`; `known` all that the run has."""

    path: Path
    document: Document
    sheet_file: Source
    present: list[Source]
    stored: StoredRun | None = None
    known: list[Source] = field(default_factory=list)
    too_large: list[Source] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.document["name"])

    @property
    def patterns(self) -> list[str]:
        return log_patterns(self.document)

    @property
    def sheet_changed(self) -> bool:
        return self.stored is None or self.stored.document != self.document

    def earlier(self, source: Source) -> Source | None:
        """The stored version of a log on disk."""
        return self._latest.get((source.log, source.name))

    def __post_init__(self) -> None:
        logs = [s for s in self.known if s.role == "log" and s.until_us is None]
        self._latest = {(source.log, source.name): source for source in logs}

    def is_new(self, source: Source) -> bool:
        earlier = self.earlier(source)
        if earlier is None or not earlier.same_content(source):
            return True
        return earlier.growing and not source.growing  # its last line can now be trusted

    def absent(self) -> list[Source]:
        """Stored logs that are gone from disk or written over, but that the sheet still names."""
        on_disk = {source.name for source in self.present}
        return [
            Source(**{**vars(source), "log": log, "id": source.id if log == source.log else None})
            for source in self.known
            if source.role == "log" and (source.until_us is not None or source.name not in on_disk)
            for log in self._logs_naming(source)
        ]

    def _logs_naming(self, source: Source) -> list[int]:
        naming = [n for n, pattern in enumerate(self.patterns) if still_named(source.name, pattern)]
        twins = {s.log for s in self.known if (s.name, s.sha256) == (source.name, source.sha256)}
        # A file that several logs read is stored once for each; any new log goes to the first.
        first = source.log == min(log for log in twins if log is not None)
        return [log for log in naming if log == source.log or (first and log not in twins)]

    def is_due(self) -> bool:
        if self.stored is None or self.sheet_changed or self.stored.sheet_path != str(self.path):
            return True
        if self.too_large or any(map(self.is_new, self.present)):
            return True
        waits_for_quiet = not (self.stored.is_train or {"phase", "finished"} & self.document.keys())
        is_quiet = now_us() - self.stored.last_us >= QUIET_US
        return waits_for_quiet and is_quiet and not self.stored.finished


def log_patterns(document: Document) -> list[str]:
    logs = document.get("log")
    tables = [log for log in logs if isinstance(log, dict)] if isinstance(logs, list) else []
    return [str(log.get("file") or "") for log in tables]


def survey(workspace: Workspace, path: Path, connection: Connection | None) -> Survey:
    @cache
    def limits() -> Limits:
        from foulwatch.settings import load_settings

        return load_settings(workspace).limits

    document, now = read_sheet(path), now_us()
    stored = (
        next(iter(stored_runs(connection, name=document["name"])), None) if connection else None
    )
    known = load_sources(connection, stored.id) if connection and stored else []
    by_name = {(source.log, source.name): source for source in known if source.until_us is None}
    still_going = document.get("type") == "continuous" or document.get("finished") is False
    present: list[Source] = []
    too_large: list[Source] = []
    for log, pattern in enumerate(log_patterns(document)):
        for name, file in matching_files(path.parent, pattern).items():
            before = by_name.get((log, name))
            source = look_at(file, name, log, now, before, lambda size: limits().admits(size))
            grew = before is not None and (before.growing or before.size < source.size)
            fresh = abs(now - source.stat[1] // 1000) < _AT_REST_US
            source.growing = fresh and (still_going or grew) and not document.get("finished")
            (present if source.sha256 else too_large).append(source)
    sheet_file = look_at(path, path.name, None, now, by_name.get((None, path.name)))
    return Survey(path, document, sheet_file, present, stored, known, too_large)


def hash_of(document: Document, sources: Iterable[Source], *more: Any) -> str:
    files = sorted((s.log or 0, s.name, s.sha256, sorted(s.companions.items())) for s in sources)
    return hashlib.sha256(json.dumps([document, files, more], sort_keys=True).encode()).hexdigest()
