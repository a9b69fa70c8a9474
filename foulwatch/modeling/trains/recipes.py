"""What each cleaning restored once its peak had gone, and how the recipes compare."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from foulwatch.modeling.trains.cleanings import Cleaning
from foulwatch.modeling.trains.economics import cheapest_cleaning
from foulwatch.modeling.trains.reference import CleaningCycle, levels_at_one_age
from foulwatch.modeling.trains.signs import DROP, FLOW, Signs, median
from foulwatch.sheet.run import RunSheet

_LEAST_LOSS = 0.03  # of which a share is worth stating


@dataclass(frozen=True)
class Outcome:
    """The shares of the cycle's lost flow and added pressure drop that a cleaning took back.

    `cheapest` is the day that costs would have advised, from the days before the cleaning alone.
    """

    flow_regained: float
    drop_removed: float
    cheapest: pd.Timestamp | None


@dataclass(frozen=True)
class Recipe:
    """Medians over a recipe's cleanings, and the least and most flow that one regained."""

    name: str
    cleanings: int
    gain: float
    flow_regained: float
    least: float
    most: float
    drop_removed: float


def judged_when_settled(
    cleanings: Sequence[Cleaning], signs: Signs, cycles: Sequence[CleaningCycle]
) -> list[Cleaning]:
    """With `restored` taken from settled levels, since the height of a peak says little."""
    restored = {}
    for before, after in pairwise(cycles):
        levels = levels_at_one_age(signs, before, after)
        restored[after.began] = float(np.exp(levels[1] - levels[0])[FLOW]) if levels else None
    return [replace(c, restored=restored.get(c.day)) if c.restored else c for c in cleanings]


def cleaning_outcomes(
    signs: Signs, cycles: Sequence[CleaningCycle], sheet: RunSheet
) -> dict[pd.Timestamp, Outcome]:
    """By the day of each recovery cleaning that has steady days on both sides."""
    outcomes = {}
    for before, after in pairwise(cycles):
        if after.has_new_membranes:
            continue
        share = np.full(3, np.nan)
        if levels := levels_at_one_age(signs, before, after):
            was, now, fell = np.exp([*levels, signs.level(before.last_rows)[0]])
            lost = (fell / was - 1) * [-1, 1, 1] >= _LEAST_LOSS
            share = (now - fell) / np.where(lost, was - fell, np.nan)
        dates = cheapest_cleaning(signs, before, sheet) if signs.corrected else None
        outcomes[after.began] = Outcome(float(share[FLOW]), float(share[DROP]), dates and dates.day)
    return outcomes


def compare_recipes(
    cleanings: Sequence[Cleaning], outcomes: Mapping[pd.Timestamp, Outcome]
) -> list[Recipe]:
    """The one that regains most first. Names that differ only in case or spacing are one."""
    groups: dict[str, list[Cleaning]] = {}
    for cleaning in cleanings:
        if name := " ".join(cleaning.recipe.lower().split()):
            groups.setdefault(name, []).append(cleaning)
    recipes, unknown = [], Outcome(np.nan, np.nan, None)
    for own in groups.values():
        found = [outcomes.get(cleaning.day, unknown) for cleaning in own]
        flows = np.array([outcome.flow_regained for outcome in found])
        gain = median(np.array([cleaning.gain for cleaning in own], float))
        drop = median(np.array([outcome.drop_removed for outcome in found]))
        figures = gain, median(flows), np.fmin.reduce(flows), np.fmax.reduce(flows), drop
        recipes.append(Recipe(own[0].recipe.strip(), len(own), *map(float, figures)))
    return sorted(recipes, key=lambda r: tuple(-np.nan_to_num([r.flow_regained, r.gain])))
