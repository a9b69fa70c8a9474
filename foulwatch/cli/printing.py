"""Results on standard output; everything else on standard error."""

from __future__ import annotations

import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from foulwatch.cli.options import CHOSEN_WORKSPACE, Format

if TYPE_CHECKING:
    from foulwatch.db.results import Rows
    from foulwatch.operating.passes import Summary
    from foulwatch.reports.display import Display

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, result: bool = False) -> None:
    """Print users' text with no escape sequence that a terminal would obey."""
    print(_CONTROL.sub("\ufffd", text), file=sys.stdout if result else sys.stderr, flush=True)


class LiveLine:
    """Progress on standard error: one line that is redrawn, or in a log a line now and then."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._texts: dict[str, str] = {}
        self._shown_at, self._width = 0.0, 1

    def __enter__(self) -> LiveLine:
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def of(self, name: str) -> Callable[[str], None]:
        """A function that shows the latest word from `name`, beside that of the others."""

        def show(text: str) -> None:
            self._texts[name] = f"{name}: {text}"
            if time.monotonic() - self._shown_at > (0.1 if self._on_terminal else 2):
                self._shown_at = time.monotonic()
                (self._draw if self._on_terminal else say)(" | ".join(list(self._texts.values())))

        return show

    def interrupt(self, message: str) -> None:
        self._draw("")
        say(message)

    def _draw(self, text: str) -> None:
        if self._on_terminal:
            fitted = _CONTROL.sub("\ufffd", " ".join(text.split("\n")))
            fitted = fitted[: shutil.get_terminal_size().columns - 1]
            print(f"\r{fitted:{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = max(len(fitted), 1)


def chosen_display() -> Display:
    from foulwatch.reports.display import Display

    return Display.of(CHOSEN_WORKSPACE.get())


def tell(*summaries: Summary, headlines: bool = True, display: Display | None = None) -> None:
    """Print what some passes did, and leave with status 1 if anything was refused or failed."""
    shown = (display or chosen_display()).text
    for summary in summaries:
        for warning in summary.warnings:
            say(f"Warning: {shown(warning)}")
        for failure in summary.failures:
            say(f"Not done: {failure}")
    for summary in summaries if headlines else ():
        say("\n  ".join([summary.headline, *map(shown, summary.details)]), result=True)
    if any(summary.failures for summary in summaries):
        raise typer.Exit(1)


def show_rows(rows: Rows, form: Format | None, output: Path | None) -> None:
    from foulwatch.common.atomic_files import write_atomically
    from foulwatch.reports.exports import WRITERS

    suffix = output.suffix.lower()[1:] if output else ""
    kind = suffix if suffix in ("xlsx", "parquet") or (suffix in WRITERS and not form) else form
    if output and not kind:
        raise typer.BadParameter(
            "use .csv, .json, .xlsx or .parquet, or add --format", param_hint="--output"
        )
    if kind in WRITERS:
        content = WRITERS[kind](rows)
    else:
        content = _CONTROL.sub("\ufffd", "\n".join([*table_lines(rows), ""])).encode()
    if output:
        write_atomically(output, content)
        say(f"Wrote {len(rows.rows):,} rows to {output}")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()


def table_lines(rows: Rows) -> Iterator[str]:
    cells = [[_cell(value) for value in row] for row in rows.rows]
    widths = [max(map(len, column)) for column in zip(rows.columns, *cells, strict=True)]
    numeric = [any(type(row[n]) in (int, float) for row in rows.rows) for n in range(len(widths))]
    for line in (rows.columns, ["-" * width for width in widths], *cells):
        padded = zip(line, widths, numeric, strict=True)
        yield "  ".join(t.rjust(w) if right else t.ljust(w) for t, w, right in padded).rstrip()
    if not cells:
        yield "(no rows)"


def section(
    title: str, rows: Rows, columns: Sequence[str], display: Display, most: int = 20
) -> None:
    """Some columns of a view under a heading; nothing if it has no rows."""
    if rows.rows:
        chosen = [[record[name] for name in columns] for record in rows.records()[:most]]
        lines = list(table_lines(type(rows)(*display.view(columns, chosen))))
        more = [f"and {len(rows.rows) - most:,} more"] if len(rows.rows) > most else []
        say("\n  ".join([f"\n{title}", *lines, *more]), result=True)


def paragraph(text: str) -> None:
    say(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    "), result=True)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    return "-" if value is None else " ".join(str(value).split())
