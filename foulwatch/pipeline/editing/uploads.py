"""Logs on their way in. They wait in a hidden folder of the inbox, where no pass looks."""

from __future__ import annotations

import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from foulwatch.common.atomic_files import move, replacing
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.ingest.sheets import files_under
from foulwatch.pipeline.editing.confinement import plain_name
from foulwatch.settings import MEGABYTE, Limits
from foulwatch.units import DAY
from foulwatch.workspace import Workspace

KEPT_DAYS = 7  # an upload that was never saved as a run
_HIDDEN = ".uploads"


@dataclass(frozen=True)
class Upload:
    """The files of one run."""

    folder: Path

    @classmethod
    def begin(cls, workspace: Workspace) -> Upload:
        uploads = workspace.inbox / _HIDDEN
        for folder in uploads.glob("*/"):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > KEPT_DAYS * DAY:
                    shutil.rmtree(folder)
        (folder := uploads / uuid.uuid4().hex).mkdir(parents=True)
        return cls(folder.resolve())

    @classmethod
    def find(cls, workspace: Workspace, key: str) -> Upload:
        folder = workspace.inbox / _HIDDEN / key
        if not re.fullmatch("[0-9a-f]{32}", key) or not folder.is_dir():
            raise FoulwatchError(
                f"These logs have been saved as a run already, or were left for over {KEPT_DAYS} "
                "days. Look for the run on the overview, or add the logs again."
            )
        return cls(folder.resolve())

    @property
    def key(self) -> str:
        return self.folder.name

    @property
    def draft_file(self) -> Path:
        """The sheet as far as it has got, so that a closed tab loses nothing."""
        return self.folder / ".draft"

    def files(self) -> list[Path]:
        return list(files_under(self.folder))

    @contextmanager
    def sealed(self) -> Iterator[Upload]:
        """Under another name for the while, so that no file can arrive after it is checked."""
        folder = move(self.folder, self.folder.with_suffix(".sealed"))
        try:
            yield Upload(folder)
        finally:
            if folder.exists():
                move(folder, self.folder)

    @contextmanager
    def receiving(
        self, name: str, limits: Limits, announced: int = 0, modified_s: float | None = None
    ) -> Iterator[Callable[[bytes], None]]:
        """Gives a function that takes the file block by block, and refuses it at the limit."""
        target, size = self.folder / plain_name(name), 0
        if name.casefold() in (file.name.casefold() for file in self.files()):
            raise Refusal(name, "two of the files have this name", "Rename one of them.")
        if not limits.admits(announced):
            raise limits.too_large(name, announced)
        with replacing(target) as partial, partial.open("wb") as stream:

            def take(block: bytes) -> None:
                nonlocal size
                size += len(block)
                if not limits.admits(size):
                    cause = f"it is over {size / MEGABYTE:.6g} MB large"
                    raise limits.refusal(name, cause, "file_size_mb")
                stream.write(block)

            yield take
        if modified_s:  # a log with no dates is drafted on the day that it was saved
            os.utime(target, (modified_s, modified_s))
        self.draft_file.unlink(missing_ok=True)
