"""The files that a format needs beside a log."""

from __future__ import annotations

import re
from pathlib import Path

_DATA_LOG = re.compile(r"(?i)(.*)\((?:wide|float)\)(.*\.dbf.*)")
_TAG_NAMES = re.compile(r"(?i)(.*)\(tagname\)(.*\.dbf.*)")


def companions(path: Path) -> list[Path]:
    """The tag names of an RSView32 or FactoryTalk data log, where they lie beside it.

    Either file may have been packed, or renamed as a copy: "Copy of ...", "... (conflict)".
    """
    found = _DATA_LOG.fullmatch(path.name)
    if not found:
        return []
    usual = path.with_name(f"{found[1]}(Tagname){found[2]}")
    if usual.is_file():
        return [usual]
    fitting = [
        (-len(tags[1]), len(tags[2]), other)
        for other in path.parent.iterdir()
        if (tags := _TAG_NAMES.fullmatch(other.name)) and _is_of(found[1], tags[1])
    ]
    return [min(fitting)[2]] if fitting else []


def _is_of(log_stem: str, tags_stem: str) -> bool:
    log_stem, tags_stem = log_stem.lower(), tags_stem.lower()
    return log_stem == tags_stem or (bool(tags_stem) and log_stem.endswith(f" {tags_stem}"))
