"""`check`: an ordinary ingest, into a workspace that is thrown away."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from foulwatch.db.database import Database
from foulwatch.operating.passes import Summary
from foulwatch.pipeline.ingest import ingest
from foulwatch.workspace import Workspace


@contextmanager
def trial_ingest(workspace: Workspace, paths: Sequence[Path]) -> Iterator[tuple[Database, Summary]]:
    with tempfile.TemporaryDirectory(prefix="foulwatch-check-") as folder:
        scratch = Workspace(Path(folder))
        if workspace.settings_file.exists():
            shutil.copyfile(workspace.settings_file, scratch.settings_file)
        summary = ingest(scratch, paths)
        yield Database.open(scratch.database), summary
