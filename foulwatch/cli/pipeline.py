"""Commands that move data through the pipeline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from foulwatch.cli.options import PathsArgument, WorkspaceOption, workspace_of
from foulwatch.cli.printing import say, tell


def run(
    context: typer.Context, paths: PathsArgument = None, workspace: WorkspaceOption = None
) -> None:
    """The main job: ingest, predict and score, refit, report."""
    from foulwatch.flows.launch import run_if_due

    tell(*run_if_due(workspace_of(context, workspace), paths or []))


def demo(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Write simulated campaigns as raw logs, and run the main job on them."""
    from foulwatch.flows.launch import run_main_job

    chosen = workspace_of(context, workspace)

    def arrivals() -> Iterator[list[Path]]:
        from foulwatch.demo.campaigns import write_all

        written = write_all(folder := chosen.root / "demo")
        say(f"Wrote simulated logs and run sheets to {folder}. They are examples to copy.")
        yield from (written.first, written.later)

    stored, fitted, *later = run_main_job(chosen, arrivals())
    # The second refit has more runs, so only its verdicts still hold.
    tell(stored, replace(fitted, details=[]), *later)


def ingest(
    context: typer.Context, paths: PathsArgument = None, workspace: WorkspaceOption = None
) -> None:
    """Validate and store logs, compute flux and resistances, and score new runs."""
    from foulwatch.pipeline import ingest
    from foulwatch.pipeline.workers import local_workers

    chosen = workspace_of(context, workspace)
    with local_workers(chosen) as fan_out:
        tell(ingest.ingest(chosen, paths or [], fan_out))


def refit(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Refit what has changed, and choose each campaign's champion."""
    from foulwatch.pipeline import refit
    from foulwatch.pipeline.workers import local_workers

    chosen = workspace_of(context, workspace)
    with local_workers(chosen) as fan_out:
        tell(refit.refit(chosen, fan_out))


def report(
    context: typer.Context,
    run: Annotated[str | None, typer.Argument(help="Only this run, and the index.")] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write RUN as one self-contained file.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Write the index, and a page for each run and campaign."""
    from foulwatch.pipeline import report

    if output and not run:
        raise typer.BadParameter("name the RUN to write", param_hint="--output")
    chosen = workspace_of(context, workspace)
    tell(report.single_file(chosen, run, output) if run and output else report.report(chosen, run))


def rebuild(
    context: typer.Context,
    runs: Annotated[
        list[str] | None, typer.Argument(metavar="[RUN]...", help="Default: all.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Compute readings, flux and resistances again from the archive."""
    from foulwatch.pipeline.rebuild import rebuild

    tell(rebuild(workspace_of(context, workspace), runs or []))
