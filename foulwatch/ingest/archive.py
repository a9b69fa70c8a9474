"""The originals, each under its SHA-256."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from foulwatch.common.atomic_files import move, partial_in, write_atomically
from foulwatch.errors import Unavailable

_BLOCK = 1 << 20


@contextmanager
def _reporting(path: Path, action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unavailable(
            f"{path} cannot be {action} now: {error.strerror}.\nNothing was changed."
        ) from error


def sha256_of(path: Path) -> str:
    with _reporting(path, "read"), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclass(frozen=True)
class Archive:
    root: Path

    def path(self, sha256: str) -> Path:
        return self.root / sha256[:2] / sha256

    def add(self, original: Path) -> str:
        """Copy a file in. The hash is the copy's, since a logger may be writing the original."""
        if self.path(sha256 := sha256_of(original)).exists():
            return sha256
        partial = partial_in(self.root)
        try:
            with _reporting(original, "archived"):
                with original.open("rb") as source, partial.open("wb") as copy:
                    shutil.copyfileobj(source, copy, _BLOCK)
                    copy.flush()
                    os.fsync(copy.fileno())
                target = self.path(sha256 := sha256_of(partial))
                target.parent.mkdir(exist_ok=True)
                move(partial, target)
        finally:
            partial.unlink(missing_ok=True)
        return sha256

    def keep(self, content: bytes) -> str:
        """For a small file, such as a sheet. Unlike `add`, it is safe while a pass is running."""
        sha256 = hashlib.sha256(content).hexdigest()
        write_atomically(self.path(sha256), content)
        return sha256

    def continues(self, earlier: str, later: str) -> bool:
        """Whether one file is the other with more appended, so that the first is redundant."""
        if earlier == later or not self.path(earlier).exists():
            return False
        with self.path(earlier).open("rb") as old, self.path(later).open("rb") as new:
            return all(
                new.read(len(block)) == block for block in iter(lambda: old.read(_BLOCK), b"")
            )
