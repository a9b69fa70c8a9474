"""Steps as Prefect tasks, one for each run or model, on local cores or on a Dask cluster."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from foulwatch.errors import MissingExtra, Unavailable
from foulwatch.pipeline.fan_out import FanOut, Job, Result
from foulwatch.pipeline.workers import local_pool, worker_count
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace

_RETRY_DELAYS_S = [1.0, 5.0]
_NO_WORKER_LIMIT_S = 30


def task_runner(workspace: Workspace) -> TaskRunner[Any]:
    address = load_settings(workspace).workers.dask_scheduler
    if not address:
        return ThreadPoolTaskRunner(max_workers=worker_count(workspace))
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise MissingExtra("A Dask cluster", "dask") from None
    try:
        with Client(address, timeout=15, set_as_default=False) as client:
            _wait_for_a_worker(client)
    except (OSError, ValueError):
        raise Unavailable(
            f"The Dask scheduler at {address} does not answer.\n"
            "Start it, or remove `dask_scheduler` from foulwatch.toml."
        ) from None
    runner: TaskRunner[Any] = DaskTaskRunner(address=address)
    return runner


def _wait_for_a_worker(client: Any) -> None:
    """Dask itself would keep a task for ever, in the hope of one."""
    deadline = time.monotonic() + _NO_WORKER_LIMIT_S
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise Unavailable(
                f"The Dask cluster at {client.scheduler.address} has had no worker for "
                f"{_NO_WORKER_LIMIT_S} s.\n"
                "Start one, or remove `dask_scheduler` from foulwatch.toml."
            )
        time.sleep(0.5)


def _from_the_cluster(future: Any) -> Any:
    """A task's result, for as long as any worker is left to give it."""
    while True:
        future.wait(timeout=5)
        if future.wrapped_future.done():
            return future.result()
        _wait_for_a_worker(future.wrapped_future.client)


@contextmanager
def as_tasks(workspace: Workspace) -> Iterator[FanOut]:
    """For use inside a flow. Local tasks are threads that each wait on a worker process."""
    on_cluster = bool(load_settings(workspace).workers.dask_scheduler)
    with local_pool(workspace) as pool_for:

        def fan_out(step: Callable[..., Result], jobs: Sequence[Job]) -> Iterator[Result]:
            pool = None if on_cluster else pool_for(jobs)
            task = _task(step, pool)
            if pool is None and not on_cluster:
                return (task(*job) for job in jobs)
            futures = [task.submit(*job) for job in jobs]
            return (_from_the_cluster(one) if on_cluster else one.result() for one in futures)

        yield fan_out


def _task(step: Callable[..., Result], pool: Executor | None) -> Task[..., Result]:
    def call(workspace: Workspace, *names: Any) -> Result:
        return pool.submit(step, workspace, *names).result() if pool else step(workspace, *names)

    def run_name(parameters: dict[str, Any]) -> str:
        subjects = (getattr(subject, "name", subject) for subject in parameters["names"][:2])
        return " ".join([step.__name__.replace("_", " "), *subjects])

    return Task(
        call,
        name=step.__name__.replace("_", "-"),
        task_run_name=run_name,  # type: ignore[arg-type]
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_DELAYS_S),
        retry_delay_seconds=_RETRY_DELAYS_S,
        retry_condition_fn=_may_pass,
    )


def _may_pass(task: object, task_run: object, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), Unavailable)
