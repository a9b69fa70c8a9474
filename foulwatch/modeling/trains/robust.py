"""A straight line that odd days cannot pull, with an interval that allows for slow noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.numerics.arrays import Z90
from foulwatch.modeling.numerics.signals import Array

_MOST_POINTS = 500  # the pairs grow with the square


@dataclass(frozen=True)
class Line:
    """`low` and `high` bound the slope at 90 %, and are None where the points are too few."""

    intercept: float
    slope: float
    low: float | None
    high: float | None


def robust_line(x: Array, y: Array) -> Line:
    """Theil and Sen's median of pairwise slopes, for two or more points in order of rising x.

    Sen's rank interval (1968) assumes independent points. Here it is widened for the
    residuals' rank correlation from one point to the next.
    """
    stride = -(-len(x) // _MOST_POINTS)
    x, y = x[::stride], y[::stride]
    count = len(x)
    first, second = np.triu_indices(count, 1)
    apart = x[second] - x[first]
    slopes = (y[second] - y[first])[apart > 0] / apart[apart > 0]
    slope = float(np.median(slopes))
    residuals = y - slope * x
    intercept = float(np.median(residuals))
    spread = np.sqrt(2 * (2 * count + 5) / (9 * count * (count - 1)))  # of Kendall's tau
    if Z90 * spread >= 1:
        return Line(intercept, slope, None, None)
    ends = np.quantile(slopes, 0.5 + np.array([-0.5, 0.5]) * Z90 * spread)
    low, high = slope + (ends - slope) * _widening(residuals)
    return Line(intercept, slope, float(low), float(high))


def _widening(residuals: Array) -> float:
    """√((1 + ρ)/(1 - ρ)), for residuals whose ranks have the correlation ρ with their neighbours'.

    That is how much a mean's error grows under first-order autoregressive noise. Two empirical
    terms allow for short records: one raises ρ, and one adds up to 60 % to the result.
    """
    count = len(residuals)
    ranks = residuals.argsort(kind="stable").argsort() - (count - 1) / 2
    found = ranks[1:] @ ranks[:-1] / (ranks @ ranks)
    # Residuals from a fitted line look less correlated than the noise is.
    memory = float(np.clip(found + (2 + 5 * found) / count, 0, count / (count + 4)))
    shared = (1 + memory) / (1 - memory)  # points that are worth one
    # As with Student's t, a spread that is judged from few independent points is itself unsure.
    return float(np.sqrt(shared) * (1 + min(2.5 * (shared - 1) / count, 0.6)))
