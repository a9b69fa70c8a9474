"""Background processes that log to the workspace and never outlive their parent."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import psutil

_LARGEST_LOG = 5_000_000


class Child:
    """`python -m module`, whose main function calls `end_with_parent`."""

    def __init__(
        self, module: str, arguments: Sequence[str], log: Path, environment: Mapping[str, str]
    ) -> None:
        self.log = log
        self._command = [sys.executable, "-P", "-m", module, *arguments]
        self._environment = {**os.environ, **environment, "PYTHONUTF8": "1"}
        self.start()

    def start(self) -> None:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        trim_log(self.log)
        with _appending(self.log) as output:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=self._environment,
                cwd=self.log.parent,
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def ends_within(self, seconds: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return not self.alive

    def cpu_seconds(self) -> float:
        """Its own, and that of its workers."""
        total = 0.0
        for process in self._family():
            with suppress(psutil.Error):
                total += sum(process.cpu_times()[:2])
        return total

    def kill(self) -> None:
        # Killing is safe: every write is one transaction or one rename.
        _kill(self._family())

    def stop(self) -> None:
        self.kill()
        self._process.communicate()

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if self.alive:
                process = psutil.Process(self._process.pid)
                return [process, *process.children(recursive=True)]
        return []


def _appending(log: Path) -> BinaryIO:
    """A stream on which a child, too, always writes at the end, also after the log was trimmed."""
    stream = log.open("ab")
    if sys.platform == "win32":  # there, a handle appends only if it may do nothing else
        import _winapi
        import msvcrt

        append_data, read_attributes, own = 0x4, 0x80, _winapi.GetCurrentProcess()
        rights = append_data | read_attributes | _winapi.SYNCHRONIZE
        with stream:
            handle = msvcrt.get_osfhandle(stream.fileno())
            handle = _winapi.DuplicateHandle(own, handle, own, rights, False)
        stream = os.fdopen(msvcrt.open_osfhandle(handle, os.O_APPEND), "ab")
    return stream


def _kill(processes: Sequence[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error, OSError):
            process.kill()


def end_with_parent() -> None:
    """The parent holds our standard input open; when it closes, the parent is gone."""
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        os.read(pipe, 1)
        _kill(psutil.Process().children(recursive=True))
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def trim_log(log: Path) -> None:
    """Keep the newer half of a log that has grown large. Its writers append, so they go on."""
    with suppress(OSError):
        if log.stat().st_size > _LARGEST_LOG:
            log.write_bytes(log.read_bytes()[-_LARGEST_LOG // 2 :])
