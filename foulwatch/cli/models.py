"""Commands that use the models, or choose what they learn from."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from foulwatch.pipeline.cases.result import CaseResult

CaseArgument = Annotated[Path, typer.Argument(metavar="CASE", help="A case file.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Draw it in one HTML file.")
]


class Profile(StrEnum):
    along = "along"
    across = "across"


def exclude(
    context: typer.Context,
    run: RunArgument,
    reason: Annotated[str | None, typer.Option(help="Why; shown with the run.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Keep a bad run out of the models."""
    from foulwatch.pipeline.exclude import set_excluded

    set_excluded(workspace_of(context, workspace), run, True, reason)
    say(f"{run} is left out of the models from the next refit on.", result=True)


def include(context: typer.Context, run: RunArgument, workspace: WorkspaceOption = None) -> None:
    """Let an excluded run into the models again."""
    from foulwatch.pipeline.exclude import set_excluded

    set_excluded(workspace_of(context, workspace), run, False, None)
    say(f"{run} is learned from again from the next refit on.", result=True)


def predict(
    context: typer.Context,
    sheet: Annotated[Path, typer.Argument(metavar="SHEET", help="A run sheet with phases.")],
    model: Annotated[str | None, typer.Option(help="Default: the campaign's champion.")] = None,
    until: Annotated[
        list[str] | None,
        typer.Option(help='Also give the time to a volume, concentration or TMP: "0.8 bar".'),
    ] = None,
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Predict the flux of a planned run, or its pressure at constant flux."""
    from foulwatch.pipeline.predict import predict

    rows, sentences = predict(workspace_of(context, workspace), sheet, model, until or [])
    show_rows(rows, form, output)
    say(chosen_display().text("\n".join(sentences)))


def simulate(
    context: typer.Context,
    case: CaseArgument,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Run a hollow-fibre case at each of these values."),
    ] = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="How much each fibre parameter matters.")
    ] = False,
    profiles: Annotated[
        Profile | None,
        typer.Option(help="Print the profiles along the fibre over time, or across it at the end."),
    ] = None,
    report: ReportOption = None,
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Run a physical model."""
    from foulwatch.pipeline.simulate import simulate

    result = simulate(case, workspace_of(context, workspace), sweep or [], sensitivity, profiles)
    _show_case(result, report, form, output)


def plan(
    context: typer.Context,
    case: CaseArgument,
    report: ReportOption = None,
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Find the best diafiltration schedule."""
    from foulwatch.pipeline.simulate import plan

    _show_case(plan(case, workspace_of(context, workspace)), report, form, output)


def size(
    context: typer.Context,
    run: RunArgument,
    volume: Annotated[str, typer.Option(help='The batch to filter: "100 L".')],
    time: Annotated[str, typer.Option(help='The time that it may take: "2 h".')],
    safety_factor: Annotated[
        float, typer.Option(help="What the least area is multiplied by.")
    ] = 1.5,
    form: FormatOption = None,
    output: OutputOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Turn a bench run into the membrane area for a batch."""
    from foulwatch.pipeline.size import size

    rows, sentences = size(workspace_of(context, workspace), run, volume, time, safety_factor)
    show_rows(rows, form, output)
    say(chosen_display().text("\n".join(sentences)))


def _show_case(
    result: CaseResult, report: Path | None, form: Format | None, output: Path | None
) -> None:
    from foulwatch.db.results import Rows

    show_rows(Rows.of_frame(result.table), form, output)
    display = chosen_display()
    for sentence in (*result.summary, *(f"Warning: {text}" for text in result.warnings)):
        say(display.text(sentence))
    if report:
        from foulwatch.common.atomic_files import write_atomically
        from foulwatch.reports.render import standalone

        write_atomically(report, standalone(result.page(), display))
        say(f"Report: {report.resolve().as_uri()}")
