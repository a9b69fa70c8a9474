"""Every law that applies to a run, fitted to each feed phase and ranked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.numerics.arrays import evenly_spaced, rounded
from foulwatch.modeling.numerics.least_squares import caveats
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.bench.critical_flux import fouling_rates
from foulwatch.modeling.physical.bench.steps import StepTest, step_test
from foulwatch.modeling.physical.blocking import batch, laws
from foulwatch.modeling.physical.blocking.batch_fits import fit_batches
from foulwatch.modeling.physical.blocking.candidates import OSMOTIC, Candidate, Failure, attempt
from foulwatch.modeling.physical.blocking.concentrating import Rise, concentration_rise
from foulwatch.modeling.physical.blocking.law_table import FEWEST_POINTS, fit_blocking_laws
from foulwatch.modeling.physical.blocking.osmotic_fits import flux_in_doubt, osmotic_candidate
from foulwatch.modeling.physical.blocking.phases import NOTICEABLE, FeedPhase, change, feed_phases
from foulwatch.modeling.physical.blocking.ranking import (
    Ranking,
    Standing,
    disagreement,
    rank,
    verdict,
)
from foulwatch.modeling.physical.blocking.tanks import concentration_unit, is_washed, measured_tank
from foulwatch.modeling.physical.osmosis.fitting import stated_mass_transfer
from foulwatch.modeling.prediction.model import Fit, Plain, Run
from foulwatch.units import BAR, LMH

_DRAWN_POINTS, _DIGITS = 240, 7
_MENTIONED = 0.01  # of the flux
_DESCRIBE_THE_TANK = (
    "To tell that from fouling, give `osmotic_pressure` in [feed], or run the membrane on "
    "water before and after the feed."
)


def fit_run(run: Run) -> list[Fit]:
    """Ranks count from 1 in each feed phase. A law that fails is recorded, and ranks last.

    A fit's `details` hold its curve in trade units, and the first's also the data and verdict.
    """
    phases = feed_phases(run)
    test = step_test(run)
    steps = [int(run.plan.column("phase")[rows[0]]) + 1 for rows in test.steps] if test else []
    fitted = _fouling_steps(run, test, steps) if test and test.held == "flux" else None
    fits = [
        fit
        for phase in phases
        if fitted is None or phase.number in fitted
        for fit in _fit_phase(run, phase, steps)
    ]
    if len(phases) > 1:
        fits = [replace(fit, note=f"Feed phase {fit.part}. {fit.note}".strip()) for fit in fits]
    return [replace(fit, runs=(run.name,)) for fit in fits]


@dataclass(frozen=True)
class _Family:
    """Laws that share their assumptions, and what is to be said of those."""

    outcomes: list[Candidate | Failure]
    remarks: list[str]


def _fouling_steps(run: Run, test: StepTest, steps: list[int]) -> set[int]:
    """The phases of a flux-step test in which there is any fouling for a law to describe."""
    rates, limit = fouling_rates(run, test.steps)[0], run.plan.sheet.critical_flux.limit
    return {number for number, rate in zip(steps, rates, strict=True) if rate > limit}


def _fit_phase(run: Run, phase: FeedPhase, steps: list[int]) -> list[Fit]:
    """In a step test, `steps` has the number of the phase that each step lies in."""
    if len(phase.flux) < FEWEST_POINTS:
        reason = f"Not fitted: a law needs {FEWEST_POINTS} points of flux, not {len(phase.flux)}."
        return [Fit(law, at, phase.number, note=reason) for at, law in enumerate(laws.EXPONENTS, 1)]
    limiting, rise = _limiting_family(run, phase)
    osmotic = _osmotic_family(run, phase)
    rise = rise or concentration_rise(run, phase)
    described = any(isinstance(o, Candidate) for o in (*limiting.outcomes, *osmotic.outcomes))
    rival_cause = rise.evidence if rise.matters and not described else _cooling(phase)
    if steps.count(phase.number) > 1:
        rival_cause = "polarisation grows from step to step"
    declining = _declining_family(run, phase, rise, described, plain=bool(steps))
    families = (limiting, osmotic, declining)
    remarks = {outcome.model: f.remarks for f in families for outcome in f.outcomes}
    outcomes = [outcome for family in families for outcome in family.outcomes]
    fits = []
    if candidates := [outcome for outcome in outcomes if isinstance(outcome, Candidate)]:
        doubted = [o.model for o in declining.outcomes] if rise.matters and described else []
        in_doubt = flux_in_doubt(run, phase) if phase.osmosis_known else 0.0
        ranking = rank(candidates, phase.record.unfouled_error, doubted, in_doubt)
        fits = [
            _record(phase, ranking, standing, remarks[standing.candidate.model], rival_cause)
            for standing in ranking.standings
        ]
    fits += [Fit(o.model, note=o.reason) for o in outcomes if isinstance(o, Failure)]
    return [replace(fit, rank=at, part=phase.number) for at, fit in enumerate(fits, 1)]


def _limiting_family(run: Run, phase: FeedPhase) -> tuple[_Family, Rise | None]:
    """The limiting-flux laws, and how far they take concentration to rise."""
    sheet = run.plan.sheet
    if not (sheet.feed.volume and sheet.feed.retained) or is_washed(run.plan):
        return _Family([], []), None
    try:
        tank, rejection = measured_tank(run)
        if phase.tmp_moves:
            raise NotApplicable("The limiting-flux laws need a constant pressure.")
    except NotApplicable as error:
        return _Family([Failure(model, f"Not fitted. {error}") for model in batch.MODELS], []), None
    remarks = [rejection, *_drifts(phase, phase.tmp)]
    if phase.filtered_before:
        remarks.append("The tank is taken to be as the earlier feed phases left it.")
    first, last = tank.volume - tank.area * (phase.filtered_before + phase.filtered[[0, -1]])
    factor = float((first / last) ** tank.rejection) if last > 0 else 1.0
    rise = Rise(factor, f"the tank's {sheet.feed.retained} rose {factor:.2g}-fold")
    return _Family(fit_batches(phase, tank, concentration_unit(sheet)), remarks), rise


def _osmotic_family(run: Run, phase: FeedPhase) -> _Family:
    """The fit of J = A (TMP - CP Δπ) with no fouling, where Δπ is known, and remarks on it.

    With no polarisation in the fit, it remarks on a `NOTICEABLE` fall in permeability from the
    phase's first eighth to its last.
    """
    if not phase.osmosis_known:
        return _Family([], [])
    mass_transfer = stated_mass_transfer(run.plan.sheet)
    outcome = attempt(OSMOTIC, lambda _: osmotic_candidate(phase, mass_transfer))
    remarks = _drifts(phase, np.empty(0))
    permeability = (phase.flux / phase.driving)[phase.driving > 0] * BAR / LMH
    few = max(len(permeability) // 8, 1)
    first, last = np.median(permeability[:few]), np.median(permeability[-few:])
    unpolarised = isinstance(outcome, Candidate) and outcome.size == 1 and not mass_transfer
    if unpolarised and np.log(first / last) > NOTICEABLE:
        remarks.append(
            f"At the net driving pressure, permeability went from {first:.3g} to {last:.3g} "
            "LMH/bar. Polarisation, errors of the analyses or the solute's effect on the membrane "
            "can do that, and so can fouling: a water phase after the feed would tell."
        )
    if (doubt := flux_in_doubt(run, phase)) > _MENTIONED * phase.typical_flux:
        remarks.append(
            f"An error of 5 % in the analyses would bend this curve by {doubt / LMH:.2g} LMH, "
            "which the ranking allows for."
        )
    return _Family([outcome], remarks)


def _declining_family(
    run: Run, phase: FeedPhase, rise: Rise, described: bool, plain: bool
) -> _Family:
    record, remarks = phase.record, []
    if record.pressure is None:
        remarks += _drifts(phase, phase.driving)
    else:
        steady = change(phase.flux) < change(phase.driving) / 2
        remarks.append(
            f"Constant-flux form{'' if steady else ', by volume filtered'}, with TMP0 and K at "
            f"{phase.typical_flux / LMH:.4g} LMH. Its error is that of the flux it gives at the "
            f"{'net' if phase.osmosis_known else 'logged'} driving pressure."
        )
        remarks += _drifts(phase, np.empty(0))
    if rise.matters:
        beyond = "Apart from its osmotic pressure, it" if phase.osmosis_known else "It"
        remarks.append(
            f"{beyond} takes concentration as constant, which rose {rise.factor:.2g}-fold."
        )
        remarks += [] if described else [_DESCRIBE_THE_TANK]
    elif is_washed(run.plan):
        remarks.append("It takes concentration as constant, though water was added to the tank.")
    # Where the tank is known to concentrate, a richer law would only imitate that better.
    extended = not (plain or (rise.matters and (described or rise.analysed)))
    table = fit_blocking_laws(record.time, record.flux, record.pressure, extended=extended)
    return _Family(list(table["fit"]), remarks)


def _cooling(phase: FeedPhase) -> str:
    """In words, a `NOTICEABLE` rise in viscosity that explains half the loss of permeability."""
    warm = phase.temperature[np.isfinite(phase.temperature)]
    thickened = change(np.asarray(viscosity(warm)))
    if thickened <= max(NOTICEABLE, change(phase.flux / phase.driving) / 2) or warm[-1] > warm[0]:
        return ""
    return "the feed cooled"


def _drifts(phase: FeedPhase, pressure: Array) -> list[str]:
    """Changes that the laws would take for fouling."""
    warm = phase.temperature[np.isfinite(phase.temperature)]
    moved = {"driving pressure": change(pressure), "viscosity": change(np.asarray(viscosity(warm)))}
    return [
        f"The {name} moved by {np.expm1(amount):.0%}, which the laws take as constant."
        for name, amount in moved.items()
        if amount > NOTICEABLE
    ]


def _record(
    phase: FeedPhase, ranking: Ranking, standing: Standing, remarks: list[str], rival_cause: str
) -> Fit:
    candidate, first = standing.candidate, ranking.standings[0]
    fitted = candidate.solution.parameters()
    details = _curves(phase, candidate, with_data=standing is first)
    details["behind"] = standing.score - first.score
    details["correlation"] = [rounded(row, _DIGITS) for row in candidate.solution.correlation]
    spread = disagreement(ranking) if standing is first else ""
    details["remarks"] = [remark for remark in (spread, *remarks, candidate.note) if remark]
    details["standing"] = opening = ranking.remark_on(standing)
    if standing is first:
        opening = details["verdict"] = verdict(ranking, rival_cause)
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
