"""A train's filtration cycles, and those on either side of each chemical cleaning."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY_US, SECOND_US

Span = tuple[int, int]

LONGEST_BACKWASH_US = 3600 * SECOND_US  # a longer pause is a stop, which soaks the membrane
REACH_US = DAY_US // 4  # from a logged cleaning, to the cycles that show what it did
_SIDE = 3  # cycles
_SOAKING = 4  # times the usual pause between cycles: a pause this long is more than a backwash
LONGEST_CYCLE_US = DAY_US // 4  # the median of a longer one does not stand for either of its ends


def whole_cycles(phases: pd.DataFrame) -> pd.DataFrame:
    """The cycles among a Measurement's `phases`, with those cut at a stretch's edge joined.

    The columns are start_us, end_us, flux, tmp, rt, rt_start, rt_end, points, and `filtered`, the
    permeate per area in m.
    """
    feed = phases[(phases["kind"] == PHASE_KINDS.index("feed")) & (phases["points"] > 0)]
    start, end = (feed[edge].to_numpy(np.int64) for edge in ("start_us", "end_us"))
    goes_on = (feed["continued"].to_numpy() > 0) & (start == np.roll(end, 1))
    first, last = np.flatnonzero(~goes_on), np.flatnonzero(~np.roll(goes_on, -1))
    points, cycle = feed["points"].to_numpy(float), np.cumsum(~goes_on) - 1
    means = {
        name: np.bincount(cycle, points * feed[name].to_numpy(float)) / np.bincount(cycle, points)
        for name in ("flux", "tmp", "rt")
    }
    edges = {"start_us": start[first], "end_us": end[last]}
    ends = {
        "rt_start": feed["rt_start"].to_numpy()[first],
        "rt_end": feed["rt_end"].to_numpy()[last],
    }
    filtered = means["flux"] * (end[last] - start[first]) / SECOND_US
    totals = {"points": np.bincount(cycle, points), "filtered": filtered}
    return pd.DataFrame({**edges, **means, **ends, **totals})


def either_side(cycles: pd.DataFrame, cleanings: Sequence[Span]) -> pd.DataFrame:
    """A row per chemical cleaning, from the medians of up to three cycles before and after it.

    Cleanings with no cycle between them are steps of one. `time_us` is its start, `next` the
    position of the cycle after it, `gain` the total resistance before over that after, and `before`
    and `after` the resistances at the start of a cycle. They are NaN where no cycle is near.
    """
    start, end, rt, rt_start = (
        cycles[n].to_numpy() for n in ("start_us", "end_us", "rt", "rt_start")
    )
    pressure_per_flux = (cycles["tmp"] / cycles["flux"]).to_numpy()
    steps: dict[int, Span] = {}
    for began, ended in sorted(cleanings):
        following = int(np.searchsorted(start, ended))
        steps[following] = (steps.get(following, (began,))[0], ended)
    edges, rows = [0, *steps, len(cycles)], []
    for at, (following, (began, ended)) in enumerate(steps.items()):
        reach = max(REACH_US, ended - began)
        last = int(np.searchsorted(end, began, side="right"))
        before = np.arange(max(edges[at], last - _SIDE), last)
        after = np.arange(following, min(edges[at + 2], following + _SIDE))
        sides = before[end[before] >= began - reach], after[start[after] <= ended + reach]
        brief = [side[end[side] - start[side] <= LONGEST_CYCLE_US] for side in sides]
        gain = _median(rt[brief[0]]) / _median(rt[brief[1]])
        if np.isnan(gain):  # with no temperature; it changes little in a few cycles
            gain = _median(pressure_per_flux[brief[0]]) / _median(pressure_per_flux[brief[1]])
        rows.append((began, following, gain, *(_median(rt_start[side]) for side in sides)))
    return pd.DataFrame(rows, columns=["time_us", "next", "gain", "before", "after"])


def long_pauses(cycles: pd.DataFrame) -> list[Span]:
    """The pauses between cycles that last far longer than the train's backwashes."""
    began, ended = cycles["end_us"].to_numpy()[:-1], cycles["start_us"].to_numpy()[1:]
    long = ended - began > _SOAKING * _median(ended - began)
    return list(zip(began[long].tolist(), ended[long].tolist(), strict=True))


def noted_maintenance(sheet: RunSheet) -> dict[int, Span]:
    """The time of each maintenance cleaning in the sheet, and the span in which to look for it."""
    noted = {}
    for entry in sheet.cleaning:
        if entry.kind == "maintenance" and entry.happened:
            at, timed = to_us(entry.at, sheet.zone), isinstance(entry.at, datetime)
            noted[at] = (at - REACH_US // 2, at + REACH_US // 2) if timed else (at, at + DAY_US)
    return noted


def noted_pauses(cycles: pd.DataFrame, logged: Sequence[Span], sheet: RunSheet) -> dict[int, Span]:
    """When the maintenance cleanings took place that only the sheet knows of, by their noted time.

    Each is the longest of the `long_pauses` near that time or on that date. With no such pause, a
    time of day is taken as it stands, and a date alone says too little.
    """
    pauses, found = long_pauses(cycles), {}
    for at, (first, last) in noted_maintenance(sheet).items():
        if any(first <= began < last for began, _ in logged):
            continue
        if near := [pause for pause in pauses if first <= sum(pause) / 2 < last]:
            found[at] = max(near, key=lambda pause: pause[1] - pause[0])
        elif first < at:
            found[at] = (at, at)
    return found


def cycle_gains(cycles: pd.DataFrame, logged: Sequence[Span], sheet: RunSheet) -> dict[int, float]:
    """The gains that `either_side` can give, by their cleaning's logged start or noted time."""
    noted = noted_pauses(cycles, logged, sheet)
    sides = either_side(cycles, [*logged, *noted.values()]).dropna(subset="gain")
    noted_at = {began: at for at, (began, _) in noted.items()}
    gains = zip(sides["time_us"].tolist(), sides["gain"].tolist(), strict=True)
    return {noted_at.get(began, began): gain for began, gain in gains}


def _median(values: np.ndarray) -> float:
    known = np.sort(values[np.isfinite(values)])
    return (
        float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan
    )
