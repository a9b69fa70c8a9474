"""A sheet that is open in the browser: a draft for new logs, or a sheet that is saved already."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun, stored_runs
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.ingest.drafting import draft_sheet
from foulwatch.ingest.sheets import Document, files_under, is_sheet, read_sheet
from foulwatch.pipeline.editing.confinement import confined_document, file_in_inbox, inbox_around
from foulwatch.pipeline.editing.uploads import Upload
from foulwatch.pipeline.measuring.run_files import log_patterns
from foulwatch.settings import load_settings
from foulwatch.sheet.editing import SheetText, as_toml
from foulwatch.sheet.toml_files import read_text
from foulwatch.workspace import Workspace

_UNSAVED = "the draft"  # in place of a file's name, which it gets when it is saved
_DRAFTS_ADVICE = re.compile(r"(?m)^# (A draft\b.*|name = \"run-001\".*)\n")


class OutOfReach(FoulwatchError):
    """A run's sheet is gone, or lies where the browser may not write."""


@dataclass(frozen=True)
class OpenSheet:
    """`version` is that of the file when it was opened; a draft has no file, and no version.

    `path` is where its patterns count from, and `inbox` all that it may read.
    """

    path: Path
    inbox: Path
    text: str = ""
    version: str = ""
    run: StoredRun | None = None
    upload: Upload | None = None
    logs: Sequence[Path] = ()

    @property
    def is_draft(self) -> bool:
        return bool(self.logs)

    @property
    def sheet(self) -> SheetText:
        return SheetText(self.text, "The sheet")

    def document(self) -> Document:
        return confined_document(self.text, self.path, self.inbox, is_saved=not self.is_draft)

    def saying(self, text: str) -> OpenSheet:
        return replace(self, text=text)


def version_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def open_run_sheet(workspace: Workspace, run: StoredRun) -> OpenSheet:
    path = Path(run.sheet_path)
    if not (path.is_file() and inbox_around(workspace, path)):
        # The workspace may have been moved or restored since the last pass.
        path = next((at for at, name in _inbox_names(workspace, ()) if name == run.name), path)
    if not path.is_file():
        raise OutOfReach(f"This run's sheet is no longer at {path}.")
    if not (inbox := inbox_around(workspace, path)):
        raise OutOfReach(
            f"This run's sheet lies outside the inbox, at {path}, and the browser changes nothing "
            "there."
        )
    return OpenSheet(path, inbox, text := read_text(path), version_of(text), run)


def open_inbox_sheet(workspace: Workspace, connection: Connection, name: str) -> OpenSheet:
    """By its path from the inbox, for a sheet that was refused has no run to be found by."""
    if not is_sheet(path := file_in_inbox(workspace, name)):
        raise FoulwatchError(f"{name} is not a run sheet.")
    runs = stored_runs(connection, sheet_path=str(path))
    run = max(runs, key=lambda run: run.updated_us, default=None)
    return OpenSheet(path, workspace.inbox, text := read_text(path), version_of(text), run)


def open_upload(workspace: Workspace, key: str) -> OpenSheet:
    upload = Upload.find(workspace, key)
    logs = [file for file in upload.files() if file.suffix.lower() != ".toml"]
    if not logs:
        raise FoulwatchError("No log came with this upload. Add the run's logs.")
    text = read_text(upload.draft_file) if upload.draft_file.exists() else ""
    return OpenSheet(upload.folder / _UNSAVED, upload.folder, text, upload=upload, logs=logs)


def open_waiting_logs(workspace: Workspace, names: Sequence[str]) -> OpenSheet:
    logs = [file_in_inbox(workspace, name) for name in names]
    folder = next(up for up in logs[0].parents if all(log.is_relative_to(up) for log in logs))
    return OpenSheet(folder / _UNSAVED, workspace.inbox, logs=logs)


def drafted(workspace: Workspace, connection: Connection, opened: OpenSheet) -> OpenSheet:
    """With the sheet that came with its logs, else what `describe` gives, and a free name."""
    if opened.text or not opened.is_draft:
        return opened
    if brought := next(filter(is_sheet, opened.upload.files() if opened.upload else ()), None):
        text = read_text(brought)
    else:
        settings = load_settings(workspace)
        text = draft_sheet(opened.logs, settings.limits, settings.zone, opened.path.parent)
    sheet = SheetText(_DRAFTS_ADVICE.sub("", text).lstrip("\n"))
    with suppress(Refusal):  # its author can mend it as text
        if "name" not in sheet.document:
            files = [*log_patterns(sheet.document), opened.logs[0].name]
            stem = _own_folder(opened) or _name_from(files)
            taken = names_in_use(workspace, connection)
            names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
            name = next(name for name in names if name not in taken)
            return opened.saying(f"name = {as_toml(name)}\n{sheet.text}")
    return opened.saying(sheet.text)


def _own_folder(opened: OpenSheet) -> str | None:
    """The name of the folder that logs wait in, if it holds nothing else."""
    folder = opened.path.parent
    if folder == opened.inbox.resolve():
        return None
    return folder.name if set(files_under(folder)) <= set(opened.logs) else None


def _name_from(files: Sequence[str]) -> str:
    """Of files that are told apart by their dates, what their names share."""
    stems = (re.sub(r"(\.\w{1,7})?(\.(gz|zip|bz2|xz))?$", "", Path(file).name) for file in files)
    return next(filter(None, (stem.replace("*", "").strip(" _-") for stem in stems)), "run")


def names_in_use(workspace: Workspace, connection: Connection, but: Path | None = None) -> set[str]:
    """Those of the stored runs, and of the sheets that wait in the inbox for a pass."""
    runs = stored_runs(connection)
    waiting = _inbox_names(workspace, {str(but), *(run.sheet_path for run in runs)})
    return {run.name for run in runs if run.sheet_path != str(but)} | {name for _, name in waiting}


def _inbox_names(workspace: Workspace, but: Container[str]) -> Iterator[tuple[Path, str]]:
    """The sheets in the inbox that can be read, each with its run's name."""
    for path in filter(is_sheet, files_under(workspace.inbox) if workspace.inbox.is_dir() else ()):
        if str(path.resolve()) not in but and inbox_around(workspace, path):
            with suppress(FoulwatchError):
                yield path.resolve(), read_sheet(path)["name"]
