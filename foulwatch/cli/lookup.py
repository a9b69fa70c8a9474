"""Commands that read the store."""

from __future__ import annotations

from typing import Annotated

import typer

from foulwatch.cli.options import (
    Format,
    FormatOption,
    OutputOption,
    RunArgument,
    WorkspaceOption,
    workspace_of,
)
from foulwatch.cli.printing import chosen_display, say, show_rows

_LISTED = ("run", "campaign", "type", "membrane", "started_at", "finished", "excluded")

DateOption = Annotated[str | None, typer.Option(metavar="DATE", help="In the run's own zone.")]


def runs(
    context: typer.Context,
    campaign: str | None = None,
    membrane: str | None = None,
    feed: str | None = None,
    since: DateOption = None,
    until: DateOption = None,
    condition: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW..HIGH",
            help='Such as tmp=1..2, "temperature=40 degC.." or spacer=diamond. May be repeated.',
        ),
    ] = None,
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """List the stored runs."""
    from foulwatch.db.database import Database
    from foulwatch.db.history import ConditionRange, RunFilter, find_runs
    from foulwatch.db.results import Rows

    ranges = [ConditionRange.parse(text) for text in condition or ()]
    with Database.open(workspace_of(context, workspace).database).reading() as connection:
        found = find_runs(connection, RunFilter(campaign, membrane, feed, since, until, ranges))
    if form in (None, Format.table) and not output:
        found = Rows(_LISTED, [[run[name] for name in _LISTED] for run in found.records()])
    show_rows(found, form, output)


def show(
    context: typer.Context,
    run: RunArgument,
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """One run's results."""
    from foulwatch.cli.run_details import show_runs, stored_details
    from foulwatch.db.database import Database

    with Database.open(workspace_of(context, workspace).database).reading() as connection:
        show_runs([stored_details(connection, run)], form, output, chosen_display())


def export(
    context: typer.Context,
    campaign: Annotated[str, typer.Argument(metavar="CAMPAIGN", help="The campaign's name.")],
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """A campaign's conditions and resistances, with uncertainties.

    With --output FILE.xlsx, the workbook also has the replicates and each run's notes.
    """
    from foulwatch.common.atomic_files import write_atomically
    from foulwatch.db.database import Database
    from foulwatch.reports.campaign_table import campaign_tables
    from foulwatch.reports.exports import to_workbook

    with Database.open(workspace_of(context, workspace).database).reading() as connection:
        tables = campaign_tables(connection, campaign)
    if output and output.suffix.lower() == ".xlsx":
        write_atomically(output, to_workbook(tables))
        say(f"Wrote {output}, with the sheets {', '.join(tables)}.")
    else:
        show_rows(tables["Runs"], form, output)


def query(
    context: typer.Context,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One SELECT statement.")],
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Read-only SQL on the views."""
    from foulwatch.db.database import Database
    from foulwatch.db.query import run_query

    show_rows(
        run_query(Database.open(workspace_of(context, workspace).database), sql), form, output
    )
