"""The main job, once, through Prefect."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from foulwatch.db.database import Database
from foulwatch.operating.notifications import send_alerts, send_heartbeat
from foulwatch.operating.passes import Summary, exclusively, failure_on_record
from foulwatch.pipeline.idle import WorkFound, idle_main_job, note_settled
from foulwatch.pipeline.ingest import ingest_sheet
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace


def run_if_due(workspace: Workspace, paths: Sequence[Path]) -> list[Summary]:
    """Prefect is started only if there is a log to read or a model to fit."""
    load_settings(workspace)  # a mistake there is told before any work
    with exclusively(workspace):
        try:
            summaries = idle_main_job(workspace, paths)
        except WorkFound as found:
            # Prefect or a cluster may fail before the step that would have recorded that.
            kind = "ingest" if found.step is ingest_sheet else "refit"
            with failure_on_record(Database.open(workspace.database), kind):
                summaries = _through_prefect(workspace, [paths], found)
        else:
            if url := os.environ.get("PREFECT_API_URL"):
                from foulwatch.flows.server import Server

                Server(url).wait()  # better to hear now that it is down than when logs come
    return _told(workspace, summaries)


def run_main_job(workspace: Workspace, arrivals: Iterable[Sequence[Path]]) -> list[Summary]:
    """`arrivals` are asked for while the server starts."""
    with exclusively(workspace):
        Database.open(workspace.database, create=True)  # fails before the wait, if it is going to
        summaries = _through_prefect(workspace, arrivals, None)
    return _told(workspace, summaries)


def _through_prefect(
    workspace: Workspace, arrivals: Iterable[Sequence[Path]], found: WorkFound | None
) -> list[Summary]:
    from foulwatch.flows.server import environment, prefect_server
    from foulwatch.pipeline.workers import FEWEST_JOBS, load_libraries, shared_pool, warm_up

    settings = load_settings(workspace)
    with (
        prefect_server(workspace) as server,
        environment(**server.past_the_proxy),
        shared_pool(workspace) as pool,
    ):
        from prefect import get_client

        from foulwatch.flows.flows import main_job
        from foulwatch.flows.history import forget_old_runs

        paths = [[str(path.absolute()) for path in arrival] for arrival in arrivals]
        read_ahead = {}
        if server.child and not settings.workers.dask_scheduler:  # it is still starting
            if found is None or len(found.jobs) >= FEWEST_JOBS:
                warm_up(pool, workspace)
            else:
                read_ahead = found.read_ahead(workspace, until=server.answers)
            if not server.answers():
                load_libraries()
        server.wait()
        with server.explaining_faults(), _logging_to(workspace.logs / "prefect.log"):
            summaries = main_job(str(workspace.root), paths, read_ahead)
            if server.child:
                with get_client(sync_client=True) as client:
                    forget_old_runs(client, settings.schedule.keep_history, None)
    note_settled(workspace, summaries)
    return summaries


def _told(workspace: Workspace, summaries: list[Summary]) -> list[Summary]:
    notify = load_settings(workspace).notify
    summaries[-1].warnings += send_alerts(workspace, notify)
    if not any(summary.transient for summary in summaries) and not summaries[-2].failures:
        summaries[-1].warnings += send_heartbeat(notify)
    return summaries


@contextmanager
def _logging_to(log: Path) -> Iterator[None]:
    """Prefect's account of each task belongs in the workspace, not on the user's screen."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from foulwatch.flows.children import trim_log

    log.parent.mkdir(exist_ok=True)
    trim_log(log)
    handler = logging.FileHandler(log, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    for name in ("", "prefect._internal"):
        logging.getLogger(name).handlers = [handler]
    try:
        yield
    finally:
        # While the server is still there to hear them.
        APILogWorker.drain_all()
        EventsWorker.drain_all()
