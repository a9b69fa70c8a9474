"""Whether one model is better than another beyond the scatter between held-out runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from foulwatch.modeling.numerics.signals import Array

_CONFIDENCE = 0.95
_NEGLIGIBLE = 0.02  # a share of the error that is not worth a change of model, however sure
_NEAR_THE_BEST = 1.5  # times the lowest RMSE: further off, simplicity does not make a leader
_EXACT = 1e-4  # of the response: errors below this are all the same


@dataclass(frozen=True)
class Contestant:
    """`errors` is the RMSE on each held-out run, and `size` the number of parameters."""

    model: str
    errors: Array
    size: int

    @classmethod
    def of(cls, model: str, pairs: Sequence[tuple[Array, Array]], size: int) -> Contestant:
        """From each run's measured and predicted response."""
        errors = [max(np.sqrt(np.mean((p - m) ** 2)), _EXACT * m.mean()) for m, p in pairs]
        return cls(model, np.array(errors), size)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    def beats(self, other: Contestant) -> bool:
        """A one-sided paired t test at 95 % on d = ln(other's error / own error), run by run.

        It wins if mean(d) > t(0.95, n - 1) sd(d) / sqrt(n), and its RMSE is at least 2 % lower.
        """
        gains = np.log(other.errors / self.errors)
        doubt = stdtrit(len(gains) - 1, _CONFIDENCE) * gains.std(ddof=1) / np.sqrt(len(gains))
        return bool(gains.mean() > doubt and self.rmse < (1 - _NEGLIGIBLE) * other.rmse)


def leaders(contestants: Sequence[Contestant], incumbent: str | None) -> list[Contestant]:
    """The champion, and after it the models that tie with it.

    In order of RMSE, models tie up to the first that is beaten or far from the lowest, and the
    simplest of them leads. An incumbent gives way only to one of them that beats it.
    """
    best, *others = sorted(contestants, key=lambda one: one.rmse)
    tied = [best]
    for one in others:
        if one.rmse > _NEAR_THE_BEST * best.rmse or any(ahead.beats(one) for ahead in tied):
            break
        tied.append(one)
    tied.sort(key=lambda one: (one.size, one.rmse))
    holder = next((one for one in contestants if one.model == incumbent), None)
    champion = next((one for one in tied if one.beats(holder)), holder) if holder else tied[0]
    return [champion, *(one for one in tied if one is not champion)]
