"""Reading the logs by the draft, through the ordinary path, to see that they can be."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foulwatch.errors import Refusal
from foulwatch.ingest.drafting.lines import Line
from foulwatch.ingest.drafting.logs import DraftLog
from foulwatch.ingest.drafting.stretches import Series
from foulwatch.ingest.readers import read_log
from foulwatch.ingest.readers.headings import find_column
from foulwatch.ingest.readers.layout import NUMBER
from foulwatch.settings import Limits
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated

Signals = dict[str, Series]


def trial_sheet(
    logs: Sequence[DraftLog], stages: int, timezone: str, start: Line | None
) -> RunSheet:
    """The sheet as drafted, with any area, and every text mode listed so that it has a code."""
    words = {word.casefold(): word for log in logs for word in _mode_words(log)}
    document = {
        "name": "draft",
        "type": "continuous" if stages else "batch",
        "timezone": timezone,
        "start": start.value if start else None,
        "membrane": {} if stages else {"area": "1 m^2"},
        "stage": [{"area": "1 m^2"}] * stages,
        "feed": {"permeate_density": "998 kg/m^3"},
        "log": [log.document() for log in logs],
        "modes": {"feed": list(words.values())} if words else None,
    }
    return validated(RunSheet, document, "the draft")


def _mode_words(log: DraftLog) -> list[str]:
    if "mode" not in log.chosen:
        return []
    column, words = log.table.column(log.chosen["mode"].position), []
    for table in log.files:
        cells = table.cells(find_column(column, table.grid.headings, table.source))
        words += [
            cell.strip() for cell in pc.unique(cells.cast(pa.string()).drop_null()).to_pylist()
        ]
    return [word for word in words if word and not NUMBER.fullmatch(word)]


def read_by_draft(
    logs: Sequence[DraftLog], sheet: RunSheet, limits: Limits
) -> dict[DraftLog, Signals]:
    """Each log's readings. A file that cannot be read is a doubt about the log's `file`."""
    found = {}
    for log, spec in zip(logs, sheet.log, strict=True):
        files, parts = [table.file for table in log.files], []
        for file in files:
            try:
                table = read_log(file, spec, sheet, limits, files)
            except Refusal as refusal:
                log.doubt("file", " ".join(str(refusal).split()).rstrip("."))
                continue
            known = {name: np.isfinite(values) for name, values in table.values.items()}
            parts.append({n: (table.time_us[k], table.values[n][k]) for n, k in known.items()})
        found[log] = joined(parts)
    return found


def joined(parts: Iterable[Mapping[str, Series]]) -> Signals:
    """Each channel's readings in time order."""
    pieces: dict[str, list[Series]] = {}
    for part in parts:
        for name in (name for name in part if len(part[name][0])):
            pieces.setdefault(name, []).append(part[name])
    signals = {}
    for name, series in pieces.items():
        times, values = map(np.concatenate, zip(*series, strict=True))
        order = np.argsort(times, kind="stable")
        signals[name] = (times[order], values[order])
    return signals
