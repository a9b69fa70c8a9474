"""Commands for running a workspace unattended, and keeping it safe."""

from __future__ import annotations

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from foulwatch.cli.dashboard import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    HostOption,
    PortOption,
    ReadOnlyOption,
)
from foulwatch.cli.options import WorkspaceOption, workspace_of
from foulwatch.cli.printing import say

BackupArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A zip file.")]


def serve(
    context: typer.Context,
    host: HostOption = DEFAULT_HOST,
    port: PortOption = DEFAULT_PORT,
    prefect_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Of Prefect's server. Default: 4200.")
    ] = None,
    read_only: ReadOnlyOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """The dashboard, with scheduled ingestion and the nightly refit."""
    from foulwatch.dashboard.server import check_address, serve_dashboard
    from foulwatch.flows.serving import scheduled_passes

    chosen = workspace_of(context, workspace)
    check_address(host, port)
    # While the server is starting too, SIGTERM must unwind as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), scheduled_passes(chosen, prefect_port) as plan:
        serve_dashboard(
            chosen, host, port, lambda at: say(f"{plan}\nDashboard: {at}", result=True), read_only
        )
    say("Stopped.")


def status(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Whether passes succeed on time. If not, it says why and leaves with status 1."""
    from foulwatch.operating.health import all_is_well, reasons

    chosen = workspace_of(context, workspace)
    if found := reasons(chosen):
        say("\n".join(reason.message for reason in found), result=True)
        raise typer.Exit(1)
    say(all_is_well(chosen), result=True)


def backup(context: typer.Context, file: BackupArgument, workspace: WorkspaceOption = None) -> None:
    """Make a consistent copy of the workspace, also while it is in use."""
    from foulwatch.operating.backup import backup

    for warning in backup(workspace_of(context, workspace), file):
        say(f"Warning: {warning}")
    say(f"Wrote {file}. `foulwatch restore` puts it into a new workspace.", result=True)


def restore(
    context: typer.Context, file: BackupArgument, workspace: WorkspaceOption = None
) -> None:
    """Unpack a backup into a new workspace."""
    from foulwatch.operating.backup import restore

    restore(chosen := workspace_of(context, workspace), file)
    say(f"Restored {chosen.root}. `foulwatch report` writes its reports again.", result=True)


def move_to_postgres(
    context: typer.Context,
    url: Annotated[str | None, typer.Argument(help="Default: FOULWATCH_DATABASE_URL.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Copy a SQLite workspace into an empty PostgreSQL database."""
    from foulwatch.operating.backup import move_to_postgres

    count = move_to_postgres(workspace_of(context, workspace), url)
    say(f"Copied {count:,} runs. Keep FOULWATCH_DATABASE_URL set from now on.", result=True)
