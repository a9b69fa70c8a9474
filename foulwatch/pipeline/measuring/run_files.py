"""A sheet and its logs as they lie on disk now. Nothing heavy is loaded."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from foulwatch.common.records import now_us
from foulwatch.ingest.sheets import Document
from foulwatch.ingest.sources import Source, look_at, matching_files, still_named
from foulwatch.units import SECOND_US

_AT_REST_US = 120 * SECOND_US
QUIET_US = 3600 * SECOND_US  # a run with no phases is over once its logs have paused this long


class RunFiles:
    """`present` are the logs on disk, but for the `too_large`; `known` those read before.

    The sheet at `path` need not exist: `document` may be one that is still being written.
    """

    def __init__(self, path: Path, document: Document, known: Sequence[Source] = ()) -> None:
        self.path, self.document, self.known = path, document, known
        self.present: list[Source] = []
        self.too_large: list[Source] = []
        self._latest = {(s.log, s.name): s for s in known if s.until_us is None}

    def __repr__(self) -> str:
        return repr(str(self.path))

    @property
    def name(self) -> str:
        return str(self.document["name"])

    @property
    def patterns(self) -> list[str]:
        return log_patterns(self.document)

    def find_logs(self, admits: Callable[[int], bool]) -> None:
        """Look for the logs that the sheet names. `admits` says whether a size may be read."""
        document, now = self.document, now_us()
        still_going = document.get("type") == "continuous" or document.get("finished") is False
        for log, pattern in enumerate(self.patterns):
            for name, file in matching_files(self.path.parent, pattern).items():
                before = self._latest.get((log, name))
                source = look_at(file, name, log, now, before, admits)
                grew = before is not None and (before.growing or before.size < source.size)
                fresh = abs(now - source.stat[1] // 1000) < _AT_REST_US
                source.growing = fresh and (still_going or grew) and not document.get("finished")
                (self.present if source.sha256 else self.too_large).append(source)

    def earlier(self, source: Source) -> Source | None:
        """The version of a log on disk that was read before."""
        return self._latest.get((source.log, source.name))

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


def log_patterns(document: Document) -> list[str]:
    logs = document.get("log")
    tables = [log for log in logs if isinstance(log, dict)] if isinstance(logs, list) else []
    return [str(log.get("file") or "") for log in tables]


def hash_of(document: Document, sources: Iterable[Source], *more: Any) -> str:
    files = sorted((s.log or 0, s.name, s.sha256, sorted(s.companions.items())) for s in sources)
    return hashlib.sha256(json.dumps([document, files, more], sort_keys=True).encode()).hexdigest()
