"""Reading TOML as editors really save it."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from foulwatch.errors import Refusal, Unavailable

_LARGEST = 5_000_000
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
_PATH_LINE = re.compile(r'(?m)\b((?:file|include)\s*=\s*)"([^"\n]*)"')


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a run sheet, case or settings file."""
    return parse_toml(read_text(path), path.name)


def read_text(path: Path) -> str:
    """A TOML file's text, with its line endings as they are."""
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST + 1)
    except (FileNotFoundError, IsADirectoryError) as error:
        raise Refusal(str(path), "there is no such file", "Check the path.") from error
    except OSError as error:
        raise Unavailable(f"{path} cannot be read now: {error.strerror}.") from error
    if len(content) > _LARGEST:
        raise Refusal(path.name, "it is too large to be a TOML sheet", "Check the path.")
    return _decode(content, path)


def parse_toml(text: str, file: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(with_forward_slashes(text))
    except tomllib.TOMLDecodeError as error:
        raise Refusal(file, f"this is not valid TOML: {error}", _remedy(text, error)) from None


def with_forward_slashes(text: str) -> str:
    return _PATH_LINE.sub(_forward_slashes, text)


def _decode(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Notepad's "ANSI" is what writes ° and µ as single bytes. Other code pages would be garbled.
    narrow = ("utf-8-sig",) if _NOT_WESTERN.search(content) else ("utf-8-sig", "cp1252")
    for encoding in ("utf-16",) if wide else narrow:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise Refusal(path.name, "its text encoding is not known", "Save it as UTF-8.")


def _forward_slashes(line: re.Match[str]) -> str:
    """In a path, a backslash is a separator: "logs\\new.csv" holds no line break."""
    path = re.sub(r"\\\\?", "/", line[2])
    share = "/" if line[2].startswith("\\\\") and not path.startswith("//") else ""
    return f'{line[1]}"{share}{path}"'


def _remedy(text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search("[“”„‘’]", line):
        return 'Replace the curly quotes with straight ones (").'
    if "\u00a0" in line:
        return "Replace the no-break space in that line with an ordinary one."
    if "\\" in line:
        return "Put text that holds a backslash in single quotes."
    return 'Text and values with units go in quotes, as in area = "0.33 m^2".'
