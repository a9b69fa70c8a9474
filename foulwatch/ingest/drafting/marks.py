"""The text of a drafted sheet: the CHECK marks that still stand in it, and its ASCII form."""

from __future__ import annotations

import re
from dataclasses import dataclass

_COMMENTED_KEY = re.compile(
    r"""\s*(?P<key>[^#=\s][^#=]*)=(?:"(?:[^"\\]|\\.)*+"|'[^']*'|[^#"'])*+#(?P<comment>.*)"""
)


@dataclass(frozen=True)
class Mark:
    """A key that is still a guess. `line` counts from 1."""

    line: int
    key: str
    reason: str


def check_marks(text: str) -> list[Mark]:
    """The keys of a sheet that are in force and have CHECK in the comment on their line."""
    marks = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        found = _COMMENTED_KEY.match(line)
        if found and re.search(r"\bCHECK\b", found["comment"]):
            reason = found["comment"].strip().removeprefix("CHECK").strip(":. ")
            marks.append(Mark(number, found["key"].strip(' \t"'), reason))
    return marks


def in_ascii(draft: str) -> str:
    """The same draft with TOML's escapes, which no shell's code page can garble."""
    # After a bare `file`, a backslash is read as a Windows separator.
    draft = re.sub(r'(?m)^((?:# )?)file(?= = "[^"\n]*[^\x00-\x7f])', r'\1"file"', draft)
    return re.sub(r"[^\x00-\x7f]", lambda letter: _escaped(ord(letter[0])), draft)


def _escaped(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
