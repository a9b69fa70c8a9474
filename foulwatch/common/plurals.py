"""Turns of phrase that messages and pages share."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(
    names: Sequence[str], most: int | None = None, word: str = "and", rest: str = "more"
) -> str:
    """As in "a, b and c". Past the first `most` they are only counted, if two or more are left."""
    if most and len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} {rest}"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
