"""Backups, restoring one, and moving a workspace to PostgreSQL."""

from __future__ import annotations

import filecmp
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from foulwatch.common.atomic_files import move, replacing, scratch_in
from foulwatch.db.copying import copy_store, refuse_if_in_use
from foulwatch.db.database import Database
from foulwatch.db.upgrade import copy_sqlite
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.ingest.sheets import files_under
from foulwatch.operating.passes import exclusively, sole_writer
from foulwatch.workspace import Workspace

_BLOCK = 1 << 20


def backup(workspace: Workspace, file: Path) -> list[str]:
    """A zip of a SQLite workspace, whichever database is in use. Reports can be written again.

    Returns a warning for each thing in the inbox that could not be read, and was left out.
    """
    database = Database.open(workspace.database)
    if file.exists() and not _is_backup(workspace, file):
        raise FoulwatchError(f"{file} exists and is not a backup, so it was left as it is.")
    left_out: list[str] = []
    with (
        exclusively(workspace),
        replacing(file, workspace.identity()) as partial,
        scratch_in(workspace.root) as scratch,
    ):
        copy = scratch / workspace.sqlite_file.name
        if database.file:
            with database.explaining_faults():
                copy_sqlite(database.file, copy)
        else:
            copy_store(database, Database.open(copy, create=True))
        needed = [*files_under(workspace.archive, _give_up)]
        needed += [workspace.settings_file] * workspace.settings_file.exists()
        inbox = files_under(workspace.inbox, lambda _, why: left_out.append(why))
        options = {"compresslevel": 1, "strict_timestamps": False}
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, **options) as bundle:  # type: ignore[call-overload]
            bundle.write(copy, copy.name)
            for path in [*needed, *inbox]:
                if path.resolve() == file.resolve():
                    continue
                if not (fault := _why_unreadable(path)):
                    bundle.write(path, path.relative_to(workspace.root))
                elif path.is_relative_to(workspace.inbox):
                    left_out.append(fault)
                else:
                    _give_up(path, fault)
    return [f"{why} It is not in the backup." for why in left_out]


def _give_up(path: Path, why: str) -> None:
    raise Unavailable(f"{why}\nNo backup was made.")


def _why_unreadable(path: Path) -> str | None:
    """Found out beforehand, as what has been half written to a zip cannot be taken out."""
    try:
        if path.exists() and not path.is_file():
            return f"{path} is not a plain file."
        with path.open("rb") as stream:
            while stream.read(_BLOCK):
                pass
    except OSError as error:
        return f"{path} cannot be read now: {error.strerror}."
    return None


def _is_backup(workspace: Workspace, file: Path) -> bool:
    """Workbooks and documents are zips too."""
    store = workspace.sqlite_file.name
    parts = {store, workspace.settings_file.name, workspace.inbox.name, workspace.archive.name}
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(file) as bundle:
        names = bundle.namelist()
        return store in names and {PurePosixPath(name).parts[0] for name in names} <= parts
    return False


def restore(workspace: Workspace, file: Path) -> None:
    """Whatever can refuse it is asked before anything in the workspace is touched."""
    if workspace.sqlite_file.exists():
        raise _in_use(workspace, workspace.sqlite_file.name)
    refuse_if_in_use(Database(workspace.database))
    with exclusively(workspace), scratch_in(workspace.root) as scratch:
        try:
            copy = _unpack(workspace, file, scratch)
            source = Database.open(copy)
            if clash := next(_clashes(workspace, scratch), None):
                raise _in_use(workspace, f"its own {clash}")
            target = Database(workspace.database)
            if workspace.database_url:
                target = Database.open(workspace.database, create=True)
            with sole_writer(workspace, target):
                refuse_if_in_use(target)  # again, now that nobody else can write
                _move_files(workspace, scratch)
                # The database comes last: until it is there, the restore can simply be run again.
                if workspace.database_url:
                    copy_store(source, target)
                else:
                    move(copy, workspace.sqlite_file)
        except OSError as error:
            raise Unavailable(f"{file} cannot be restored now: {error.strerror}.") from error


def _in_use(workspace: Workspace, sign: str) -> FoulwatchError:
    return FoulwatchError(
        f"{workspace.root} is in use: it holds {sign}. It was left as it is.\n"
        "Restore into a new --workspace."
    )


def _unpack(workspace: Workspace, file: Path, scratch: Path) -> Path:
    """Returns the store's file."""
    try:
        with zipfile.ZipFile(file) as bundle:
            bundle.getinfo(workspace.sqlite_file.name)
            bundle.extractall(scratch)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, FileNotFoundError) as error:
        raise FoulwatchError(f"{file} is not a whole foulwatch backup: {error}") from None
    return scratch / workspace.sqlite_file.name


def _own_files(workspace: Workspace) -> list[Path]:
    """Relative to its root."""
    folders = (folder for folder in (workspace.archive, workspace.inbox) if folder.is_dir())
    found = [path for folder in folders for path in files_under(folder)]
    found += [workspace.settings_file] * workspace.settings_file.exists()
    return [path.relative_to(workspace.root) for path in found]


def _clashes(workspace: Workspace, unpacked: Path) -> Iterator[Path]:
    """What would be overwritten, and what shows that another database's runs are archived here."""
    for name in _own_files(Workspace(unpacked)):
        here = workspace.root / name
        if here.exists() and not filecmp.cmp(here, unpacked / name, shallow=False):
            yield name
    for path in files_under(workspace.archive):
        if not (unpacked / path.relative_to(workspace.root)).exists():
            yield path.relative_to(workspace.root)


def _move_files(workspace: Workspace, unpacked: Path) -> None:
    for name in _own_files(Workspace(unpacked)):
        # Copied, as the archive or the inbox may be a link to another disk.
        with replacing(workspace.root / name) as partial:
            shutil.copyfile(unpacked / name, partial)
        (unpacked / name).unlink()


def move_to_postgres(workspace: Workspace, url: str | None) -> int:
    """Copy the SQLite store to PostgreSQL, and return the number of runs. The file is kept."""
    url = url or workspace.database_url
    if not url or Database(url).file:
        raise FoulwatchError("Set FOULWATCH_DATABASE_URL to the empty PostgreSQL database first.")
    source = Database.open(workspace.sqlite_file)
    refuse_if_in_use(Database(url))
    with sole_writer(workspace, target := Database.open(url, create=True)):
        return copy_store(source, target)
