"""From bytes in any encoding and line ending to blocks of whole UTF-8 lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import closing, suppress

from foulwatch.ingest.readers.headings import fold
from foulwatch.ingest.readers.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EAST_ASIAN = ("cp932", "gb18030", "cp949", "cp950", "euc_jp")
_WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
_CODE_PAGES = (*_WINDOWS, *_EAST_ASIAN, "cp850", "cp437", "cp866", "mac_roman", "iso8859_2")
_CONTROLS = bytes(set(range(32)) - set(b"\0\t\n\r\f\x02\x03\x1a\x1b"))
_STRAY = re.compile("[\udc80-\udcff]")
_PADDING = (b"\0", b"\x1a", b"\f", b"\x02", b"\x03")


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by a zero in every other byte."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4000:2], head[1:4000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def is_binary(head: bytes) -> bool:
    if wide_encoding(head):
        return False
    start = head[:8192].strip(b"\0")
    controls = len(start) - len(start.translate(None, _CONTROLS))
    scattered_zeros = len(re.findall(rb"[^\0\r\n]\0", start))
    return controls + scattered_zeros > max(2, len(start) / 50)


def line_blocks(source: Source) -> Iterator[bytes]:
    """Lines end in a line feed. Only the last block may lack one: it is an unended last line."""
    stated = source.spec.encoding
    wide = wide_encoding(source.head)
    if stated and not wide and len("00".encode(stated)) - len("0".encode(stated)) > 1:
        wide = stated
    recoder = _Recoder(source, None if wide else stated)
    rest = b""
    # Closed on a refusal too, as Windows lets nobody move or delete a file that is open.
    with closing(source.blocks()) as raw:
        blocks: Iterator[bytes] = raw
        if wide:
            blocks = (text.encode() for text in codecs.iterdecode(blocks, wide, "replace"))
        for block in blocks:
            block = rest + block
            # A carriage return at the very end may be half of a line ending.
            end = max(block.rfind(b"\n"), block.rstrip(b"\r").rfind(b"\r")) + 1
            whole, rest = _tidy(block[:end]), block[end:]
            _check_lengths(whole + rest.strip(b"\0"), source)
            rest = rest.rstrip(b"\0") if len(rest) > source.limits.line_length else rest
            if whole:
                yield recoder.to_utf8(whole)
    rest = _tidy(rest)
    if rest.strip() and (rest.endswith(b"\n") or not source.file.growing):
        yield recoder.to_utf8(rest)


def text_lines(source: Source) -> Iterator[str]:
    """Each line with its line feed, if it has one."""
    for block in line_blocks(source):
        *ended, unended = block.decode().split("\n")
        yield from (f"{line}\n" for line in ended)
        if unended:
            yield unended


def _tidy(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if any(byte in block for byte in _PADDING):
        block = block.translate(None, b"".join(_PADDING))
    return block


def _check_lengths(block: bytes, source: Source) -> None:
    limit, start = source.limits.line_length, 0
    while len(block) - start > limit:
        start = block.rfind(b"\n", start, start + limit + 1) + 1
        if not start:
            raise source.past_limit("it has a line that is too long for a log", "line_length")


class _Recoder:
    """A code page matters only where it spells a column or mode, so those choose it."""

    def __init__(self, source: Source, stated: str | None) -> None:
        self.stated, self.found = stated, ""
        self.words = [fold(word) for word in (*source.names, *source.words) if not word.isascii()]
        self.guess = ""

    def to_utf8(self, block: bytes) -> bytes:
        if block.isascii():
            return block
        block = block.replace(codecs.BOM_UTF8, b"")
        if self.stated:
            return block.decode(self.stated, "replace").encode()
        with suppress(UnicodeDecodeError):
            block.decode()
            return block
        # One stray byte must not spoil the lines that are UTF-8.
        lines = block.split(b"\n")
        foreign = [n for n, line in enumerate(lines) if not line.isascii() and not _is_utf8(line)]
        if 2 * len(foreign) < sum(not line.isascii() for line in lines):
            return _STRAY.sub(_as_western, block.decode(errors="surrogateescape")).encode()
        encoding = self._code_page(b"\n".join(lines[n] for n in foreign))
        text = block.decode(encoding, "replace").split("\n")
        # A few lines of a code page are valid UTF-8 by chance, but hardly those with our names.
        for n in set(range(len(lines))) - set(foreign):
            if not lines[n].isascii() and self._hits(own := lines[n].decode()):
                text[n] = own
        return "\n".join(text).encode()

    def _code_page(self, text: bytes) -> str:
        if self.words and not self.found:
            hits = {page: self._hits(text.decode(page, "replace")) for page in _CODE_PAGES}
            best = max(hits, key=lambda page: hits[page])
            self.found = best if hits[best] else ""
        self.guess = self.found or self.guess or _likely_code_page(text[:20_000])
        return self.guess

    def _hits(self, text: str) -> int:
        folded = fold(text)
        return sum(word in folded for word in self.words)


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _is_utf8(line: bytes) -> bool:
    return "\ufffd" not in line.decode(errors="replace")


def _likely_code_page(text: bytes) -> str:
    """Western text has its accents one or two at a time; other scripts have them in runs."""
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xff]){2}", text):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=[*_EAST_ASIAN, *_WINDOWS]).best()
    return best.encoding if best else "cp1252"
