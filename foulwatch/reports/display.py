"""How a workspace shows what is written for it: in which units, and which words are its users'."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from foulwatch.db.database import Database
from foulwatch.db.users_text import stored_text
from foulwatch.errors import FoulwatchError
from foulwatch.reports.blocks import Block, Chart, Facts, Table, Text
from foulwatch.reports.digits import NUMBER
from foulwatch.reports.us_units.conversions import METRIC_UNIT, UsUnit, us_heading
from foulwatch.reports.us_units.figures import us_chart, us_values
from foulwatch.reports.us_units.sentences import METRIC_FIGURE, Spans, us_sentences
from foulwatch.reports.us_units.tables import us_fact, us_table, us_view
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace

_AT_RISK = re.compile(f"`|{METRIC_FIGURE.pattern}")
_A_QUANTITY = re.compile(rf"{NUMBER} {METRIC_UNIT}")
# Keys of a sheet whose value is a user's wording, even if it reads like a quantity.
_WORDED = {"name", "campaign", "notes", "note", "reason", "recipe", "file", "column", "sheet"}


@dataclass(frozen=True)
class Display:
    """`written` gives what users wrote, as texts or as sheets. It is asked once, and only if some
    sentence is about to be changed."""

    units: str = "metric"
    written: Callable[[], Iterable[Any]] = tuple

    @classmethod
    def of(cls, workspace: Workspace | None) -> Display:
        """A page that tells of broken settings, or of a store that is down, must still be shown."""
        if workspace is None:
            return METRIC

        def written() -> list[Any]:
            with suppress(FoulwatchError), Database.open(workspace.database).reading() as store:
                return stored_text(store)
            return []

        with suppress(FoulwatchError):
            return cls(load_settings(workspace).units, written)
        return cls(written=written)

    def knowing(self, *more: Any) -> Display:
        """With texts or sheets that are not stored."""
        return replace(self, written=lambda: [*self.written(), *more])

    @property
    def is_us(self) -> bool:
        return self.units == "us"

    def text(self, text: str) -> str:
        return us_sentences(text, self.users_words) if self.is_us else text

    def message(self, text: str) -> str:
        """For a mail or a chat, which cannot set `code` as code."""
        shown = self.text(text)
        spans = self.users_words(shown) if "`" in shown else ()

        def quoted(found: re.Match[str]) -> str:
            ticks = (found.start(), found.end() - 1)
            theirs = any(start <= tick < end for start, end in spans for tick in ticks)
            return found[0] if theirs else f"“{found[1]}”"

        return re.sub(r"`([^`\n]+)`", quoted, shown)

    def block(self, block: Block) -> Block:
        if not self.is_us:
            return block
        match block:
            case Text():
                return replace(block, text=self.text(block.text))
            case Facts():
                return Facts([us_fact(fact, self.users_words) for fact in block.facts])
            case Table(verbatim=False):
                return us_table(block, self.users_words)
            case Chart():
                return us_chart(block, self.users_words)
        return block

    def heading(self, heading: str) -> tuple[str, UsUnit]:
        """For figures that are in no block: their heading as shown, and the line to get there."""
        return (self.is_us and us_heading(heading)) or (heading, UsUnit(heading, 1.0))

    def column(self, heading: str, values: Sequence[float | None]) -> tuple[str, list[Any]]:
        shown, unit = self.heading(heading)
        return shown, list(values) if shown == heading else us_values(values, unit)

    def view(
        self, columns: Sequence[str], rows: Sequence[Sequence[Any]]
    ) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
        """Columns of a view, for a reader and not for a program."""
        return us_view(columns, rows, self.users_words) if self.is_us else (columns, rows)

    def users_words(self, text: str) -> Spans:
        """Where a text holds words of a user's that showing it might otherwise change."""
        if not _AT_RISK.search(text):
            return []
        return [
            found.span()
            for words in self._at_risk
            if words in text
            for found in re.finditer(rf"(?<!\d)(?<!\d\.){re.escape(words)}", text)
        ]

    @cached_property
    def _at_risk(self) -> set[str]:
        return {text.strip() for text in _wording(list(self.written())) if _AT_RISK.search(text)}


def _wording(part: Any, worded: bool = True) -> Iterator[str]:
    if isinstance(part, dict):
        for key, value in part.items():
            yield from (key, *_wording(value, key in _WORDED))
    elif isinstance(part, list):
        for value in part:
            yield from _wording(value, worded)
    elif isinstance(part, str) and (worded or not _A_QUANTITY.fullmatch(part)):
        yield part


METRIC = Display()
