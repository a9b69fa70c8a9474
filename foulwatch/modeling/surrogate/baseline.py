"""The model to beat: the next run will go as the most similar run did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import means_by, rounded
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.prediction.model import Plain, Plan, Prediction, Run
from foulwatch.modeling.surrogate.conditions import labels
from foulwatch.modeling.surrogate.domain import Domain, Factor

_POINTS = 400  # kept of each run


@dataclass(frozen=True)
class Baseline:
    """The stored run nearest in conditions scaled to their ranges, the latest on a tie.

    Its flux is read at the same time on feed, and held at its last value after that. At constant
    flux its resistance is repeated instead: after the same filtrate or, where runs have cycles, the
    same time. A curve keeps either under the key `flux`.
    """

    domain: Domain
    curves: list[Plain]  # latest first

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        if not runs:
            raise NotApplicable("It needs a finished run with flux on feed.")
        domain = Domain.of(runs)
        latest_first = sorted(runs, key=lambda r: (r.plan.timeline.first_us, r.name), reverse=True)
        return cls(domain, [_curve(run, domain) for run in latest_first])

    def predict(self, plan: Plan) -> Prediction:
        places = np.array([curve["place"] for curve in self.curves])
        distances = np.sum((places - _place(plan, self.domain)) ** 2, axis=1)
        nearest = self.curves[int(np.argmax(distances <= distances.min() + 1e-9))]
        feed_s = np.array(nearest["feed_s"])
        if plan.holds_flux and nearest.get("set_flux") and not self.domain.longest_phase_s:
            feed_s *= nearest["set_flux"] / plan.column("flux").mean()
        curve = np.interp(plan.column("feed_s"), feed_s, nearest["flux"])
        what = "the resistance of " if plan.holds_flux else ""
        answer = self.domain.answer(plan, curve, feed_s[-1])
        return replace(answer, note=f"It repeats {what}{nearest['run']}.")

    def parameters(self) -> list[Parameter]:
        return []

    def describe(self) -> Plain:
        return {"note": "", "settings": {}, "parameter_count": 0}

    def to_data(self) -> Plain:
        return {"domain": self.domain.to_data(), "curves": self.curves}

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        return cls(Domain.from_data(data["domain"]), data["curves"])


def _curve(run: Run, domain: Domain) -> Plain:
    schedule, rows = run.plan.schedule, len(run.flux)
    groups = schedule["phase"].to_numpy() * _POINTS + np.arange(rows) * _POINTS // rows
    feed_s, flux = means_by(groups, np.column_stack([schedule["feed_s"], domain.learned(run)])).T
    return {
        "run": run.name,
        "place": _place(run.plan, domain),
        "feed_s": rounded(feed_s, 8),
        "flux": rounded(flux),
        "set_flux": float(run.plan.column("flux").mean()) if run.plan.holds_flux else None,
    }


def _place(plan: Plan, domain: Domain) -> list[float]:
    values, words = domain.values(plan), labels(plan)
    numbers = [_position(f, float(values[f.name].mean())) for f in domain.varying]
    # Two different words are as far apart as the ends of a range.
    marks = [words.get(name, "") == word for name, known in domain.words.items() for word in known]
    return numbers + [mark / 2**0.5 for mark in marks]


def _position(factor: Factor, value: float) -> float:
    """Repeats of a set point count as equal, so that sensor noise does not break their tie."""
    for low, high in factor.levels:
        if max(high, value) - min(low, value) <= 2 * factor.tolerance:
            value = (low + high) / 2
            break
    return (value - factor.low) / (factor.high - factor.low)
