"""`serve`: the server and the schedules, kept running until they are told to stop."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Event, Thread

from filelock import FileLock, Timeout

from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError
from foulwatch.flows.children import Child, trim_log
from foulwatch.flows.server import Server, address_file, prefect_server
from foulwatch.operating.passes import exclusively
from foulwatch.settings import Settings, load_settings
from foulwatch.workspace import Workspace

_WATCH_EVERY_S = 5


@contextmanager
def scheduled_passes(workspace: Workspace, prefect_port: int | None) -> Iterator[str]:
    """Ingest and refit on their schedules while the block lasts. Gives the plan in words."""
    settings = load_settings(workspace)
    port = settings.ports.prefect if prefect_port is None else prefect_port
    with ExitStack() as stack:
        # A `run` that is going has a server of its own on the same files.
        with exclusively(workspace):
            Database.open(workspace.database, create=True)
            try:
                stack.enter_context(FileLock(workspace.root / "serve.lock", timeout=0))
            except Timeout:
                raise FoulwatchError(f"{workspace.root} is being served already.") from None
            server = stack.enter_context(prefect_server(workspace, port))
            server.wait()
            if server.child:
                stack.callback(address_file(workspace).unlink, missing_ok=True)
                address_file(workspace).write_text(server.api_url)
        runner = Child(
            "foulwatch.flows.schedules",
            [str(workspace.root)],
            workspace.logs / "passes.log",
            {"PREFECT_API_URL": server.api_url},
        )
        stack.callback(runner.stop)
        stopping = Event()
        children = [child for child in (server.child, runner) if child]
        watcher = Thread(target=_keep_alive, args=(children, stopping), daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(stopping.set)
        yield _in_words(workspace, settings, server)


def _in_words(workspace: Workspace, settings: Settings, server: Server) -> str:
    schedule = settings.schedule
    refit = f"at {schedule.refit_at:%H:%M}, {settings.zone}"
    if schedule.refit_every:
        refit = f"every {schedule.refit_every / 60:.3g} min"
    return (
        f"Ingesting {workspace.inbox} every {schedule.ingest_every / 60:.3g} min, and refitting "
        f"{refit}. Ctrl-C stops.\nPrefect: {server.shown}"
    )


def _keep_alive(children: list[Child], stopping: Event) -> None:
    restarted = dict.fromkeys(children, 0.0)
    while not stopping.wait(_WATCH_EVERY_S):
        for child in children:
            trim_log(child.log)
            # One that dies at once, as it does while the database is down, is given a rest.
            if (
                not child.alive
                and time.monotonic() - restarted[child] > 60
                and not stopping.wait(1)
            ):
                logging.getLogger("foulwatch").warning("Restarting what wrote %s.", child.log)
                restarted[child] = time.monotonic()
                child.stop()
                child.start()
