"""Bringing a run whose sheet is out of the browser's reach into the inbox."""

from __future__ import annotations

import shutil
from pathlib import Path, PurePosixPath

from foulwatch.db.changes import Change
from foulwatch.db.database import Database
from foulwatch.db.files import load_sources
from foulwatch.db.runs import StoredRun
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.archive import Archive
from foulwatch.pipeline.editing.saving import SavedSheet, move_in, one_editor
from foulwatch.pipeline.editing.uploads import Upload
from foulwatch.pipeline.measuring.run_files import log_patterns
from foulwatch.sheet.editing import SheetText, value_at
from foulwatch.sheet.statements import Keys
from foulwatch.sheet.toml_files import read_text
from foulwatch.workspace import Workspace


def copy_into_inbox(
    workspace: Workspace, database: Database, run: StoredRun, who: str
) -> SavedSheet:
    """The run as it is stored, from the archive. Nothing outside the workspace is touched."""
    archive = Archive(workspace.archive)
    with database.reading() as connection:
        sources = load_sources(connection, run.id)
    archived = next(source for source in sources if source.role == "sheet")
    sheet = SheetText(read_text(archive.path(archived.sha256))).with_value(("include",), None)
    sheet = _saying_all(sheet, run.document, ())
    patterns = log_patterns(run.document)
    # Logs that lay above the sheet, or anywhere else, now lie below it.
    for n, pattern in enumerate(patterns):
        if _below(pattern) != pattern:
            sheet = sheet.with_value(("log", n, "file"), _below(pattern))
    with one_editor(workspace):
        upload = Upload.begin(workspace)
        copies: dict[Path, str] = {}
        for source in sources:
            if source.role == "log" and source.until_us is None:
                log = upload.folder / _below(source.name)
                beside = {log.with_name(name): sha for name, sha in source.companions.items()}
                for copy, sha256 in {log: source.sha256, **beside}.items():
                    if copies.setdefault(copy, sha256) != sha256:
                        raise FoulwatchError(f"Two of its logs are named {copy.name}. Rename one.")
        for copy, sha256 in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(archive.path(sha256), copy)
        path = move_in(workspace, upload, sheet.text, run.name)
    what = f"Copied the run into the inbox, from {run.sheet_path}"
    change = Change("sheet", what, who, after=archive.keep(sheet.text.encode()))
    return SavedSheet(path, run.name, change, moved=True)


def _saying_all(sheet: SheetText, stored: object, keys: Keys) -> SheetText:
    """With the keys that it took from a file that it included, or from its folder's name."""
    own = value_at(sheet.document, keys)
    if isinstance(stored, dict) and (isinstance(own, dict) or len(keys) == 1):
        for key, inner in stored.items():
            sheet = _saying_all(sheet, inner, (*keys, key))
    elif own is None and len(keys) == 1 and isinstance(stored, list):
        for table in stored:
            sheet = sheet.with_table(str(keys[0]), table)
    elif own is None:
        sheet = sheet.with_value(keys, stored)
    return sheet


def _below(name: str) -> str:
    steps = PurePosixPath(name.replace("\\", "/")).parts
    kept = (step.lstrip(".").replace(":", "") for step in steps if step.strip("/."))
    return "/".join(kept)
