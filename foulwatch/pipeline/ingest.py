"""The ingest pass: every sheet under some paths, each by itself."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from foulwatch import __version__
from foulwatch.common.plurals import counted
from foulwatch.common.records import now_us
from foulwatch.db import files
from foulwatch.db.activity import changed_since_good_ingest
from foulwatch.db.database import Database
from foulwatch.db.files import Problem
from foulwatch.db.membranes import runs_with_outdated_rm
from foulwatch.db.reads import view_rows
from foulwatch.errors import FoulwatchError, NameTaken, Overtaken, Refusal, Unavailable
from foulwatch.ingest.archive import Archive, sha256_of
from foulwatch.ingest.sheets import read_sheet
from foulwatch.ingest.sources import Source
from foulwatch.operating.passes import Summary, a_pass, unexpected
from foulwatch.pipeline.fan_out import FanOut, one_by_one, with_progress
from foulwatch.pipeline.ingesting.changes import Changes, find_changes
from foulwatch.pipeline.ingesting.sheet_search import find_sheets, unread_under
from foulwatch.pipeline.measuring.run_files import hash_of
from foulwatch.pipeline.silence import watch_silence
from foulwatch.workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    """What became of one sheet. A stored train may still have `failures`, for single logs."""

    run: str | None = None
    stored: bool = False
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()
    transient: bool = False


def ingest(
    workspace: Workspace,
    paths: Sequence[Path] = (),
    fan_out: FanOut = one_by_one,
    watching: bool = False,
    read_ahead: Mapping[str, Outcome] | None = None,
) -> Summary:
    """Paths that are being watched may be empty; by default, that is the inbox.

    `read_ahead` are the outcomes, by path, of sheets that were stored just before for this pass.
    """
    with a_pass(workspace, "ingest") as (database, summary):
        sheets = find_sheets(
            paths or [workspace.inbox], summary, expected=bool(paths) and not watching
        )
        taken: dict[str, Path] = {}
        settled = [_settle(workspace, database, path, taken) for path in sheets]
        if read_ahead:
            settled = [read_ahead.get(str(p), now) for p, now in zip(sheets, settled, strict=True)]
        jobs = [(workspace, due) for due in settled if isinstance(due, Changes)]
        outcomes = [outcome for outcome in settled if isinstance(outcome, Outcome)]
        outcomes += with_progress("Reading runs", fan_out(ingest_sheet, jobs), len(jobs))
        outcomes += refresh_lent_rm(workspace, database)
        watched = paths if watching else [workspace.inbox]
        unread = unread_under(watched)
        owner = None if database.file else workspace.identity()
        with database.writing() as connection:
            files.replace_problems(connection, None, unread, owner)
            for path in files.sheets_with_problems(connection):
                if _is_withdrawn(workspace, Path(path)):
                    files.replace_problems(connection, path, [])
            watch_silence(connection, now_us())
            ungrouped = changed_since_good_ingest(connection)
        summarise(summary, outcomes)
        regroup_replicates(database, [*summary.changed, *ungrouped])
        if waiting := sum(problem.status == "waiting" for problem in unread):
            summary.details.append(f"{counted(waiting, 'log')} in the inbox with no run sheet.")
    return summary


def _is_withdrawn(workspace: Workspace, sheet: Path) -> bool:
    """Only where its folder can be seen: a share that is down has withdrawn nothing."""
    with suppress(OSError):
        in_inbox = sheet.is_relative_to(workspace.inbox)
        return not sheet.exists() and (in_inbox or sheet.parent.exists())
    return False


def summarise(summary: Summary, outcomes: Iterable[Outcome]) -> None:
    latest = {outcome.run or str(n): outcome for n, outcome in enumerate(outcomes)}
    summary.changed = [name for name, outcome in latest.items() if outcome.stored]
    refused = sum(bool(outcome.failures) and not outcome.stored for outcome in latest.values())
    for name, outcome in latest.items():
        summary.warnings += [f"{name}: {warning}" for warning in outcome.warnings]
        summary.failures += outcome.failures
        summary.transient |= outcome.transient
    unchanged = len(latest) - len(summary.changed) - refused
    parts = [f"Stored {counted(len(summary.changed), 'run')}"]
    parts += [f"{n} {state}" for n, state in ((unchanged, "unchanged"), (refused, "refused")) if n]
    summary.headline = ", ".join(parts) + "."


def _settle(
    workspace: Workspace, database: Database, path: Path, taken: dict[str, Path]
) -> Outcome | Changes:
    """The outcome of a sheet that needs no work, or else its changes. No log is read."""
    found = None
    try:
        with database.reading() as connection:
            found = find_changes(workspace, path, connection)
            problems = files.load_problems(connection, sheet_path=str(path))
        if _is_copy(workspace, found, taken):
            return Outcome(found.name if taken.get(found.name) in (None, path) else None)
    except FoulwatchError as error:
        return _refuse(workspace, database, path, found, error)
    attempt = _attempt_hash(workspace, found)
    if problems and all(problem.data_hash == attempt for problem in problems):
        return Outcome(failures=[problem.message for problem in problems])
    return found if problems or found.is_due() else Outcome(found.name)


def _is_copy(workspace: Workspace, found: Changes, taken: dict[str, Path]) -> bool:
    """Whether another sheet gives this very run. One that only shares its name is refused."""
    owner = taken.get(found.name)
    if owner is None and found.stored and Path(found.stored.sheet_path).is_file():
        with suppress(Refusal):
            if read_sheet(Path(found.stored.sheet_path))["name"] == found.name:
                owner = Path(found.stored.sheet_path)
    if owner is None or owner.samefile(found.path):
        taken[found.name] = found.path
        return False
    if read_sheet(owner) == found.document:
        other = find_changes(workspace, owner, None)
        if hash_of({}, other.present) == hash_of({}, found.present):
            return True
        if owner != taken.get(found.name):
            return False  # the same sheet, beside newer logs
    elif owner != taken.get(found.name) and not any(map(found.is_new, found.present)):
        return False  # a corrected sheet, beside the same logs
    raise NameTaken.by(found.path.name, found.name, owner)


def _attempt_hash(workspace: Workspace, found: Changes) -> str:
    """Of all that could make a refused file readable."""
    settings = workspace.settings_file
    growing = [source.growing for source in found.present]
    context = (__version__, settings.exists() and sha256_of(settings), growing)
    return hash_of(found.document, [*found.present, *found.too_large], *context)


def ingest_sheet(workspace: Workspace, found: Changes) -> Outcome:
    """Store one run. Nothing is raised for a bad one, so that the others go on."""
    database = Database.open(workspace.database)
    try:
        return _store(workspace, database, found, afresh=False)
    except Overtaken:
        again = _settle(workspace, database, found.path, {})
        return again if isinstance(again, Outcome) else ingest_sheet(workspace, again)
    except Exception as error:
        return _refuse(workspace, database, found.path, found, error)


def rebuild_run(workspace: Workspace, name: str, afresh: bool = True) -> Outcome:
    """Compute a stored run again from the archive."""
    from foulwatch.pipeline.ingesting.store_run import from_archive

    database = Database.open(workspace.database)
    try:
        with database.reading() as connection:
            found = from_archive(connection, name)
        return _store(workspace, database, found, afresh)
    except Exception as error:
        return Outcome(
            failures=[failure_message(name, error)], transient=isinstance(error, Unavailable)
        )


def regroup_replicates(database: Database, changed: Sequence[str]) -> None:
    """After all runs are stored, so that the sets do not depend on which was read first."""
    if changed:
        from foulwatch.db.replicates import refresh_replicates

        with database.writing() as connection:
            refresh_replicates(connection, changed)


def refresh_lent_rm(workspace: Workspace, database: Database) -> list[Outcome]:
    """Runs arrive in any order, so the one that measures Rm may come after one that needs it."""
    with database.reading() as connection:
        outdated = runs_with_outdated_rm(connection)
    return [rebuild_run(workspace, name, afresh=False) for name in outdated]


def _store(workspace: Workspace, database: Database, found: Changes, afresh: bool) -> Outcome:
    from foulwatch.pipeline.ingesting.store_run import store_run
    from foulwatch.settings import load_settings

    archive, attempt = Archive(workspace.archive), _attempt_hash(workspace, found)
    left_out = store_run(database, archive, load_settings(workspace), found, afresh)
    problems = [_problem(found.name, source, refusal, attempt) for source, refusal in left_out]
    with database.writing() as connection:
        if found.present or found.too_large:
            files.replace_problems(connection, str(found.path), problems)
        notes = view_rows(connection, "notes", run=found.name, kind="warning").records()
    warnings = [note["message"] for note in notes]
    return Outcome(found.name, True, warnings, [problem.message for problem in problems])


def _problem(run: str, source: Source, error: Exception, attempt: str | None) -> Problem:
    message, sha256 = failure_message(source.path, error), source.sha256 or None
    return Problem(source.name, source.path, "refused", message, run, sha256, attempt)


def _refuse(
    workspace: Workspace, database: Database, path: Path, found: Changes | None, error: Exception
) -> Outcome:
    transient = isinstance(error, Unavailable)
    problem = Problem(path.name, str(path), "refused", failure_message(str(path), error))
    with suppress(Unavailable):
        if found:
            logs = [*found.present, *found.too_large]
            blamed = (s for s in logs if s.name == getattr(error, "file", None))
            lasting = isinstance(error, Refusal) and not isinstance(error, NameTaken)
            attempt = _attempt_hash(workspace, found) if lasting else None
            problem = _problem(found.name, next(blamed, found.sheet_file), error, attempt)
        with database.writing() as connection:
            files.replace_problems(connection, str(path), [problem])
    return Outcome(failures=[problem.message], transient=transient)


def failure_message(path: str, error: Exception) -> str:
    if isinstance(error, Refusal) and Path(path).name == Path(error.file).name:
        # Many sheets are called run.toml, and many logs balance.csv: the folder tells them apart.
        shown = Path(*Path(path).parts[-2:]).as_posix()
        return str(Refusal(shown, error.cause, error.remedy, error.place))
    return str(error) if isinstance(error, FoulwatchError) else unexpected(path, error)
