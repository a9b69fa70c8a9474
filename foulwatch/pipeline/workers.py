"""Spreading steps over this computer's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from importlib import import_module

from foulwatch.common.process_tuning import tune_process
from foulwatch.errors import Unavailable
from foulwatch.pipeline.fan_out import FanOut, Job, Result, one_by_one
from foulwatch.workspace import Workspace

# A worker takes seconds to import its libraries, which a few jobs do not repay.
FEWEST_JOBS = 15
_MOST_WORKERS = 8

_open_pools: list[Executor] = []


def worker_count(workspace: Workspace) -> int:
    from foulwatch.settings import load_settings

    return load_settings(workspace).workers.count or min(os.cpu_count() or 1, _MOST_WORKERS)


@contextmanager
def shared_pool(workspace: Workspace) -> Iterator[Executor]:
    """Workers start when first needed, serve every pass inside the block, and end with it."""
    if _open_pools:
        yield _open_pools[-1]
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(worker_count(workspace), context, initializer=_start_worker)
    _open_pools.append(pool)
    try:
        yield pool
    except BrokenProcessPool as error:
        raise Unavailable("A worker process died; the computer may be out of memory.") from error
    finally:
        _open_pools.pop().shutdown(cancel_futures=True)


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    tune_process()
    signal.signal(signal.SIGINT, lambda *_: os._exit(1))
    threading.Thread(target=end_with_parent, daemon=True).start()


def warm_up(pool: Executor, workspace: Workspace) -> None:
    """Have the workers load their libraries now, while there is nothing else for them to do."""
    for _ in range(count if (count := worker_count(workspace)) > 1 else 0):
        pool.submit(load_libraries)


def load_libraries() -> None:
    for module in ("pipeline.ingesting.store_run", "modeling.contest", "modeling.surrogate.anfis"):
        import_module(f"foulwatch.{module}")


@contextmanager
def local_pool(workspace: Workspace) -> Iterator[Callable[[Sequence[Job]], Executor | None]]:
    """Gives the pool for some jobs, or None where they are better done in this process."""
    with ExitStack() as stack:

        def pool_for(jobs: Sequence[Job]) -> Executor | None:
            if len(jobs) < FEWEST_JOBS or worker_count(workspace) == 1:
                return None
            return stack.enter_context(shared_pool(workspace))

        yield pool_for


@contextmanager
def local_workers(workspace: Workspace) -> Iterator[FanOut]:
    """Fan out without Prefect."""
    with local_pool(workspace) as pool_for:

        def fan_out(step: Callable[..., Result], jobs: Sequence[Job]) -> Iterator[Result]:
            pool = pool_for(jobs)
            return pool.map(step, *zip(*jobs, strict=True)) if pool else one_by_one(step, jobs)

        yield fan_out
