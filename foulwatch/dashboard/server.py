"""Serving the dashboard until it is told to stop."""

from __future__ import annotations

import gc
import os
import signal
import socket
from collections.abc import Callable

from foulwatch.common.ports import listen
from foulwatch.dashboard.access import EDIT_TOKEN_VARIABLE, TOKEN_VARIABLE, is_loopback
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError
from foulwatch.units import pint_conversion
from foulwatch.workspace import Workspace

_SHORTEST_TOKEN = 16


def check_address(host: str, port: int) -> None:
    """Raise unless the dashboard may listen there, and can."""
    _listen(host, port).close()


def serve_dashboard(
    workspace: Workspace,
    host: str,
    port: int,
    on_ready: Callable[[str], None],
    read_only: bool = False,
) -> None:
    """Block until Ctrl-C or SIGTERM, then return. Port 0 takes any free port."""
    import uvicorn

    from foulwatch.dashboard.app import create_app

    with _listen(host, port) as listener:
        token, edit_token = _tokens()
        app = create_app(Database.open(workspace.database), token, workspace, edit_token, read_only)
        _warm_up()
        config = uvicorn.Config(
            app, log_level="warning", lifespan="off", ws="none", server_header=False
        )
        server = uvicorn.Server(config)
        # Uvicorn raises a signal again once it has stopped. With these, that does no harm.
        stops = (signal.SIGINT, signal.SIGTERM)
        before = {stop: signal.signal(stop, server.handle_exit) for stop in stops}
        try:
            on_ready(_address(host, listener.getsockname()[1]))
            server.run([listener])
        finally:
            for stop, handler in before.items():
                signal.signal(stop, handler)


def _warm_up() -> None:
    """Load what the first pages would otherwise wait most of a second for."""
    from foulwatch.reports.render import templates

    pint_conversion("bar", "Pa")
    for name in templates().list_templates():
        templates().get_template(name)
    gc.freeze()  # else every full collection walks all imported modules, and stalls a page


def _tokens() -> tuple[str | None, str | None]:
    names = (TOKEN_VARIABLE, EDIT_TOKEN_VARIABLE)
    token, edit_token = (os.environ.get(name, "").strip() or None for name in names)
    if token and token == edit_token:
        raise FoulwatchError(
            f"{EDIT_TOKEN_VARIABLE} is the same as {TOKEN_VARIABLE}, so every reader could edit.\n"
            "Give it a secret of its own."
        )
    return token, edit_token


def _listen(host: str, port: int) -> socket.socket:
    shortest = min(map(len, filter(None, _tokens())), default=0)
    if not is_loopback(host) and shortest < _SHORTEST_TOKEN:
        raise FoulwatchError(
            f'Other computers could reach the dashboard on "{host}", so it needs a token.\n'
            f"Set {TOKEN_VARIABLE} (to read) or {EDIT_TOKEN_VARIABLE} (to edit too), each to a "
            f"secret of {_SHORTEST_TOKEN} characters or more, or leave --host out."
        )
    return listen("The dashboard", host, port, "--port or --host")


def _address(host: str, port: int) -> str:
    shown = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
    return f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/"
