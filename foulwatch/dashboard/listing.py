"""The runs that an address asks for, in order: what the history shows and what it downloads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from pydantic import BaseModel, Field

from foulwatch.db.database import Connection
from foulwatch.db.figures import RunFigures, conditions_by_run, run_figures
from foulwatch.db.history import ConditionRange, RunFilter, find_runs
from foulwatch.db.results import Rows
from foulwatch.errors import FoulwatchError
from foulwatch.units import LMH

# What the list can be sorted by, besides any condition, and the figure that each stands for.
SORTS = {
    "run": "name",
    "campaign": "campaign",
    "started_at": "start_us",
    "flux_lmh": "flux",
    "rm_per_m": "rm",
    "rrf_per_m": "rrf",
    "rif_per_m": "rif",
    "flux_recovery": "flux_recovery",
    "membrane": "membrane",
}
Conditions = Mapping[int, Mapping[str, Any]]  # by run id, then by name


class Filters(BaseModel, extra="forbid"):
    """A misspelt key is an error, as it would otherwise filter nothing."""

    campaign: str = Field(default="", description="the campaign's name")
    membrane: str = Field(default="", description="the membrane's name")
    feed: str = Field(default="", description="the feed's name")
    since: str = Field(default="", description="a day or a time, in each run's zone")
    until: str = Field(default="", description="likewise, and included")
    condition: list[str] = Field(
        default=[], description="a condition's name; repeat all three for more"
    )
    low: list[str] = Field(
        default=[], description="its lowest value, such as 1 or 15 psi; or its text"
    )
    high: list[str] = Field(default=[], description="its highest value")
    sort: str = Field(
        default="-started_at", description="a column or a condition; a leading - reverses"
    )

    @property
    def ranges(self) -> list[tuple[str, str, str]]:
        typed = zip_longest(self.condition, self.low, self.high, fillvalue="")
        return [
            (name, low.strip(), high.strip()) for name, low, high in typed if name or low or high
        ]


@dataclass(frozen=True)
class Listing:
    stored: Sequence[RunFigures]
    conditions: Conditions
    runs: Sequence[RunFigures]
    found: Rows

    @classmethod
    def of(cls, connection: Connection, asked: Filters) -> Listing:
        stored, conditions = run_figures(connection), conditions_by_run(connection)
        ranges = [_range(conditions, *typed) for typed in asked.ranges]
        wanted = (asked.campaign, asked.membrane, asked.feed, asked.since, asked.until, ranges)
        found = find_runs(connection, RunFilter(*wanted))
        names = {row[0] for row in found.rows}
        runs = _sorted([run for run in stored if run.name in names], conditions, asked.sort)
        return cls(stored, conditions, runs, found)

    def condition_columns(self) -> list[tuple[str, str]]:
        """Each name and unit among the listed runs' conditions. Units never share a column."""
        own = (self.conditions.get(run.id, {}).values() for run in self.runs)
        return sorted({(row.name, row.unit) for rows in own for row in rows})

    def condition(self, run: RunFigures, name: str, unit: str) -> float | str | None:
        row = self.conditions.get(run.id, {}).get(name)
        return None if row is None or row.unit != unit else row.text or row.value

    def rows(self) -> Rows:
        """The `runs` view, with each run's figures and conditions."""
        by_name, columns = {row[0]: row for row in self.found.rows}, self.condition_columns()
        rows = [
            [
                *by_name[run.name],
                *(run.flux and run.flux / LMH, run.rm, run.rrf, run.rif, run.flux_recovery),
                *(self.condition(run, *column) for column in columns),
            ]
            for run in self.runs
        ]
        figures = ("flux_lmh", "rm_per_m", "rrf_per_m", "rif_per_m", "flux_recovery")
        named = (f"{name} ({unit})" if unit else name for name, unit in columns)
        return Rows([*self.found.columns, *figures, *named], rows)


def _range(conditions: Conditions, name: str, low: str, high: str) -> ConditionRange:
    if not name:
        raise FoulwatchError("Choose the condition that the range is for.")
    texts = (own[name].text for own in conditions.values() if name in own)
    if bool(low) != bool(high) and any(
        t and t.casefold() == (low or high).casefold() for t in texts
    ):
        return ConditionRange(name, low or high, low or high)
    return ConditionRange(name, low or None, high or None)


def _sorted(runs: list[RunFigures], conditions: Conditions, sort: str) -> list[RunFigures]:
    """Runs without the value come last, whichever way the others go."""
    key = sort.removeprefix("-")
    if key not in SORTS and not any(key in own for own in conditions.values()):
        raise FoulwatchError(f'Runs cannot be sorted by "{key}". Use one of {", ".join(SORTS)}.')

    def value(run: RunFigures) -> Any:
        row = conditions.get(run.id, {}).get(key)
        found = getattr(run, SORTS[key]) if key in SORTS else row and (row.text or row.si_value)
        if found is None:
            return None
        return (1, found.casefold()) if isinstance(found, str) else (0, found)

    known = sorted((run for run in runs if value(run)), key=value, reverse=sort.startswith("-"))
    return [*known, *(run for run in runs if not value(run))]
