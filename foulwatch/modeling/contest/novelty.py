"""What is new about a plan, and how much that could move its response.

Held-out runs show how a model does on runs like the campaign's. They cannot show how it does at
a level that no run had, so the band is widened there by what the model itself says is at stake.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Model, Plan, Prediction
from foulwatch.modeling.surrogate.conditions import labels, with_conditions
from foulwatch.modeling.surrogate.domain import Domain, Factor

# Allowances, not measurements. Effects are in ln(flux), or at constant flux in ln(TMP).
_UNKNOWN_EFFECT = 0.25  # of a condition that the campaign never varied
_VISCOSITY_PER_KELVIN = 0.025
_LATE_DECLINE = 0.25  # per ln(time): half of what a growing cake gives
_LATE_RISE = 0.5  # the same for the pressure at constant flux
_WIDEST = 2.3  # in the logarithm: a factor of ten
_INTERPLAY = 0.5  # share of the lesser effects that may not add to the greatest
_TIME_MARGIN = 1.05
_BRIEFLY_OUTSIDE = 0.05  # of a run: a pump's first seconds do not put all of it out of range
_STEEPER = 1.5  # times the slope across the tested levels, which may hold beyond them


@dataclass(frozen=True)
class Doubt:
    """One novelty, and the room in ln(response) that it calls for below and above."""

    name: str
    outside: bool
    sentence: str
    below: Array | float
    above: Array | float


def doubts(model: Model, domain: Domain, plan: Plan, predicted: Array) -> list[Doubt]:
    """`predicted` is what `model`, trained on `domain`, predicts for `plan`."""
    given, probe = plan.conditions, _Probe(model, plan, _uncertain(plan, predicted))
    found = [_of_factor(factor, given.get(factor.name), probe) for factor in domain.factors]
    found.append(_of_combination(domain, probe))
    known = {factor.name for factor in domain.factors} | {*domain.words, *domain.ignored}
    for name in dict.fromkeys([*plan.schedule.columns.intersection(list(given)), *plan.labels]):
        if name not in known:
            found.append(Doubt(name, True, f"No training run states {name}.", 0.0, 0.0))
    return [*filter(None, found), *_of_words(domain, plan), *_of_time(domain, plan)]


@dataclass(frozen=True)
class Room:
    """All of a plan's doubts together, for each row. Independent ones add in quadrature."""

    below: Array
    above: Array
    outside: bool

    @classmethod
    def of(cls, found: list[Doubt], prediction: Prediction) -> Room:
        below = above = np.zeros(len(prediction.flux))
        for doubt in found:
            below, above = np.hypot(below, doubt.below), np.hypot(above, doubt.above)
        outside = bool(prediction.outside_range) or any(doubt.outside for doubt in found)
        return cls(np.minimum(below, _WIDEST), np.minimum(above, _WIDEST), outside)


@dataclass(frozen=True)
class _Probe:
    model: Model
    plan: Plan
    predicted: Array

    def change(self, values: Mapping[str, Array | float]) -> Array:
        """How ln(response) would differ with these conditions at other values."""
        try:
            plan = with_conditions(self.plan, values)
            other = self.model.predict(plan).values
        except NotApplicable:
            return np.full(len(self.predicted), _UNKNOWN_EFFECT)
        with np.errstate(all="ignore"):
            return np.asarray(
                np.nan_to_num(_uncertain(plan, other) - self.predicted, nan=_UNKNOWN_EFFECT)
            )


def _uncertain(plan: Plan, response: Array) -> Array:
    """ln(response), less the part of a pressure that Darcy's law gives for sure from the flux."""
    return np.log(response / plan.column("flux") if plan.holds_flux else response)


def _of_factor(factor: Factor, values: Array | None, probe: _Probe) -> Doubt | None:
    """The doubt from one condition: it is not stated, beyond the tested levels, or between two."""
    name = factor.name
    if values is None:
        if not factor.varies:
            return None
        ends = probe.change({name: factor.low}), probe.change({name: factor.high})
        sentence = f"The run does not state {name}; {factor.text(factor.centre)} is assumed."
        return Doubt(name, True, sentence, *_spanning(*ends, 0.9))
    if factor.outside(values).mean() > _BRIEFLY_OUTSIDE:
        return _beyond(factor, values, probe)
    return _between(factor, values, probe) if factor.varies else None


