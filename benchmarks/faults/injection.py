"""A command in a forked process, which meets a fault at a chosen moment."""

import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from sqlalchemy import Engine, event

from foulwatch.errors import FoulwatchError

_FILE_EVENTS = ("open", "os.rename", "os.remove", "os.mkdir", "sqlite3.connect")
_A_BUG = "This is a fault in foulwatch"


@dataclass(frozen=True)
class Disk:
    KINDS: ClassVar = {True: "a small file system that is filled", False: "a limit on file size"}

    folder: Path
    is_mounted: bool

    def fill(self, room):
        """Leave so many bytes."""
        if not self.is_mounted:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
            return
        status = os.statvfs(self.folder)
        with (self.folder / "ballast").open("wb") as ballast, suppress(OSError):
            os.posix_fallocate(ballast.fileno(), 0, status.f_bavail * status.f_frsize - room)

    def empty(self):
        (self.folder / "ballast").unlink(missing_ok=True)


@contextmanager
def scratch_disk():
    """Only root may mount one."""
    with tempfile.TemporaryDirectory() as scratch:
        mount = ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", scratch]
        is_mounted = subprocess.run(mount, capture_output=True).returncode == 0
        try:
            yield Disk(Path(scratch).resolve(), is_mounted)
        finally:
            if is_mounted:
                subprocess.run(["umount", "--lazy", scratch], check=True)


@dataclass(frozen=True)
class Ending:
    """`how` is done, refused (with a plain message), crashed or killed."""

    how: str
    said: str = ""
    steps: int = 0
    cpu_s: float = 0.0


@dataclass(frozen=True)
class Fault:
    """It comes just before a `step`: a SQL statement, a commit, or the use of a file.

    A kill may instead come after `cpu_s` of work, and so in the middle of anything. `room` is what
    a full disk has left, and `cut` says which connections are lost.
    """

    kind: str
    step: int = 0
    cpu_s: float = 0.0
    room: int = 0
    cut: str = ""

    @classmethod
    def drawn(cls, kind, chance, whole):
        step = chance.randint(1, whole.steps)
        if kind == "disk full":
            return cls(kind, step, room=chance.choice((0, int(2 ** chance.uniform(12, 17)))))
        if kind == "connection lost":
            return cls(kind, step, cut=chance.choice(("all", "oldest", "newest")))
        return chance.choice((cls(kind, step), cls(kind, cpu_s=chance.uniform(0, whole.cpu_s))))

    def strike(self, site):
        if self.kind == "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        elif self.kind == "disk full":
            site.disk.fill(self.room)
        else:
            site.cut_connections(self.cut)


def in_a_child(command, site, fault=None):
    """`command` returns its failures, or raises."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=lambda: theirs.send(_disturbed(command, site, fault)))
    child.start()
    theirs.close()
    with ours, suppress(EOFError):
        ending = ours.recv()
    child.join()
    if child.exitcode in (-signal.SIGKILL, -signal.SIGPROF):
        return Ending("killed")
    return Ending("crashed", f"status {child.exitcode}") if child.exitcode else ending


def _disturbed(command, site, fault):
    steps, start, folder = 0, time.process_time(), str(site.disk.folder)

    def step(*_):
        nonlocal steps
        steps += 1
        if fault and steps == fault.step:
            fault.strike(site)

    for name in ("before_cursor_execute", "commit"):
        event.listen(Engine, name, step)
    sys.addaudithook(lambda name, used: name in _FILE_EVENTS and folder in str(used[0]) and step())
    if fault:
        signal.setitimer(signal.ITIMER_PROF, fault.cpu_s)  # unhandled, it acts as SIGKILL does
    try:
        said = "\n".join(command())
        how = "crashed" if _A_BUG in said else "refused" if said else "done"
    except FoulwatchError as error:
        how, said = "refused", str(error)
    except Exception:
        how, said = "crashed", traceback.format_exc(-6)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return Ending(how, said, steps, time.process_time() - start)
