"""Backups, restoring one, and moving a workspace to PostgreSQL."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
from pathlib import Path

from foulwatch.common.atomic_files import replacing
from foulwatch.db.copying import copy_store
from foulwatch.db.database import Database
from foulwatch.db.upgrade import copy_sqlite
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.ingest.sheets import files_under
from foulwatch.operating.passes import exclusively
from foulwatch.workspace import Workspace


def backup(workspace: Workspace, file: Path) -> None:
    """A zip of a SQLite workspace, whichever database is in use. Reports can be written again."""
    database = Database.open(workspace.database)
    if file.exists() and not zipfile.is_zipfile(file):
        raise FoulwatchError(f"{file} exists and is not a backup, so it was left as it is.")
    with (
        exclusively(workspace),
        replacing(file) as partial,
        tempfile.TemporaryDirectory(prefix=".backup-", dir=workspace.root) as scratch,
    ):
        copy = Path(scratch, workspace.sqlite_file.name)
        if database.file:
            with database.explaining_faults():
                copy_sqlite(database.file, copy)
        else:
            copy_store(database, Database.open(copy, create=True))
        kept = [*files_under(workspace.archive), *files_under(workspace.inbox)]
        kept += [workspace.settings_file] * workspace.settings_file.exists()
        options = {"compresslevel": 1, "strict_timestamps": False}
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, **options) as bundle:  # type: ignore[call-overload]
            bundle.write(copy, copy.name)
            for path in kept:
                if path != file.resolve():
                    bundle.write(path, path.relative_to(workspace.root))


def restore(workspace: Workspace, file: Path) -> None:
    name = workspace.sqlite_file.name
    if workspace.sqlite_file.exists():
        raise FoulwatchError(f"{workspace.root} is in use. Restore into a new --workspace.")
    with exclusively(workspace), tempfile.TemporaryDirectory(dir=workspace.root) as scratch:
        try:
            with zipfile.ZipFile(file) as bundle:
                copy = Path(bundle.extract(name, scratch))
                source = Database.open(copy)
                bundle.extractall(workspace.root, [n for n in bundle.namelist() if n != name])
        except (zipfile.BadZipFile, KeyError, FileNotFoundError) as error:
            raise FoulwatchError(f"{file} is not a whole foulwatch backup: {error}") from None
        except OSError as error:
            raise Unavailable(f"{file} cannot be restored now: {error.strerror}.") from error
        # The database comes last: until it is there, the restore can simply be run again.
        if workspace.database_url:
            copy_store(source, Database.open(workspace.database, create=True))
        else:
            shutil.move(copy, workspace.sqlite_file)


def move_to_postgres(workspace: Workspace, url: str | None) -> int:
    """Copy the SQLite store to PostgreSQL, and return the number of runs. The file is kept."""
    url = url or workspace.database_url
    if not url or Database(url).file:
        raise FoulwatchError("Set FOULWATCH_DATABASE_URL to the empty PostgreSQL database first.")
    source = Database.open(workspace.sqlite_file)
    with exclusively(workspace):
        return copy_store(source, Database.open(url, create=True))
