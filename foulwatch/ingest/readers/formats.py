"""Which reader a file needs, by its content. A new format is one module and one line here."""

from __future__ import annotations

import re
from importlib import import_module

from foulwatch.ingest.readers import balance, delimited, tall
from foulwatch.ingest.readers.grid import Grid, Reader
from foulwatch.ingest.readers.selection import selected
from foulwatch.ingest.readers.source import Source
from foulwatch.ingest.readers.text import is_binary, line_blocks

_SIGNATURES = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x15\x16]",
    "tdms": rb"TDSm",
    "dbf": rb"[\x03\x04\x30\x83].[\x01-\x0c][\x01-\x1f].{28}\w.{9}\0[CDFLN]",
}
_NO_LOG = (
    "Export the log as CSV, Excel, Parquet, LabVIEW or DBF, or narrow `file` so that it does not "
    "match this one."
)


def open_grid(source: Source) -> Grid:
    """The file's table, with a column for each tag if it has a row for each."""
    grid = open_table(source)
    return tall.by_tag(grid, source) if source.spec.format in (None, "tall") else grid


def open_table(source: Source) -> Grid:
    """The file's table as it is written, less the rows that `where` leaves out."""
    reader: Reader = import_module(f"{__package__}.{format_of(source)}").read
    grid = reader(source)
    source.check_width(len(grid.headings))
    return selected(grid, source)


def format_of(source: Source) -> str:
    _refuse_blank(source)
    found = (n for n, start in _SIGNATURES.items() if re.match(start, source.head, re.DOTALL))
    stated = source.spec.format
    name = next(found, None)
    if stated not in (None, "tall", name) and (name or stated in _SIGNATURES):
        raise source.refusal(
            f'it is not in the format "{stated}"', "Remove `format` from its [[log]]."
        )
    if name:
        return name
    if is_binary(source.head) or source.head.startswith(b"%PDF"):
        raise source.refusal("it is a binary file of no format that foulwatch reads", _NO_LOG)
    if stated and stated != "tall":
        return stated
    lines = delimited.first_lines(source)
    opening = next((line.strip() for line in lines if line.strip()), "")
    if re.match(r"(?i)<[?!]?(xml|doctype|html|table)|\{\\rtf|\[?\{\s*(\"|$)", opening):
        raise source.refusal("it is a web page, XML, JSON or RTF document, not a table", _NO_LOG)
    if opening.startswith("LabVIEW Measurement"):
        return "lvm"
    return "balance" if not stated and balance.is_capture(lines, source) else "delimited"


def _refuse_blank(source: Source) -> None:
    if source.head.strip(b"\0\t\r\n \xef\xbb\xbf\xff\xfe"):
        return
    if source.head and not any(block.strip(b"\0") for block in source.blocks()):
        raise source.refusal(
            "it holds nothing but zero bytes, as after a power cut or a failed copy",
            "Copy it again from the instrument.",
        )
    if not any(block.strip() for block in line_blocks(source)):
        raise source.refusal("it is empty", "Copy it again from the instrument, or remove it.")
