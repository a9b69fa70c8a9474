"""A sheet's text as a list of statements, each of which knows the key or table that it gives."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Item, Table

from foulwatch.sheet.toml_files import with_forward_slashes

Keys = tuple[str | int, ...]  # ("phase", 0, "kind") is the kind of the first phase


@dataclass(frozen=True)
class Statement:
    """A header, a key with its value, or a line that is blank or only a comment.

    `table` is the table that it stands in, and `keys` what it gives. `item` is tomlkit's value.
    """

    text: str
    kind: Literal["header", "key", "remark"]
    table: Keys
    keys: Keys = ()
    item: Any = None

    @property
    def comment(self) -> str:
        return "" if self.item is None else str(self.item.trivia.comment)

    @property
    def code(self) -> str:
        """Its text up to the comment."""
        return self.text.rstrip().removesuffix(self.comment.rstrip()).rstrip()

    def is_under(self, keys: Keys) -> bool:
        return self.kind != "remark" and self.keys[: len(keys)] == keys


def statements(text: str) -> list[Statement]:
    """Of text that is valid TOML, with line feeds. Joined by line feeds, they give it back."""
    found: list[Statement] = []
    table: Keys = ()
    counts: Counter[Keys] = Counter()  # of each array of tables so far
    unfinished: list[str] = []
    for line in text.removesuffix("\n").split("\n"):
        if not unfinished and line.strip()[:1] in ("", "#"):
            found.append(Statement(line, "remark", table))
            continue
        unfinished.append(line)
        whole = "\n".join(unfinished)
        if not (parsed := parse_statement(whole)):
            continue
        (names, item), unfinished = parsed, []
        if not whole.lstrip().startswith("["):
            found.append(Statement(whole, "key", table, (*table, *names), item))
            continue
        table = ()
        for depth, name in enumerate(names, 1):
            table += (name,)
            if depth == len(names) and whole.lstrip().startswith("[["):
                counts[table] += 1
            if counts[table]:
                table += (counts[table] - 1,)
        found.append(Statement(whole, "header", table, table, item))
    return found + [Statement(line, "remark", table) for line in unfinished]


@lru_cache(maxsize=4096)
def parse_statement(text: str) -> tuple[tuple[str, ...], Item] | None:
    """The names that lead to a statement's value, and that value; None if it is not whole."""
    try:
        item: Any = tomlkit.parse(with_forward_slashes(text) + "\n")
    except TOMLKitError:
        return None
    names: tuple[str, ...] = ()
    while (not names or isinstance(item, Table)) and len(item):
        body = item.value.body if names else item.body
        key, item = next((key, inner) for key, inner in body if key is not None)
        names, item = (*names, key.key), item[0] if isinstance(item, AoT) else item
    return (names, item) if names else None
