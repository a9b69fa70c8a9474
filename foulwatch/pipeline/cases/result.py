"""What running a case gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from foulwatch.reports.blocks import Page


@dataclass(frozen=True)
class CaseResult:
    """The table goes to standard output, the sentences to standard error."""

    table: pd.DataFrame
    page: Callable[[], Page]  # drawn only for --report
    summary: Sequence[str] = ()
    warnings: Sequence[str] = ()
