"""The sheets that some paths lead to, and the logs that no sheet names yet."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from foulwatch.db.files import Problem
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.ingest.companions import companions
from foulwatch.ingest.sheets import files_under, is_sheet, read_sheet
from foulwatch.ingest.sources import matching_files
from foulwatch.operating.passes import Summary
from foulwatch.pipeline.measuring.run_files import log_patterns

_LOG_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".log", ".dat", ".gz", ".zip", ".xlsx", ".xls", ".ods"),
    *(".parquet", ".lvm", ".tdms", ".dbf"),
}
_DRAFT = "`foulwatch describe LOG > run.toml` drafts one."


def find_sheets(paths: Sequence[Path], summary: Summary, expected: bool = True) -> list[Path]:
    """A path that leads nowhere is added to the failures; an empty folder only if `expected`."""
    sheets: list[Path] = []
    for path in paths:
        try:
            if path.is_dir():
                every = files_under(path, lambda _, why: summary.warnings.append(why))
                found = [file for file in every if is_sheet(file)]
                if expected and not found:
                    raise FoulwatchError(f"{path}: it holds no run.toml or *.run.toml.\n{_DRAFT}")
            elif not path.exists():
                raise Unavailable(f"{path}: there is no such file or folder, or it is unreachable.")
            elif path.suffix.lower() != ".toml":
                raise FoulwatchError(f"{path}: this is not a run sheet.\n{_DRAFT}")
            else:
                found = [path]
            sheets += [sheet.resolve() for sheet in found]
        except (FoulwatchError, OSError) as error:
            summary.failures.append(str(error))
            summary.transient |= isinstance(error, Unavailable | OSError)
    return list(dict.fromkeys(sheets))


def unread_under(folders: Sequence[Path]) -> list[Problem]:
    """The logs that wait in these folders, and the subfolders that cannot be looked into."""
    found: list[Problem] = []

    def skipped(path: Path, why: str) -> None:
        message = f"{why} Whatever it holds is not read."
        found.append(Problem(path.name, str(path), "refused", message))

    for folder in folders:
        with suppress(Unavailable):  # the search for sheets has said so
            found.extend(waiting_logs(folder, skipped))
    return found


def waiting_logs(
    inbox: Path, on_skipped: Callable[[Path, str], object] = lambda path, why: None
) -> list[Problem]:
    present = list(files_under(inbox, on_skipped))
    named: set[Path] = set()
    for sheet in filter(is_sheet, present):
        with suppress(FoulwatchError, OSError):
            for pattern in log_patterns(read_sheet(sheet)):
                for log in matching_files(sheet.parent, pattern).values():
                    named.update((log, *companions(log)))
    logs = [file for file in present if file.suffix.lower() in _LOG_SUFFIXES and file not in named]
    named = {file.resolve() for file in named} if logs else named  # slow on thousands of files
    message = f"No run sheet names this log yet. {_DRAFT}"
    return [
        Problem(file.relative_to(inbox).as_posix(), str(file), "waiting", message)
        for file in logs
        if file.resolve() not in named
    ]
