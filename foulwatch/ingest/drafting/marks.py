"""The text of a drafted sheet: the CHECK marks that still stand in it, and its ASCII form."""

from __future__ import annotations

import re
from dataclasses import dataclass

from foulwatch.sheet.editing import DOUBT, SheetText
from foulwatch.sheet.statements import statements


@dataclass(frozen=True)
class Mark:
    """A key that is still a guess. `line` counts from 1."""

    line: int
    key: str
    reason: str


def check_marks(text: str) -> list[Mark]:
    """The keys of a sheet that are in force and have CHECK in the comment on their line."""
    if DOUBT not in text:
        return []
    reasons, marks, line = SheetText(text).doubts(), [], 1
    for statement in statements(re.sub(r"\r\n?", "\n", text)):
        if statement.keys in reasons:
            key = ".".join(map(str, statement.keys[len(statement.table) :] or statement.keys[:1]))
            marks.append(Mark(line, key, reasons[statement.keys].rstrip(".")))
        line += statement.text.count("\n") + 1
    return marks


def in_ascii(draft: str) -> str:
    """The same draft with TOML's escapes, which no shell's code page can garble."""
    # After a bare `file`, a backslash is read as a Windows separator.
    draft = re.sub(r'(?m)^((?:# )?)file(?= = "[^"\n]*[^\x00-\x7f])', r'\1"file"', draft)
    return re.sub(r"[^\x00-\x7f]", lambda letter: _escaped(ord(letter[0])), draft)


def _escaped(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
