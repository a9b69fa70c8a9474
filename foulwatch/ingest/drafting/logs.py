"""The `[[log]]` tables of a draft: files of one layout, their clock and their channels."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from foulwatch.ingest.drafting.first_look import Survey
from foulwatch.ingest.drafting.lines import Line, guess
from foulwatch.ingest.drafting.mapping import channel_lines, find_candidates, unused_columns
from foulwatch.ingest.drafting.timing import Timing, find_timing
from foulwatch.ingest.readers.layout import NUMBER
from foulwatch.ingest.sources import matching_files


@dataclass(frozen=True)
class DraftLog:
    """`mode_words` are the values of its mode column that are text."""

    surveys: list[Survey]
    timing: Timing
    lines: list[Line]
    remarks: list[str]
    mode_words: list[str]

    @property
    def has_channels(self) -> bool:
        return bool(self.table()["channels"])

    def table(self) -> dict[str, Any]:
        used = {line.key: line.value for line in self.lines if line.used}
        channels = {k.removeprefix("channels."): v for k, v in used.items() if "." in k}
        return {**{k: v for k, v in used.items() if "." not in k}, "channels": channels}

    def text(self) -> list[str]:
        lines = ["[[log]]", *map(str, self.lines), *self.remarks]
        return lines if self.has_channels else [f"# {line.removeprefix('# ')}" for line in lines]


def by_layout(surveys: Sequence[Survey]) -> list[list[Survey]]:
    groups: dict[object, list[Survey]] = {}
    for survey in surveys:
        groups.setdefault(tuple(h.name for h in survey.grid.headings), []).append(survey)
    return list(groups.values())


def draft_log(surveys: list[Survey], folder: Path, timezone: str, mapped: set[str]) -> DraftLog:
    """`mapped` holds the channels that earlier logs supply, and gains this one's."""
    first = max(surveys, key=lambda survey: survey.source.file.path.stat().st_size)
    others = [survey for survey in surveys if survey is not first]
    timing = find_timing(first, others, timezone)
    if others and timing.kind == "elapsed":
        first, left = surveys[0], ", ".join(survey.source.file.name for survey in surveys[1:])
        file = guess("file", first.source.file.name, f"these look like runs of their own: {left}")
        surveys = [first]
    else:
        file = _file_line([survey.source.file.name for survey in surveys], folder)
    candidates = find_candidates(first, [*timing.positions, *first.clock_positions])
    channels = channel_lines(first, candidates, mapped)
    if not channels:
        example = {"column": 2, "unit": "g"}
        channels = [
            Line("channels.permeate_mass", example, "MISSING: no column was recognised", False)
        ]
    modes = [c.position for c in candidates if c.meaning.channel == "mode"]
    return DraftLog(
        surveys,
        timing,
        [file, *first.keys, *filter(None, [timing.line]), *channels],
        unused_columns(first, [*timing.positions, *(c.position for c in candidates)]),
        _words(first, modes[0]) if modes else [],
    )


def _file_line(names: list[str], folder: Path) -> Line:
    if len(names) == 1:
        return Line("file", names[0])
    start = os.path.commonprefix(names).rstrip("0123456789-. ")  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    pattern = f"{start}*{end.lstrip('0123456789-_ ')}"
    if others := sorted(set(matching_files(folder, pattern)) - set(names)):
        return guess("file", pattern, f"CHECK it, for it also matches {', '.join(others[:5])}")
    return guess("file", pattern, f"these {len(names)} files have the same columns")


def _words(survey: Survey, position: int) -> list[str]:
    cells = pc.unique(survey.rows(position).cells[position].cast(pa.string()).drop_null())
    words = {cell.strip().casefold(): cell.strip() for cell in cells.to_pylist()}
    return [word for word in words.values() if word and not NUMBER.fullmatch(word)]
