"""Settings for a process that is foulwatch's own: a command, a worker or a server."""

from __future__ import annotations

import atexit
import gc
import os


def tune_process() -> None:
    # Threads only slow these small matrices down, and would make results depend on the machine.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Loading large libraries makes millions of objects that are never garbage. Searching them
    # again and again, and once more on leaving, is a fifth of a short command's time.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
