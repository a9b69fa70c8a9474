"""Whether one model is better than another beyond the scatter between held-out runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS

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
        """Whether it is ahead by a one-sided paired t test at 95 %."""
        return self.is_ahead(other, float(stdtrit(len(self.errors) - 1, _CONFIDENCE)))

    def is_ahead(self, other: Contestant, standard_errors: float = 1.0) -> bool:
        """With d = ln(other's error / own error) on each of n runs: mean(d) > k sd(d) / sqrt(n).

        k is `standard_errors`. Its RMSE must also be at least 2 % lower.
        """
        gains = np.log(other.errors / self.errors)
        doubt = standard_errors * gains.std(ddof=1) / np.sqrt(len(gains))
        return bool(gains.mean() > doubt and self.rmse < (1 - _NEGLIGIBLE) * other.rmse)


def leaders(contestants: Sequence[Contestant], incumbent: str | None) -> list[Contestant]:
    """The champion, and after it the models that tie with it.

    Those tie that no other is a standard error ahead of, and the simplest of them leads (the rule
    of Breiman and others, 1984). An incumbent gives way only to one of them that beats it.
    """
    lowest = min(one.rmse for one in contestants)
    baseline = next((one.rmse for one in contestants if one.model == "baseline"), np.inf)
    # One bad run hides any lag in the scatter, so the RMSE itself must be near the best too.
    near = [one for one in contestants if one.rmse <= min(_NEAR_THE_BEST * lowest, baseline)]
    tied = [one for one in near if not any(other.is_ahead(one) for other in near)]
    tied.sort(key=lambda one: _complexity(one, lowest))
    holder = next((one for one in contestants if one.model == incumbent), None)
    champion = next((one for one in tied if one.beats(holder)), holder) if holder else tied[0]
    return [champion, *(one for one in tied if one is not champion)]


def _complexity(one: Contestant, lowest: float) -> tuple[int, int, float]:
    """Physical models by their parameters, then learners, whose counts do not compare, by kind.

    The baseline can only repeat a run, so it leads only where nothing has a lower error.
    """
    family = CAMPAIGN_MODELS[one.model].family
    if family == "baseline":
        return (0 if (1 - _NEGLIGIBLE) * one.rmse <= lowest else 3), 0, one.rmse
    if family == "physical":
        return 1, one.size, one.rmse
    return 2, list(CAMPAIGN_MODELS).index(one.model), one.rmse
