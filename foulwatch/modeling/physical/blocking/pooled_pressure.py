"""The blocking laws at constant flux, with one set of constants for a whole campaign.

    TMP = TMP0 / openness(a)          da/dt = K J_ref^(1-n) (J - J_ss)

The age a of the fouling grows with the volume filtered. With Hermia's exponent n, openness is
1 - a (complete, n = 2), (1 - a/2)² (standard), exp(-a) (intermediate) or 1/(1 + a) (cake, n = 0),
after Hlavacek and Bouchet (1993). J_ss is zero in the plain laws. In the cross-flow forms it is the
flux that back-transport carries away, below which nothing fouls (Field and others, 1995).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import evenly_spaced
from foulwatch.modeling.numerics.least_squares import Problem, Solution, Unknown, solve
from foulwatch.modeling.numerics.signals import Array, Indices
from foulwatch.modeling.physical.blocking import laws
from foulwatch.modeling.physical.blocking.decline_fits import constant_unknown
from foulwatch.modeling.physical.blocking.dependence import Dependence, Scaling
from foulwatch.modeling.prediction.model import Plan, Run
from foulwatch.units import BAR, LMH

_POINTS, _POINTS_PER_PHASE = 60, 8  # of each run that are fitted
_PLUGGED = 1e-3  # the least openness: a plugged membrane is given a finite pressure
_FIRST_AGE = 0.3  # at the end of the longest run; no law is plugged there
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Course:
    """The rows of one or more plans, end to end.

    `settings` has the flux and temperature of each. `seconds` is the time in its phase since the
    row before, and `rest` the time that a phase went on after its last row. `run_start` and
    `phase_start` are the positions at which a row's run and phase began.
    """

    settings: Array
    seconds: Array
    rest: Array
    run_start: Indices
    phase_start: Indices

    @classmethod
    def of(cls, plans: Sequence[Plan], rows: Sequence[Indices | slice]) -> Course:
        parts, first = [], 0
        for plan, own in zip(plans, rows, strict=True):
            given = [plan.conditions.get(n, plan.column(n))[own] for n in ("flux", "temperature")]
            phase, feed_s, phase_s = (plan.column(n)[own] for n in ("phase", "feed_s", "phase_s"))
            opening = np.searchsorted(phase, phase)
            since = np.diff(feed_s, prepend=0.0)
            seconds = np.minimum(since, phase_s)
            rest = np.append((since - seconds)[1:], 0.0)
            starts = np.full(len(phase), first), opening + first
            parts.append((np.column_stack(given), seconds, rest, *starts))
            first += len(phase)
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @property
    def is_cycled(self) -> bool:
        return bool(np.any(self.phase_start > self.run_start))


def rising_pressure(
    name: str, scaling: Scaling, values: Array, course: Course, levers: Array
) -> Array:
    """TMP in Pa at each row. Of the age gained in earlier feed phases, the share `kept` stays."""
    law, reference = name.removeprefix(laws.CROSSFLOW), scaling.dependence.reference[0]
    assert reference is not None
    constants = dict(zip(scaling.theory, scaling.constants(values, levers).T, strict=True))
    depositing = np.maximum(course.settings[:, 0] - constants.get("J_ss", 0.0), 0)
    # Time as if at the reference flux and with K = 1, which is all that the law needs.
    pace = constants["K"] * depositing / reference
    steps, whole = pace * course.seconds, pace * (course.seconds + course.rest)
    before = np.cumsum(whole) - whole
    earlier = before[course.phase_start] - before[course.run_start]
    clock = before + steps - before[course.phase_start] + constants.get("kept", 1.0) * earlier
    openness = laws.constant_flux_permeability(law, clock, reference, 1.0)
    return np.asarray(constants["TMP0"] / np.maximum(openness, _PLUGGED))


def fit_rising(name: str, runs: Sequence[Run]) -> tuple[Scaling, Solution]:
    """Until runs show otherwise: Darcy's law, and the same fouling per volume filtered."""
    law = name.removeprefix(laws.CROSSFLOW)
    rows = [evenly_spaced(len(run.flux), _points(run.plan)) for run in runs]
    course = Course.of([run.plan for run in runs], rows)
    dependence = Dependence.of(course.settings, "flux")
    levers, flux = dependence.levers(course.settings), course.settings[:, 0]
    observed = np.log(np.concatenate([r.measured[own] for r, own in zip(runs, rows, strict=True)]))
    reference = float(np.exp(np.mean(np.log(flux))))

    clean = float(np.exp(np.median((observed - levers @ (1, -1))[np.unique(course.run_start)])))
    filtered = np.bincount(course.run_start, flux * course.seconds).max() / reference
    theory: dict[str, Sequence[float] | None] = {"TMP0": (1.0, -1.0), "K": (0.0, 0.0)}
    unknowns = [
        Unknown("TMP0", clean, unit="bar", per_unit=BAR),
        constant_unknown(law, reference, _FIRST_AGE / filtered),
    ]
    if name != law:
        if not dependence.fitted[0]:
            raise NotApplicable("At constant flux it needs runs at different fluxes.")
        # J_ss takes the place of a power of flux in K: the runs could not fix both.
        theory |= {"K": None, "J_ss": None}
        unknowns.append(Unknown("J_ss", flux.min() / 2, 0.0, flux.max(), reference, "LMH", LMH))
    if course.is_cycled:
        theory["kept"] = None
        unknowns.append(Unknown("kept", 0.5, 0.0, 1.0, 1.0))
    scaling = Scaling(dependence, theory)
    unknowns += scaling.unknowns()
    if len(observed) <= len(unknowns):
        raise NotApplicable("The runs have too few points of pressure for this law.")

    def predicted(values: Array) -> Array:
        return np.log(rising_pressure(name, scaling, values, course, levers))

    weights = np.concatenate([np.full(len(own), len(own) ** -0.5) for own in rows])
    problem = Problem(predicted, observed, unknowns, weights, course.run_start)
    return scaling, solve(problem, tolerance=_TOLERANCE)


def _points(plan: Plan) -> int:
    return max(_POINTS, _POINTS_PER_PHASE * len(np.unique(plan.column("phase"))))
