"""The answer of a bench test."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Index:
    """As users see it: `value` and its standard error are in `unit`.

    `note` gives the method and its limits, or why there is no value. `answer` is the sentence that
    opens the run's page, if this index is to, and `details` is what that page draws.
    """

    name: str
    value: float | None
    se: float | None
    unit: str
    note: str
    answer: str = ""
    details: dict[str, Any] = field(default_factory=dict)


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.12g}"
