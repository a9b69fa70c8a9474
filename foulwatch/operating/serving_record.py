"""How `serve` is faring, in a file that any command can read, also while the database is down."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from foulwatch.common.atomic_files import write_atomically
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.workspace import Workspace


@dataclass(frozen=True)
class Failure:
    time_us: int
    message: str


@dataclass(frozen=True)
class ServingRecord:
    """`failures` are the latest of "ingest", "refit" and "prefect", until each has worked again."""

    started_us: int
    ingest_every: float
    active_us: int  # when a pass last ended, or was seen at work
    good_us: int | None = None  # when ingestion last ended well, since the start
    stopped_us: int | None = None  # on request, as against by a crash
    failures: dict[str, Failure] = field(default_factory=dict)


def record_file(workspace: Workspace) -> Path:
    return workspace.logs / "serving.json"


def load_record(workspace: Workspace) -> ServingRecord | None:
    """None for a workspace that has never been served."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        saved = json.loads(record_file(workspace).read_bytes())
        failures = {kind: Failure(**failure) for kind, failure in saved.pop("failures").items()}
        return ServingRecord(**saved, failures=failures)
    return None


def save_record(workspace: Workspace, record: ServingRecord) -> None:
    with suppress(Unavailable):  # on a full disk it grows old, and that shows too
        write_atomically(record_file(workspace), json.dumps(asdict(record)))


@contextmanager
def sole_server(workspace: Workspace) -> Iterator[None]:
    """Hold the lock that marks a workspace as served. The system frees it if the process dies."""
    try:
        held = FileLock(workspace.root / "serve.lock").acquire(timeout=1)  # outlasts `is_served`
    except Timeout:
        raise FoulwatchError(f"{workspace.root} is being served already.") from None
    with held:
        yield


def is_served(workspace: Workspace) -> bool:
    try:
        with FileLock(workspace.root / "serve.lock", timeout=0):
            return False
    except OSError:  # taken, or not ours to take: then the age of the passes will tell
        return True
