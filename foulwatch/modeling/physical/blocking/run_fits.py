"""Every law that applies to a run, fitted to each feed phase and ranked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.numerics.arrays import evenly_spaced, rounded
from foulwatch.modeling.numerics.least_squares import caveats
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking import batch, laws
from foulwatch.modeling.physical.blocking.batch_fits import fit_batches
from foulwatch.modeling.physical.blocking.candidates import Candidate, Failure
from foulwatch.modeling.physical.blocking.decline_fits import fit_declines
from foulwatch.modeling.physical.blocking.phases import NOTICEABLE, FeedPhase, change, feed_phases
from foulwatch.modeling.physical.blocking.ranking import (
    Ranking,
    Standing,
    disagreement,
    rank,
    verdict,
)
from foulwatch.modeling.physical.blocking.tanks import concentration_unit, is_washed, measured_tank
from foulwatch.modeling.prediction.model import Fit, Plain, Run
from foulwatch.units import BAR, LMH

_FEWEST_POINTS = 6
_DRAWN_POINTS, _DIGITS = 240, 7
_CONCENTRATED = 1.2  # the rise from which concentration is not taken as constant


def fit_run(run: Run) -> list[Fit]:
    """Ranks count from 1 in each feed phase. A law that fails is recorded, and ranks last.

    A fit's `details` hold its curve in trade units, and the first's also the data and verdict.
    """
    phases = feed_phases(run)
    fits = [fit for phase in phases for fit in _fit_phase(run, phase)]
    if len(phases) > 1:
        fits = [replace(fit, note=f"Feed phase {fit.part}. {fit.note}".strip()) for fit in fits]
    return [replace(fit, runs=(run.name,)) for fit in fits]


@dataclass(frozen=True)
class _Family:
    """Laws that share their assumptions, and what is to be said of those."""

    outcomes: list[Candidate | Failure]
    remarks: list[str]


def _fit_phase(run: Run, phase: FeedPhase) -> list[Fit]:
    if len(phase.flux) < _FEWEST_POINTS:
        reason = f"Not fitted: a law needs {_FEWEST_POINTS} points of flux, not {len(phase.flux)}."
        return [Fit(law, at, phase.number, note=reason) for at, law in enumerate(laws.EXPONENTS, 1)]
    limiting, rise = _limiting_family(run, phase)
    declining = _declining_family(run, phase, rise)
    families = (limiting, declining)
    remarks = {outcome.model: f.remarks for f in families for outcome in f.outcomes}
    outcomes = [outcome for family in families for outcome in family.outcomes]
    fits = []
    if candidates := [outcome for outcome in outcomes if isinstance(outcome, Candidate)]:
        doubted = laws.EXPONENTS if rise > _CONCENTRATED else ()
        ranking = rank(candidates, _unfouled_error(phase), doubted)
        fits = [_record(phase, ranking, s, remarks[s.candidate.model]) for s in ranking.standings]
    fits += [Fit(o.model, note=o.reason) for o in outcomes if isinstance(o, Failure)]
    return [replace(fit, rank=at, part=phase.number) for at, fit in enumerate(fits, 1)]


def _limiting_family(run: Run, phase: FeedPhase) -> tuple[_Family, float]:
    """The limiting-flux laws, and the factor by which they take concentration to rise."""
    sheet = run.plan.sheet
    if not (sheet.feed.volume and sheet.feed.retained) or is_washed(run.plan):
        return _Family([], []), 1.0
    try:
        tank, rejection = measured_tank(run)
        if phase.tmp_moves:
            raise NotApplicable("The limiting-flux laws need a constant pressure.")
    except NotApplicable as error:
        return _Family([Failure(model, f"Not fitted. {error}") for model in batch.MODELS], []), 1.0
    remarks = [rejection, *_drifts(phase, phase.tmp)]
    if phase.filtered_before:
        remarks.append("The tank is taken to be as the earlier feed phases left it.")
    first, last = tank.volume - tank.area * (phase.filtered_before + phase.filtered[[0, -1]])
    rise = (first / last) ** tank.rejection if last > 0 else 1.0
    return _Family(fit_batches(phase, tank, concentration_unit(sheet)), remarks), float(rise)


def _declining_family(run: Run, phase: FeedPhase, rise: float) -> _Family:
    remarks = []
    if not phase.driving_moves:
        remarks += _drifts(phase, phase.driving)
    else:
        steady = change(phase.flux) < change(phase.driving) / 2
        remarks.append(
            f"Constant-flux form{'' if steady else ', by volume filtered'}, with TMP0 and K at "
            f"{phase.typical_flux / LMH:.4g} LMH. Its error is that of the flux it gives at the "
            "logged driving pressure."
        )
        remarks += _drifts(phase, np.empty(0))
    if rise > _CONCENTRATED:
        remarks.append(f"It takes concentration as constant, which rose {rise:.2g}-fold.")
    elif is_washed(run.plan):
        remarks.append("It takes concentration as constant, though water was added to the tank.")
    return _Family(fit_declines(phase, extended=rise <= _CONCENTRATED), remarks)


def _drifts(phase: FeedPhase, pressure: Array) -> list[str]:
    """Changes that the laws would take for fouling."""
    warm = phase.temperature[np.isfinite(phase.temperature)]
    moved = {"driving pressure": change(pressure), "viscosity": change(np.asarray(viscosity(warm)))}
    return [
        f"The {name} moved by {np.expm1(amount):.0%}, which the laws take as constant."
        for name, amount in moved.items()
        if amount > NOTICEABLE
    ]


def _unfouled_error(phase: FeedPhase) -> float:
    """The mean square error of a constant flux or, where pressure moves, permeability."""
    if not phase.driving_moves:
        return float(np.var(phase.flux))
    flux, pressure = phase.flux[phase.driving > 0], phase.driving[phase.driving > 0]
    return float(np.mean((flux - pressure * (flux @ pressure) / (pressure @ pressure)) ** 2))


def _record(phase: FeedPhase, ranking: Ranking, standing: Standing, remarks: list[str]) -> Fit:
    candidate, first = standing.candidate, ranking.standings[0]
    fitted = candidate.solution.parameters()
    details = _curves(phase, candidate, with_data=standing is first)
    details["behind"] = standing.score - first.score
    details["correlation"] = [rounded(row, _DIGITS) for row in candidate.solution.correlation]
    spread = disagreement(ranking) if standing is first else ""
    details["remarks"] = [remark for remark in (spread, *remarks, candidate.note) if remark]
    details["standing"] = opening = ranking.remark_on(standing)
    if standing is first:
        opening = details["verdict"] = verdict(ranking)
    stopped = "" if candidate.solution.converged else "The search stopped before it settled."
    return Fit(
        candidate.model,
        rmse=float(np.sqrt(candidate.mean_square)),
        aic=standing.aic,
        note=" ".join(filter(None, [opening, caveats(fitted), stopped, *details["remarks"]])),
        parameters=[*fitted, *candidate.derived],
        details=details,
    )


def _curves(phase: FeedPhase, candidate: Candidate, with_data: bool) -> Plain:
    rows = evenly_spaced(len(phase.flux), _DRAWN_POINTS)
    curves = {"flux_lmh": rounded(candidate.flux[rows] / LMH, _DIGITS)}
    if with_data:
        curves["elapsed_s"] = rounded(phase.elapsed[rows], _DIGITS)
        curves["measured_lmh"] = rounded(phase.flux[rows] / LMH, _DIGITS)
        if phase.tmp_moves:
            curves["driving_bar"] = rounded(phase.driving[rows] / BAR, _DIGITS)
    return curves
