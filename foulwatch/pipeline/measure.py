"""From a sheet to its results with no store: for notebooks, `check` and the browser's preview."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from foulwatch.common.records import Note
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.archive import Archive
from foulwatch.ingest.companions import companions
from foulwatch.ingest.logs import LogFile, LogTable
from foulwatch.ingest.readers import read_log
from foulwatch.ingest.sheets import Document, check_sheet, files_under, is_sheet, read_sheet
from foulwatch.ingest.sources import Source
from foulwatch.modeling.measured.results import EarlierRm
from foulwatch.pipeline.measuring.opened_run import OpenedRun, open_run
from foulwatch.pipeline.measuring.result_views import VIEWS
from foulwatch.pipeline.measuring.run_files import RunFiles
from foulwatch.pipeline.measuring.run_logs import Reader, RunLogs
from foulwatch.pipeline.measuring.run_results import RunResults, compute_results
from foulwatch.reports.measured_plot import measured_plot
from foulwatch.settings import Limits, Settings, load_settings
from foulwatch.sheet.log import LogSpec
from foulwatch.sheet.run import RunSheet
from foulwatch.workspace import Workspace

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

__all__ = ["MeasuredRun"]


class MeasuredRun:
    """One run's results. Each name in `views` is an attribute: a DataFrame with its columns."""

    views = tuple(VIEWS)

    def __init__(self, results: RunResults) -> None:
        self.results, self.name = results, results.opened.sheet.name

    def __repr__(self) -> str:
        return f"MeasuredRun({self.name!r})"

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.views]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in self.views:
            raise AttributeError(f"A measured run has no {name!r}. It has {', '.join(self.views)}.")
        setattr(self, name, frame := self.view(name))
        return frame

    def view(self, name: str) -> pd.DataFrame:
        """The rows that the view of this name would hold, were the run stored."""
        frame = VIEWS[name](self.results).reset_index(drop=True)
        frame.insert(0, "run", self.name)
        return frame

    def plot(self) -> Figure:
        """Flux, pressure and resistance over time, with the phases in their colours."""
        return measured_plot(self.name, self.flux, self.results.opened.sheet)


def measure_sheet(path: Path) -> MeasuredRun:
    """`path` is a sheet, or a folder with one. The usual workspace's settings hold, if any."""
    if path.is_dir():
        sheets = [file for file in files_under(path) if is_sheet(file)]
        if len(sheets) != 1:
            some = ", ".join(sheet.relative_to(path).as_posix() for sheet in sheets[:3])
            raise FoulwatchError(
                f"{path} holds {len(sheets)} run sheets, such as {some}. Name one of them."
                if sheets
                else f"{path} holds no run.toml. `foulwatch describe LOG` drafts one."
            )
        (path,) = sheets
    elif not path.exists():
        raise FoulwatchError(f"{path}: there is no such file or folder.")
    elif path.suffix.lower() != ".toml":
        raise FoulwatchError(f"{path} is not a run sheet. `foulwatch describe LOG` drafts one.")
    run = measure_document(path.resolve(), read_sheet(path), load_settings(Workspace.at()))
    # A command prints these as failures. In a notebook nothing else would show them.
    refused = run.results.opened.logs.refused
    notes = [Note("warning", f"A log was left out. {why}") for _, why in refused]
    return MeasuredRun(replace(run.results, notes=[*notes, *run.results.notes]))


def measure_document(
    path: Path,
    document: Document,
    settings: Settings,
    earlier_rm: EarlierRm | None = None,
    read: Reader = read_log,
    archived: tuple[Archive, Sequence[Source]] | None = None,
) -> MeasuredRun:
    """Measure `document` as if it were the sheet at `path`, which need not exist."""
    opened = open_document(path, document, settings, read, archived)
    return MeasuredRun(compute_results(opened, earlier_rm))


def open_document(
    path: Path,
    document: Document,
    settings: Settings,
    read: Reader = read_log,
    archived: tuple[Archive, Sequence[Source]] | None = None,
) -> OpenedRun:
    """`archived` are a stored run's files, which stand in for logs that are no longer on disk."""
    archive, known = archived or (None, ())

    def locate(source: Source) -> LogFile:
        if archive and archive.path(source.sha256).exists():
            return source.archived(archive)
        file = Path(source.path)
        return LogFile(source.name, file, {p.name: p for p in companions(file)}, source.growing)

    sheet = check_sheet(document, path.name, settings.zone)
    files = RunFiles(path, document, known)
    files.find_logs(settings.limits.admits)
    return open_run(files, RunLogs(sheet, settings.limits, locate, read), settings)


class RememberingReader:
    """Reads a log again only when it, or what the sheet says about reading it, has changed."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Path, int], tuple[object, LogTable]] = {}

    def __call__(
        self,
        file: LogFile,
        spec: LogSpec,
        sheet: RunSheet,
        limits: Limits,
        others: Iterable[LogFile],
    ) -> LogTable:
        status = file.path.stat()
        clock, feed = (sheet.start, sheet.timezone), sheet.feed
        said = (spec, clock, sheet.modes, len(sheet.stage), feed.permeate_density, feed.components)
        state = (status.st_size, status.st_mtime_ns, file, list(others), limits, said)
        key = (file.path, sheet.log.index(spec))
        if key not in self._tables or self._tables[key][0] != state:
            self._tables[key] = state, read_log(file, spec, sheet, limits, others)
        return self._tables[key][1]
