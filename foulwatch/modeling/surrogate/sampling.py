"""Choosing runs to hold out, and rows to learn from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from foulwatch.modeling.numerics.arrays import evenly_spaced
from foulwatch.modeling.numerics.signals import Indices
from foulwatch.modeling.prediction.model import Run
from foulwatch.modeling.surrogate.conditions import labels
from foulwatch.modeling.surrogate.domain import Domain


def deal(runs: Sequence[Run], domain: Domain, folds: int) -> Indices:
    """A fold for each run. Runs are sorted by conditions and dealt out like cards.

    Like runs thus land in different folds, and the flux has no say in it.
    """

    def place(index: int) -> tuple[object, ...]:
        plan = runs[index].plan
        values, words = domain.values(plan), labels(plan)
        steps = [round(20 * float(f.scaled(values[f.name].mean()))) for f in domain.varying]
        return [words.get(name, "") for name in domain.words], steps, plan.name

    fold = np.empty(len(runs), np.intp)
    fold[sorted(range(len(runs)), key=place)] = np.arange(len(runs)) % folds
    return fold


def thinned(run: Run, most: int) -> Run:
    """The run with at most this many rows. They are picked, not averaged, so noise is kept."""
    if len(run.flux) <= most:
        return run
    return run.only(evenly_spaced(len(run.flux), most))
