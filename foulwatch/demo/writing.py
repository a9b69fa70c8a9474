"""Writing simulated readings out as the files that a rig and its operator would leave."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from textwrap import dedent
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array


@dataclass(frozen=True)
class Written:
    """Run sheets on disk. Those that come `later` arrive after a refit, and so are predicted."""

    first: list[Path]
    later: list[Path] = field(default_factory=list)


def write_sheet(path: Path, text: str) -> Path:
    """Write TOML that was indented to suit the source code, making its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dedent(text).strip() + "\n", encoding="utf-8", newline="\n")
    return path


def phase_tables(phases: Iterable[tuple[str, str, str]]) -> str:
    """A [[phase]] for each kind, start and end, indented like a sheet inside a function."""
    return "".join(
        f"""
        [[phase]]
        kind = "{kind}"
        from = "{start}"
        to = "{end}"
        """
        for kind, start, end in phases
    )


def write_log(path: Path, columns: Mapping[str, Any], separator: str = ",") -> Path:
    """Write a delimited log with a header row. Round the numbers first, as an instrument does."""
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, sep=separator, index=False, lineterminator="\n")
    return path


def timestamps(start: datetime, elapsed_s: Array, pattern: str = "%Y-%m-%d %H:%M:%S") -> list[str]:
    return list((start + pd.to_timedelta(elapsed_s, unit="s")).strftime(pattern))


def balance_readings(collected_g: Array, vessel_g: float, rng: np.random.Generator) -> Array:
    """What a 0.1 g balance shows of the mass collected so far; a full vessel is emptied."""
    shown = collected_g.copy()
    for index in range(len(shown)):
        if shown[index] > vessel_g:
            shown[index:] -= shown[index] - rng.uniform(2, 15)  # a few drops stay behind
    return np.round(shown + rng.normal(0, 0.15, len(shown)), 1)
