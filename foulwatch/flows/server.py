"""Finding a Prefect server, or starting one on loopback.

Prefect's own temporary server gives up on a slow first start, and prints tracebacks when its
services are cancelled on leaving. A child of ours has neither fault, and logs to the workspace.
"""

from __future__ import annotations

import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from foulwatch.common.ports import listen
from foulwatch.errors import Unavailable
from foulwatch.flows.children import Child
from foulwatch.flows.guarded_server import LOOPBACK, OWN_NAMES
from foulwatch.operating.senders import trusted_authorities
from foulwatch.operating.serving_record import is_served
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
        "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would load every plug-in
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    }
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    (workspace.root / "prefect").mkdir(exist_ok=True)
    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)


def address_file(workspace: Workspace) -> Path:
    """Where `serve` says which server it uses, so that `run` can share it."""
    return workspace.root / "serving.url"


def password_file(workspace: Workspace) -> Path:
    return workspace.root / "prefect" / "password"


def _password(workspace: Workspace) -> str:
    """Prefect's "user:password", in a file that only its owner may read."""
    file = password_file(workspace)
    try:
        with suppress(FileNotFoundError):
            if kept := file.read_text(encoding="utf-8").strip():
                return kept
        file.touch(mode=0o600)
        file.chmod(0o600)
        file.write_text(made := f"foulwatch:{secrets.token_urlsafe(24)}")
    except OSError as error:
        raise Unavailable(
            f"{file} cannot be used: {error.strerror}.\n"
            "Run foulwatch as the user who owns it, or delete it while nothing runs."
        ) from None
    return made


@dataclass(frozen=True)
class Server:
    """`child` is None for a server that somebody else runs."""

    api_url: str
    child: Child | None = None
    record_of_start: Path | None = None

    @property
    def shown(self) -> str:
        """Its address with no password."""
        scheme, _, rest = self.api_url.partition("://")
        return f"{scheme}://{rest.rpartition('@')[2].partition('/')[0]}"

    @property
    def is_local(self) -> bool:
        with suppress(ValueError):
            return urlsplit(self.api_url).hostname in OWN_NAMES
        return False

    @property
    def past_the_proxy(self) -> dict[str, str]:
        """Variables for a flow alone: set for good, they would hide Windows' system proxy."""
        names = ("NO_PROXY", "no_proxy")
        hosts = ",".join(filter(None, [*map(os.environ.get, names), *OWN_NAMES]))
        return dict.fromkeys(names, hosts) if self.is_local else {}

    def answers(self) -> bool:
        trust = trusted_authorities() if self.api_url.startswith("https") else None
        if trust and (authority := os.environ.get("PREFECT_API_SSL_CERT_FILE")):
            trust.load_verify_locations(authority)
        try:
            # Plain HTTP has no certificate, and loading the authorities at every try is slow.
            options: Any = {"verify": trust or False, "trust_env": not self.is_local}
            with httpx.Client(timeout=10, **options) as client:
                return client.get(f"{self.api_url.rstrip('/')}/health").status_code < 500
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
            time.sleep(0.1)
        if self.record_of_start:
            self.record_of_start.touch()

    @contextmanager
    def explaining_faults(self) -> Iterator[None]:
        """Turn what Prefect's client raises into a plain error, which quotes no address."""
        try:
            yield
        except Exception as error:
            cause: BaseException | None = error
            while cause and not isinstance(cause, httpx.HTTPError):
                cause = cause.__cause__ or getattr(cause, "http_exc", None)
            if cause is None:
                raise
            status = cause.response.status_code if isinstance(cause, httpx.HTTPStatusError) else 0
            said = f"answers with HTTP status {status}." if status else "does not answer."
            if status in (401, 403):
                said += "\nCheck PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud."
            raise Unavailable(f"The Prefect server at {self.shown} {said}") from None


@contextmanager
def prefect_server(workspace: Workspace, lasting_port: int | None = None) -> Iterator[Server]:
    """A server that may still be starting. A lasting one has the scheduler and the UI.

    Prefect reads its settings when it is imported, so import it inside the block.
    """
    configure(workspace)
    if url := os.environ.get("PREFECT_API_URL"):
        yield Server(url)
        return
    password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or _password(workspace)
    served = address_file(workspace)
    # After a crash the file stays, and whoever has that port now must not get the password.
    if lasting_port is None and served.exists() and is_served(workspace):
        found = Server(served.read_text())
        if found.answers():
            with environment(PREFECT_API_URL=found.api_url, PREFECT_API_AUTH_STRING=password):
                yield found
            return
    with listen("Prefect's server", LOOPBACK, lasting_port or 0, "--prefect-port") as probe:
        port = probe.getsockname()[1]
    url = f"http://{LOOPBACK}:{port}/api"
    with environment(PREFECT_API_URL=url, PREFECT_API_AUTH_STRING=password):
        child = _start(workspace, port, password, temporary=lasting_port is None)
        try:
            yield Server(url, child, _started_once(workspace))
        finally:
            child.stop()


def _start(workspace: Workspace, port: int, password: str, temporary: bool) -> Child:
    settings = {
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_UI_API_URL": f"http://{LOOPBACK}:{port}/api",
    }
    if temporary:
        # Flow and task runs are recorded all the same.
        for unused in ("UI", "SERVICES_TRIGGERS", "SERVICES_EVENT_PERSISTER"):
            settings[f"PREFECT_SERVER_{unused}_ENABLED"] = "false"
    else:
        settings["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(workspace.root / "prefect" / "ui")
    print("Starting Prefect, which runs the pipeline. This takes a few seconds...", file=sys.stderr)
    # A first start that was cut short leaves Prefect's own database half made, and unusable.
    if not (record := _started_once(workspace)).exists():
        for file in record.parent.glob("prefect.db*"):
            file.unlink()
    arguments = [str(port), "temporary" if temporary else "lasting"]
    log = workspace.logs / "prefect-server.log"
    return Child("foulwatch.flows.guarded_server", arguments, log, settings)


def _started_once(workspace: Workspace) -> Path:
    return workspace.root / "prefect" / "started"


@contextmanager
def environment(**variables: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
