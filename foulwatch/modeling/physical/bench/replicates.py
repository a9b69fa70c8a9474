"""Runs at the same conditions, and the mean and standard deviation of their figures."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev

from foulwatch.sheet.run import RunSheet
from foulwatch.units import Quantity

FEED_TIME = "time on feed"
# How far two values may differ and still be one condition: a share of the larger, and a constant.
_LEEWAY = {"temperature": (0.0, 1.5), "ph": (0.0, 0.15), FEED_TIME: (0.1, 0.0)}
_USUAL_LEEWAY = (0.04, 0.0)
_BOOKKEEPING = {"replicate", "repeat", "rep", "trial", "operator", "coupon"}
# The end of a membrane's name that only counts its pieces: "-3", " B", "#12", "coupon 14", "M2".
_SERIAL = re.compile(
    r"(?i)(?:[\s_-]+(?:0?\d|[a-z])|(?<=[a-z])\d|[\s_-]*(?:#|no\.?|coupon|disc|piece)[\s_-]*\d+)$"
)


@dataclass(frozen=True)
class Replicate:
    """One run. `settings` are in SI or text, and `figures` in the units that users see."""

    name: str
    settings: Mapping[str, float | str | None]
    figures: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Spread:
    """`sd` is the sample standard deviation, over the `n` runs that have this figure."""

    figure: str
    n: int
    mean: float
    sd: float


def settings_of(
    sheet: RunSheet,
    conditions: Mapping[str, float | str],
    feed_time: float,
    held_flux: float | None,
) -> dict[str, float | str | None]:
    """All that must agree between replicates. `conditions` are the run's, as stated or logged.

    Where a pump held the flux, pressure is a result and may differ.
    """
    given: dict[str, float | str | Quantity | None] = {
        **{name: value for name, value in conditions.items() if name.lower() not in _BOOKKEEPING},
        FEED_TIME: feed_time,
        "the feed": sheet.feed.name,
        "the membrane": _SERIAL.sub("", sheet.membrane.name or "").casefold(),
        "the module": repr(sheet.module) if sheet.module else None,
        "tank per area": sheet.feed.volume and sheet.feed.volume / (sheet.area or 1.0),
        "poured in": sum(pour.volume for pour in sheet.dilution) / (sheet.feed.volume or 1.0),
        **{f"feed {name}": start for name, start in sheet.feed.components.items()},
        **{f"wash {name}": value for name, value in sheet.wash_concentrations.items()},
    }
    for kind in ("feed", "clean"):
        for number, phase in enumerate(spec for spec in sheet.phase if spec.kind == kind):
            # The last feed phase's conditions are among the run's, and need not be listed twice.
            own = {
                n: v for n, v in phase.conditions.items() if kind == "clean" or v != _last(sheet, n)
            }
            given |= {f"{name} in {kind} {number}": value for name, value in own.items()}
    if held_flux:
        given = {n: v for n, v in given.items() if n != "tmp" and not n.endswith("_pressure")}
        given["flux"] = held_flux
    return {name: v.value if isinstance(v, Quantity) else v for name, v in given.items()}


def _last(sheet: RunSheet, name: str) -> Quantity | str | None:
    stated = [p.conditions[name] for p in sheet.phase if p.kind == "feed" and name in p.conditions]
    return stated[-1] if stated else None


def replicate_sets(runs: Sequence[Replicate]) -> list[list[Replicate]]:
    """The sets of two or more. Every run in a set agrees with every other, so that a series of
    small steps in one condition does not chain into a single set."""
    sets: list[list[Replicate]] = []
    for run in runs:
        home = next((own for own in sets if all(_alike(run, other) for other in own)), None)
        if home:
            home.append(run)
        else:
            sets.append([run])
    return [own for own in sets if len(own) > 1]


def _alike(one: Replicate, other: Replicate) -> bool:
    return one.settings.keys() == other.settings.keys() and all(
        _same(name, value, other.settings[name]) for name, value in one.settings.items()
    )


def _same(name: str, one: float | str | None, other: float | str | None) -> bool:
    if not (isinstance(one, int | float) and isinstance(other, int | float)):
        return one == other
    share, constant = _LEEWAY.get(name.partition(" in ")[0], _USUAL_LEEWAY)
    return abs(one - other) <= share * max(abs(one), abs(other)) + constant


def spreads(runs: Sequence[Replicate]) -> list[Spread]:
    """Of each figure that at least two of the runs have."""
    found = []
    for figure in dict.fromkeys(name for run in runs for name in run.figures):
        values = [run.figures[figure] for run in runs if figure in run.figures]
        if len(values) > 1:
            found.append(Spread(figure, len(values), fmean(values), stdev(values)))
    return found
