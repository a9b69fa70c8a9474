"""Saves take their turn after any pass, in a thread of their own, so that a page can say so."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from threading import Event

from foulwatch.dashboard.addresses import url
from foulwatch.errors import FoulwatchError
from foulwatch.operating.passes import exclusively, unexpected
from foulwatch.workspace import Workspace

# A save that starts and ends this soon needs no page of its own.
_START_S, _END_S = 0.5, 2.0
_REMEMBERED = 200
Step = Callable[[], str | None]


@dataclass
class Save:
    """`sheet` is the address at which its sheet can be mended, should it be refused. `next` is
    where it leads, if not to its run."""

    run: str
    sheet: str
    doing: str = "Its logs are being read, and its figures computed."
    started: Event = field(default_factory=Event)
    fault: str = ""
    next: str | None = None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    work: Future[None] = field(default_factory=Future)

    @property
    def is_stored(self) -> bool:
        return self.work.done() and not self.fault

    def address(self) -> str:
        """Where to send the browser now."""
        if self.started.wait(_START_S):
            wait([self.work], _END_S)
        if self.is_stored:
            return self.next or url("/run", name=self.run)
        return url("/saving", save=self.key, name=self.run)


class Saves:
    """They are made in the order asked for. A dashboard that is stopped finishes them first."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "save")
        self._saves: dict[str, Save] = {}

    def start(self, workspace: Workspace, save: Save, step: Step) -> Save:
        def make() -> None:
            try:
                with exclusively(workspace):
                    save.started.set()
                    save.next = step()
            except FoulwatchError as error:
                save.fault = str(error)
            except Exception as error:
                save.fault = unexpected(save.run, error)

        save.work = self._thread.submit(make)
        self._saves[save.key] = save
        for key in list(self._saves)[:-_REMEMBERED]:
            self._saves.pop(key, None)
        return save

    def find(self, key: str) -> Save | None:
        return self._saves.get(key)
