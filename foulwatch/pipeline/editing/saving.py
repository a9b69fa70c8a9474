"""Saving a sheet: its file is written at once, and its run stored as soon as no pass is going."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock

from foulwatch.common.atomic_files import move, write_atomically
from foulwatch.db.changes import Change, record_change
from foulwatch.db.database import Database
from foulwatch.db.runs import save_run
from foulwatch.errors import FoulwatchError, Refusal, Unavailable
from foulwatch.ingest.archive import Archive
from foulwatch.ingest.sheets import Document, is_sheet, read_sheet
from foulwatch.pipeline.editing.confinement import confined_document, plain_name
from foulwatch.pipeline.editing.open_sheets import OpenSheet, names_in_use, version_of
from foulwatch.pipeline.editing.uploads import Upload
from foulwatch.pipeline.ingest import ingest
from foulwatch.sheet.differences import differences
from foulwatch.sheet.toml_files import read_text
from foulwatch.workspace import Workspace

ADDED = "Added the run"


class EditedMeanwhile(FoulwatchError):
    """The file is no longer the one that a change was made to."""


@dataclass(frozen=True)
class SavedSheet:
    """`change` is None where the file needed no writing. One that has `moved` takes the place of
    its run's sheet, where `ingest` would pass it over as a copy. `logs` came with it."""

    path: Path
    run: str
    change: Change | None
    moved: bool = False
    logs: Change | None = None


def write_sheet(
    workspace: Workspace, database: Database, opened: OpenSheet, who: str
) -> SavedSheet:
    """From here on the change cannot be lost: any pass will store it."""
    document, archive = opened.document(), Archive(workspace.archive)
    with one_editor(workspace):
        with database.reading() as connection:
            check_name(opened, document, names_in_use(workspace, connection, opened.path))
        name = document["name"]
        if opened.is_draft:
            if "name" not in opened.sheet.document:
                raise FoulwatchError("Give the run a name.")
            path = _write_draft(workspace, opened, name)
            added = Change("sheet", ADDED, who, after=archive.keep(opened.text.encode()))
            return SavedSheet(path, name, added)
        on_disk = read_text(opened.path)
        if version_of(on_disk) != opened.version:
            raise EditedMeanwhile(_meanwhile(opened, document))
        text = opened.text.replace("\r\n", "\n").replace(
            "\n", "\r\n" if "\r\n" in on_disk else "\n"
        )
        if text == on_disk:
            return SavedSheet(opened.path, name, None)
        what = _what_changes(opened.path, document) or "Changed only the sheet's comments"
        before, after = archive.keep(opened.path.read_bytes()), archive.keep(text.encode())
        write_atomically(opened.path, text)
        change = Change("sheet", what, who, before, after)
        return SavedSheet(opened.path, name, change)


def store_sheet(workspace: Workspace, database: Database, saved: SavedSheet) -> None:
    """The ordinary ingest, of this sheet alone. Raises if it is refused."""
    for change in filter(None, (saved.change, saved.logs)):
        with database.writing() as connection:
            record_change(connection, saved.run, change)
            if saved.moved:
                save_run(connection, saved.run, sheet_path=str(saved.path))
    summary = ingest(workspace, [saved.path])
    if summary.failures and not summary.changed:
        raise FoulwatchError("\n".join(summary.failures))


@contextmanager
def one_editor(workspace: Workspace) -> Iterator[None]:
    """Between the look at a file and its writing, no other browser may save."""
    try:
        workspace.create()
        with FileLock(workspace.root / "edit.lock"):
            yield
    except OSError as error:
        raise Unavailable(f"Nothing can be saved now: {error.strerror}.") from error


def check_name(opened: OpenSheet, document: Document, in_use: set[str]) -> None:
    name = document["name"]
    if opened.run and name != opened.run.name:
        raise FoulwatchError(
            f'This run is named "{opened.run.name}", and another name would make a second run of '
            "it. Keep its name."
        )
    if not opened.run and name in in_use:
        raise FoulwatchError(f'There is a run named "{name}" already. Give this one another name.')


def free_path(folder: Path, name: str, suffix: str = "") -> Path:
    """A place named after a run, where nothing is yet."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:40]
    try:
        plain_name(stem)
    except Refusal:
        stem = "run"
    paths = (folder / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())


def move_in(workspace: Workspace, upload: Upload, text: str, name: str) -> Path:
    """The logs and their sheet appear in the inbox together, so no pass finds half a run."""
    with upload.sealed() as sealed:
        for unchecked in filter(is_sheet, sealed.files()):
            unchecked.unlink()
        confined_document(text, sealed.folder / "run.toml", sealed.folder)
        write_atomically(sealed.folder / "run.toml", text)
        folder = move(sealed.folder, free_path(workspace.inbox, name))
    (folder / upload.draft_file.name).unlink(missing_ok=True)
    return (folder / "run.toml").resolve()


def _write_draft(workspace: Workspace, opened: OpenSheet, name: str) -> Path:
    if opened.upload:
        return move_in(workspace, opened.upload, opened.text, name)
    write_atomically(path := free_path(opened.path.parent, name, ".run.toml"), opened.text)
    return path


def _what_changes(path: Path, document: Document) -> str:
    with suppress(Refusal):
        return differences(read_sheet(path), document)
    return "Mended a sheet that could not be read"


def _meanwhile(opened: OpenSheet, document: Document) -> str:
    apart = _what_changes(opened.path, document)
    return (
        "Someone has changed this sheet since you opened it, so nothing was saved. Reload the "
        "page to start from their version."
        + f"\nFrom theirs to yours, these differ:\n{apart}"
        * bool(apart)
    )
