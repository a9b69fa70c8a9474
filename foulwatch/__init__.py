"""A pipeline and experiment database for membrane filtration."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from foulwatch.errors import FoulwatchError

if TYPE_CHECKING:
    from foulwatch.db.store import Store
    from foulwatch.pipeline.measure import MeasuredRun

__all__ = ["FoulwatchError", "__version__", "connect", "measure"]
__version__ = "0.2.0"


def connect(target: str | Path | None = None) -> Store:
    """Open a workspace folder or a database URL for reading; by default, the usual workspace."""
    from foulwatch.db.store import Store

    return Store.open(target)


def measure(sheet: str | Path) -> MeasuredRun:
    """Read, validate and measure one run, from its sheet or the folder that holds it.

    Nothing is stored, and no workspace is needed. The figures are those that `ingest` would store.
    """
    from foulwatch.pipeline.measure import measure_sheet

    return measure_sheet(Path(sheet).expanduser())
