"""What is remembered of a source between runs. It is kept outside the inbox, and may be lost."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from foulwatch.common.atomic_files import write_atomically
from foulwatch.workspace import Workspace


@dataclass
class SourceState:
    """`bookmark` is the source's own: where to go on from. Without it, all is fetched again.

    `tried_us` is the last sign of life from whatever runs the source, `began_us` the start of its
    listening, and `newest_us` the time of the newest row. A pull that is `catching_up` has more
    to fetch, so the age of that row says nothing yet.
    """

    bookmark: dict[str, Any] = field(default_factory=dict)
    began_us: int = 0
    tried_us: int = 0
    newest_us: int = 0
    catching_up: bool = False
    error: str = ""
    failing_since_us: int = 0


def state_file(workspace: Workspace, name: str) -> Path:
    return workspace.root / "sources" / f"{name}.json"


def load_state(workspace: Workspace, name: str) -> SourceState:
    try:
        return SourceState(**json.loads(state_file(workspace, name).read_bytes()))
    except (OSError, ValueError, TypeError):
        return SourceState()


def save_state(workspace: Workspace, name: str, state: SourceState) -> None:
    write_atomically(state_file(workspace, name), json.dumps(asdict(state), indent=1))
