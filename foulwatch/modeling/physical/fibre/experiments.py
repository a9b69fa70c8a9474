"""What was measured in a run, and how far a set of fouling constants is from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import hypot

import numpy as np

from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.batch import simulate_batch
from foulwatch.modeling.physical.fibre.history import History
from foulwatch.modeling.physical.fibre.inputs import QUICK, Fouling, Rig, Stage
from foulwatch.modeling.physical.fibre.plans import Course

# No repeat run is taken to agree better than this, however quiet its instruments.
_LEVEL_ERROR, _SHAPE_ERROR, _RESISTANCE_ERROR = 0.02, 0.005, 0.03
_BLOCKS = 16


@dataclass(frozen=True)
class FluxRecord:
    """Measured flux in m/s at the course's instants. It is fitted as block means of its log."""

    course: Course
    flux: Array

    @cached_property
    def _block(self) -> np.ndarray:
        """Blocks are shorter at the start, where flux changes fastest."""
        place = (np.arange(len(self.flux)) / len(self.flux)) ** 0.7
        return np.asarray(np.unique((place * _BLOCKS).astype(int), return_inverse=True)[1])

    @cached_property
    def _whitener(self) -> Array:
        """Blocks err one by one, and all together as the run's level."""
        noise = 1.05 * np.median(np.abs(np.diff(np.log(self.flux))))  # 1.05: sigma over that median
        own = np.diag(noise**2 / np.bincount(self._block) + _SHAPE_ERROR**2)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(own + _LEVEL_ERROR**2)))

    @property
    def size(self) -> int:
        return len(self._whitener)

    def errors(self, history: History) -> Array:
        """ln(model/measured) at each instant."""
        return np.log(self.course.flux(history) / self.flux)

    def misfit(self, history: History) -> Array:
        means = np.bincount(self._block, self.errors(history)) / np.bincount(self._block)
        return np.asarray(self._whitener @ means)


@dataclass(frozen=True)
class Experiment:
    """A run with Rrf and Rif at its end, its flux, or both."""

    name: str
    rig: Rig
    stages: list[Stage]
    resistances: Resistances = field(default_factory=Resistances)
    record: FluxRecord | None = None

    @property
    def size(self) -> int:
        return len(self._measured) + (self.record.size if self.record else 0)

    def simulate(self, fouling: Fouling) -> History:
        return simulate_batch(self.rig, fouling, self.stages, QUICK)

    def end_resistances(self, history: History) -> tuple[float, float]:
        """Rrf and Rif as a rig would measure them: Rrf is what Darcy's law leaves over."""
        stage, rif = self.stages[-1], history.mean(history.end.rif)
        total = stage.tmp / (stage.solvent_viscosity * history.end.field.flux)
        return total - self.rig.resistance - rif, rif

    def misfit(self, fouling: Fouling) -> Array:
        """Model less measurement, in standard errors. Raises Impossible."""
        history = self.simulate(fouling)
        ends = self.end_resistances(history)
        at_end = [(ends[which] - value) / error for which, value, error in self._measured]
        return np.append(self.record.misfit(history) if self.record else [], at_end)

    @cached_property
    def _measured(self) -> list[tuple[int, float, float]]:
        found, least = self.resistances, self.rig.resistance / 10
        pairs = ((found.rrf, found.rrf_se), (found.rif, found.rif_se))
        return [
            (which, value, hypot(se or 0.0, _RESISTANCE_ERROR * max(abs(value), least)))
            for which, (value, se) in enumerate(pairs)
            if value is not None
        ]
