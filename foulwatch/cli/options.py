"""Options that several commands share."""

from __future__ import annotations

from contextvars import ContextVar
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from foulwatch.workspace import Workspace

# Of the command in hand. Its settings say in which units to print.
CHOSEN_WORKSPACE = ContextVar[Workspace | None]("chosen_workspace", default=None)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace",
        metavar="DIR",
        help="Where the database, inbox and reports are. Default: FOULWATCH_WORKSPACE, "
        "else ./foulwatch-data.",
    ),
]
FormatOption = Annotated[Format | None, typer.Option("--format", help="Default: table.")]
OutputOption = Annotated[
    Path | None,
    typer.Option(
        "--output", metavar="FILE", help="Write to a .csv, .json, .xlsx or .parquet file."
    ),
]
PathsArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[PATH]...", help="Run sheets, or folders of them. Default: the inbox."),
]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="The run's name.")]


def workspace_of(context: typer.Context, given: Path | None) -> Workspace:
    """`--workspace` may stand before the command or after it."""
    CHOSEN_WORKSPACE.set(chosen := Workspace.at(given or context.obj))
    return chosen
