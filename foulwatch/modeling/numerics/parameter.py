"""A fitted parameter with its error."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """As users see it: `value` and its standard error are in `unit`."""

    name: str
    value: float | None
    se: float | None = None
    unit: str = ""
    note: str = ""
