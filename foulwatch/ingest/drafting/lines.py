"""The lines of a draft."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from foulwatch.ingest.readers.headings import toml_text


@dataclass(frozen=True)
class Line:
    """A key and its value, with what makes it a guess. One that is not `used` is a comment."""

    key: str
    value: object
    doubts: tuple[str, ...] = ()
    note: str = ""
    used: bool = True

    def doubted(self, *why: str) -> Line:
        return replace(self, doubts=tuple(dict.fromkeys(filter(None, (*self.doubts, *why)))))

    def __str__(self) -> str:
        text = f"{'' if self.used else '# '}{self.key} = {_toml(self.value)}"
        notes = [self.note, f"CHECK: {'; '.join(self.doubts)}" if self.doubts else ""]
        return f"{text}   {comment('. '.join(filter(None, notes)))}" if any(notes) else text


def guess(key: str, value: object, *why: str) -> Line:
    """A line that is marked CHECK if any reason is given."""
    return Line(key, value).doubted(*why)


def missing(key: str, example: object, why: str) -> Line:
    return Line(key, example, note=f"MISSING: {why}", used=False)


def comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def paragraph(text: str) -> list[str]:
    lines = textwrap.wrap(text, 98, break_long_words=False, break_on_hyphens=False)
    return [comment(line) for line in lines]


def some(names: list[str], most: int = 4) -> str:
    """The first few of these names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {_toml(inner)}" for key, inner in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if not isinstance(value, str):
        return str(value).lower()
    # Only text in double quotes can later be written with escapes.
    quoted = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return toml_text(value) if value.isascii() else quoted


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)
