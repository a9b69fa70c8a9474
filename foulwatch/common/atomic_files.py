"""Replacing a file so that a reader, or a crash, never finds half of it."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from foulwatch.errors import Unavailable


def partial_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.partial"


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the target's place if all goes well."""
    partial = partial_in(target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise Unavailable(f"{target} cannot be written: {error.strerror}.") from error


def remove_leftovers(folder: Path) -> None:
    """Delete what a killed process was writing. Nobody else may be writing there."""
    for partial in folder.glob(".*.partial"):
        with suppress(OSError):
            partial.unlink()


def write_atomically(target: Path, content: str | bytes) -> None:
    with replacing(target) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
