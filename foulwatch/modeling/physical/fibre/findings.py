"""What a calibration found, for its notes, its band and its page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.numerics.arrays import evenly_spaced, rounded
from foulwatch.modeling.numerics.least_squares import caveats
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.physical.fibre.experiments import Experiment, FluxRecord
from foulwatch.modeling.physical.fibre.history import History
from foulwatch.modeling.physical.fibre.inputs import QUICK, UNITS
from foulwatch.modeling.physical.fibre.learning import Lesson, learn
from foulwatch.modeling.physical.fibre.validity import doubts
from foulwatch.modeling.prediction.model import Plain, Run
from foulwatch.units import LMH

# Until runs show their own scatter in ln(flux), this much is assumed, worth this many runs.
_USUAL_SCATTER, _USUAL_WEIGHT = 0.03, 2
_POOR_FIT = 0.05
_POINTS_SHOWN = 60
_LEARNED_SHARE = 2 / 3


def parameters(lesson: Lesson) -> list[Parameter]:
    """All six constants, under the names and in the units of a case file."""
    fitted = {parameter.name: parameter for parameter in lesson.calibration.parameters()}
    return [
        fitted.get(name)
        or Parameter(name, getattr(lesson.constants, name), None, unit, lesson.held[name])
        for name, unit in UNITS.items()
    ]


def run_scatter(lesson: Lesson, histories: Sequence[History]) -> float:
    """The standard deviation of ln(flux) about the model that a new run is expected to show."""
    errors = _errors(lesson, histories)
    # The fit takes up one run's worth of the differences in level.
    levels = sum(float(error.mean()) ** 2 for error in errors) + _USUAL_WEIGHT * _USUAL_SCATTER**2
    within = np.mean([error.var() for error in errors])
    return float(np.sqrt(levels / (len(errors) - 1 + _USUAL_WEIGHT) + within))


def description(lesson: Lesson, histories: Sequence[History]) -> Plain:
    fitted = zip(lesson.experiments, lesson.records, histories, strict=True)
    found: Plain = {
        "note": " ".join(filter(None, _sentences(lesson, histories))),
        "settings": {"radial_cells": QUICK.radial, "axial_steps": QUICK.axial},
        "parameter_count": len(lesson.calibration.values),
        "fitted_runs": [_shown(*each) for each in fitted],
    }
    if len(lesson.runs) == 1:
        found["cv_rmse"] = _error_ahead(lesson.runs[0], lesson.experiments[0], lesson.records[0])
    return found


def _errors(lesson: Lesson, histories: Sequence[History]) -> list[np.ndarray]:
    pairs = zip(lesson.records, histories, strict=True)
    return [record.errors(history) for record, history in pairs]


def _sentences(lesson: Lesson, histories: Sequence[History]) -> list[str]:
    found = [*lesson.notes, caveats(parameters(lesson))]
    if not lesson.calibration.converged:
        found.append("The fit stopped before it had converged.")
    miss = float(np.sqrt(np.mean([np.mean(error**2) for error in _errors(lesson, histories)])))
    if miss > _POOR_FIT:
        found.append(
            f"The model misses its own training runs by {miss:.0%}: check the feed's properties."
        )
    if all(experiment.resistances.rif is None for experiment in lesson.experiments):
        found.append(
            "No run has a measured Rif, so the split into reversible and irreversible fouling "
            "rests on the shape of the flux alone. Add a rinse phase."
        )
    if any((run.plan.sheet.feed.rejection or 1) < 1 for run in lesson.runs):
        found.append("The solute is taken as wholly rejected, whatever `rejection` says.")
    for experiment, history in zip(lesson.experiments, histories, strict=True):
        if strains := doubts(history, experiment.stages[0]):
            return [*found, f"{experiment.name} strains the model.", *strains]
    return found


def _shown(experiment: Experiment, record: FluxRecord, history: History) -> Plain:
    """One run for the page: minutes on feed, LMH, and (measured, modelled) resistances in 1/m."""
    rrf, rif = experiment.end_resistances(history)
    rows = evenly_spaced(len(record.flux), _POINTS_SHOWN)
    return {
        "run": experiment.name,
        "vcr": history.end.vcr,
        "rrf": [experiment.resistances.rrf, rrf],
        "rif": [experiment.resistances.rif, rif],
        "minutes": rounded(record.course.feed_s[rows] / 60, 4),
        "measured": rounded(record.flux[rows] / LMH, 4),
        "modelled": rounded(record.course.flux(history)[rows] / LMH, 4),
    }


def _error_ahead(run: Run, whole: Experiment, record: FluxRecord) -> float | None:
    """RMSE in m/s over a lone run's last third, of a fit that saw only the flux before it."""
    cut = int(_LEARNED_SHARE * len(run.flux))
    plan = replace(run.plan, schedule=run.plan.schedule.iloc[:cut])
    early = Run(plan, run.flux[:cut], run.rt[:cut], run.permeability[:cut])
    try:
        lesson = learn([replace(early, resistances=Resistances(rm=whole.rig.resistance))])
        history = whole.simulate(lesson.constants)
    except FoulwatchError:
        return None
    errors = record.course.flux(history) - run.flux
    return float(np.sqrt(np.mean(errors[cut:] ** 2)))
