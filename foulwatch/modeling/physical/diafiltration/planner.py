"""The best schedule for a goal, in as few steps as cost next to nothing more."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch
from foulwatch.modeling.physical.diafiltration.goal import Goal, Limits
from foulwatch.modeling.physical.diafiltration.simulator import Course, Impasse, Step, simulate
from foulwatch.modeling.physical.diafiltration.transcription import REGION, Candidate, Problem

_WORTH_A_STEP = 1e-3  # of the cost
_MOST_LEGS = 12
_NO_LEG = 1e-5  # tank volumes
_NEARLY = 1e-2  # a miss that the search for the cheapest will close by itself
_USUAL: dict[str, list[float | None]] = {
    "concentrate, then wash": [0.0, 1.0],
    "the best constant α": [None],
}


@dataclass(frozen=True)
class Schedule:
    steps: list[Step]
    course: Course
    within_limits: bool = True

    @property
    def time(self) -> float:
        return float(self.course.time[-1])

    @property
    def water(self) -> float:
        return float(self.course.water[-1])


def best_schedule(batch: Batch, goal: Goal) -> Schedule | None:
    """None where the targets cannot be reached within the limits."""
    problem = Problem(batch, goal)
    starts = list(approaches(problem))
    best = _cheapest([c for start in starts for c in _improved(problem, start)])
    if best is None:
        return None
    while len(best.legs) < _MOST_LEGS:
        finer = problem.improve(_split(best.legs))
        gain = best.cost - finer.cost if finer.feasible else 0.0
        best = finer if gain > 0 else best
        if gain < _WORTH_A_STEP:
            break
    return _followed(problem, _rounded(problem, _shortened(problem, best)).legs)


def usual_schedules(batch: Batch, goal: Goal) -> dict[str, Schedule | None]:
    """The best of each customary kind: within the limits if it can be, else without them."""
    free = Problem(batch, replace(goal, limits=Limits()), [REGION])
    found: dict[str, Schedule | None] = dict.fromkeys(_USUAL)
    for name, alphas in _USUAL.items():
        for problem in (Problem(batch, goal), free):
            p, w = _estimate(problem)
            guess = np.array([[p, w]] if len(alphas) == 1 else [[max(p - w, 0), 0], [w, w]])
            best = _cheapest(_improved(problem, problem.approach(guess, alphas), alphas))
            if best:
                found[name] = _followed(problem, best.legs, problem is not free)
                break
    return found


def trade_off(batch: Batch, goal: Goal, points: int = 8) -> list[tuple[float, float]]:
    """Time and water of the best three-step schedules, from the quickest to a thrifty one."""
    exchange = Problem(batch, goal).time_scale / batch.volume
    front: list[tuple[float, float]] = []
    best = None
    for price in (0.0, *np.geomspace(0.3, 100, points - 1)):
        problem = Problem(batch, replace(goal, per_second=1.0, per_volume=price * exchange))
        starts = [problem.assess(best.legs)] if best else approaches(problem)
        best = _cheapest([c for start in starts for c in _improved(problem, start)])
        if best is None:
            break
        trace = problem.trace(best.legs[None])
        front.append((float(trace.time[0]), float(trace.water[0])))
    return front


def approaches(problem: Problem) -> Iterator[Candidate]:
    """Schedules that come as close to the targets as they can, from unlike first guesses."""
    p, w = _estimate(problem)
    wash = min(p, w)
    shrink, washing, grow = [p - wash, 0.0], [wash, wash], [0.0, w - wash]
    halves = np.array([shrink, grow]).sum(axis=0) / 2
    closest = np.inf
    for guess in ([shrink, washing, grow], [[p / 3, w / 3]] * 3, [halves, washing, halves]):
        found = problem.approach(np.array(guess))
        closest = min(closest, max(found.miss, found.breach))
        yield found
    if closest > _NEARLY:
        # A narrow region may need more turns than three legs have.
        yield problem.approach(np.full((6, 2), 0.05))


def _estimate(problem: Problem) -> Array:
    """The permeate and water that would meet the targets if the first rejections held."""
    batch = problem.batch
    rejections = dict(zip(batch.names, batch.respond(batch.start)[1], strict=True))
    rows, changes = [], []
    for target in problem.goal.targets:
        if target.name == "volume":
            rows.append([-1.0, 1.0])
            changes.append(np.log(target.value / batch.volume))
        else:
            # Washing moves a concentration towards the wash liquid's, and not towards zero.
            wash, start = batch.wash.get(target.name, 0.0), batch.components[target.name].value
            left = (target.value - wash) / (start - wash) if start != wash else 1.0
            rows.append([rejections[target.name], -1.0])
            changes.append(np.log(left) if left > 0 else -1.0)
    return np.asarray(np.minimum(nnls(np.array(rows), np.array(changes))[0], 100.0))


def _improved(
    problem: Problem, start: Candidate, alphas: Sequence[float | None] | None = None
) -> list[Candidate]:
    if max(start.miss, start.breach) > _NEARLY:
        return []
    return [start, problem.improve(start.legs, alphas)]


def _cheapest(candidates: Sequence[Candidate]) -> Candidate | None:
    return min((c for c in candidates if c.feasible), key=lambda c: c.cost, default=None)


def _split(legs: Array) -> Array:
    """The same path with each leg halved, and room for a new leg at either end."""
    used = legs[legs.sum(axis=1) > _NO_LEG]
    return np.pad(np.repeat(used / 2, 2, axis=0), ((1, 1), (0, 0)))


def _shortened(problem: Problem, best: Candidate) -> Candidate:
    """Join neighbouring legs, the most alike first, for as long as it costs next to nothing."""
    allowed = best.cost + _WORTH_A_STEP
    while len(legs := best.legs) > 1:
        bend = np.abs(legs[:-1, 0] * legs[1:, 1] - legs[:-1, 1] * legs[1:, 0])
        for row in np.argsort(bend)[:3]:
            joined = np.vstack([legs[:row], legs[row] + legs[row + 1], legs[row + 2 :]])
            found = problem.assess(joined)
            if not found.feasible or found.cost > best.cost + 1e-6:
                found = problem.improve(joined)
            if found.feasible and (found.cost <= allowed or bend[row] < _NO_LEG):
                best = found
                break
        else:
            break
    return best


def _rounded(problem: Problem, best: Candidate) -> Candidate:
    """Give the legs alphas that an operator can set, where the targets leave room for that."""
    p, w = best.legs.T
    alphas = np.where(p > w / 50, w / np.maximum(p, 1e-300), np.inf)
    plain = [
        next((a for a in (0.0, 1.0, np.inf) if np.isclose(x, a, atol=0.03)), None) for x in alphas
    ]
    rounded = [round(x, 2) if a is None else a for x, a in zip(alphas, plain, strict=True)]
    for choice in (rounded, plain):
        found = problem.improve(best.legs, choice)
        if found.feasible and found.cost <= best.cost + _WORTH_A_STEP / 2:
            return found
    return best


def _followed(problem: Problem, legs: Array, within_limits: bool = True) -> Schedule | None:
    """The legs as steps, and the course that the simulator finds for them."""
    steps, volume = [], problem.batch.volume
    for p, w in legs:
        growth = w - p
        water = volume * w * (np.expm1(growth) / growth if growth else 1.0)
        volume *= np.exp(growth)
        if p + w <= 1e-8:
            continue
        if w <= 1e-8:
            steps.append(Step(0.0, {"volume": volume}))
        else:
            steps.append(Step(round(w / p, 9) if p > 1e-8 else None, {"water": water}))
    try:
        return Schedule(steps, simulate(problem.batch, steps, tolerance=1e-9), within_limits)
    except Impasse:
        return None
