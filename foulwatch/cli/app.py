"""The table of commands."""

from __future__ import annotations

from typing import Annotated

import typer

from foulwatch import __version__
from foulwatch.cli import dashboard, lookup, models, operating, pipeline, preparing, sources
from foulwatch.cli.options import WorkspaceOption

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they print local variables, passwords among them
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"foulwatch {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    workspace: WorkspaceOption = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """From membrane filtration logs to resistances, fitted models and reports.

    Try `foulwatch demo`, or `foulwatch describe LOG` on a log of your own.
    """
    context.obj = workspace


for _command in (
    *(pipeline.run, pipeline.demo, preparing.describe, preparing.check),
    *(sources.pull, sources.record),
    *(pipeline.ingest, pipeline.refit, pipeline.report),
    *(lookup.runs, lookup.show, lookup.export, lookup.query),
    *(models.exclude, models.include, models.predict, models.simulate, models.plan, models.size),
    *(dashboard.dashboard, operating.serve, operating.status),
    *(operating.backup, operating.restore, pipeline.rebuild, operating.move_to_postgres),
):
    app.command()(_command)
