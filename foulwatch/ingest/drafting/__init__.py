"""A first run sheet for logs that have none, with every guess marked."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foulwatch.settings import Limits


def draft_sheet(
    paths: Sequence[Path], limits: Limits, timezone: str, relative_to: Path | None
) -> str:
    """The text of a run sheet that is to be saved in the folder `relative_to`, or anywhere."""
    from foulwatch.ingest.drafting.sheet import draft

    return draft(paths, limits, timezone, relative_to)
