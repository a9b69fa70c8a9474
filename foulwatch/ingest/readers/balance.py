"""A capture of a balance's serial output, with or without a time on each line."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.ingest.clocks.stamps import Ints
from foulwatch.ingest.readers.collector import CUT_SHORT
from foulwatch.ingest.readers.dialect import find_dialect
from foulwatch.ingest.readers.grid import Grid, Heading, Rows, text_cells
from foulwatch.ingest.readers.layout import names_found
from foulwatch.ingest.readers.source import Source
from foulwatch.ingest.readers.text import text_lines
from foulwatch.ingest.readers.weighings import (
    GRAMS,
    LONGEST_LINE,
    OVERLOAD,
    UNSTABLE,
    Weighing,
    read_weighing,
    without_control_codes,
)

_DATE = r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}"
_CLOCK = (
    r"\d+:\d\d(?::\d\d(?:\.\d+|[,:]\d{3}(?![\d.,]|\s*[a-z]))?)?"
    r"(?: ?[AP]M)?(?:Z|[-+]\d\d:\d\d)?"
)
_STAMP = rf"""[\["]?(?:(?P<date>{_DATE})"?[\sT,;_]+"?)?(?P<clock>{_CLOCK})[\]"]?"""
_TIME_PLACES = (
    re.compile(rf"\s*(?:[A-Z][\w-]*,\s*)?{_STAMP}\s*(?:->|[,;:>|]|- (?=[A-Z]))?(?P<rest>.*)"),
    re.compile(rf"(?P<rest>.*?)[\s,;]+{_STAMP}\s*"),
    re.compile(r"\s*(?P<date>)(?P<clock>\d+(?:\.\d+)?)[\s,;](?P<rest>.*[A-Za-z].*|\s*[-+].*)"),
)
_TIME_ALONE = re.compile(
    rf"\s*+(?:(?:Date|Time):?)?\s*+(?P<date>{_DATE})?\s*+(?P<clock>{_CLOCK})?\s*"
)
_TIME, _WEIGHT = 0, 1
_NO_WEIGHING = "it is not a weighing"
_SET_TO_A_UNIT = 5  # lines
_BESIDE = 5
_EVEN = 0.25  # of the usual rise from one reading to the next


@dataclass
class _Capture:
    """`garbled` holds the rows that stand for a line which could not be read."""

    lines: list[int] = field(default_factory=list)
    times: list[str | None] = field(default_factory=list)
    weighings: list[Weighing] = field(default_factory=list)
    rejected: list[tuple[int, str]] = field(default_factory=list)
    garbled: list[int] = field(default_factory=list)


def is_capture(lines: Sequence[str], source: Source) -> bool:
    """Whether most lines are weighings, other than in a table whose header the sheet names."""
    shown = map(without_control_codes, lines[:200])
    filled = [line for line in shown if line.strip() and not _TIME_ALONE.fullmatch(line)]
    # A unit that is not known may be any word, unless the sheet expects no table either.
    any_unit, weighings = source.channels == ("permeate_mass",), []
    for seen, (_, weighing) in enumerate(map(_split, filled), 1):
        if weighing and (any_unit or weighing.state or weighing.unit in ("", *GRAMS)):
            weighings.append(weighing)
        elif seen - len(weighings) > len(filled) / 2:
            return False
    if not any(w.unit or w.state for w in weighings):
        return False
    rows = list(map(find_dialect(lines, source).split, filled))
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return not any(len(row) == width > 1 and names_found(row, source.names) for row in rows)


def read(source: Source) -> Grid:
    capture = _capture(source)
    units = Counter(weighing.unit for weighing in capture.weighings if weighing.unit)
    usual = units.most_common(1)[0][0] if units else ""
    unit = usual if usual in ("", "kg", "mg", "lb", "oz") else "g"
    timed = sum(map(bool, capture.times)) > len(capture.times) / 2
    return Grid(
        [Heading("time" if timed else ""), Heading("weight", unit)],
        lambda _: [_rows(capture, usual, unit, timed)],
        time=(_TIME,) if timed else (),
        value=_WEIGHT,
    )


def _split(line: str) -> tuple[str, Weighing | None]:
    if (alone := read_weighing(line)) and not alone.mark:
        return "", alone
    for pattern in _TIME_PLACES if len(line) <= LONGEST_LINE else ():
        if found := pattern.fullmatch(line):
            return f"{found['date'] or ''} {found['clock']}".strip(), read_weighing(found["rest"])
    return "", alone


def _capture(source: Source) -> _Capture:
    lines = [without_control_codes(line) for line in text_lines(source)]
    parsed = [_split(line.rstrip("\n")) for line in lines]
    _refuse_unknown_unit([weighing for _, weighing in parsed], source)
    marks = Counter(weighing.mark for _, weighing in parsed if weighing)
    # A terminal's mark stands before most lines; "Max" and "Total" stand before a few.
    usual_marks = {"", *(mark for mark, count in marks.items() if count > marks.total() / 3)}
    capture = _Capture()
    day = clock = ""
    for number, (line, (time, weighing)) in enumerate(zip(lines, parsed, strict=True), 1):
        text = line.rstrip("\n")
        if alone := _TIME_ALONE.fullmatch(text):  # the balance's own clock, above each weight
            day, clock = alone["date"] or day, alone["clock"] or clock
            continue
        if weighing and (weighing.mark not in usual_marks or weighing.unit not in ("", *GRAMS)):
            weighing = None
        garbled = not weighing and bool(capture.lines) and not time and _is_garbled(text)
        weighing = Weighing() if garbled else weighing
        if text == line and not _is_whole(weighing, capture.weighings):
            capture.rejected.append((number, CUT_SHORT))
        elif not weighing or weighing.kind == "tare":
            capture.rejected.append((number, _NO_WEIGHING))
        else:
            capture.garbled += [len(capture.lines)] * garbled
            capture.lines.append(number)
            capture.times.append(time or (f"{day} {clock}".strip() if clock else None))
            capture.weighings.append(weighing)
    return capture


def _refuse_unknown_unit(weighings: Sequence[Weighing | None], source: Source) -> None:
    """Noise on the line may garble a unit now and then, but not in the same way many times."""
    units = Counter(weighing.unit for weighing in weighings if weighing and weighing.unit)
    for unit, count in units.items():
        if unit not in GRAMS and count >= min(_SET_TO_A_UNIT, units.total() / 2):
            line = next(n for n, w in enumerate(weighings, 1) if w and w.unit == unit)
            raise source.refusal(
                f'"{unit}" is not a unit of mass that foulwatch knows',
                f"Set the balance to one of {', '.join(GRAMS)}, or convert the capture.",
                f"line {line}",
            )


def _is_garbled(text: str) -> bool:
    """Whether a line is a weighing that noise has spoilt, rather than a remark or a rule."""
    if not text.replace("\t", " ").isprintable() or "\ufffd" in text:
        return True
    return not re.search(r"[A-Za-z]{3}|^\s*[-=_*#]+\s*$", text)


def _is_whole(weighing: Weighing | None, earlier: Sequence[Weighing]) -> bool:
    """A unit after the digits shows that they are all there."""
    return bool(weighing and weighing.unit in {w.unit for w in earlier[-20:] or [weighing]} - {""})


def _rows(capture: _Capture, usual: str, unit: str, timed: bool) -> Rows:
    kinds = np.array([weighing.kind for weighing in capture.weighings], str)
    kept = (kinds != "gross") | ("net" not in kinds)
    weighings = [w for w, keep in zip(capture.weighings, kept, strict=True) if keep]
    values = [w.value * GRAMS.get(w.unit or usual, 1) / GRAMS.get(unit, 1) for w in weighings]
    doubts = np.array([w.doubt or _without_unit(w, usual) for w in weighings], str)
    lines = np.array(capture.lines, np.int64)
    unread = [*lines[capture.garbled], *(n for n, why in capture.rejected if why == _NO_WEIGHING)]
    warning = (
        f"{len(capture.garbled)} garbled lines are counted as missing readings. With no times in "
        "the capture, the times after them rest on that count."
    )
    return Rows(
        {
            _TIME: text_cells(capture.times).filter(pa.array(kept, pa.bool_())),
            _WEIGHT: pa.chunked_array([pa.array(values, pa.float64())]),
        },
        lines[kept],
        capture.rejected + [(line, "it is a gross weight") for line in lines[~kept].tolist()],
        {(_WEIGHT, reason): doubts == reason for reason in (UNSTABLE, OVERLOAD)},
        [warning] if capture.garbled and not timed else [],
        turns=None if timed else _turns(np.array(values), lines[kept], np.array(unread, np.int64)),
    )


def _turns(weights: NDArray[np.float64], lines: Ints, unread: Ints) -> Ints:
    """How many readings the balance sent before each row.

    A line that cannot be read may stand for no reading, for one, or for several that ran together.
    Where the weight rises evenly, within `_EVEN` over `_BESIDE` steps on each side, the rise across
    it tells how many. Elsewhere each row is one reading.
    """
    turns = np.arange(len(weights))
    known = np.flatnonzero(~np.isnan(weights))
    rises, rows = np.diff(weights[known]), np.diff(known)
    spoilt = np.bincount(np.searchsorted(lines[known], unread), minlength=len(known) + 1)[1:-1]
    for step in np.flatnonzero(spoilt):
        near = slice(max(step - _BESIDE, 0), step + _BESIDE + 1)
        clean = rises[near][(spoilt[near] == 0) & (rows[near] == 1)]
        if len(clean) < 3 or (usual := np.median(clean)) <= 0 or np.ptp(clean) > _EVEN * usual:
            continue
        taken = round(rises[step] / usual)
        if 1 <= taken <= 3 * spoilt[step] + 1 and abs(rises[step] / usual - taken) < _EVEN:
            after = known[step + 1]
            turns[after:] += taken - rows[step]
            turns[known[step] : after] = np.minimum(turns[known[step] : after], turns[after] - 1)
    return turns


def _without_unit(weighing: Weighing, usual: str) -> str:
    return UNSTABLE if usual and not (weighing.unit or isnan(weighing.value)) else ""
