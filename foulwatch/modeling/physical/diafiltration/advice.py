"""Planning from end to end: what is assumed on the way, and why a target cannot be reached."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.physical.diafiltration.batch import Batch
from foulwatch.modeling.physical.diafiltration.goal import Goal
from foulwatch.modeling.physical.diafiltration.planner import (
    Schedule,
    approaches,
    best_schedule,
    usual_schedules,
)
from foulwatch.modeling.physical.diafiltration.transcription import (
    FLUX,
    REGION,
    SIZE,
    TOLERANCE,
    Candidate,
    Problem,
)

_REACHED = 1e-3
_STALLED = 1e-2  # of the first flux
_DRAINED = 2e-4  # of the starting volume: twice the least that the search allows
_OBSTACLES = {
    FLUX: ("the flux falls to zero on the way", "Choose a less concentrated target."),
    SIZE: (
        "it would take a tank 10,000 times smaller or larger than the feed",
        "Ease the target, or use a membrane that separates better.",
    ),
    REGION: (
        "the way there leaves the region that the campaign has sampled",
        "Choose a nearer target, or add a run whose analyses cover it.",
    ),
}


class Unreachable(FoulwatchError):
    """No schedule meets the goal. The arguments are the cause and the remedy."""


@dataclass(frozen=True)
class Advice:
    """`goal` is as it was pursued, and `usual` holds the customary schedules by name."""

    goal: Goal
    best: Schedule
    usual: dict[str, Schedule | None]
    warnings: list[str]


def advise(batch: Batch, goal: Goal) -> Advice:
    """The best schedule beside the customary ones. Raises Unreachable."""
    _check_start(batch, goal)
    goal, warnings = _loosened(batch, goal)
    if _is_bottomless(batch, goal):
        goal = replace(goal, limits=replace(goal.limits, final_volume_is_least=True))
        warnings.append(
            "The more the tank is concentrated before washing, the better for this objective, "
            "without end. The plan therefore concentrates no further than the target; "
            "`min_volume` or `max_concentration` in [limits] says how far it may go."
        )
    best = best_schedule(batch, goal)
    if best is None:
        raise _explained(batch, goal)
    usual = usual_schedules(batch, goal) if best.time else {}
    return Advice(goal, best, usual, [*warnings, *_cautions(batch, best)])


def _check_start(batch: Batch, goal: Goal) -> None:
    if batch.start_flux <= 0:
        raise Unreachable("the feed gives no flux at the start", "Start from a diluted feed.")
    problem, idle = Problem(batch, goal), np.zeros((1, 1, 2))
    for name, margins in problem.margins(problem.trace(idle), idle).items():
        if margins.min(initial=0.0) >= -TOLERANCE:
            continue
        if name == REGION:
            cause = "the feed lies outside the region that the campaign has sampled"
            raise Unreachable(cause, "Add a run of this feed; `simulate` will extrapolate.")
        raise Unreachable(f"the feed breaks `{name}` from the start", "Change it in [limits].")


def _loosened(batch: Batch, goal: Goal) -> tuple[Goal, list[str]]:
    """Permeate and water can set two quantities. With more, all but one become upper limits."""
    exact = [target for target in goal.targets if target.sense == "exactly"]
    if len(exact) <= 2:
        return goal, []
    held = dict(zip(batch.names, batch.respond(batch.start)[1], strict=True)) | {"volume": 2.0}
    anchor = max(exact, key=lambda target: held[target.name])
    # What the membrane holds as well as the anchor is product too, and is not to be washed out.
    product = {name for name, rejection in held.items() if rejection >= min(held[anchor.name], 1)}
    # Nor is what the wash liquid is there to bring in.
    product |= {name for name, value in batch.wash.items() if value > batch.components[name].value}
    loose = {
        t.name: replace(t, sense="at least" if t.name in product else "at most")
        for t in exact
        if t is not anchor
    }
    read = ", ".join(f"{t.name} {t.sense} {batch.shown(t.name, t.value)}" for t in loose.values())
    warning = f"No schedule meets more than two targets exactly, so these are read as: {read}."
    return replace(goal, targets=[loose.get(t.name, t) for t in goal.targets]), [warning]


def _is_bottomless(batch: Batch, goal: Goal) -> bool:
    limits = goal.limits
    if batch.region or limits.min_volume or limits.max_concentration:
        return False
    slows = batch.respond(2 * batch.start)[0] < batch.start_flux
    return not (slows and (goal.per_second or limits.min_flux or limits.max_time))


def _cautions(batch: Batch, best: Schedule) -> list[str]:
    """Warnings for a plan that meets its target only in a way that no plant would use."""
    course = best.course
    if best.water and not best.time:
        return [
            "Dilution alone meets this target. If the product is to keep its strength, add its "
            "concentration, or `volume`, to [target]."
        ]
    stalls = course.flux.min() < min(_STALLED * batch.start_flux, course.flux[-1] / 2)
    if stalls or course.volume.min() < _DRAINED * batch.volume:
        return [
            "The plan goes on until there is next to no flux or no volume left. Set `min_volume`, "
            "`min_flux` or `max_concentration` in [limits] to what the plant can do."
        ]
    return []


def _closest(problem: Problem) -> Candidate:
    found = [problem.assess(np.zeros((1, 2))), *approaches(problem)]
    return min((c for c in found if c.breach < _REACHED), key=lambda c: c.miss)


def _explained(batch: Batch, goal: Goal) -> Unreachable:
    problem = Problem(batch, goal)
    legs = _closest(problem).legs[None]
    trace = problem.trace(legs)
    ends = dict(zip(batch.names, trace.concentrations[0, -1, -1], strict=True))
    ends["volume"] = batch.volume * np.exp(trace.size[0, -1, -1])
    nearest = " and ".join(f"{t.name} {batch.shown(t.name, ends[t.name])}" for t in goal.targets)
    cause, remedy = _obstacle(problem, problem.margins(trace, legs))
    return Unreachable(f"the target cannot be reached: {cause}. The nearest is {nearest}", remedy)


def _obstacle(problem: Problem, margins: dict[str, np.ndarray]) -> tuple[str, str]:
    """The limit without which the target is reached; failing that, the membrane itself."""
    batch, goal = problem.batch, problem.goal
    names = list(margins)
    binding = [name for name in names if margins[name].min(initial=1.0) < _REACHED]
    stated = [name for name in names if name not in _OBSTACLES]
    for ignored in (*([name] for name in binding), stated, [*stated, *binding]):
        if ignored and _closest(Problem(batch, goal, ignored)).miss < _REACHED:
            for name in (REGION, SIZE, FLUX):
                if name in ignored:
                    return _OBSTACLES[name]
            keys = " and ".join(f"`{name}`" for name in ignored)
            return f"it is barred by {keys}", "Ease the target or the limit."
    if batch.region and REGION in binding:
        return _OBSTACLES[REGION]
    rejections = dict(zip(batch.names, batch.respond(batch.start)[1], strict=True))
    held = [f"{t.name} by {rejections[t.name]:.3g}" for t in goal.targets if t.name in rejections]
    return (
        f"no filtering or washing leads there with a membrane that rejects {', '.join(held)}",
        'Change the target. One that may be undershot is written { at_most = "1 g/L" }.',
    )
