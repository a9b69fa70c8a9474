"""What every source is given: its day files, its memory, its secrets and a line to show."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from urllib.parse import quote, unquote
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout

from foulwatch.common.atomic_files import remove_leftovers
from foulwatch.common.records import now_us
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.sheet.source_tables import SourceSpec
from foulwatch.sources.day_files import DayFiles, Layout, Row
from foulwatch.sources.source_state import load_state, save_state, state_file
from foulwatch.units import SECOND_US
from foulwatch.workspace import Workspace

_SAVE_EVERY_US = 5 * SECOND_US
_MOST_UNWRITTEN = 1_000_000  # rows
_PASSWORDS = (
    re.compile(r"://[^:/]*:(.+)@"),
    re.compile(r"(?i)\b(?:pwd|password)=(\{[^}]*\}|[^;&]+)"),
)


def passwords_in(url: str) -> list[str]:
    return [found for form in _PASSWORDS for found in form.findall(unquote(url))]


class Intake:
    """A source's module has one function, `fetch(spec, intake)`.

    It returns when it is up to date or `stop` is set, and raises when the source fails.
    """

    def __init__(
        self,
        workspace: Workspace,
        spec: SourceSpec,
        default_zone: str,
        show: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.workspace, self.name, self.show = workspace, spec.name, show
        self.zone = ZoneInfo(spec.timezone or default_zone)
        self.files = DayFiles(workspace.inbox / spec.name)
        self.state = load_state(workspace, spec.name)
        self.stop = Event()
        self.rows = 0
        self.warnings: list[str] = []
        self._unwritten: list[Row] = []
        self._secrets = passwords_in(getattr(spec, "url", None) or "")
        if self._secrets:
            self.warnings.append(
                "Its `url` holds a password, which every backup will then hold too. Put it in an "
                "environment variable, and name that in `password_env`."
            )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Be the only writer of this source's files. The system frees the claim of a dead one."""
        lock = FileLock(state_file(self.workspace, self.name).with_suffix(".lock"))
        try:
            self.workspace.create()
            lock.acquire(timeout=0)
        except Timeout:
            raise Unavailable(f"{self.name} is being fetched by another command.") from None
        except OSError as error:
            raise Unavailable(f"{self.workspace.root} cannot be written: {error}.") from None
        try:
            self.state = load_state(self.workspace, self.name)
            remove_leftovers(self.files.folder)
            yield
        finally:
            lock.release()

    def path(self, given: str) -> Path:
        """A file that the settings name. A relative path counts from the workspace."""
        path = self.workspace.root / Path(given).expanduser()
        if not path.is_file():
            raise FoulwatchError(f"There is no file {path}.")
        return path

    def secret(self, variable: str) -> str:
        if not (value := os.environ.get(variable)):
            raise FoulwatchError(f"The environment variable {variable} is not set.")
        self._secrets += passwords_in(value) if "://" in value else [value]
        return value

    def record(self, layout: Layout, rows: Sequence[Row]) -> bool:
        """Write a live source's rows. They wait while the file is locked, as Excel locks it."""
        self._unwritten = [*self._unwritten, *rows][-_MOST_UNWRITTEN:]
        try:
            self.files.append(layout, self._unwritten)
        except FoulwatchError as error:
            self.failed(error)
            return False
        self._unwritten = []
        self.rows += len(rows)
        return True

    def succeeded(self, newest_us: int = 0, at_once: bool = False) -> None:
        """Remember how far the source has come. Call it only after the rows are written."""
        state, was_failing = self.state, bool(self.state.error)
        state.newest_us = max(state.newest_us, newest_us)
        state.error, state.failing_since_us = "", 0
        self.save(at_once or was_failing)

    def failed(self, error: BaseException | str) -> str:
        """Remember why, in words that hold no password."""
        said = str(error).strip() or type(error).__name__
        for secret in sorted(self._secrets, key=len, reverse=True):
            for form in (quote(secret, safe=""), repr(secret)[1:-1], secret):
                said = said.replace(form, "***")
        state, is_news = self.state, said != self.state.error
        state.error, state.failing_since_us = said, state.failing_since_us or now_us()
        with suppress(Unavailable):
            self.save(is_news)
        return said

    def save(self, at_once: bool) -> None:
        if at_once or now_us() - self.state.tried_us > _SAVE_EVERY_US:
            self.state.tried_us = now_us()
            self.state.began_us = self.state.began_us or self.state.tried_us
            save_state(self.workspace, self.name, self.state)
