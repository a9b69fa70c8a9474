"""A run's feed phases as the laws need them, and whether their conditions were steady."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.modeling.numerics.arrays import throughput
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan, Run

# Changes are logarithms of highest over lowest.
NOTICEABLE = 0.05
UNSTEADY = 0.2
_SLIGHT = 0.02
_PARTS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Record:
    """Flux at seconds since filtration began, in SI, with the driving pressure if that moves."""

    time: Array
    flux: Array
    pressure: Array | None

    @cached_property
    def typical_flux(self) -> float:
        return float(np.median(self.flux))

    @property
    def unfouled_error(self) -> float:
        """The mean square error of a constant flux or, where pressure moves, permeability."""
        if self.pressure is None:
            return float(np.var(self.flux))
        flux, pressure = self.flux[self.pressure > 0], self.pressure[self.pressure > 0]
        return float(np.mean((flux - pressure * (flux @ pressure) / (pressure @ pressure)) ** 2))


@dataclass(frozen=True)
class FeedPhase:
    """The usable points of one feed phase, in SI. `number` counts from 1.

    `filtered` is the permeate per area since the phase began, and `filtered_before` that of
    earlier phases. `driving` is the net driving pressure where that is known, else the TMP.
    """

    number: int
    time: Array
    elapsed: Array
    flux: Array
    tmp: Array
    driving: Array
    temperature: Array
    filtered: Array
    filtered_before: float

    @cached_property
    def typical_flux(self) -> float:
        return float(np.median(self.flux))

    @cached_property
    def tmp_moves(self) -> bool:
        return pressure_moves(self.tmp, self.flux)

    @cached_property
    def osmotic(self) -> Array:
        """The osmotic pressure across the membrane; zero where the sheet describes none."""
        osmotic = self.tmp - self.driving
        return np.where(np.abs(osmotic) < _ROUNDING * self.tmp, 0.0, osmotic)

    @cached_property
    def osmosis_known(self) -> bool:
        return bool((np.abs(self.osmotic) > 0).any())

    @cached_property
    def record(self) -> Record:
        """What the blocking laws are fitted to. They never get the part that osmosis plays."""
        osmosis_moves = self.osmosis_known and change(self.driving) > _SLIGHT
        moves = osmosis_moves or pressure_moves(self.driving, self.flux)
        return Record(self.time, self.flux, self.driving if moves else None)


def pressure_moves(pressure: Array, flux: Array) -> bool:
    """Whether a pressure moves too much to be taken as constant, or more than flux does."""
    moved = change(pressure)
    return moved > UNSTEADY or (moved > _SLIGHT and moved > change(flux))


def feed_phases(run: Run) -> list[FeedPhase]:
    plan, found, before = run.plan, [], 0.0
    time, elapsed, tmp, temperature = (
        plan.column(name) for name in ("phase_s", "elapsed_s", "tmp", "temperature")
    )
    began = plan.column("feed_s") - time
    with np.errstate(all="ignore"):
        net = np.where(run.permeability > 0, run.flux / run.permeability, np.nan)
    groups = phase_rows(plan, np.isfinite(run.flux))
    for rows, following in zip(groups, [*groups[1:], None], strict=False):
        flux, filtered = run.flux[rows], throughput(time[rows], run.flux[rows])
        driving = net[rows] if np.isfinite(net[rows]).mean() > 0.5 else tmp[rows]
        number = int(plan.column("phase")[rows[0]]) + 1
        logged = (time[rows], elapsed[rows], flux, tmp[rows], driving, temperature[rows])
        found.append(FeedPhase(number, *logged, filtered, before))
        if following is not None:
            unseen = began[following[0]] - began[rows[0]] - time[rows[-1]]
            before += float(filtered[-1] + flux[-1] * unseen)
    return found


def phase_rows(plan: Plan, usable: np.ndarray | bool = True) -> list[np.ndarray]:
    """The positions of each feed phase's rows."""
    phase = plan.column("phase")
    groups = (np.flatnonzero((phase == number) & usable) for number in np.unique(phase))
    return [rows for rows in groups if len(rows)]


def change(values: Array) -> float:
    """How far a positive quantity moves, apart from its noise; zero where it is not known."""
    known = values[values > 0]
    if len(known) < 2 or known.min() == known.max():
        return 0.0
    size = max(len(known) // _PARTS, 1)
    levels = np.median(known[len(known) % size :].reshape(-1, size), axis=1)
    return float(np.log(levels.max() / levels.min()))
