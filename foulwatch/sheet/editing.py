"""Changing a sheet as a person would: one line at a time, and every other line left as it is."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from typing import Any

import tomlkit

from foulwatch.sheet.statements import Keys, Statement, parse_statement, statements
from foulwatch.sheet.toml_files import parse_toml

DOUBT = "CHECK"
_DRAFTED = re.compile(rf"#\s*(GUESS|MISSING|{DOUBT}|optional)\b")  # what a draft says of a key


@dataclass(frozen=True)
class SheetText:
    """Every change gives a new one. Text that is not TOML is refused by each method."""

    text: str
    file: str = "the sheet"

    @property
    def document(self) -> dict[str, Any]:
        return parse_toml(self.text, self.file)

    def doubts(self) -> dict[Keys, str]:
        """Why a draft is unsure of a key, for those that nobody has confirmed yet."""
        marked = (line for line in self._lines() if DOUBT in line.comment)
        return {line.keys: _reason(line.comment) for line in marked}

    def confirmed(self, keys: Keys) -> SheetText:
        """Without the marks of doubt on a key, or on all those of a table."""
        return self._of(
            [
                line.code + _kept(line) if line.is_under(keys) and DOUBT in line.comment else line
                for line in self._lines()
            ]
        )

    def doubted(self, keys: Keys, why: str) -> SheetText:
        """With a mark on that key's line, unless it has a comment already."""
        mark = f"   # {DOUBT}: {''.join(c if c.isprintable() else ' ' for c in why)}"
        lines = self._lines()
        return self._of([s.text + mark if s.keys == keys and not s.comment else s for s in lines])

    def with_value(self, keys: Keys, value: Any) -> SheetText:
        """None takes the key out. A value that is given counts as confirmed."""
        lines = self._lines()
        for n, line in enumerate(lines):
            if line.kind == "key" and keys[: len(line.keys)] == line.keys:
                if value is None and keys == line.keys:
                    break
                inner = _changed(line.item.unwrap(), keys[len(line.keys) :], value)
                return self._of([*lines[:n], _rewritten(line, inner), *lines[n + 1 :]])
        rest = self._without(keys)
        return rest if value is None else rest._with_new(keys, value)

    def with_table(self, name: str, table: Mapping[str, Any], at: int | None = None) -> SheetText:
        """With one more `[[name]]`, by default after the others."""
        lines, others = self._lines(), self.document.get(name, [])
        at = len(others) if at is None else at
        if any(line.keys == (name,) and line.kind == "key" for line in lines):
            return self.with_value((name,), [*others[:at], table, *others[at:]])
        new = [f"[[{_key(name)}]]", *(f"{_key(k)} = {as_toml(v)}" for k, v in table.items())]
        if at < len(others):
            n = _above_its_comments(lines, _positions(lines, (name, at))[0])
            return self._of([*lines[:n], *new, "", *lines[n:]])
        n = _end_of_block(lines, _positions(lines, (name,))[-1]) if others else len(lines)
        return self._of([*lines[:n], "", *new, *lines[n:]])

    def _with_new(self, keys: Keys, value: Any) -> SheetText:
        lines = self._lines()
        around = (line.keys for line in lines if line.kind == "header")
        table = max((t for t in around if keys[: len(t)] == t), key=len, default=())
        new = f"{_key(*keys[len(table) :])} = {as_toml(value)}"
        own = [n for n, line in enumerate(lines) if line.table == table]
        if not table and keys[1:] and not any(lines[n].is_under(keys[:1]) for n in own):
            logs = _positions(lines, ("log",))[:1]
            first = [n for n in logs if lines[n].kind == "header"]
            n = _above_its_comments(lines, first[0]) if first else len(lines)
            block = [f"[{_key(keys[0])}]", f"{_key(*keys[1:])} = {as_toml(value)}"]
            return self._of([*lines[:n], *([*block, ""] if first else ["", *block]), *lines[n:]])
        for n in own:
            if _asks_for(lines[n], keys[len(table) :]):
                return self._of([*lines[:n], new, *lines[n + 1 :]])
        given = [n + 1 for n in own if lines[n].kind != "remark"]
        n = given[-1] if given else _above_its_comments(lines, len(own))
        return self._of([*lines[:n], new, *lines[n:]])

    def _without(self, keys: Keys) -> SheetText:
        """What a person wrote beside a line that goes, stays."""
        kept: list[Statement | str] = []
        for line in self._lines():
            if not line.is_under(keys):
                kept.append(line)
            elif remarks := list(filter(None, [*_comments_inside(line), _kept(line).strip()])):
                kept += remarks
            elif line.kind == "header" and kept and getattr(kept[-1], "text", None) == "":
                kept.pop()
        return self._of(kept)

    def _lines(self) -> list[Statement]:
        parse_toml(self.text, self.file)
        return statements(self.text.replace("\r\n", "\n").replace("\r", "\n"))

    def _of(self, lines: list[Statement | str]) -> SheetText:
        text = "".join(f"{line if isinstance(line, str) else line.text}\n" for line in lines)
        return SheetText(text, self.file)


