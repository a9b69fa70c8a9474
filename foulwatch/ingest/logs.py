"""A log file, and what reading it gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

CLOCK_RESET = "clock reset"
NO_READING = "no reading"


@dataclass(frozen=True)
class LogFile:
    """`name` is the user's name for the file; `path` holds its bytes and may have no suffix.

    `companions` are the files that its format needs beside it, by name. A file that is `growing`
    was written moments ago, so a last line with no ending may be half a line.
    """

    name: str
    path: Path
    companions: Mapping[str, Path] = field(default_factory=dict)
    growing: bool = False


@dataclass(frozen=True)
class LogTable:
    """One file's rows in the order they were logged: UTC microseconds, and channels in SI.

    Missing values are NaN. `marks` holds, by channel and reason, the rows that the file itself
    casts doubt on. Every one of `rows_read` is a row here or is `rejected`, by line and reason;
    in a tall export, `rows_joined` of them share a row here with another tag, or belong to a tag
    that the sheet does not ask for, as do the rows that `where` leaves out. `hold_us` is how long
    a value stands in a log that is written on change, and zero in any other.
    """

    time_us: NDArray[np.int64]
    values: Mapping[str, NDArray[np.float64]]
    rows_read: int
    rejected: list[tuple[int, str]] = field(default_factory=list)
    marks: Mapping[tuple[str, str], NDArray[np.bool_]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    rows_joined: int = 0
    hold_us: int = 0
