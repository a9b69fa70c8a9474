"""A first run sheet for logs that have none, with every guess marked."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from foulwatch.ingest.drafting.marks import Mark, check_marks, in_ascii

if TYPE_CHECKING:
    from foulwatch.settings import Limits

__all__ = ["Mark", "check_marks", "draft_sheet", "in_ascii"]


def draft_sheet(
    paths: Sequence[Path], limits: Limits, timezone: str, relative_to: Path | None
) -> str:
    """The text of a run sheet that is to be saved in the folder `relative_to`, or anywhere.

    It is valid TOML. A guess has a comment with CHECK on the line of its key, and what no log can
    say is a key that is commented out.
    """
    from foulwatch.ingest.drafting.sheet import draft

    return draft(paths, limits, timezone, relative_to)
