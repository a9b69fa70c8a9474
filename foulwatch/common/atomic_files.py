"""Replacing a file so that a reader, or a crash, never finds half of it."""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from foulwatch.errors import Unavailable

_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1) if os.name == "nt" else ()


def partial_in(folder: Path, writer: str = "") -> Path:
    return folder / f".{writer}{uuid.uuid4().hex}.partial"


def move(source: Path, target: Path) -> Path:
    """Windows refuses while a reader or a virus scanner has either open, which soon passes."""
    for pause in _PAUSES_S:
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(pause)
    return source.replace(target)


@contextmanager
def replacing(target: Path, writer: str = "") -> Iterator[Path]:
    """A path to write to, which takes the target's place if all goes well.

    A `writer` that never works twice at once gives its name, and so clears what it left if killed.
    """
    partial = partial_in(target.parent, writer)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if writer:
            remove_leftovers(target.parent, writer)
        try:
            yield partial
            move(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise Unavailable(f"{target} cannot be written: {error.strerror}.") from error


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """For one user at a time. Unlike a temporary folder it is not private, which on Windows a
    file would stay when it is moved out."""
    shutil.rmtree(scratch := folder / ".scratch", ignore_errors=True)
    try:
        scratch.mkdir()
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def remove_leftovers(folder: Path, writer: str = "") -> None:
    """Delete what a killed process was writing: all of it, or only what one `writer` left."""
    for partial in folder.glob(f".{writer}*.partial"):
        with suppress(OSError):
            partial.unlink()


def write_atomically(target: Path, content: str | bytes) -> None:
    with replacing(target) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
