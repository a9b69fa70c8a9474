"""Simple forecasts of log permeability, made on every day from that day's past alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array

JUMP = 4.0  # usual daily changes
RESTORED = 0.05  # above the week before, which a maintenance cleaning does not reach
_RECENT, _USUAL = 40, 0.7  # the usual change is this quantile of so many days' changes
_LEAST_CHANGE = 0.002  # or on a very calm train every step would be a jump
_FIRST_DAYS, _FIRST_JUMP = 5, 0.25  # until the usual change is known, only so large a step is one
_WEEKS_HIGH = 0.85  # the quantile that stands for a week's top, without its one odd day
_REGULAR = 0.4  # of the usual interval between cleanings: the widest range between its quartiles
_OVERDUE = 1.5  # usual intervals, after which the habit of cleaning has ended


@dataclass(frozen=True)
class History:
    """Log permeability on numbered days, and what each day could tell of its own change.

    `change` is the usual size of a daily change, `jump` marks steps that are no part of the
    trend, and `restored` those among them that look like a recovery cleaning.
    """

    day: np.ndarray
    level: Array
    change: Array
    jump: np.ndarray
    restored: np.ndarray


def read_history(day: np.ndarray, level: Array) -> History:
    """Mark the jumps among the steps of over `JUMP` usual daily changes.

    Such a step is a jump if it is a drop, if it comes within three readings of one, or if it ends
    `RESTORED` above the top of the seven readings before, as after a recovery cleaning.
    """
    step = np.diff(level, prepend=level[0])
    sizes = pd.Series(np.abs(np.diff(level, prepend=np.nan)))
    change = sizes.rolling(_RECENT, min_periods=1).quantile(_USUAL).fillna(0.0).to_numpy()
    known = np.arange(len(day)) > _FIRST_DAYS
    least_jump = np.where(known, JUMP * np.roll(change, 1).clip(_LEAST_CHANGE), _FIRST_JUMP)
    large = np.abs(step) > least_jump
    week = pd.Series(level).shift().rolling(7, min_periods=1).quantile(_WEEKS_HIGH).to_numpy()
    restored = large & (step > 0) & (level > week + RESTORED)
    drop = large & (step < 0)
    rebound = large & (pd.Series(drop).rolling(4, min_periods=1).max().to_numpy() > 0)
    return History(day, level, change, restored | drop | rebound, restored)


def fading_mean(values: Array, half_life: float) -> Array:
    """The mean along the first axis up to each row, with weights that halve every `half_life`."""
    table = pd.DataFrame(values.reshape(len(values), -1))
    return table.ewm(halflife=half_life).mean().to_numpy().reshape(values.shape)


def candidate_changes(history: History, ahead: np.ndarray, cycles: bool) -> tuple[Array, Array]:
    """Each candidate's change of level, by origin, days `ahead` and candidate; and their priors.

    With `cycles`, one candidate expects cleanings to go on at their usual interval.
    """
    step = np.diff(history.level, prepend=history.level[0])
    gap = np.diff(history.day, prepend=history.day[0]).clip(max=7)
    # With jumps cut out, a trend is learned across cleanings. Little fouls during a shutdown.
    spliced = np.cumsum(np.where(history.jump, 0.0, step))
    clock = np.cumsum(np.where(history.jump, 0.0, gap))
    # A sudden drop is as likely an odd day as a new level.
    doubt = np.where(history.jump & (step < 0), -step / 2, 0.0)[:, None]
    smooth, smoother = ((fading_mean(spliced, n) - spliced)[:, None] + doubt for n in (0.7, 4))
    (near, recent), (far, lasting) = (_line(clock, spliced, n) for n in (12, 40))
    fouling = _fouling(history, (recent.clip(max=0) + lasting.clip(max=0)) / 2, ahead)
    weighted = [
        (2, np.zeros_like(fouling)),
        (12, fouling),
        (4, smooth + fouling / 2),
        (1, smooth),
        (1, smoother),
        (1, smooth + recent * (ahead + 1)),
        (1, smooth + lasting * (ahead + 1)),
        (1, near + doubt + recent * ahead),
        (1, far + doubt + lasting * ahead),
    ]
    if cycles:
        trend = smooth + lasting * (ahead + 1)
        weighted.append((1, trend + _cleanings_ahead(history, lasting, ahead)))
    priors, changes = zip(*weighted, strict=True)
    return np.stack(np.broadcast_arrays(*changes), axis=-1), np.array(priors, dtype=float)


def _line(clock: Array, values: Array, half_life: float) -> tuple[Array, Array]:
    """A fading least-squares line: its height above the day's value, and its slope."""
    terms = np.column_stack([clock, values, clock**2, clock * values])
    t, v, tt, tv = fading_mean(terms, half_life).T
    slope = (tv - t * v) / (tt - t**2 + 4)  # the first few days cannot fix a slope
    return (v + slope * (clock - t) - values)[:, None], slope[:, None]


def _fouling(history: History, slope: Array, ahead: np.ndarray) -> Array:
    """What membranes tend to do: a fall goes on, a rise does not, and an unusual high fades.

    The daily drift is 30 % of the fitted `slope` less 5 % of the usual change, and it eases by 2 %
    a day, so 49 days' worth is its limit. An excess over the median of 180 readings decays with a
    time constant of 120 days. These figures are empirical.
    """
    usual = pd.Series(history.level).rolling(180, min_periods=1).median().to_numpy()
    excess = (history.level - usual).clip(min=0)[:, None]
    drift = 0.3 * slope - 0.05 * history.change.clip(max=0.1)[:, None]
    return drift * 49 * (1 - 0.98**ahead) + excess * np.expm1(-ahead / 120)


def _cleanings_ahead(history: History, slope: Array, ahead: np.ndarray) -> Array:
    """The usual gain for each cleaning to come, where cleanings have kept to an interval."""
    rows = np.flatnonzero(history.restored)
    intervals = pd.Series(np.diff(history.day[rows], prepend=np.nan)).rolling(5, min_periods=1)
    gains = pd.Series(history.level[rows] - history.level[rows - 1] - slope[rows, 0])
    usual = intervals.median()
    regular = intervals.quantile(0.75) - intervals.quantile(0.25) <= _REGULAR * usual
    habits = np.column_stack(
        [usual.where(regular), gains.rolling(5, min_periods=1).median(), history.day[rows]]
    )
    known = np.vstack([np.full(3, np.nan), habits])[np.cumsum(history.restored)]
    interval, gain, last = known.T[..., None]
    age = history.day[:, None] - last
    coming = np.floor((np.minimum(age, interval - 1) + ahead) / interval)
    return np.where(age < _OVERDUE * interval, gain * coming, 0.0)
