"""A train's pumping bill: what fouling adds to it, and when a cleaning or new membranes pay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.groups import MAD_TO_SIGMA
from foulwatch.modeling.measured.normalisation import DROP_EXPONENT
from foulwatch.modeling.numerics.arrays import Z90
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.costs import cheapest_age, cheapest_interval, fouling_cost
from foulwatch.modeling.trains.reference import CleaningCycle, present_membranes
from foulwatch.modeling.trains.robust import robust_line
from foulwatch.modeling.trains.signs import DROP, FLOW, Signs, median
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY

FEWEST_DAYS = 14  # settled ones, for the growth of a cycle's cost
FEWEST_CYCLES = 3  # for the growth from cycle to cycle
_DUTY_DAYS, _SLOPE_DAYS = 30, 60
_CHANGE_OF_PACE = 0.5  # by which fouling may speed up or ease off
LONGEST_CYCLE_YEARS, LONGEST_LIFE_YEARS = 3, 15


@dataclass(frozen=True)
class Duty:
    """What a train is asked for: its medians over a month, in SI.

    Costs are compared at this one duty, so that neither the weather nor the load passes for
    fouling. `kwh_per_pa` is the electricity a day for each pascal of feed pressure.
    """

    flux: float
    crossflow: float
    warmth: float  # permeability over that of the trend
    kwh_per_pa: float

    def kwh_a_day(self, logs: Array) -> Array:
        """For the part of the feed pressure that fouling changes, from the train's signs."""
        driving = self.flux / (self.warmth * np.exp(logs[..., FLOW]))
        drop = np.exp(logs[..., DROP]) * self.crossflow**DROP_EXPONENT
        return np.asarray(self.kwh_per_pa * (driving + np.nan_to_num(drop) / 2))

    def extra_kwh(self, now: Array, then: Array) -> float:
        """How much more a day takes now. A pressure drop counts only if both have one."""
        unknown = np.where(np.isnan(now + then), np.nan, 0.0)
        return float(self.kwh_a_day(now + unknown) - self.kwh_a_day(then + unknown))


@dataclass(frozen=True)
class Dates:
    """A day and its range. None is beyond the horizon."""

    day: pd.Timestamp | None
    earliest: pd.Timestamp | None
    latest: pd.Timestamp | None


def duty_of(signs: Signs, stop: int, sheet: RunSheet) -> Duty | None:
    """Over the month before the row `stop`; None where the pumping is not known."""
    rows = slice(max(stop - _DUTY_DAYS, 0), stop)
    flux, crossflow = signs.logged("flux", rows), signs.logged("feed_side_flow", rows)
    area = sheet.area or np.nan
    recovery = flux * area / (crossflow + flux * area / 2) if crossflow > 0 else 1.0
    made = signs.logged("volume", rows) * area / DAY
    per_pa = DAY * float(fouling_cost(1.0, made, recovery, 1.0, sheet.costs.pump_efficiency))
    if not (per_pa > 0 and signs.logged("energy", rows) > 0):
        return None
    warmth = median(
        signs.train["permeability"].to_numpy()[rows] / np.exp(signs.logs[rows, 0, FLOW])
    )
    return Duty(flux, max(crossflow, 0.0), float(warmth), per_pa)


def cheapest_cleaning(signs: Signs, cycle: CleaningCycle, sheet: RunSheet) -> Dates | None:
    """From the days up to the cycle's last alone; None while too few have settled."""
    price, fixed = sheet.costs.electricity_per_kwh, sheet.costs.cleaning
    rows, duty = cycle.rows, duty_of(signs, cycle.rows.stop, sheet)
    settled = rows.stop - max(cycle.reference.rows.start, rows.start)
    if not (price and fixed and duty and cycle.reference.settled) or settled < FEWEST_DAYS:
        return None
    age = np.asarray((signs.days[rows] - cycle.began).days, float)
    # A day on which the pressure drop is not known must not look like a day with none.
    cost = price * duty.kwh_a_day(pd.DataFrame(signs.logs[rows, 0]).ffill().bfill().to_numpy())
    recent = slice(-min(settled, _SLOPE_DAYS), None)
    line = robust_line(age[recent], cost[recent])
    misses = cost[recent] - line.intercept - line.slope * age[recent]
    course = pd.Series(cost).rolling(7, center=True, min_periods=1).median().to_numpy(copy=True)
    course[-3:] = line.intercept + line.slope * age[-3:] + median(misses[-7:])
    doubt = Z90 * MAD_TO_SIGMA * float(median(np.abs(misses))) * age[-1]
    slow = min(line.low or 0.0, line.slope * (1 - _CHANGE_OF_PACE))
    fast = max(line.high or 0.0, line.slope * (1 + _CHANGE_OF_PACE))
    cases = ((fixed, line.slope), (max(fixed - doubt, fixed / 10), fast), (fixed + doubt, slow))
    ages = [cheapest_age(age, course, *case) for case in cases]
    return _dates(cycle.began, ages, LONGEST_CYCLE_YEARS)


def cheapest_replacement(
    signs: Signs, cycles: Sequence[CleaningCycle], sheet: RunSheet
) -> Dates | None:
    """From the cost at each cycle's settled level; None with too few cycles on these membranes."""
    price, fixed = sheet.costs.electricity_per_kwh, sheet.costs.membranes
    own = present_membranes(cycles)
    levels = [cycle.reference for cycle in own if cycle.reference.settled]
    duty = duty_of(signs, len(signs.days), sheet)
    if not (price and fixed and duty) or len(levels) < FEWEST_CYCLES:
        return None
    age = np.array([signs.day_number[level.rows].mean() for level in levels])
    logs = pd.DataFrame([level.level[0] for level in levels]).ffill().bfill().to_numpy()
    cost = price * duty.kwh_a_day(logs)
    line = robust_line(age, cost)
    slopes = [(cost[b] - cost[a]) / (age[b] - age[a]) for a, b in combinations(range(len(age)), 2)]
    slow = min(min(slopes) if line.low is None else line.low, line.slope * (1 - _CHANGE_OF_PACE))
    fast = max(max(slopes) if line.high is None else line.high, line.slope * (1 + _CHANGE_OF_PACE))
    ages = cheapest_interval(fixed, [line.slope, fast, slow])
    return _dates(own[0].began, list(ages), LONGEST_LIFE_YEARS)


def _dates(start: pd.Timestamp, ages: Sequence[float], years: int) -> Dates:
    return Dates(*(start + pd.Timedelta(days=round(a)) if a <= 365 * years else None for a in ages))
