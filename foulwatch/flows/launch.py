"""The main job, once, through Prefect."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from foulwatch.db.database import Database
from foulwatch.flows.children import trim_log
from foulwatch.flows.server import prefect_server
from foulwatch.operating.notifications import send_alerts
from foulwatch.operating.passes import Summary, exclusively
from foulwatch.pipeline.workers import shared_pool, warm_up
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace


def run_main_job(workspace: Workspace, arrivals: Iterable[Sequence[Path]]) -> list[Summary]:
    """`arrivals` are asked for while the server starts."""
    settings = load_settings(workspace)
    with exclusively(workspace):
        Database.open(workspace.database, create=True)  # fails before the wait, if it is going to
        with prefect_server(workspace) as server, shared_pool(workspace) as pool:
            if server.child and not settings.workers.dask_scheduler:
                warm_up(pool, workspace)
            # Prefect reads its settings when imported, which takes a while: as the server starts.
            os.environ["PREFECT_API_URL"] = server.api_url
            from prefect import get_client

            from foulwatch.flows.flows import main_job
            from foulwatch.flows.history import forget_old_runs

            paths = [[str(path.absolute()) for path in arrival] for arrival in arrivals]
            server.wait()
            with _logging_to(workspace.logs / "prefect.log"):
                summaries = main_job(str(workspace.root), paths)
                if server.child:
                    with get_client(sync_client=True) as client:
                        forget_old_runs(client, settings.schedule.keep_history)
        summaries[-1].warnings += send_alerts(workspace, settings.notify)
    return summaries


@contextmanager
def _logging_to(log: Path) -> Iterator[None]:
    """Prefect's account of each task belongs in the workspace, not on the user's screen."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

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
