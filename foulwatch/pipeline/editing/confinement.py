"""Keeping the names and sheets that a browser sends from reaching outside the inbox."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path, PurePosixPath

from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.ingest.companions import companions
from foulwatch.ingest.sheets import Document, read_sheet
from foulwatch.ingest.sources import matching_files
from foulwatch.pipeline.measuring.run_files import log_patterns
from foulwatch.settings import load_settings
from foulwatch.sheet.toml_files import parse_toml, read_toml
from foulwatch.workspace import Workspace

_LONGEST_NAME = 200  # bytes; file systems allow 255
_NO_FILE_NAME = re.compile(
    r"""(?ix) [\x00-\x1f/\\:*?"<>|] | ^\. | ^~\$ | [. ]$ | ^(con|prn|aux|nul|com\d|lpt\d)(\.|$)"""
)
_ABSOLUTE = re.compile(r"/|[A-Za-z]:")


def plain_name(name: str) -> str:
    """A name that every system takes for one ordinary file in the folder that it is put in."""
    if not 0 < len(name.encode(errors="replace")) <= _LONGEST_NAME or _NO_FILE_NAME.search(name):
        raise Refusal(
            name[:80] or "The file",
            "a log cannot be kept under this name",
            'Rename it, with no point at its start and none of / \\ : * ? " < > |.',
        )
    return name


def inbox_around(workspace: Workspace, path: Path) -> Path | None:
    """The inbox that holds a file. A folder that the settings have watched is one too."""
    watched = (workspace.root / name for name in load_settings(workspace).schedule.folders)
    inboxes = (folder.resolve() for folder in (workspace.inbox, *watched))
    return next((inbox for inbox in inboxes if path.resolve().is_relative_to(inbox)), None)


def file_in_inbox(workspace: Workspace, name: str) -> Path:
    """The file that a path from the inbox leads to."""
    path = workspace.inbox / name
    with suppress(OSError):
        if _stays_below(name) and _is_within(path, workspace.inbox) and path.is_file():
            return path.resolve()
    raise FoulwatchError(f'There is no file "{name}" in the inbox.')


def confined_document(text: str, path: Path, inbox: Path, is_saved: bool = False) -> Document:
    """What `text` would say as the sheet at `path`, provided that it reads only in `inbox`.

    Whatever a sheet that `is_saved` names already, its owner has named, and may be anywhere.
    """
    owners_include, owners_patterns = None, list[str]()
    if is_saved:
        with suppress(FoulwatchError):
            owners_include = read_toml(path).get("include")
            owners_patterns = log_patterns(read_sheet(path))
    include = parse_toml(text, path.name).get("include")
    if include != owners_include:
        _check_includes(include, path, inbox)
    document = read_sheet(path, text)
    for pattern in set(log_patterns(document)) - set(owners_patterns):
        if not _stays_below(pattern):
            raise _outside(path, "file", pattern)
        logs = matching_files(path.parent, pattern).values()
        if not all(_is_within(file, inbox) for log in logs for file in (log, *companions(log))):
            raise _outside(path, "file", pattern)
    return document


def _check_includes(include: object, path: Path, inbox: Path) -> None:
    """Each is checked before it is read, for even a fault in it would tell what it holds."""
    seen: list[Path] = []
    while isinstance(include, str):
        name = include.replace("\\", "/")
        shared = (seen[-1] if seen else path).parent / name
        if "\0" in name or _ABSOLUTE.match(name) or not _is_within(shared, inbox):
            raise _outside(path, "include", include)
        if shared.resolve() in seen or not shared.is_file():
            return  # reading the sheet will say so
        seen.append(shared.resolve())
        include = read_toml(shared).get("include")


def _stays_below(name: str) -> bool:
    """No step up is allowed at all: a sheet that includes this one counts from another folder."""
    name = name.replace("\\", "/")
    steps = PurePosixPath(name).parts
    return not ("\0" in name or _ABSOLUTE.match(name) or any(s.startswith(".") for s in steps))


def _is_within(path: Path, inbox: Path) -> bool:
    """Links are followed. Hidden folders hold uploads, which anyone who edits may still change."""
    path, inbox = path.resolve(), inbox.resolve()
    return path.is_relative_to(inbox) and _stays_below(path.relative_to(inbox).as_posix())


def _outside(sheet: Path, key: str, value: str) -> Refusal:
    return Refusal(
        sheet.name,
        f'{key} = "{value}" leads out of the folder that the browser may use',
        "Name a file that lies beside the sheet, or in a folder below it.",
    )
