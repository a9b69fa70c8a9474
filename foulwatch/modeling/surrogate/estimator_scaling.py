"""How the estimators scale their own inputs and output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain

_ROUNDING = 1e-12  # a column that varies by less than this share of its size is constant
_FARTHEST = 1e50  # scaled inputs stop here, so that no sum or square overflows


@dataclass(frozen=True)
class Scaling:
    """Maps each input's training range to [-1, 1] and the output to mean 0, variance 1.

    A column that was constant has a spread of 0 and always maps to 0: nothing is known of it.
    """

    middle: Array
    half_range: Array
    mean: float
    spread: float

    @classmethod
    def of(cls, x: Array, y: Array, weight: Array) -> Self:
        """Each input's midpoint and half range, and the output's weighted mean and deviation."""
        low, high = x.min(axis=0) / 2, x.max(axis=0) / 2  # halved first, so that no sum overflows
        varies = high - low > _ROUNDING * np.abs(high + low)
        mean = float(np.average(y, weights=weight))
        spread = float(np.sqrt(np.average((y - mean) ** 2, weights=weight)))
        spread = spread if spread > _ROUNDING * abs(mean) else 0.0
        return cls(high + low, np.where(varies, high - low, 0.0), mean, spread)

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        return cls(
            np.array(data["middle"]), np.array(data["half_range"]), data["mean"], data["spread"]
        )

    @property
    def per_unit(self) -> Array:
        """How far each scaled input moves per unit of the input."""
        return 1 / np.where(self.half_range > 0, self.half_range, np.inf)

    def inputs(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((x - self.middle) * self.per_unit, -_FARTHEST, _FARTHEST)

    def target(self, y: Array) -> Array:
        return (y - self.mean) / (self.spread or np.inf)

    def output(self, scaled: Array) -> Array:
        return self.mean + self.spread * scaled
