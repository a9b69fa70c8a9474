"""How a step is applied to many runs or models: one by one here, or by a flow's workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from rich.console import Console
from rich.progress import track

Result = TypeVar("Result")
Job = tuple[Any, ...]  # a step's arguments: a workspace, then names or a run's files


class FanOut(Protocol):
    def __call__(self, step: Callable[..., Result], jobs: Sequence[Job]) -> Iterator[Result]:
        """Each job's result, in the jobs' order."""


def one_by_one(step: Callable[..., Result], jobs: Sequence[Job]) -> Iterator[Result]:
    return (step(*job) for job in jobs)


def with_progress(label: str, results: Iterator[Result], total: int) -> Iterator[Result]:
    """Show a bar on a terminal's standard error while the results come in."""
    console = Console(stderr=True)
    hidden = not (console.is_terminal and total)
    yield from track(results, label, total, console=console, transient=True, disable=hidden)
