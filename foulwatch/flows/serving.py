"""`serve`: the server and the passes, kept running until they are told to stop."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Event, Thread
from typing import TYPE_CHECKING

from foulwatch.db.database import Database
from foulwatch.flows.children import Child, trim_log
from foulwatch.flows.server import Server, address_file, password_file, prefect_server
from foulwatch.operating.passes import exclusively
from foulwatch.operating.serving_record import sole_server
from foulwatch.settings import Settings, load_settings
from foulwatch.workspace import Workspace

if TYPE_CHECKING:
    from foulwatch.pipeline.lookout import Lookout

_WATCH_EVERY_S = 5
_ASLEEP_S = 60  # a pause this much longer than was asked for means that the computer slept


@contextmanager
def scheduled_passes(workspace: Workspace, prefect_port: int | None) -> Iterator[str]:
    """Ingest and refit on their schedules while the block lasts. Gives the plan in words."""
    settings = load_settings(workspace)
    port = settings.ports.prefect if prefect_port is None else prefect_port
    with ExitStack() as stack:
        # A `run` that is going has a server of its own on the same files.
        with exclusively(workspace):
            Database.open(workspace.database, create=True)
            stack.enter_context(sole_server(workspace))
            server = stack.enter_context(prefect_server(workspace, port))
            # Only now that Prefect's settings are made, and while its server starts.
            from foulwatch.flows.watcher import Watcher
            from foulwatch.pipeline.lookout import Lookout

            server.wait()
            address_file(workspace).unlink(missing_ok=True)
            if server.child:
                stack.callback(address_file(workspace).unlink, missing_ok=True)
                address_file(workspace).write_text(server.api_url)
        stopping, lookout = Event(), Lookout(workspace, settings)
        stack.callback(lookout.note_stop)
        watcher = Watcher(workspace, server, lookout, stopping)
        children = [server.child] if server.child else []  # all that are kept alive
        # The passes are not waited for: one may hang, and each write is one transaction.
        Thread(target=watcher.keep_watching, daemon=True).start()
        stack.callback(watcher.stop)
        keeper = Thread(target=_keep_watch, args=(children, lookout, stopping), daemon=True)
        keeper.start()
        stack.callback(keeper.join, _WATCH_EVERY_S)
        stack.callback(stopping.set)
        yield _in_words(workspace, settings, server)


def _in_words(workspace: Workspace, settings: Settings, server: Server) -> str:
    schedule = settings.schedule
    refit = f"at {schedule.refit_at:%H:%M}, {settings.zone}"
    if schedule.refit_every:
        refit = f"every {schedule.refit_every / 60:.3g} min"
    file = password_file(workspace)
    sign_in = f" (its password is in {file})" if server.child and file.exists() else ""
    return (
        f"Ingesting {workspace.inbox} every {schedule.ingest_every / 60:.3g} min, and refitting "
        f"{refit}. Ctrl-C stops.\nPrefect: {server.shown}{sign_in}"
    )


def _keep_watch(children: list[Child], lookout: Lookout, stopping: Event) -> None:
    restarted = dict.fromkeys(children, -float("inf"))
    while True:
        before = time.time()
        if stopping.wait(_WATCH_EVERY_S):
            return
        if time.time() - before > _ASLEEP_S:  # the passes are not to blame for that
            lookout.note_activity()
        for child in children:
            trim_log(child.log)
            # One that dies at once is given a rest.
            rested = time.monotonic() - restarted[child] > 60
            if not child.alive and rested and not stopping.wait(1):
                logging.getLogger("foulwatch").warning("Restarting what wrote %s.", child.log)
                restarted[child] = time.monotonic()
                child.stop()
                with suppress(OSError):
                    child.start()
        lookout.check_if_due()