def value_at(document: Any, keys: Keys) -> Any:
    """None where there is no such key."""
    for key in keys:
        if isinstance(document, list) and isinstance(key, int) and 0 <= key < len(document):
            document = document[key]
        else:
            document = document.get(key) if isinstance(document, Mapping) else None
    return document


def tables_at(document: Mapping[str, Any], name: str) -> list[dict[str, Any]]:
    """The `[[name]]` tables of a document that may be wrong in any way."""
    tables = document.get(name)
    return [t for t in tables if isinstance(t, dict)] if isinstance(tables, list) else []


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {as_toml(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    # tomlkit writes the escape character as TOML 1.1 does, which Python cannot read.
    return re.sub(r"(\\\\)|\\e", lambda m: m[1] or r"\u001b", tomlkit.item(value).as_string())


def _key(*names: str | int) -> str:
    return ".".join(
        n if re.fullmatch(r"[\w-]+", n, re.ASCII) else as_toml(n) for n in map(str, names)
    )


def _changed(outer: Any, keys: Keys, value: Any) -> Any:
    if not keys:
        return value
    key, inner = keys[0], _changed(value_at(outer, keys[:1]), keys[1:], value)
    if isinstance(outer, list) and isinstance(key, int):
        return [*outer[:key], *([] if inner is None else [inner]), *outer[key + 1 :]]
    table = {**(outer if isinstance(outer, Mapping) else {}), key: inner}
    return {name: given for name, given in table.items() if given is not None}


def _rewritten(line: Statement, value: Any) -> str:
    indent = line.text[: len(line.text) - len(line.text.lstrip())]
    above = "".join(f"{indent}{comment}\n" for comment in _comments_inside(line))
    return f"{above}{indent}{_key(*line.keys[len(line.table) :])} = {as_toml(value)}{_kept(line)}"


def _comments_inside(line: Statement) -> list[str]:
    """Those between the items of a list of several lines."""
    found = re.findall(r"\"(?:\\.|[^\"\\])*\"|'[^']*'|(#.*)", line.code)
    return list(filter(None, found)) if isinstance(line.item, list) else []


def _kept(line: Statement) -> str:
    """The comment of a line that a person has settled: their own words, and none of a draft's."""
    if _DRAFTED.match(line.comment):
        return ""
    return re.sub(rf"{DOUBT}:? ?", "", line.text.rstrip()[len(line.code) :])


def _reason(comment: str) -> str:
    return comment.partition(f"{DOUBT}:")[2].strip() or comment.lstrip("# ").strip()


def _asks_for(line: Statement, names: Keys) -> bool:
    """Whether this is a draft's commented-out example of that key."""
    parsed = line.kind == "remark" and parse_statement(line.text.strip().removeprefix("#"))
    return bool(parsed and parsed[0] == names and _DRAFTED.match(parsed[1].trivia.comment))


def _positions(lines: list[Statement], keys: Keys) -> list[int]:
    return [n for n, line in enumerate(lines) if line.is_under(keys)]


def _is_comment(line: Statement) -> bool:
    return line.kind == "remark" and bool(line.text.strip())


def _above_its_comments(lines: list[Statement], n: int) -> int:
    while n and _is_comment(lines[n - 1]):
        n -= 1
    return n


def _end_of_block(lines: list[Statement], last: int) -> int:
    n = last + 1
    while n < len(lines) and _is_comment(lines[n]):
        n += 1
    return n
