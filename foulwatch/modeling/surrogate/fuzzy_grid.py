"""A full grid of Sugeno rules on scaled inputs.

Reference: Jang, IEEE Transactions on Systems, Man, and Cybernetics 23 (1993) 665.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.estimator_scaling import Scaling
from foulwatch.modeling.surrogate.factored_design import Factors, evaluate

# Far from the data the widest Gaussian would win on both sides, so memberships stop changing here.
SHOULDER = 1.5

_LEVEL_WIDTH = 0.25  # of scaled inputs: values this close are one level and its scatter
_FIRST_WIDTH = 0.8  # of the distance between neighbouring centres
_FIRST_RIDGE = 3e-3


@dataclass(frozen=True)
class Grid:
    """Gaussian memberships per input, and how freely the rules' outputs may differ.

    Rules that differ only in input j are shrunk towards each other, the more so the smaller
    `contrasts[j]`. The slopes on input j are shrunk towards 0, the more so the smaller
    `slopes[j]`; order 0 has none. `ridge` is relative to the mean squared row of the design.
    """

    counts: tuple[int, ...]
    levels: tuple[int, ...]  # at how many well separated values each input was seen
    parameters: Array  # centres, then the logarithms of widths, contrasts, slopes and ridge

    @classmethod
    def even(cls, x: Array, asked: Sequence[int], order: int) -> Grid:
        """Evenly spaced, well overlapping memberships across [-1, 1], at most one per level."""
        levels = tuple(map(_level_count, x.T, asked))
        counts = tuple(map(min, levels, asked))
        centres = [np.linspace(-1, 1, count) if count > 1 else [0.0] for count in counts]
        size = min(1.0, np.sqrt(3 / len(counts)))
        sizes = [
            _FIRST_WIDTH * spacing(counts),
            np.full(len(counts), size),
            np.full(order * len(counts), size / 2),
            np.array([_FIRST_RIDGE]),
        ]
        return cls(counts, levels, np.concatenate([*centres, np.log(np.concatenate(sizes))]))

    @classmethod
    def from_data(cls, data: Plain) -> Grid:
        return cls(tuple(data["counts"]), tuple(data["levels"]), np.array(data["parameters"]))

    @property
    def centres(self) -> list[Array]:
        return self._per_input(self.parameters)

    @property
    def widths(self) -> list[Array]:
        return self._per_input(np.exp(self.parameters[sum(self.counts) :]))

    @property
    def contrasts(self) -> Array:
        return np.exp(self.parameters[2 * sum(self.counts) :][: len(self.counts)])

    @property
    def slopes(self) -> Array:
        """0 where two memberships meet two levels: a slope could only bend the line between."""
        sizes = np.exp(self.parameters[2 * sum(self.counts) + len(self.counts) : -1])
        return sizes * np.greater(self.levels, np.minimum(self.counts, 2))[: len(sizes)]

    def ridge(self, factors: Factors) -> float:
        mean_square = np.prod([(factor**2).sum(axis=1) for factor in factors], axis=0).mean()
        return float(np.exp(self.parameters[-1]) * mean_square)

    def distances(self, x: Array) -> list[Array]:
        """Per input, each row's distance from each centre, in widths."""
        held = np.clip(x, -SHOULDER, SHOULDER)
        return [
            (column[:, None] - centres) / widths
            for column, centres, widths in zip(held.T, self.centres, self.widths, strict=True)
        ]

    def shares(self, x: Array) -> list[Array]:
        """Memberships normalised per input. Their products are the normalised firing strengths."""
        squares = [distance**2 for distance in self.distances(x)]
        grades = [np.exp((square.min(axis=1, keepdims=True) - square) / 2) for square in squares]
        return [grade / grade.sum(axis=1, keepdims=True) for grade in grades]

    def factors(self, x: Array, shares: Sequence[Array] | None = None) -> list[Array]:
        """The design's factors: one per input, then the terms of a rule's output."""
        mixed = [
            count**-0.5 + contrast * (share - 1 / count)
            for share, count, contrast in zip(
                shares or self.shares(x), self.counts, self.contrasts, strict=True
            )
        ]
        slopes = self.slopes
        return [*mixed, np.column_stack([np.ones(len(x)), x[:, : len(slopes)] * slopes])]

    def output(self, factors: Factors, weights: Array, support: Array | None) -> Array:
        """The system's output, from a weight per coefficient or per row of `support`."""
        return evaluate(factors, weights, None if support is None else self.factors(support))

    def _per_input(self, values: Array) -> list[Array]:
        ends = np.cumsum(self.counts)
        return [values[end - count : end] for end, count in zip(ends, self.counts, strict=True)]


def spacing(counts: Sequence[int]) -> Array:
    return np.repeat([2 / max(count - 1, 1) for count in counts], counts)


def _level_count(values: Array, memberships: int) -> int:
    """How many short intervals it takes to cover the values."""
    ordered, width = np.sort(values), min(_LEVEL_WIDTH, 0.5 / memberships)
    count = start = 0
    while start < len(ordered):
        count, start = count + 1, int(np.searchsorted(ordered, ordered[start] + width))
    return count


def predict_from_data(data: Plain, x: Array) -> Array:
    """Predict from `AnfisRegressor.to_data()` without importing scikit-learn or SciPy."""
    scaling, grid = Scaling.from_data(data["scaling"]), Grid.from_data(data["grid"])
    support = None if data["support"] is None else np.array(data["support"])
    factors = grid.factors(scaling.inputs(x))
    return scaling.output(grid.output(factors, np.array(data["weights"]), support))
