"""The Prefect flows. They take a workspace's path, and hold no logic of their own."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from prefect import Flow, flow, get_run_logger

from foulwatch.errors import Unavailable
from foulwatch.flows.tasks import as_tasks, task_runner
from foulwatch.operating.passes import Summary, exclusively
from foulwatch.pipeline.idle import watched_folders
from foulwatch.pipeline.ingest import Outcome, ingest
from foulwatch.pipeline.refit import refit
from foulwatch.pipeline.report import report
from foulwatch.workspace import Workspace

_OPTIONS: dict[str, Any] = {"persist_result": False}


@flow(name="foulwatch-ingest", **_OPTIONS)
def ingest_flow(
    root: str,
    paths: list[str],
    watching: bool = False,
    read_ahead: dict[str, Outcome] | None = None,
) -> Summary:
    workspace, places = Workspace.at(root), [Path(path) for path in paths]
    with as_tasks(workspace) as fan_out:
        return _logged(ingest(workspace, places, fan_out, watching, read_ahead))


@flow(name="foulwatch-refit", **_OPTIONS)
def refit_flow(root: str) -> Summary:
    workspace = Workspace.at(root)
    with as_tasks(workspace) as fan_out:
        return _logged(refit(workspace, fan_out))


@flow(name="foulwatch-report", **_OPTIONS)
def report_flow(root: str) -> Summary:
    return _logged(report(Workspace.at(root), only_outdated=True))


@flow(name="foulwatch-run", **_OPTIONS)
def main_job(root: str, arrivals: list[list[str]], read_ahead: dict[str, Outcome]) -> list[Summary]:
    """Each arrival is ingested and learned from before the next, and then all is reported."""
    summaries = []
    for paths in arrivals:
        summaries.append(_on_workers(ingest_flow, root)(root, paths, read_ahead=read_ahead))
        summaries.append(_on_workers(refit_flow, root)(root))
    return [*summaries, report_flow(root)]


@flow(name="foulwatch-scheduled-ingest", retries=1, retry_delay_seconds=15, **_OPTIONS)
def scheduled_ingest(root: str) -> None:
    """Ingest the inbox and the watched folders, and rewrite the reports that this changes."""
    with exclusively(workspace := Workspace.at(root)):
        folders = [str(folder) for folder in watched_folders(workspace)]
        summary = _on_workers(ingest_flow, root)(root, folders, watching=True)
        report_flow(root)
    if summary.transient:  # a refused file is recorded, and is no failure of the pass
        raise Unavailable("\n".join(summary.failures))


@flow(name="foulwatch-scheduled-refit", retries=2, retry_delay_seconds=20, **_OPTIONS)
def scheduled_refit(root: str) -> None:
    """Refit what has changed, and report."""
    with exclusively(Workspace.at(root)):
        summary = _on_workers(refit_flow, root)(root)
        report_flow(root)
    if summary.failures:
        raise Unavailable("\n".join(summary.failures))


def _on_workers(step: Flow[..., Summary], root: str) -> Flow[..., Summary]:
    return step.with_options(task_runner=task_runner(Workspace.at(root)))


def _logged(summary: Summary) -> Summary:
    logger = get_run_logger()
    for line in filter(None, (summary.headline, *summary.details)):
        logger.info("%s", line)
    for line in (*summary.warnings, *summary.failures):
        logger.warning("%s", line)
    return summary
