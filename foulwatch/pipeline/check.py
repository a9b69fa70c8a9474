"""`check`: every sheet under some paths measured as `ingest` would, with nothing stored."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from foulwatch.errors import NameTaken
from foulwatch.ingest.drafting import check_marks
from foulwatch.ingest.sheets import Document, read_sheet
from foulwatch.modeling.measured.results import EarlierRm
from foulwatch.operating.passes import Summary
from foulwatch.pipeline.fan_out import with_progress
from foulwatch.pipeline.ingest import failure_message
from foulwatch.pipeline.ingesting.sheet_search import find_sheets
from foulwatch.pipeline.measure import MeasuredRun, measure_document
from foulwatch.pipeline.measuring.run_files import hash_of
from foulwatch.settings import load_settings
from foulwatch.sheet.toml_files import read_text
from foulwatch.workspace import Workspace


def check_sheets(workspace: Workspace, paths: Sequence[Path]) -> tuple[list[MeasuredRun], Summary]:
    """The runs that could be measured, and a summary with their warnings and the refusals."""
    settings, summary = load_settings(workspace), Summary()
    sheets = find_sheets(paths, summary)
    measured: dict[str, tuple[Path, Document, MeasuredRun]] = {}
    for path in with_progress("Reading runs", iter(sheets), len(sheets)):
        try:
            document = read_sheet(path)
            summary.warnings += _unconfirmed(path, document["name"])
            run = measure_document(path, document, settings)
            first_path, first_document, first = measured.setdefault(run.name, (path, document, run))
            if _content(first_document, first) != _content(document, run):
                raise NameTaken.by(path.name, run.name, first_path)
        except Exception as error:
            summary.failures.append(failure_message(str(path), error))

    alone, runs = [run for _, _, run in measured.values()], []
    for path, document, run in measured.values():
        if earlier_rm := _lent_rm(run, alone):
            run = measure_document(path, document, settings, earlier_rm)
        runs.append(run)
        warnings = run.notes.query("kind == 'warning'")["message"]
        summary.warnings += [f"{run.name}: {warning}" for warning in warnings]
        refused = run.results.opened.logs.refused
        summary.failures += [failure_message(source.path, why) for source, why in refused]
    return runs, summary


def _unconfirmed(path: Path, run: str) -> list[str]:
    """The guesses of a draft, for as long as their marks stand in the sheet."""
    return [
        f"{run}: CHECK `{mark.key}` in line {mark.line} of {path.name}: {mark.reason}. "
        "Delete that comment once the line is right."
        for mark in check_marks(read_text(path))
    ]


def _content(document: Document, run: MeasuredRun) -> str:
    return hash_of(document, run.results.opened.logs.sources)


def _lent_rm(run: MeasuredRun, others: Sequence[MeasuredRun]) -> EarlierRm | None:
    """For a run with no water phase, the latest Rm that another measured on its membrane."""
    opened = run.results.opened
    if run.results.resistances.rm_measured or not opened.sheet.membrane.name:
        return None
    lenders = [
        (other.results.opened.start_us, other.name, EarlierRm(found.rm, found.rm_se, other.name))
        for other in others
        if other.results.opened.sheet.membrane.name == opened.sheet.membrane.name
        and other.results.opened.start_us <= opened.start_us
        and (found := other.results.resistances).rm_measured
        and found.rm is not None
    ]
    return max(lenders)[-1] if lenders else None
