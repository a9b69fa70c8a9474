"""Running processes from tests, and asking a Prefect server what it has."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx

from foulwatch.errors import FoulwatchError
from tests.commands import wait_until

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

_HURRIED = """
from foulwatch.common.process_tuning import tune_process; tune_process()
from foulwatch.flows import serving, tasks, watcher
serving._WATCH_EVERY_S, watcher._POLL_EVERY_S, tasks._NO_WORKER_LIMIT_S = 0.2, 1, 1
import foulwatch.cli; foulwatch.cli.main()
"""


def hurried(cli, *arguments, env):
    """Like `cli.start`, with shorter waits. `env` must name the Prefect server."""
    home = {"PREFECT_HOME": str(cli.workspace.root / "prefect"), "DO_NOT_TRACK": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", _HURRIED, *map(str, arguments)],
        env={**os.environ, **cli.environment, **home, **env},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@contextmanager
def running(process):
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def until(process, condition, every=0.5):
    """What the condition gives once it holds. The process must outlast it."""
    found = wait_until(lambda: process.poll() is not None or condition(), every=every)
    assert process.poll() is None, process.communicate()
    return found


def count(cli, rows):
    with suppress(FoulwatchError):
        return cli.query(f"select count(*) n from {rows}").n[0]


def client_of(url):
    return httpx.Client(base_url=url, timeout=60, trust_env=False)


def posted(prefect, path, **body):
    """Prefect answers 503 while its own SQLite file is busy, and its clients ask again."""
    answer = wait_until(lambda: (a := prefect.post(path, json=body)).status_code != 503 and a)
    return answer.raise_for_status().json()


def listed(prefect, kind, **filters):
    return posted(prefect, f"/{kind}/filter", **filters)
