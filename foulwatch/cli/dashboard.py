"""The `dashboard` command, and the options that `serve` shares with it."""

from __future__ import annotations

from typing import Annotated

import typer

from foulwatch.cli.options import WorkspaceOption, workspace_of
from foulwatch.cli.printing import say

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


def dashboard(
    context: typer.Context,
    host: HostOption = DEFAULT_HOST,
    port: PortOption = DEFAULT_PORT,
    workspace: WorkspaceOption = None,
) -> None:
    """Serve the web pages and the JSON API."""
    from foulwatch.dashboard.server import serve_dashboard

    def announce(address: str) -> None:
        say(f"Dashboard: {address}", result=True)
        say("Ctrl-C stops it.")

    serve_dashboard(workspace_of(context, workspace), host, port, announce)
