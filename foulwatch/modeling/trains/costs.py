"""What fouling costs in pumping, and the cycle length that costs least."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.measured.energy import KWH, pumping_energy
from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.numerics.signals import Array


def fouling_cost(
    extra_pressure: ArrayLike,
    permeate_flow: ArrayLike,
    recovery: ArrayLike,
    price_per_kwh: float,
    efficiency: float = 0.8,
) -> Array:
    """The cost per second of holding a permeate flow in m³/s against an extra pressure in Pa.

    It is ΔP Qp/(η Y) times the price, with the recovery Y and the `efficiency` η as fractions up to
    1. Only the feed pump's electricity is counted, as in `pumping_energy`.
    """
    power = pumping_energy(extra_pressure, recovery, efficiency) * np.asarray(permeate_flow, float)
    return power * price_per_kwh / KWH


def cheapest_interval(fixed_cost: ArrayLike, cost_growth: ArrayLike) -> Array:
    """The time between cleanings or replacements that costs least on average: sqrt(2C/b).

    Each costs C and resets a running cost that grows evenly, by b per unit of time squared. The
    mean cost over a cycle of length T is then C/T + b T/2, and this is its minimum. The result is
    in that unit of time, and NaN unless b > 0.
    """
    return np.sqrt(ratio(2 * np.asarray(fixed_cost, float), np.asarray(cost_growth, float)))


def cheapest_age(age: Array, running_cost: Array, fixed_cost: float, cost_growth: float) -> float:
    """The same for a cycle whose running cost has taken any course, and now grows evenly.

    A cycle is cheapest when it ends as the running cost c reaches the cycle's mean cost:
    T c(T) - ∫c dt = C. `age` rises from the cycle's start. The result lies in the past if that
    point has been passed, and is NaN if it is never reached.
    """
    spent = np.cumsum(
        np.diff(age, prepend=0.0) * (running_cost + np.r_[running_cost[0], running_cost[:-1]]) / 2
    )
    saving = age * running_cost - spent
    if saving[-1] >= fixed_cost:
        return float(age[np.flatnonzero(saving < fixed_cost)[-1] + 1])
    return float(np.hypot(age[-1], cheapest_interval(fixed_cost - saving[-1], cost_growth)))
