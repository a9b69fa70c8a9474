"""Each log's first rows, under what its columns are used for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from foulwatch.channels import CHANNELS, STAGE_QUANTITIES, stage_channel
from foulwatch.dashboard.editor import questions
from foulwatch.dashboard.editor.inputs import Answers, Doubt, Input, control
from foulwatch.dashboard.editor.questions import Question, channel_label, units_of
from foulwatch.errors import Refusal
from foulwatch.ingest.readers.headings import split_unit
from foulwatch.pipeline.editing.columns import DATE, TIME, WHERE, LogHead, row_filters
from foulwatch.reports.digits import unit_text
from foulwatch.sheet.editing import tables_at, value_at

_WIDEST_CELL = 28
_FEW_DOUBTS = 3
_IN_VIEW = 6  # columns


@dataclass(frozen=True)
class ShownColumn:
    heading: str
    cells: Sequence[str]
    use: Input
    unit: Input | None
    scale: Input | None
    doubts: Sequence[Doubt]


@dataclass(frozen=True)
class LogTable:
    """In a wide log the columns in use come first. `reading` says how the file is written."""

    title: str
    reading: Sequence[Input]
    remove: str
    columns: Sequence[ShownColumn] = ()
    doubts: Sequence[Doubt] = ()
    remark: str = ""
    fault: str = ""
    modes: Mapping[str, float] = field(default_factory=dict)


def log_table(answers: Answers, number: int, head: LogHead | Refusal) -> LogTable:
    log = tables_at(answers.document, "log")[number]
    title = " · ".join(str(log[key]) for key in ("file", "sheet") if key in log)
    reading = [answers.input(question, "log", number) for question in questions.READING]
    remove = control("remove", "log", number)
    if isinstance(head, Refusal):
        return LogTable(title, reading, remove, fault=str(head))
    uses = head.uses(log)
    order = sorted(head.cells, key=lambda n: (n not in uses, uses.get(n) not in (DATE, TIME), n))
    order = sorted(order) if len(order) <= _IN_VIEW else order
    shown = [n for n in order if n in uses or head.headings[n].name or any(head.cells[n])]
    columns = [_column(answers, number, head, n, uses.get(n, "")) for n in shown]
    doubts = [doubt for column in columns for doubt in column.doubts]
    if len(doubts) > _FEW_DOUBTS:
        every = control("confirm", "log", number, "channels")
        doubts.append(Doubt("All these channels", "once you have looked at each", every))
    return LogTable(title, reading, remove, columns, doubts, _width(head), modes=head.modes)


def _width(head: LogHead) -> str:
    count, shown = len(head.headings), len(head.cells)
    rest = f" {count - shown} are not shown, and can be named in the sheet's text." * (
        shown < count
    )
    return (
        f"It has {count} columns, and those in use come first. Scroll sideways for more.{rest}"
        * (count > _IN_VIEW)
    )


def _column(answers: Answers, number: int, head: LogHead, position: int, use: str) -> ShownColumn:
    name, label = head.headings[position].name, head.headings[position].label
    unnamed = "Time" if head.time == (position,) else f"Column {position + 1}"
    heading = f"{name} {label}".strip() or unnamed
    options = _uses(answers.document, name)
    options.setdefault(use, channel_label(use))
    asked = Question("", f"Use of {heading}")
    chosen = Input(asked, control("use", "log", number, position), use, options)
    cells = [c if len(c) <= _WIDEST_CELL else f"{c[:_WIDEST_CELL]}…" for c in head.cells[position]]
    if not use:
        return ShownColumn(heading, cells, chosen, None, None, [])
    if use == WHERE:
        filters = row_filters(tables_at(answers.document, "log")[number])
        key = next(key for key in filters if head.position(key) == position)
        doubts = answers.doubts(("log", number, WHERE), heading)
        wanted = answers.input(
            Question("", f"Value of {heading}", "list"), "log", number, WHERE, key
        )
        return ShownColumn(heading, cells, chosen, wanted, None, doubts)
    keys = ("log", number, "time") if use in (TIME, DATE) else ("log", number, "channels", use)
    doubts = answers.doubts(keys, " → ".join(dict.fromkeys((heading, options[use]))))
    units = units_of(use)
    offered = {unit: unit_text(unit) for unit in units or ()}
    if use == TIME and cells and re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?|\d+:\d+", cells[0]):
        offered = questions.TIME_UNITS
    has_no_unit = not offered and (units is not None or use in (TIME, DATE))
    if has_no_unit and value_at(answers.document, (*keys, "unit")) is None:
        return ShownColumn(heading, cells, chosen, None, None, doubts)
    stated = head.headings[position].unit or head.value is not None or use == TIME
    unit = answers.input(
        Question("unit", f"Unit of {heading}", options=offered),
        *keys,
        needed=bool(units and not stated),
    )
    factor = Question("scale", f"Factor for {heading}", "number", example="1")
    scale = None if use in (TIME, DATE) else answers.input(factor, *keys)
    return ShownColumn(heading, cells, chosen, unit, scale, doubts)


def _uses(document: Mapping[str, Any], heading: str) -> dict[str, str]:
    stages = range(1, len(tables_at(document, "stage")) + 1)
    names = [*CHANNELS, *(stage_channel(n, what) for n in stages for what in STAGE_QUANTITIES)]
    components = value_at(document, ("feed", "components"))
    for component in components if isinstance(components, dict) else ():
        names += [f"feed_{component}", f"permeate_{component}"]
    uses = {"": "not used", TIME: "Time", DATE: "Date, beside a time of day"}
    uses |= {name: channel_label(name) for name in names}
    uses |= {WHERE: "Only rows where this is…"} if heading else {}
    own = re.sub(r"\W+", "_", split_unit(heading)[0].lower()).strip("_")
    return uses if not own or own in uses else {**uses, own: f"Keep as {own}"}
