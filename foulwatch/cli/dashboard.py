"""The `dashboard` command, and the options that `serve` shares with it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from foulwatch.cli.options import WorkspaceOption, workspace_of
from foulwatch.cli.printing import say
from foulwatch.workspace import DEFAULT_FOLDER

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8050

HostOption = Annotated[
    str,
    typer.Option(
        "--host", metavar="ADDRESS", help="Any address but loopback needs FOULWATCH_TOKEN."
    ),
]
PortOption = Annotated[
    int, typer.Option("--port", metavar="PORT", min=0, max=65535, help="0 takes any free port.")
]
ReadOnlyOption = Annotated[
    bool, typer.Option("--read-only", help="Let nobody add or change anything in the browser.")
]


def dashboard(
    context: typer.Context,
    host: HostOption = DEFAULT_HOST,
    port: PortOption = DEFAULT_PORT,
    read_only: ReadOnlyOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Serve the web pages, where runs are added and corrected, and the JSON API."""
    from foulwatch.dashboard.server import serve_dashboard
    from foulwatch.db.database import Database
    from foulwatch.operating.passes import exclusively

    def announce(address: str) -> None:
        say(f"Dashboard: {address}", result=True)
        say("Ctrl-C stops it.")

    chosen = workspace_of(context, workspace)
    # A named folder that is not there is more likely a slip of the hand than a fresh start.
    may_start = chosen.root.is_dir() or chosen.root == Path(DEFAULT_FOLDER).resolve()
    if may_start and not (read_only or chosen.database_url or chosen.sqlite_file.exists()):
        with exclusively(chosen):
            Database.open(chosen.database, create=True)
        say(f"Started an empty workspace in {chosen.root}.")
    serve_dashboard(chosen, host, port, announce, read_only)
