"""A backwashed train's fouling: what a backwash removes, what chemicals remove, and what stays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.arrays import known_median
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.backwash import FoulingIndices, backwash_efficiency, fouling_indices
from foulwatch.modeling.trains.cycles import (
    LONGEST_BACKWASH_US,
    LONGEST_CYCLE_US,
    Span,
    either_side,
    long_pauses,
)
from foulwatch.units import SECOND_US

FEWEST_BACKWASHES = 3
_ONE_READING = 1.5  # steps of the log
_FEWEST_UNLOGGED, _CLEAR_GAIN = 3, 1.03
_LEVEL_WIDTH = 0.1  # of ln(flux)
_FEWEST_AT_A_LEVEL, _LEAST_SHARE_AT_A_LEVEL = 5, 0.005  # of the cycles
_FLUX_VARIES = 1.15  # the highest level over the lowest


@dataclass(frozen=True)
class FoulingSplit:
    """Resistances are in 1/m, and medians over the backwashes or the cleanings.

    `cycles` gains `removed`, what the backwash after each took off, and `efficiency`. `cleanings`
    is the table of `either_side`. `stays` is the resistance after the last cleaning less Rm or,
    if that is not known, less the lowest at which the cycles began or a cleaning left them.
    """

    cycles: pd.DataFrame
    cleanings: pd.DataFrame
    indices: FoulingIndices
    efficiency: float | None
    by_backwash: float
    by_cleaning: float | None
    stays: float | None


def split_fouling(
    cycles: pd.DataFrame, cleanings: Sequence[Span], rm: float | None
) -> FoulingSplit | None:
    """From `whole_cycles` and the spans of the chemical cleanings; None with too few backwashes."""
    sides = either_side(cycles, cleanings)
    cleaned = np.isin(np.arange(len(cycles)), sides["next"])
    start, end, filtered = (cycles[name].to_numpy() for name in ("rt_start", "rt_end", "filtered"))
    pause = cycles["start_us"].shift(-1) - cycles["end_us"]
    backwashed = pause.between(1, LONGEST_BACKWASH_US).to_numpy() & ~np.roll(cleaned, -1)
    following = np.where(backwashed, np.roll(start, -1), np.nan)
    cycles = cycles.assign(
        removed=end - following, efficiency=backwash_efficiency(start, end, following)
    )
    # A train that runs for days on end, with a brief stop now and then, is not backwashed.
    brief = (cycles["end_us"] - cycles["start_us"]).median() <= LONGEST_CYCLE_US
    if not brief or cycles["removed"].count() < max(FEWEST_BACKWASHES, len(cycles) / 3):
        return None
    restored = sides["after"].dropna()
    clean = rm or min([cycles["rt_start"].dropna().head(3).median(), *restored])
    return FoulingSplit(
        cycles,
        sides,
        fouling_indices(start, end, filtered, cleaned),
        known_median(cycles["efficiency"]),
        float(cycles["removed"].median()),
        known_median(sides["before"] - sides["after"]),
        float(restored.iloc[-1] - clean) if len(restored) else None,
    )


def may_miss_backwashes(cycles: pd.DataFrame) -> bool:
    """Whether the usual backwash shows in one reading only, so that others can fall between two."""
    pause = cycles["start_us"].shift(-1) - cycles["end_us"]
    step = (cycles["end_us"] - cycles["start_us"]) / cycles["points"]
    return bool(pause.median() < _ONE_READING * step.median())


def unlogged_cleanings(cycles: pd.DataFrame) -> list[Span]:
    """The long pauses, if they act as chemical cleanings: three in four gain 3 % or more.

    They would otherwise pass for backwashes, which would then seem to leave next to nothing.
    """
    pauses = long_pauses(cycles)
    gains = either_side(cycles, pauses)["gain"].dropna()
    return pauses if len(gains) >= _FEWEST_UNLOGGED and gains.quantile(0.25) > _CLEAR_GAIN else []


def rate_by_flux(cycles: pd.DataFrame) -> pd.DataFrame:
    """The fouling rate within a cycle, dR/dt in 1/(m s), at each level of flux that the train ran.

    Levels are 10 % wide. A row has the `flux`, the number of `cycles`, the median `rate`, and its
    quartiles `low` and `high`. There is none unless the levels span 15 %.
    """
    seconds = (cycles["end_us"] - cycles["start_us"]) / SECOND_US
    rates = cycles.assign(rate=(cycles["rt_end"] - cycles["rt_start"]) / seconds)
    rates = rates.loc[rates["rate"].notna() & (rates["flux"] > 0), ["flux", "rate"]]
    level = np.round(np.log(rates["flux"] / rates["flux"].median()) / _LEVEL_WIDTH)
    groups = rates.groupby(level)
    table = groups.median().assign(
        cycles=groups.size(), low=groups["rate"].quantile(0.25), high=groups["rate"].quantile(0.75)
    )
    table = table[table["cycles"] >= max(_FEWEST_AT_A_LEVEL, _LEAST_SHARE_AT_A_LEVEL * len(rates))]
    varies = table["flux"].max() >= _FLUX_VARIES * table["flux"].min()
    return (table if varies else table.iloc[:0]).reset_index(drop=True)


def flux_exponent(flux: Array, rate: Array) -> float | None:
    """m in dR/dt ∝ J^m, by least squares on logarithms; None unless the rate rises with flux.

    A cake that takes the same from every litre has m = 1. Above the critical flux m is far higher.
    """
    if len(flux) < 2 or np.any(np.diff(rate, prepend=0) <= 0):
        return None
    return float(np.polyfit(np.log(flux), np.log(rate), 1)[0])
