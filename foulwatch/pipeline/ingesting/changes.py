"""What a sheet and its logs look like now, against what is stored. Nothing heavy is loaded."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from foulwatch.common.records import now_us
from foulwatch.db.database import Connection
from foulwatch.db.files import load_sources
from foulwatch.db.runs import StoredRun, stored_runs
from foulwatch.ingest.sheets import Document, read_sheet
from foulwatch.ingest.sources import Source, look_at
from foulwatch.pipeline.measuring.run_files import QUIET_US, RunFiles
from foulwatch.workspace import Workspace

if TYPE_CHECKING:
    from foulwatch.settings import Limits


class Changes(RunFiles):
    """A run's files, beside the `stored` run of that name if there is one."""

    def __init__(
        self,
        path: Path,
        document: Document,
        sheet_file: Source,
        stored: StoredRun | None,
        known: Sequence[Source],
    ) -> None:
        super().__init__(path, document, known)
        self.sheet_file, self.stored = sheet_file, stored

    @property
    def sheet_changed(self) -> bool:
        return self.stored is None or self.stored.document != self.document

    def is_due(self) -> bool:
        if self.stored is None or self.sheet_changed or self.stored.sheet_path != str(self.path):
            return True
        if self.too_large or any(map(self.is_new, self.present)):
            return True
        waits_for_quiet = not (self.stored.is_train or {"phase", "finished"} & self.document.keys())
        is_quiet = now_us() - self.stored.last_us >= QUIET_US
        return waits_for_quiet and is_quiet and not self.stored.finished


def find_changes(workspace: Workspace, path: Path, connection: Connection | None) -> Changes:
    @cache
    def limits() -> Limits:
        from foulwatch.settings import load_settings

        return load_settings(workspace).limits

    document = read_sheet(path)
    stored = (
        next(iter(stored_runs(connection, name=document["name"])), None) if connection else None
    )
    known = load_sources(connection, stored.id) if connection and stored else []
    before = next((s for s in known if s.role == "sheet" and s.name == path.name), None)
    sheet_file = look_at(path, path.name, None, now_us(), before)
    changes = Changes(path, document, sheet_file, stored, known)
    changes.find_logs(lambda size: limits().admits(size))
    return changes
