"""What a person does in the browser, as changes to the sheet's text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from foulwatch.channels import PHASE_KINDS
from foulwatch.db.database import Database
from foulwatch.db.runs import find_run
from foulwatch.errors import FoulwatchError
from foulwatch.pipeline.editing.columns import LogHead, with_mode, with_use
from foulwatch.pipeline.editing.earlier_runs import filled_from
from foulwatch.pipeline.editing.marking import Marking, Stretch, TimeAxis
from foulwatch.pipeline.editing.open_sheets import OpenSheet
from foulwatch.pipeline.editing.preview import Preview
from foulwatch.sheet.editing import SheetText, tables_at, value_at
from foulwatch.sheet.moments import from_us, parse_moment
from foulwatch.sheet.statements import Keys
from foulwatch.workspace import Workspace

_BARE_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
# "13,4" can only be 13.4, but "1,340" is left for the sheet's check to ask about.
_DECIMAL_COMMA = re.compile(r"^([-+]?(?:0(?=,)|\d+(?!,\d{3}(?!\d)))),(\d+)(?![\d,.])")
_PACE = (("time", "unit"), ("interval",))  # the keys of a log that stretch its time


@dataclass(frozen=True)
class Edit:
    """`verb` is a kind of value to put at `keys`, or else an action. `words` are what was typed."""

    verb: str
    keys: Keys
    words: Sequence[str] = ()


def quantity(number: str, unit: str = "") -> str:
    """A unit that is typed after the number wins over the one chosen beside it."""
    number = _DECIMAL_COMMA.sub(r"\1.\2", number)
    return f"{number} {unit}".strip() if _BARE_NUMBER.fullmatch(number) else number


def _number(text: str) -> Any:
    with suppress(ValueError):
        return int(text) if re.fullmatch(r"[-+]?\d+", text) else float(quantity(text))
    return text


def _date(text: str) -> Any:
    with suppress(ValueError):
        return moment if isinstance(moment := parse_moment(text), date) else text
    return text


# What cannot be read as its kind is kept as text, for the sheet's own check to explain.
_VALUES: dict[str, Callable[..., Any]] = {
    "text": str,
    "quantity": quantity,
    "number": _number,
    "date": _date,
    "list": lambda text: [_number(word.strip()) for word in text.split(";")],
    "yes-no": lambda text: text == "true",
}


def with_edit(workspace: Workspace, database: Database, opened: OpenSheet, edit: Edit) -> OpenSheet:
    if edit.verb == "sheet":
        return opened.saying("".join(edit.words))
    preview = Preview(workspace, database, opened)
    row = edit.keys[:2]
    if any(isinstance(key, int) for key in row) and value_at(preview.document, row) is None:
        raise FoulwatchError("That row is no longer there.")
    sheet = with_own_tables(opened.sheet, preview.document, edit)
    match edit.verb, edit.keys, edit.words:
        case "confirm", keys, _:
            sheet = opened.sheet.confirmed(keys)
        case "remove", [str(name), int(number)], _:
            sheet = sheet.with_value((name, number), None)
        case "read", ["log", str(file)], _:
            sheet = sheet.with_table("log", {"file": file})
        case "add", [str(name)], _:
            sheet = sheet.with_table(name, _new_table(preview, name))
        case "use", ["log", int(log), int(position)], [use] if head := _heads(preview)[log]:
            sheet = with_use(sheet, log, head, position, use) if position in head.cells else sheet
        case "mode", ["modes", str(value)], [kind] if kind in PHASE_KINDS:
            sheet = with_mode(sheet, value, kind)
        case "mark", ["phase"], [kind, start, end] if kind in PHASE_KINDS:
            marking = preview.marking()
            sheet = marking.marked(sheet, _dragged(marking, kind, start, end))
        case "mark", ["exclusion"], [_, start, end]:
            marking, is_train = preview.marking(), preview.document.get("type") == "continuous"
            stretch = _dragged(marking, "idle", start, end)
            sheet = sheet.with_table("exclusion", marking.excluded(stretch, whole_days=is_train))
        case "earlier", _, [name]:
            with database.reading() as connection:
                sheet = filled_from(sheet, find_run(connection, name), _heads(preview))
        case _:
            sheet = with_typed(sheet, preview.document, edit)
    if "phase" in sheet.document and edit.keys[:1] == ("phase",):
        sheet = sheet.confirmed(("type",))  # the draft doubted that all of it is feed
    if edit.keys[2:] in _PACE and len(preview.heads) == 1:
        with suppress(FoulwatchError):
            paced = Preview(workspace, database, opened.saying(sheet.text))
            sheet = paced.marking().following(sheet, preview.marking())
    return opened.saying(sheet.text)


def _heads(preview: Preview) -> list[LogHead | None]:
    return [head if isinstance(head, LogHead) else None for head in preview.heads]


def with_typed(sheet: SheetText, document: dict[str, Any], edit: Edit) -> SheetText:
    """Put a typed value at its key. Nothing typed takes the key out."""
    if edit.verb not in _VALUES or not edit.keys or not edit.words:
        raise FoulwatchError("The page asked for a change that is not known. Reload it.")
    keys, words = edit.keys, [word.strip() for word in edit.words]
    value = _VALUES[edit.verb](*words[: 1 + (edit.verb == "quantity")]) if words[0] else None
    # `time = "t"` and `tmp = "P"` are short for a table with that `column`.
    if keys[0] == "log" and isinstance(short := value_at(document, keys[:-1]), str | int | list):
        sheet = sheet.with_value(keys[:-1], {"column": short})
    if value is None and value_at(sheet.document, keys) is None:
        if value_at(document, keys) is not None:
            raise FoulwatchError(
                "That comes from an included file. It can be changed, not removed."
            )
        return sheet
    return sheet.with_value(keys, value)


def with_own_tables(sheet: SheetText, document: dict[str, Any], edit: Edit) -> SheetText:
    """A list of tables replaces that of an included file, so it is copied before it is changed."""
    for name in edit.keys[:1] if edit.verb != "confirm" else ():
        if name not in sheet.document:
            for table in tables_at(document, str(name)):
                sheet = sheet.with_table(str(name), table)
    return sheet


def _dragged(marking: Marking, kind: str, start: str, end: str) -> Stretch:
    axis = TimeAxis(marking.timeline, marking.elapsed)
    return marking.rounded(Stretch(kind, *sorted(map(axis.instant, (start, end)))))


def _new_table(preview: Preview, name: str) -> dict[str, Any]:
    """A row to start from."""
    if name == "phase":
        marking = preview.marking()
        first, last = marking.timeline.first_us, marking.timeline.last_us
        start = max((phase.end_us for phase in marking.phases), default=first)
        table = marking.table(Stretch("feed", start, last))
        return table if start < last else {"kind": "feed"}
    if preview.logs and name in ("cleaning", "replacement"):
        day = from_us(preview.logs.timeline.last_us, preview.logs.sheet.zone).date()
        return {"at": day}
    return {}
