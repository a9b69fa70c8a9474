"""What changed between two versions of a sheet, in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any

from foulwatch.sheet.editing import as_toml

_MOST = 12


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """A line for each, such as `membrane area: 1 m^2 → 2 m^2`."""
    lines = list(_between(before, after, ""))
    more = [f"and {len(lines) - _MOST} more"] * (len(lines) > _MOST)
    return "\n".join(lines[:_MOST] + more)


def _between(old: Any, new: Any, place: str) -> Iterator[str]:
    if old == new:
        return
    if all(isinstance(value, Mapping | None) for value in (old, new)):
        for key in {**(old or {}), **(new or {})}:
            yield from _between(
                (old or {}).get(key), (new or {}).get(key), f"{place} {key}".strip()
            )
    elif _are_tables(old or []) and _are_tables(new or []) and (old or new):
        yield from _between_tables(old or [], new or [], place)
    else:
        yield f"{place}: {_said(old)} → {_said(new)}"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(one, Mapping) for one in value)


def _between_tables(old: list[Any], new: list[Any], place: str) -> Iterator[str]:
    matcher = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), autojunk=False)
    for _, start, end, new_start, new_end in matcher.get_opcodes():
        gone, come = old[start:end], new[new_start:new_end]
        if len(gone) == len(come):
            for n, pair in enumerate(zip(gone, come, strict=True), new_start + 1):
                yield from _between(pair[0], pair[1], f"{place} {n}")
        else:
            yield from (f"{place} removed: {_said(table)}" for table in gone)
            for table in come:
                struck = table.get("happened") is False
                yield (
                    f"{place} struck: at {table.get('at')}"
                    if struck
                    else f"{place} added: {_said(table)}"
                )


def _said(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_said(inner)}" for key, inner in value.items())
    return "not given" if value is None else value if isinstance(value, str) else as_toml(value)
