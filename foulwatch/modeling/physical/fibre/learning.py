"""From a campaign's runs to a calibration: which runs count, where it starts, what it holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.physical.fibre.calibration import Calibration, calibrate
from foulwatch.modeling.physical.fibre.experiments import Experiment, FluxRecord
from foulwatch.modeling.physical.fibre.inputs import UNITS, Fouling, Impossible
from foulwatch.modeling.physical.fibre.plans import course_of
from foulwatch.modeling.prediction.model import Run

MOST_RUNS = 16
_FEWEST_POINTS = 8
_PRESSURE_SPAN = 1.15  # highest TMP over lowest, from which its effect is fitted
_USUAL_ENRICHMENT = 8.0  # of the wall over the starting feed
_HEAVIER = (1.0, 1.3, 2.0, 5.0)  # tried in turn, where lighter fouling would run a tank dry


@dataclass(frozen=True)
class Lesson:
    """`held` gives the reason for each constant that was not fitted."""

    runs: list[Run]
    experiments: list[Experiment]
    records: list[FluxRecord]
    calibration: Calibration
    constants: Fouling
    held: dict[str, str]
    notes: list[str]


def learn(runs: Sequence[Run]) -> Lesson:
    """`runs` are in time order. Raises NotApplicable if none of them can be modelled."""
    kept: list[Run] = []
    experiments: list[Experiment] = []
    guesses, reasons = [], []
    for run in reversed(runs):
        if len(kept) == MOST_RUNS:
            reasons.append(f"Only the latest {MOST_RUNS} runs are used.")
            break
        try:
            experiment, record = _experiment(run)
            guesses.append(_workable(_guess(experiment, record), experiment))
        except NotApplicable as reason:
            named = isinstance(reason, Impossible)
            reasons.append(f"{run.name}: {reason}" if named else str(reason))
            continue
        kept.insert(0, run)
        experiments.insert(0, experiment)
    if not kept:
        raise NotApplicable(reasons[0])
    stated = {
        name: value
        for run in kept
        for name, value in run.plan.sheet.fouling or ()
        if value is not None
    }
    held = _held(experiments, stated)
    guess = _typical(guesses, experiments, slope_is_free="polarisation_slope" not in held)
    start = replace(guess, **stated)
    others = [_heavier(guess, factor) for factor in _HEAVIER]
    calibration = calibrate(experiments, start, [n for n in UNITS if n not in held], others)
    notes = [f"Not every run is fitted. {' '.join(reasons[:3])}"] if reasons else []
    records = [experiment.record for experiment in experiments if experiment.record]
    constants = calibration.constants(start)
    return Lesson(kept, experiments, records, calibration, constants, held, notes)


def _experiment(run: Run) -> tuple[Experiment, FluxRecord]:
    resistance = run.resistances.rm or run.plan.sheet.membrane.resistance
    course = course_of(run.plan, resistance or 0.0)
    if not resistance:
        raise NotApplicable(f"{run.name} needs a water phase, or `resistance` in [module].")
    if not course.rig.concentration:
        raise NotApplicable(f"{run.name} has no solute in its feed to foul the membrane.")
    if len(run.flux) < _FEWEST_POINTS:
        raise NotApplicable(f"{run.name} has fewer than {_FEWEST_POINTS} flux values on feed.")
    record = FluxRecord(course, run.flux)
    return Experiment(run.name, course.rig, course.stages, run.resistances, record), record


def _guess(experiment: Experiment, record: FluxRecord) -> Fouling:
    """Constants of the right size, read off one run's first and last total resistance."""
    rig, course = experiment.rig, record.course
    total = course.total_resistance(record.flux)
    edge = max(len(total) // 30, 2)
    first, last = float(np.median(total[:edge])), float(np.median(total[-edge:]))
    least = first / 20
    at_start, growth = max(first - rig.resistance, least), max(last - first, least)
    limit = max(experiment.resistances.rif or at_start / 4 + growth / 3, least)
    initial = min(limit / 2, at_start / 3)
    exposure = _USUAL_ENRICHMENT * rig.concentration * float(course.feed_s[-1])
    reversible = max(growth - (limit - initial), growth / 4)
    k_reversible = exposure * float(record.flux.mean()) / reversible
    return Fouling(k_reversible, exposure / 3, initial, limit, at_start - initial, 0.0)


def _workable(guess: Fouling, experiment: Experiment) -> Fouling:
    """The lightest guess that the run can follow. Raises Impossible if there is none."""
    for factor in _HEAVIER[:-1]:
        try:
            experiment.simulate(_heavier(guess, factor))
        except Impossible:
            continue
        return _heavier(guess, factor)
    experiment.simulate(heaviest := _heavier(guess, _HEAVIER[-1]))
    return heaviest


def _heavier(fouling: Fouling, factor: float) -> Fouling:
    return replace(
        fouling,
        k_reversible=fouling.k_reversible / factor**2,
        polarisation=fouling.polarisation * factor,
    )


def _held(experiments: Sequence[Experiment], stated: dict[str, float]) -> dict[str, str]:
    held = {name: "held at the sheet's zero" for name, value in stated.items() if value == 0}
    pressures = [stage.tmp for experiment in experiments for stage in experiment.stages]
    if held.get("polarisation"):
        held.setdefault("polarisation_slope", "held, as it has no effect without polarisation")
    if max(pressures) < _PRESSURE_SPAN * min(pressures):
        at = "the sheet's value" if "polarisation_slope" in stated else "zero"
        held.setdefault("polarisation_slope", f"held at {at}, as the runs share one pressure")
    return held


def _typical(
    guesses: Sequence[Fouling], experiments: Sequence[Experiment], slope_is_free: bool
) -> Fouling:
    middle = Fouling(*(float(np.median([getattr(g, name) for g in guesses])) for name in UNITS))
    if not slope_is_free:
        return middle
    tmp = float(np.median([experiment.stages[0].tmp for experiment in experiments]))
    return replace(middle, polarisation=middle.polarisation / 2, polarisation_slope=1 / tmp)
