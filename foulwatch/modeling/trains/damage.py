"""Sudden troubles: a leak, an oxidised membrane, or a sensor that has slipped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.jumps import SIDE
from foulwatch.modeling.trains.reference import SETTLING_DAYS, CleaningCycle
from foulwatch.modeling.trains.rivals import (
    SALT_FAR_UP,
    once_settled,
    salt_by_cleaning,
    sensor_behind,
    sides,
)
from foulwatch.modeling.trains.signs import FLOW, SALT, WEEK, Signs, by_stage, in_words, median

SIGMAS = 6.0  # times the scatter, by which salt passage must rise
_LASTING_RISE = np.log(1.2)  # of salt passage, believed once it has held for three days
_AFTER_CLEANING = np.log(2.5)  # a caustic cleaning alone can double salt passage for some weeks
FLOW_UP = np.log(1.04)  # a smaller change of normalised flow counts as level
SALT_OVER_LOSS = 3.0  # in logarithms, the most salt that a deposit adds for the flow that it takes
_USUAL_ROWS = 60
_UNFOLDING_ROWS = 30  # in which a further rise is the same trouble, and flow may yet follow salt


@dataclass(frozen=True)
class Diagnosis:
    """A trouble and its stage, which is 0 for the whole train. It is `open` while it lasts.

    One that `spoils_the_trend` is a sensor's fault that shows in permeability too. `damage` is
    suspected for a leak, for oxidation, and for salt passage that is far up alone.
    """

    stage: int
    since: pd.Timestamp
    cause: str
    evidence: str
    open: bool
    until: pd.Timestamp
    spoils_the_trend: bool = False
    damage: bool = False
    lost: float | None = None  # the share of its stage's flow that scale has taken


def salt_steps(signs: Signs, cycles: Sequence[CleaningCycle]) -> Iterator[Diagnosis]:
    """Each sudden rise of salt passage. A large one counts from its first day, unconfirmed."""
    rise, stands_out = _rises(signs)
    quiet_until, final = 0, len(rise) - 1
    for row in map(int, np.flatnonzero(stands_out.any(axis=1))):
        cycle = next((c for c in cycles if c.rows.start <= row < c.rows.stop), None)
        if row < quiet_until or cycle is None:
            continue
        lead = int(np.where(stands_out[row], rise[row], 0).argmax())
        before = slice(max(row - WEEK, 0), row)
        if not (after := _unexplained(signs, before, cycle, lead)):
            continue
        change = signs.change(before, after)
        lead = lead if after.start == row else int(np.nanargmax(change[:, SALT]))
        last = salty_until(signs, cycles, (before, after), lead)
        if last - row + 1 < SIDE and last < final:
            continue
        unfolded = min(last + 1, row + _UNFOLDING_ROWS)
        quiet_until = max(unfolded, row + WEEK)
        # An oxidant may take weeks to show in the flow.
        later = slice(max(unfolded - SIDE, row), unfolded)
        if signs.change(after, later)[lead, SALT] > _LASTING_RISE:
            change, after = signs.change(before, later), later
        gains = _own_gains(signs, cycles, cycle, row, change)
        stage, cause, evidence = _explained(signs, change, gains, lead, (before, after))
        if cause != "instrument" and change[lead, SALT] < -SALT_OVER_LOSS * gains[lead]:
            continue  # a deposit that grows fast, which the grid will name
        yield Diagnosis(
            *(stage, signs.days[row], cause, evidence, last == final, signs.days[last]),
            spoils_the_trend=bool(cause == "instrument" and abs(change[0, FLOW]) >= FLOW_UP),
            damage=cause in ("oxidation", "leak")
            or bool(cause == "unclear" and change[lead, SALT] >= SALT_FAR_UP),
        )


def salty_until(
    signs: Signs, cycles: Sequence[CleaningCycle], spans: tuple[slice, slice], stage: int
) -> int:
    """The last row before half of the rise between two spans has gone. A cleaning ends none."""
    salt, row = signs.logs[:, stage, SALT], spans[1].start
    halfway = np.mean([median(salt[span]) for span in spans])
    return _last_row(salt < halfway, row, _next_fresh_start(cycles, row, len(salt)))


def sensor_steps(
    signs: Signs, cycles: Sequence[CleaningCycle], steps: Sequence[pd.Timestamp]
) -> Iterator[Diagnosis]:
    """Those of the `steps` in permeability that a sensor explains. Each lasts out its cycle."""
    flow, quiet_until = signs.logs[:, 0, FLOW], 0
    for row in sorted(map(signs.row, steps)):
        cycle = next((c for c in cycles if c.rows.start < row < c.rows.stop), None)
        if row <= quiet_until or not cycle or not (reason := sensor_behind(signs, row, True)):
            continue
        before, after = (signs.level(side)[0] for side in sides(row))
        step = after[FLOW] - before[FLOW]
        # The step back, when the sensor is mended, is part of the same trouble.
        undone = (flow - signs.week_before[:, 0, FLOW]) / step < -0.5
        last = _last_row(undone, row, cycle.rows.stop)
        quiet_until = last + SIDE
        evidence = f"Overnight, {in_words(after - before)}, but {reason}."
        is_open, until = last == len(flow) - 1, signs.days[last]
        yield Diagnosis(0, signs.days[row], "instrument", evidence, is_open, until, True)


def _rises(signs: Signs) -> tuple[Array, np.ndarray]:
    """Salt passage over its level before, by day and stage, and where that stands out."""
    salt = pd.DataFrame(signs.logs[:, :, SALT])
    # The end of a spell of low readings is no rise.
    usual = salt.rolling(_USUAL_ROWS, min_periods=1).median().shift().to_numpy()
    before = np.maximum(signs.week_before[:, :, SALT], usual)
    rise, noise = salt.to_numpy() - before, SIGMAS * signs.scatter[:, :, SALT]
    held = salt[::-1].rolling(SIDE).min()[::-1].to_numpy() - before
    # The first day after a stop is often salty.
    restarted = np.diff(signs.day_number, prepend=-np.inf) > max(SIDE, 2 * _usual_step(signs))
    at_once = (rise >= np.maximum(SALT_FAR_UP, noise)) & ~restarted[:, None]
    return rise, at_once | (held >= np.maximum(_LASTING_RISE, noise))


def _usual_step(signs: Signs) -> float:
    return float(median(np.diff(signs.day_number)))


def _unexplained(signs: Signs, before: slice, cycle: CleaningCycle, lead: int) -> slice | None:
    """The rows that show a rise to be more than the weather, the load or a cleaning would bring."""
    row, start = before.stop, cycle.rows.start

    def rest(after: slice) -> Array:
        return np.asarray((signs.change(before, after) - signs.allowance(before, after))[:, SALT])

    first = slice(row, row + SIDE)
    if not cycle.opened_by or _has_settled(signs, cycle, row):
        # A cleaning that nobody has noted is known for one only after three days.
        needed = max(_LASTING_RISE, salt_by_cleaning(signs, row)[lead])
        return first if rest(first)[lead] >= needed else None
    if cycle.has_new_membranes and row < start + SIDE:
        return None
    if rest(first)[lead] >= _AFTER_CLEANING:
        return first
    settled = once_settled(signs, start)
    stays = rest(settled)[0] >= max(SALT_FAR_UP, salt_by_cleaning(signs, row)[0])
    return settled if stays and _has_settled(signs, cycle, settled.start) else None


def _has_settled(signs: Signs, cycle: CleaningCycle, row: int) -> bool:
    return bool(signs.day_number[row] - signs.day_number[cycle.rows.start] >= SETTLING_DAYS)


def _own_gains(
    signs: Signs, cycles: Sequence[CleaningCycle], cycle: CleaningCycle, row: int, change: Array
) -> Array:
    """The trouble's own change of flow, by stage.

    If it came with a cleaning, that is what the settled train has over the cycle before, and is
    not known until then.
    """
    earlier = [c for c in cycles if c.rows.start < cycle.rows.start]
    if not earlier or row > cycle.rows.start + SIDE:
        return change[:, FLOW]
    settled = once_settled(signs, cycle.rows.start)
    gains = np.maximum(signs.level(settled) - earlier[-1].reference.level, 0)[:, FLOW]
    return np.asarray(gains * (1 if _has_settled(signs, cycle, settled.start) else np.nan))


def _next_fresh_start(cycles: Sequence[CleaningCycle], row: int, count: int) -> int:
    """New membranes end a trouble, and so does a baseline that the sheet sets after it."""
    renewed = [cycle.rows.start for cycle in cycles if cycle.has_new_membranes]
    accepted = [cycle.baseline.rows.start for cycle in cycles if cycle.baseline.stated]
    return min((start for start in renewed + accepted if start > row), default=count)


def _last_row(over: np.ndarray, row: int, stop: int) -> int:
    """The last row of a trouble, before it has been `over` on two days running."""
    ended = np.flatnonzero(over[row + 1 : stop - 1] & over[row + 2 : stop])
    if not len(ended) and stop - row <= SIDE and over[stop - 1]:
        return stop - 2  # it was an odd day
    return row + int(ended[0]) if len(ended) else stop - 1


def _explained(
    signs: Signs, change: Array, gains: Array, lead: int, spans: tuple[slice, slice]
) -> tuple[int, str, str]:
    """The stage, the cause and the evidence."""
    staged = signs.stages_with(SALT)
    hit = [n for n in staged if change[n, SALT] >= change[lead, SALT] / 2]
    stage = hit[0] if len(hit) == 1 else 0
    seen = f"Against the week before it began, {by_stage(change, hit)}."
    old, new = (median(signs.salt_load[span]) for span in spans)
    if np.log(new[lead] / old[lead]) < change[lead, SALT] / 3:
        return 0, "instrument", f"{seen} The permeate is no saltier, so check the feed's probe."
    if hit and _train_disagrees(signs, old, new, hit, change):
        doubt = "The train's own permeate probe does not show it, so check the stages' probes."
        return stage, "instrument", f"{seen} {doubt}"
    if len(change) > 1 and not hit and np.isfinite(change[:, SALT]).all():
        return 0, "instrument", f"{seen} No stage shows it, so check the train's permeate probe."
    flow = gains[hit or [0]].max()
    if flow >= max(FLOW_UP, 3 * np.nan_to_num(signs.scatter[spans[0].stop, lead, FLOW])):
        return stage, "oxidation", f"{seen} More flow with far more salt points to an oxidant."
    advice = "Check the conductivity with a hand-held meter, then probe the vessels."
    if flow <= -2 * FLOW_UP:
        return stage, "unclear", f"{seen} Neither a leak nor an oxidant lowers the flow. {advice}"
    if len(hit) > 1:
        doubt = "Seals seldom fail in several stages at once. Check the feed for oxidants and pH."
        return stage, "unclear", f"{seen} {doubt}"
    if not hit and np.isnan(flow) and np.isfinite(change[0, FLOW]):
        doubt = "So soon after a cleaning, the flow cannot tell a leak from an attack."
        return stage, "unclear", f"{seen} {doubt} {advice}"
    return stage, "leak", f"{seen} Salt alone points to a seal or a torn element. {advice}"


def _train_disagrees(signs: Signs, old: Array, new: Array, hit: list[int], change: Array) -> bool:
    """Whether the train's permeate took up under half the salt that its stages claim to add."""
    shares = signs.area_shares[hit] * old[hit] / old[0]
    expected = np.log1p(np.sum(shares * np.expm1(change[hit, SALT])))
    return bool(change[0, SALT] < expected / 2)
