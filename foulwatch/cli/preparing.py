"""Commands for getting a new log ready."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from foulwatch.cli.options import FormatOption, OutputOption, WorkspaceOption, workspace_of
from foulwatch.cli.printing import chosen_display, say, tell


def describe(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The logs of one run.")],
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the draft here, if it is a new file.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Print a draft run sheet for these logs."""
    from foulwatch.common.atomic_files import write_atomically
    from foulwatch.errors import FoulwatchError
    from foulwatch.ingest.drafting import draft_sheet, in_ascii
    from foulwatch.settings import load_settings

    if output and output.exists():
        raise FoulwatchError(f"{output} exists already, and was left as it is.")
    settings = load_settings(workspace_of(context, workspace))
    beside = files[0].absolute().parent.resolve()
    folder = output.resolve().parent if output else _folder_of_standard_output(beside)
    draft = draft_sheet(files, settings.limits, settings.zone, folder)
    if output:
        write_atomically(output, draft)
        say(f"Wrote {output}. Fill in what its comments ask for, then run `foulwatch check` on it.")
    else:
        # PowerShell passes redirected text through a code page that garbles all but ASCII.
        say((draft if sys.stdout.isatty() else in_ascii(draft)).rstrip("\n"), result=True)
        say(f"Save this as run.toml in {folder or beside}, and fill in what its comments ask for.")


def _folder_of_standard_output(beside_logs: Path) -> Path | None:
    """Paths in a sheet count from its folder. Where that cannot be told, they are given whole."""
    if sys.stdout.isatty() or beside_logs == Path.cwd():
        return beside_logs
    with suppress(OSError):
        written = os.fstat(sys.stdout.fileno())
        for sheet in (*beside_logs.glob("*.toml"), *Path.cwd().glob("*.toml")):
            if os.path.samestat(written, sheet.stat()):
                return sheet.parent
    return None


def check(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Run sheets, or folders.")],
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Read and validate as `ingest` would, and store nothing."""
    from foulwatch.cli.run_details import measured_details, show_runs, users_text
    from foulwatch.pipeline.check import check_sheets

    runs, summary = check_sheets(workspace_of(context, workspace), paths)
    display = chosen_display().knowing(*(text for run in runs for text in users_text(run)))
    show_runs([measured_details(run) for run in runs], form, output, display)
    tell(summary, headlines=False, display=display)
    say("Nothing was stored.")
