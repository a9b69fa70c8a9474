"""A law fitted to one feed phase, before it is ranked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.numerics.arrays import block_means
from foulwatch.modeling.numerics.least_squares import Solution
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array

OSMOTIC = "osmotic"
_MOST_POINTS = 900


@dataclass(frozen=True)
class Candidate:
    """`flux` is the law's at each point of the phase, and NaN where it has nothing to go on.

    `derived` parameters are shown beside the fitted ones.
    """

    model: str
    solution: Solution
    flux: Array
    measured: Array
    derived: Sequence[Parameter] = ()
    note: str = ""

    @cached_property
    def mean_square(self) -> float:
        return float(np.nanmean((self.measured - self.flux) ** 2))

    @property
    def size(self) -> int:
        return len(self.solution.values)


@dataclass(frozen=True)
class Failure:
    model: str
    reason: str


def attempt(model: str, fit: Callable[[str], Candidate]) -> Candidate | Failure:
    try:
        candidate = fit(model)
        candidate.solution.parameters()  # so that a fault in the errors is caught here too
    except (FoulwatchError, ArithmeticError, ValueError) as error:
        return Failure(model, f"Not fitted: {str(error).rstrip('.')}.")
    return candidate


def averaged(*columns: Array) -> list[Array]:
    """Means of a few neighbours, for a record so long that single points add only work."""
    count = len(columns[0])
    if count <= _MOST_POINTS:
        return list(columns)
    edges = np.append(np.arange(0, count, -(-count // _MOST_POINTS)), count)
    return [block_means(edges, values) for values in columns]
