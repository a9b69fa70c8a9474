"""Commands that fetch logs from historians and instruments."""

from __future__ import annotations

import signal
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from foulwatch.cli.options import WorkspaceOption, workspace_of
from foulwatch.cli.printing import LiveLine, say
from foulwatch.common.plurals import counted
from foulwatch.errors import FoulwatchError

if TYPE_CHECKING:
    from foulwatch.sources.intake import Intake


def pull(
    context: typer.Context,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: every SQL source.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Fetch what is new from SQL historians into the inbox, once."""
    from foulwatch.settings import load_settings
    from foulwatch.sources.fetching import is_live, named_source, pull_side_by_side
    from foulwatch.sources.intake import Intake

    settings = load_settings(chosen := workspace_of(context, workspace))
    specs = [named_source(settings, name) for name in dict.fromkeys(names or ())]
    if live := next(filter(is_live, specs), None):
        raise FoulwatchError(f"{live.name} is a live source. Use `foulwatch record` for it.")
    specs = specs or [spec for spec in settings.source if not is_live(spec)]
    if not specs:
        raise FoulwatchError(f'{chosen.settings_file} names no [[source]] of kind = "sql".')
    with LiveLine() as line:
        jobs = [(s, Intake(chosen, s, settings.zone, line.of(s.name))) for s in specs]
        failures = pull_side_by_side(jobs)
    for (_, intake), failure in zip(jobs, failures, strict=True):
        if failure:
            say(f"Not done: {intake.name}: {failure}")
        if intake.rows or not failure:
            _tell(intake)
    if any(failures):
        raise typer.Exit(1)


def record(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="An OPC UA or serial source.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Record a live source into the inbox until Ctrl-C, showing its readings."""
    from foulwatch.settings import load_settings
    from foulwatch.sources import fetching
    from foulwatch.sources.intake import Intake

    settings = load_settings(chosen := workspace_of(context, workspace))
    if not fetching.is_live(spec := fetching.named_source(settings, name)):
        raise FoulwatchError(f"{name} is a SQL source. Use `foulwatch pull` for it.")
    with suppress(KeyboardInterrupt), LiveLine() as line:
        intake = Intake(chosen, spec, settings.zone, line.of(name))

        def stop(number: int, _: object) -> None:
            intake.stop.set()
            signal.signal(number, signal.default_int_handler)  # a second one does not wait

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        say(f"Recording {name} into {intake.files.folder}. Ctrl-C stops.")
        fetching.record(spec, intake, lambda why: line.interrupt(f"{why}\nTrying again..."))
    _tell(intake)


def _tell(intake: Intake) -> None:
    folder = intake.files.folder
    for warning in intake.warnings:
        say(f"Warning: {intake.name}: {warning}")
    say(f"{intake.name}: {counted(intake.rows, 'new row')} in {folder}", result=True)
    fullest = max(sorted(folder.glob("*.csv")), key=lambda day: day.stat().st_size, default=None)
    if fullest and not any(folder.glob("*.toml")):
        sheet = folder / "run.toml"
        say(f'No run sheet yet. To draft one: foulwatch describe "{fullest}" --output "{sheet}"')
