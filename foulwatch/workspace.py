"""Where a workspace keeps its things."""

from __future__ import annotations

import os
import uuid
from dataclasses import dataclass, field
from pathlib import Path

from foulwatch.common.atomic_files import write_atomically

DEFAULT_FOLDER = "foulwatch-data"


@dataclass(frozen=True)
class Workspace:
    root: Path
    database_url: str | None = field(default=None, repr=False)  # it may hold a password

    @classmethod
    def at(cls, folder: str | Path | None = None) -> Workspace:
        """The workspace in `folder`, else in FOULWATCH_WORKSPACE, else the default."""
        chosen = folder or os.environ.get("FOULWATCH_WORKSPACE") or DEFAULT_FOLDER
        return cls(Path(chosen).expanduser().resolve(), os.environ.get("FOULWATCH_DATABASE_URL"))

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def settings_file(self) -> Path:
        return self.root / "foulwatch.toml"

    @property
    def sqlite_file(self) -> Path:
        return self.root / "foulwatch.db"

    @property
    def database(self) -> str | Path:
        return self.database_url or self.sqlite_file

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    def identity(self) -> str:
        """What a shared database knows it by. It stays the same when the folder is moved."""
        file = self.root / ".identity"
        if not file.exists():
            write_atomically(file, uuid.uuid4().hex)
        return file.read_text()

    def create(self) -> None:
        for folder in (self.inbox, self.archive, self.reports):
            folder.mkdir(parents=True, exist_ok=True)
