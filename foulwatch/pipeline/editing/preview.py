"""What an open sheet gives as it stands, by the steps of `check`. As much is given as can be had:
the columns and the readings come before the area that flux needs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from foulwatch.db.database import Database
from foulwatch.db.files import load_sources
from foulwatch.db.membranes import MeasuredRms
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.ingest.archive import Archive
from foulwatch.ingest.companions import companions
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.sheets import Document, check_sheet
from foulwatch.ingest.sources import matching_files
from foulwatch.modeling.measured.results import EarlierRm
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.pipeline.editing.columns import LogHead, log_head
from foulwatch.pipeline.editing.marking import Marking
from foulwatch.pipeline.editing.open_sheets import OpenSheet
from foulwatch.pipeline.measure import MeasuredRun, RememberingReader, open_document
from foulwatch.pipeline.measuring.opened_run import OpenedRun
from foulwatch.pipeline.measuring.run_files import RunFiles, log_patterns
from foulwatch.pipeline.measuring.run_results import compute_results
from foulwatch.settings import load_settings
from foulwatch.sheet.editing import tables_at, value_at
from foulwatch.workspace import Workspace

_ANY_AREA = {"area": "1 m^2"}


@lru_cache(maxsize=3)
def _reader(sheet: Path) -> RememberingReader:
    """One for each of the sheets that were edited last."""
    return RememberingReader()


class Preview:
    """Raises if the sheet is not TOML, or reaches out of the inbox. Parts are found on demand."""

    def __init__(self, workspace: Workspace, database: Database, opened: OpenSheet) -> None:
        self.opened, self.document = opened, opened.document()
        self.settings, self._database = load_settings(workspace), database
        self._archive = Archive(workspace.archive)
        # A run stays in the zone that it was first read in.
        stays = opened.run and not self.settings.timezone
        self.zone = opened.run.timezone if opened.run and stays else self.settings.zone
        with database.reading() as connection:
            self._known = load_sources(connection, opened.run.id) if opened.run else []

    def measure(self) -> MeasuredRun:
        """Raises what `ingest` would refuse it for."""
        run = self._open(self.document)
        with self._database.reading() as connection:
            sheet = run.sheet
            lent = MeasuredRms(connection).latest(sheet.membrane.name, run.start_us, sheet.name)
        return MeasuredRun(compute_results(run, EarlierRm(*lent) if lent else None))

    @cached_property
    def logs(self) -> OpenedRun | None:
        """The logs alone, read with only those keys that bear on reading them."""
        document = self.document
        keys = ("name", "type", "start", "timezone", "finished", "log")
        bare = {key: document[key] for key in keys if key in document} | {"membrane": _ANY_AREA}
        if stages := tables_at(document, "stage"):
            bare |= {"membrane": {}, "stage": [_ANY_AREA] * len(stages)}
        feed = {
            key: value_at(document, ("feed", key)) for key in ("permeate_density", "components")
        }
        bare["feed"] = {key: value for key, value in feed.items() if value}
        if value_at(document, ("modes", "feed")):
            bare["modes"] = document["modes"]
        with suppress(FoulwatchError):
            return self._open(bare)
        return None

    def signals(self) -> dict[str, Signal]:
        """Each channel as logged, in SI."""
        pieces: dict[str, list[tuple[Any, Any]]] = {}
        for table in map(self.logs.logs.table, self.logs.logs.sources) if self.logs else ():
            for name, values in table.values.items():
                known = np.isfinite(values)
                pieces.setdefault(name, []).append((table.time_us[known], values[known]))
        signals = {}
        for name, parts in pieces.items():
            times, values = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(times, kind="stable")
            signals[name] = Signal(times[order], values[order])
        return signals

    def marking(self) -> Marking:
        """Raises while the logs cannot be read, or the listed phases cannot be placed."""
        if not self.logs:
            raise FoulwatchError("Phases can be marked once the logs can be read.")
        listed = tables_at(self.document, "phase")
        phases = [{k: p[k] for k in ("kind", "from", "to") if k in p} for p in listed]
        bare = {k: v for k, v in self.document.items() if k in ("name", "start", "timezone")}
        sheet = check_sheet({**bare, "phase": phases}, self.opened.path.name, self.zone)
        return Marking.of(sheet, self.logs.timeline)

    @cached_property
    def heads(self) -> Sequence[LogHead | Refusal]:
        """For each `[[log]]`, the top of its first file, or why that cannot be shown."""
        logs = zip(tables_at(self.document, "log"), log_patterns(self.document), strict=True)
        return [self._head(n, log, pattern) for n, (log, pattern) in enumerate(logs)]

    def unread(self) -> list[str]:
        """The logs that came for a new run, and that its sheet does not name."""
        folder, patterns = self.opened.path.parent, filter(None, log_patterns(self.document))
        named = {log for pattern in patterns for log in matching_files(folder, pattern).values()}
        named |= {beside for log in self.opened.logs for beside in companions(log)}
        return [log.relative_to(folder).as_posix() for log in self.opened.logs if log not in named]

    def _head(self, number: int, log: Document, pattern: str) -> LogHead | Refusal:
        on_disk = matching_files(self.opened.path.parent, pattern).items() if pattern else ()
        files = [LogFile(n, path, {p.name: p for p in companions(path)}) for n, path in on_disk]
        stored = RunFiles(self.opened.path, self.document, self._known).absent()
        gone = (source for source in stored if source.log == number)
        files = files or [source.archived(self._archive) for source in gone]
        try:
            if not files:
                raise Refusal(pattern or "The log", "there is no such file", "Check its name.")
            return log_head(files, log, self.settings.limits)
        except Refusal as refusal:
            return refusal

    def _open(self, document: Document) -> OpenedRun:
        # Reading a log writes on its record, so each reading gets its own.
        archived = self._archive, [replace(source) for source in self._known]
        path = self.opened.path
        if self.zone != self.settings.zone:
            document = {"timezone": self.zone, **document}
        return open_document(path, document, self.settings, _reader(path), archived)
