"""Finding a Prefect server, or starting one on loopback.

Prefect's own temporary server gives up on a slow first start, and prints tracebacks when its
services are cancelled on leaving. A child of ours has neither fault, and logs to the workspace.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from foulwatch.common.process_tuning import tune_process
from foulwatch.errors import Unavailable
from foulwatch.flows.children import LOOPBACK, Child, end_with_parent, free_port
from foulwatch.workspace import Workspace

_STARTUP_LIMIT_S = 600


def configure(workspace: Workspace) -> None:
    """Settings that Prefect reads when imported, unless the user has made them."""
    defaults = {
        "PREFECT_HOME": str(workspace.root / "prefect"),
        # Plant networks are closed.
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",  # none is used, and it takes seconds
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), LOOPBACK]))


def address_file(workspace: Workspace) -> Path:
    """Where `serve` says which server it uses, so that `run` can share it."""
    return workspace.root / "serving.url"


@dataclass(frozen=True)
class Server:
    """`child` is None for a server that somebody else runs."""

    api_url: str
    child: Child | None = None
    record_of_start: Path | None = None

    @property
    def shown(self) -> str:
        """Its address with no password."""
        parts = urlsplit(self.api_url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"

    def answers(self) -> bool:
        try:
            return httpx.get(f"{self.api_url.rstrip('/')}/health", timeout=10).status_code < 500
        except (httpx.HTTPError, httpx.InvalidURL):
            return False

    def wait(self) -> None:
        deadline = time.monotonic() + _STARTUP_LIMIT_S
        while not self.answers():
            if self.child is None:
                raise Unavailable(
                    f"The Prefect server at {self.shown} does not answer.\n"
                    "Start it, or unset PREFECT_API_URL to have foulwatch start its own."
                )
            if not self.child.alive or time.monotonic() > deadline:
                raise Unavailable(f"Prefect's server did not start. See {self.child.log}.")
            time.sleep(0.2)
        if self.record_of_start:
            self.record_of_start.touch()


@contextmanager
def prefect_server(workspace: Workspace, lasting_port: int | None = None) -> Iterator[Server]:
    """A server that may still be starting. A lasting one has the scheduler and the UI."""
    configure(workspace)
    if url := os.environ.get("PREFECT_API_URL"):
        yield Server(url)
        return
    served = address_file(workspace)
    if lasting_port is None and served.exists() and (found := Server(served.read_text())).answers():
        yield found
        return
    remedy = "Stop what uses it, or choose another with --prefect-port."
    port = free_port(lasting_port or 0, remedy)
    url, temporary = f"http://{LOOPBACK}:{port}/api", lasting_port is None
    environment = {"PREFECT_API_URL": url, "PREFECT_SERVER_UI_API_URL": url}
    if temporary:
        # Flow and task runs are recorded all the same.
        for unused in ("UI", "SERVICES_TRIGGERS", "SERVICES_EVENT_PERSISTER"):
            environment[f"PREFECT_SERVER_{unused}_ENABLED"] = "false"
    else:
        environment["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(workspace.root / "prefect" / "ui")
    print("Starting Prefect, which runs the pipeline. This takes a few seconds...", file=sys.stderr)
    arguments = [str(port), "temporary" if temporary else "lasting"]
    _drop_unfinished_history(workspace)
    child = Child(__name__, arguments, workspace.logs / "prefect-server.log", environment)
    try:
        yield Server(url, child, _started_once(workspace))
    finally:
        child.stop()


def _started_once(workspace: Workspace) -> Path:
    return workspace.root / "prefect" / "started"


def _drop_unfinished_history(workspace: Workspace) -> None:
    """A first start that was cut short leaves Prefect's own database half made, and unusable."""
    record = _started_once(workspace)
    record.parent.mkdir(exist_ok=True)
    if not record.exists():
        for file in record.parent.glob("prefect.db*"):
            file.unlink()


def _serve(port: int, temporary: bool) -> None:
    end_with_parent()
    tune_process()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=temporary, final=True)
    uvicorn.run(app, host=LOOPBACK, port=port, log_level="warning", lifespan="on")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "temporary")
