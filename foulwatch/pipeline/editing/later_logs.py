"""Adding uploaded logs to a stored train, as a person would: in its folder, under its pattern."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePosixPath

from foulwatch.common.plurals import counted
from foulwatch.db.changes import Change
from foulwatch.db.database import Database
from foulwatch.db.files import load_sources
from foulwatch.db.runs import StoredRun
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.ingest.archive import sha256_of
from foulwatch.ingest.companions import companions
from foulwatch.ingest.sheets import Document, files_under, is_sheet
from foulwatch.ingest.sources import matching_files, still_named
from foulwatch.pipeline.editing.confinement import inbox_around
from foulwatch.pipeline.editing.edits import Edit, with_own_tables
from foulwatch.pipeline.editing.open_sheets import OpenSheet, open_run_sheet, open_upload
from foulwatch.pipeline.editing.saving import SavedSheet, one_editor, write_sheet
from foulwatch.pipeline.measure import open_document
from foulwatch.pipeline.measuring.run_files import log_patterns
from foulwatch.settings import Settings, load_settings
from foulwatch.sheet.editing import tables_at
from foulwatch.workspace import Workspace

_OF_ALL_ITS_LOGS = {"log", "phase", "exclusion"}  # one log alone may not reach their times


def add_later_logs(
    workspace: Workspace, database: Database, run: StoredRun, upload: str, who: str
) -> SavedSheet:
    """All of them or none. No file is written over, and one that the train has is passed over."""
    if not run.is_train:
        raise FoulwatchError(
            "Only a plant train takes later logs. Add these as a run of their own."
        )
    opened, brought = open_run_sheet(workspace, run), open_upload(workspace, upload).logs
    with database.reading() as connection:
        known = load_sources(connection, run.id)
    beside = {file for log in brought for file in companions(log)}
    stored = {source.sha256 for source in known}
    logs = [log for log in brought if log not in beside and sha256_of(log) not in stored]
    if not logs:
        raise FoulwatchError(f"{run.name} has these logs already.")
    folder, settings = opened.path.parent, load_settings(workspace)
    places: dict[Path, str] = {}
    for log in logs:
        pattern = _pattern_for(log, {"timezone": run.timezone, **opened.document()}, settings)
        taken = [*(source.name for source in known), *places.values()]
        name = places[log] = _free_name(log.name, pattern, folder, taken)
        if not inbox_around(workspace, folder / name):
            raise FoulwatchError(
                f'Its logs lie outside the inbox, at "{pattern}". Put these there.'
            )
        opened = opened if still_named(name, pattern) else _widened(opened, pattern, name)
    for name in places.values():
        if len({p for p in log_patterns(opened.document()) if still_named(name, p)}) > 1:
            raise _unnamed(name, log_patterns(run.document))
    saved = write_sheet(workspace, database, opened, who)
    with one_editor(workspace):
        for log, name in places.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            for file in (*companions(log), log):  # a pass must not find a log without them
                target = (folder / name).with_name(file.name) if file in beside else folder / name
                if not target.exists():
                    shutil.move(file, target)
    what = f"Added {counted(len(places), 'log')}: {', '.join(places.values())}"
    return replace(saved, logs=Change("logs", what, who, after="\n".join(places.values())))


def _pattern_for(log: Path, document: Document, settings: Settings) -> str:
    """The `file` of the tables that can read a log. Raises the reason if none can."""
    patterns = list(dict.fromkeys(log_patterns(document)))
    named = [p for p in patterns if still_named(log.name, _parts(p)[-1])]
    refusals, fitting = [], []
    for pattern in named or patterns:
        own = (table for table in tables_at(document, "log") if table.get("file") == pattern)
        alone = {key: document[key] for key in document.keys() - _OF_ALL_ITS_LOGS}
        alone["log"] = [{**table, "file": log.name} for table in own]
        try:
            open_document(log.with_name("run.toml"), alone, settings)
            fitting.append(pattern)
        except Refusal as refusal:
            refusals.append(refusal)
    if not fitting:
        cause = f"it cannot be read as the train's other logs are: {refusals[0].cause}"
        raise Refusal(log.name, cause, "Nothing was added. Check that it is this train's export.")
    if len(fitting) > 1:
        raise _unnamed(log.name, fitting)
    return fitting[0]


def _parts(pattern: str) -> tuple[str, ...]:
    return PurePosixPath(pattern.replace("\\", "/")).parts


def _free_name(name: str, pattern: str, folder: Path, taken: Sequence[str]) -> str:
    """Counted from the sheet, in the folder that the pattern looks in."""
    steps = [step for step in _parts(pattern)[:-1] if step != "**"]
    if re.search(r"[*?]", "".join(steps)):
        raise FoulwatchError(f'"{pattern}" names several folders. Put {name} in the right one.')
    stem, ending = re.split(r"(?=(?:\.\w{1,7})?(?:\.(?:gz|zip|bz2|xz))?$)", name, maxsplit=1)
    names = (PurePosixPath(*steps, f"{stem}{f'-{n}' * (n > 1)}{ending}") for n in count(1))
    used = {one.casefold() for one in taken}
    return next(
        str(n) for n in names if str(n).casefold() not in used and not (folder / n).exists()
    )


def _widened(opened: OpenSheet, pattern: str, name: str) -> OpenSheet:
    """With a `*` where they differ. In a folder that it shares, that might take another's logs."""
    folder, old = opened.path.parent, str(PurePosixPath(*_parts(pattern)))
    start = os.path.commonprefix([old, name])  # noqa: RUF071
    end = os.path.commonprefix([text[len(start) :][::-1] for text in (old, name)])[::-1]  # noqa: RUF071
    wider = re.sub(r"\*+", "*", f"{start}*{end}")
    sheets = [file for file in files_under(folder) if is_sheet(file)]
    is_shared = folder == opened.inbox or len(sheets) > 1 or "**" in pattern
    if is_shared or matching_files(folder, wider) != matching_files(folder, pattern):
        raise _unnamed(name, [pattern])
    document = opened.document()
    sheet = with_own_tables(opened.sheet, document, Edit("text", ("log",)))
    for n, own in enumerate(log_patterns(document)):
        sheet = sheet.with_value(("log", n, "file"), wider) if own == pattern else sheet
    return opened.saying(sheet.text)


def _unnamed(name: str, patterns: Sequence[str]) -> Refusal:
    return Refusal(
        name,
        f"its name does not tell where it belongs: the train reads {' and '.join(patterns)}",
        'Nothing was added. Rename it to fit, or correct the sheet: under "How this file is read", '
        "* in a file's name stands for any letters.",
    )
