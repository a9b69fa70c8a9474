"""A log's bytes: unpacked, and held to the limits."""

from __future__ import annotations

import bz2
import errno
import fnmatch
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from io import BufferedIOBase
from typing import IO

from foulwatch.errors import Refusal, Unavailable
from foulwatch.ingest.logs import LogFile
from foulwatch.settings import MEGABYTE, Limits
from foulwatch.sheet.log import Column, FileSpec

BLOCK = 1 << 20
_FIRST_BLOCK = 1 << 16
_USUAL_PACKING = 20  # real logs shrink about fivefold
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


@dataclass(frozen=True)
class Source:
    """A file to read, with the columns that the sheet asks for; `words` are its text modes."""

    file: LogFile
    limits: Limits
    spec: FileSpec = field(default_factory=FileSpec)
    time: tuple[Column, ...] = ()
    channels: tuple[Column, ...] = ()
    words: tuple[str, ...] = ()
    qualities: tuple[Column, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column for column in (*self.time, *self.channels) if isinstance(column, str)]

    def refusal(self, cause: str, remedy: str, place: str = "") -> Refusal:
        return Refusal(self.file.name, cause, remedy, place)

    def past_limit(self, cause: str, key: str, place: str = "") -> Refusal:
        return self.limits.refusal(self.file.name, cause, key, place)

    def check_width(self, columns: int) -> None:
        if columns > self.limits.columns:
            raise self.past_limit(f"it has {columns} columns", "columns")

    def check_unpacked(self, size: float) -> None:
        if size > self.limits.unpacked_size_mb * MEGABYTE:
            raise self.past_limit("it is too large once unpacked", "unpacked_size_mb")

    @cached_property
    def head(self) -> bytes:
        """The first block of the unpacked content."""
        with closing(self.blocks()) as blocks:
            return next(blocks, b"")

    def content(self) -> bytes:
        return b"".join(self.blocks())

    def blocks(self, measured: bool = False) -> Generator[bytes, None, None]:
        """The unpacked content. Unless `measured`, what unpacks very far is measured first."""
        size = 0
        try:
            with self.file.path.open("rb") as raw, self._unpacked(raw) as stream:
                while block := stream.read(BLOCK if size else min(BLOCK, _FIRST_BLOCK)):
                    size += len(block)
                    self.check_unpacked(size)
                    if not measured and size > max(BLOCK, _USUAL_PACKING * raw.tell()):
                        measured = all(self.blocks(measured=True))
                    yield block
        except (*DAMAGE, OSError) as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise Unavailable(
                    f"{self.file.name} cannot be read now: {error.strerror}."
                ) from error
            cause = f"it cannot be unpacked ({error})"
            raise self.refusal(cause, "Copy or pack it again.") from error

    def _unpacked(self, raw: IO[bytes]) -> IO[bytes] | BufferedIOBase:
        size = self.file.path.stat().st_size
        if not self.limits.admits(size):
            raise self.limits.too_large(self.file.name, size)
        magic = raw.read(6)
        raw.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=raw)
        if magic.startswith(b"BZh") and magic[4:] == b"1A":
            return bz2.BZ2File(raw)
        if magic == b"\xfd7zXZ\0":
            return lzma.LZMAFile(raw)
        return self._from_zip(raw) if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")) else raw

    def _from_zip(self, raw: IO[bytes]) -> IO[bytes]:
        archive = zipfile.ZipFile(raw)
        if _WORKBOOK_PARTS & set(archive.namelist()):
            self.check_unpacked(sum(part.file_size for part in archive.infolist()))
            raw.seek(0)
            return raw
        member = self._member(archive)
        if member.flag_bits & 1:
            raise self.refusal("it is protected by a password", "Unpack it first.")
        self.check_unpacked(member.file_size)
        return archive.open(member)

    def _member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.rpartition("/")[2].startswith(".")
        ]
        if not members:
            raise self.refusal("the archive is empty", "Pack the log again.")
        wanted = (self.spec.member or "*").lower()
        chosen = [
            member
            for member in members
            if any(fnmatch.fnmatchcase(member.filename.lower(), p) for p in (wanted, f"*/{wanted}"))
        ]
        if len(chosen) != 1:
            names = ", ".join(member.filename for member in members[:12])
            raise self.refusal(
                f"it is not clear which file of the archive to read: {names}",
                f'Add member = "{members[0].filename}", or another of them, to its [[log]].',
            )
        return chosen[0]
