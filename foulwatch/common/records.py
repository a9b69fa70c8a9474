"""Small records that every stage passes on."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Flag:
    """A stretch of one channel that failed a check, with both ends included."""

    channel: str
    reason: str
    start_us: int
    end_us: int
    readings: int


@dataclass(frozen=True)
class Note:
    """Something that was assumed, or that the user should look at, in a whole sentence."""

    kind: Literal["assumption", "warning"]
    message: str


@dataclass(frozen=True)
class Alert:
    """A finding that needs attention. A run raises each `kind` and `key` once."""

    kind: str
    key: str
    time_us: int
    message: str


def now_us() -> int:
    return time.time_ns() // 1000
