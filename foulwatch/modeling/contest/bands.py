"""90 % bands, as wide as the errors on held-out runs were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.modeling.contest.novelty import Room
from foulwatch.modeling.numerics.noise import student_widening
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.scoring import equal_run_weights

_LEVEL = 0.9
_FEWEST_RUNS, _FEWEST_APART = 2, 4
_NARROWEST = 1e-4
_MOST_RECALIBRATIONS = 20


@dataclass(frozen=True)
class HeldOut:
    """A run's response in SI, as measured and as predicted by a fit that had not seen it."""

    run: str
    measured: Array
    predicted: Array
    room: Room
    own_coverage: float | None = None  # of a band that the model brought itself

    @cached_property
    def errors(self) -> Array:
        return np.log(self.measured / self.predicted)

    @cached_property
    def needed(self) -> Array:
        """The half-width at which each point would just be inside its band."""
        granted = np.where(self.errors > 0, self.room.above, self.room.below)
        return np.sqrt(np.maximum(self.errors**2 - granted**2, 0))

    @cached_property
    def scatter(self) -> float:
        """The half-width that the run would need if its overall level had been right."""
        return float(np.quantile(np.abs(self.errors - np.median(self.errors)), _LEVEL))


@dataclass(frozen=True)
class Band:
    """Half-widths in ln(response), for a run inside the training range and for one outside it.

    Holding out a run at the end of a range makes it an outsider. One width for both kinds would
    be too wide for the ordinary run.
    """

    inside: float
    outside: float

    def half_width(self, room: Room) -> float:
        return self.outside if room.outside else self.inside

    def around(self, values: Array, room: Room) -> tuple[Array, Array]:
        below, above = (np.hypot(self.half_width(room), side) for side in (room.below, room.above))
        return values * np.exp(-below), values * np.exp(above)


def calibrate(runs: Sequence[HeldOut]) -> Band | None:
    """The band that holds 90 % of a new run; None from fewer than two runs."""
    if len(runs) < _FEWEST_RUNS:
        return None
    kinds = ([run for run in runs if run.room.outside == outside] for outside in (False, True))
    inside, outside = (_half_width(kind if len(kind) >= _FEWEST_APART else runs) for kind in kinds)
    return Band(inside, max(inside, outside))


def coverage(runs: Sequence[HeldOut]) -> float | None:
    """The share of each run inside a band calibrated without that run, averaged over the runs."""
    groups, shares = min(len(runs), _MOST_RECALIBRATIONS), []
    for group in range(groups):
        band = calibrate([run for index, run in enumerate(runs) if index % groups != group])
        if band is None:
            return None
        shares += [np.mean(run.needed <= band.half_width(run.room)) for run in runs[group::groups]]
    return float(np.mean(shares)) if shares else None


def _half_width(runs: Sequence[HeldOut]) -> float:
    needed = [run.needed for run in runs]
    weights = equal_run_weights(needed)
    pooled = np.quantile(np.concatenate(needed), _LEVEL, weights=weights, method="inverted_cdf")
    # Room for novelty may explain every held-out error; a repeat run gets none, but has noise.
    floor = np.median([run.scatter for run in runs])
    # A run's points err together, so the evidence is the number of runs: Student's t, not normal.
    return float(max(pooled, floor, _NARROWEST) * student_widening(len(runs)))
