"""A run as a membrane would carry it out, from its sheet and its clock alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch
from foulwatch.modeling.physical.diafiltration.membrane import Membrane
from foulwatch.modeling.physical.diafiltration.programme import Programme
from foulwatch.modeling.physical.diafiltration.simulator import Impasse, Step, simulate
from foulwatch.sheet.run import RunSheet

_ROWS = 60


@dataclass(frozen=True)
class Replay:
    """In SI, with a row per instant that was asked for."""

    batch: Batch
    flux: Array
    volume: Array
    concentrations: Array


def replay(membrane: Membrane, sheet: RunSheet, programme: Programme, time: Array) -> Replay:
    """At elapsed seconds. Components with no fitted rejection are left out."""
    if not sheet.area or not sheet.feed.volume:
        raise NotApplicable(f"{sheet.name} needs `area` in [membrane] and `volume` in [feed].")
    known = {n: start for n, start in sheet.feed.components.items() if n in membrane.rejections}
    try:
        batch = membrane.batch(sheet.area, sheet.feed.volume, known, wash=sheet.wash_concentrations)
        return carry_out(batch, programme, time)
    except (Impasse, NotApplicable) as obstacle:
        raise NotApplicable(f"{sheet.name} cannot be predicted: {obstacle}.") from None


def carry_out(batch: Batch, programme: Programme, time: Array) -> Replay:
    """A batch under a run's programme, at elapsed seconds. Raises Impasse."""
    steps, filtering = _steps(programme)
    course = simulate(batch, steps, _ROWS, tolerance=1e-7)
    columns = np.column_stack([course.flux, course.volume, course.concentrations])
    found = np.empty((len(time), columns.shape[1]))
    starts = [stretch.start for stretch in programme.stretches]
    owner = np.maximum(np.searchsorted(starts, time, "right") - 1, 0)
    for number, step in enumerate(filtering):
        rows = slice(course.last_row(step - 1), course.last_row(step) + 1)
        clock = starts[number] + course.time[rows] - course.time[rows][0]
        mine = owner == number
        found[mine] = np.transpose([np.interp(time[mine], clock, c) for c in columns[rows].T])
    return Replay(batch, found[:, 0], found[:, 1], found[:, 2:])


def _steps(programme: Programme) -> tuple[list[Step], list[int]]:
    """The steps, and which of them each stretch became."""
    steps, filtering, pours = [], [], list(programme.pours)
    for stretch in programme.stretches:
        while pours and pours[0].time <= stretch.start:
            steps.append(Step(None, {"water": pours.pop(0).water}))
        filtering.append(len(steps))
        steps.append(Step(stretch.alpha, {"duration": stretch.end - stretch.start}))
    return steps, filtering
