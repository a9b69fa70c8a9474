"""What every benchmark module shares. Each has `run()`, which yields Results."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

PUBLIC_DATA = Path(
    os.environ.get("FOULWATCH_PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "data")
)


@dataclass(frozen=True)
class Result:
    what: str
    ours: float
    unit: str
    peer: str = ""
    theirs: float | None = None
    target: str = ""
    met: bool | None = None
    peak_mb: float | None = None


def best_time(job, repeats=3):
    """The shortest of several runs in seconds, and the last run's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


@dataclass
class Usage:
    seconds: float = 0.0
    mb: float = 0.0
    cpu_s: float = 0.0


@contextmanager
def peak_memory(pid):
    """The time that a block takes, and the most memory that a process and its children hold."""
    usage, done, start = Usage(), threading.Event(), time.perf_counter()

    def watch():
        while not done.wait(0.2):
            with suppress(psutil.Error):
                family = [process := psutil.Process(pid), *process.children(recursive=True)]
                usage.mb = max(usage.mb, sum(p.memory_info().rss for p in family) / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    yield usage
    usage.seconds = time.perf_counter() - start
    done.set()


def quickest(usages):
    return min(usages, key=lambda usage: usage.seconds)


def python(*arguments, **environment):
    """Run Python as a user would, start-up included."""
    command = [sys.executable, *map(str, arguments)]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    before = os.times()
    process = subprocess.Popen(command, env=os.environ | environment, **output)
    with peak_memory(process.pid) as usage:
        said, _ = process.communicate()
    usage.cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    if process.returncode:
        raise RuntimeError(said)
    return usage


def foulwatch(workspace, *arguments, url=""):
    command = ("-m", "foulwatch", "--workspace", workspace, *arguments)
    return python(*command, FOULWATCH_DATABASE_URL=url)