def _between(factor: Factor, values: Array, probe: _Probe) -> Doubt | None:
    """Between two levels flux may lie anywhere from one's to the other's, if the gap is wide.

    The weight of that doubt is a parabola: none at either level, and midway 0.9 times the gap's
    share of the tested range. Under 0.05 it is not mentioned.
    """
    lower, upper = factor.neighbours(values)
    start, end = factor.scaled(lower), factor.scaled(upper)
    share = (factor.scaled(values) - start) / np.maximum(end - start, 1e-12)
    weight = 0.9 * 4 * share * (1 - share) * (end - start)
    if weight.max() < 0.05:
        return None
    row = int(weight.argmax())
    sentence = (
        f"No training run has {factor.name} between {factor.text(lower[row])} and "
        f"{factor.text(upper[row])}."
    )
    ends = probe.change({factor.name: lower}), probe.change({factor.name: upper})
    line = ends[0] + share * (ends[1] - ends[0])
    one, other = (line + weight * (level - line) for level in ends)
    return Doubt(factor.name, False, sentence, *_spanning(one, other, 1.0))


def _of_combination(domain: Domain, probe: _Probe) -> Doubt | None:
    """Runs that vary one condition at a time do not show how two changes act together."""
    centre = {factor.name: factor.centre for factor in domain.untried_combination(probe.plan)}
    if not centre:
        return None
    start = probe.change(centre)
    all_but_one = ({n: v for n, v in centre.items() if n != name} for name in centre)
    effects = np.array([probe.change(held) - start for held in all_but_one])
    added, squares = start + effects.sum(axis=0), effects**2
    interplay = _INTERPLAY * np.sqrt(squares.sum(axis=0) - squares.max(axis=0))
    sentence = f"No training run has changed these together: {', '.join(centre)}."
    return Doubt(
        "combination", False, sentence, *_spanning(added - interplay, added + interplay, 1)
    )


def _beyond(factor: Factor, values: Array, probe: _Probe) -> Doubt:
    """Past the last level flux may level off, or go on more steeply than it did."""
    name, edge = factor.name, np.clip(values, factor.low, factor.high)
    furthest = factor.text(values[np.abs(values - edge).argmax()])
    if not factor.varies:
        sentence = f"{name} is {furthest}, but every training run had {factor.text(factor.centre)}."
        effect = _untested_effect(name, values, edge)
        return Doubt(name, True, sentence, effect, effect)
    tested = f"{factor.text(factor.low)} to {factor.text(factor.high)}"
    sentence = f"{name} is {furthest}, outside the training runs' {tested}."
    slope = probe.change({name: factor.high}) - probe.change({name: factor.low})
    level = probe.change({name: edge})
    steep = level + _STEEPER * slope * (factor.scaled(values) - factor.scaled(edge))
    return Doubt(name, True, sentence, *_spanning(level, steep, 0.8))


def _untested_effect(name: str, values: Array, tested: Array) -> Array | float:
    """How far a condition that was never varied may move the logarithm of the response.

    Pressure and flux act in proportion, by Darcy's law, and temperature through viscosity. Any
    other acts by its own relative change, or pH by its change in units, up to `_UNKNOWN_EFFECT`.
    """
    if name in ("tmp", "flux") and tested.min() > 0:
        return np.asarray(np.abs(np.log(np.maximum(values / tested, 1e-6))))
    if name == "temperature":
        return _VISCOSITY_PER_KELVIN * np.abs(values - tested)
    share = np.abs(values - tested) / (1.0 if name == "ph" else np.abs(tested) + 1e-300)
    return np.minimum(share, _UNKNOWN_EFFECT)


def _spanning(one: Array, other: Array, weight: Array | float) -> tuple[Array, Array]:
    """The room below and above a prediction that takes in two changes of its logarithm."""
    lowest, highest = np.minimum(one, other), np.maximum(one, other)
    return weight * np.clip(-lowest, 0, _WIDEST), weight * np.clip(highest, 0, _WIDEST)


def _of_words(domain: Domain, plan: Plan) -> Iterator[Doubt]:
    given = labels(plan)
    for name, known in domain.words.items():
        word = given.get(name, "")
        if word not in known and (word or len(known) > 1):
            said = f'No training run has {name} "{word}".' if word else f"The run has no {name}."
            yield Doubt(name, True, said, _UNKNOWN_EFFECT, _UNKNOWN_EFFECT)


def _of_time(domain: Domain, plan: Plan) -> Iterator[Doubt]:
    """Past the longest training run, the band widens in proportion to ln(t / longest).

    It widens twice as much on the side of more fouling as on the other.
    """
    clocks = {
        "time": ("feed_s", domain.feed_s[1]),
        "time in phase": ("phase_s", domain.longest_phase_s),
    }
    for name, (column, longest) in clocks.items():
        seconds = plan.column(column)
        if longest and seconds.max() > _TIME_MARGIN * longest:
            late = np.log(np.maximum(seconds / longest, 1))
            sentence = f"The training runs' {name} goes up to {longest / 60:.0f} min only."
            if plan.holds_flux:
                yield Doubt(name, True, sentence, _LATE_RISE * late / 2, _LATE_RISE * late)
            else:
                yield Doubt(name, True, sentence, _LATE_DECLINE * late, _LATE_DECLINE * late / 2)
