"""Which of flux and pressure a run sets, and which is the membrane's response.

A measured run has both. Before a model sees it, the run is posed as a question: what was set
stays in its plan, and the response is taken out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import without_noise
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import FLUX, SET_FLUX, TMP, Plan, Response, Run

# Changes are in logarithms, from the first third of a phase to the last.
_MOVES = 0.02
_DOMINANT = 3.0  # how many times further the response moves than what is held
_STEADY_FLUX = 0.05  # a phase whose flux moves less than this ran at one set point
_FEWEST_POINTS = 6  # in a phase, for a drift


def response_of(run: Run) -> Response | None:
    """What answered the fouling in this run; None where flux and pressure were both steady."""
    sheet, tmp = run.plan.sheet, run.plan.column("tmp")
    known = np.flatnonzero(tmp > 0)
    if len(known) == 0 or np.ptp(tmp[known]) == 0:
        return FLUX
    both = np.log([run.flux[known], tmp[known]]).T
    phases = np.split(both, np.flatnonzero(np.diff(run.plan.column("phase")[known])) + 1)
    drifts = [_drift(rows) for rows in phases if len(rows) >= _FEWEST_POINTS]
    flux_drift, tmp_drift = np.median(drifts, axis=0) if drifts else (0.0, 0.0)
    if -flux_drift > max(_MOVES, _DOMINANT * abs(tmp_drift)):
        return FLUX
    if tmp_drift > max(_MOVES, _DOMINANT * abs(flux_drift)):
        return TMP
    if _states_flux(run.plan):
        return TMP
    return FLUX if abs(flux_drift) > _STEADY_FLUX or "tmp" in sheet.conditions else None


def posed(runs: Sequence[Run]) -> list[Run]:
    """A campaign's runs as its models learn from them. Those run the other way are left out.

    Pressure is the response where over a third of the runs held the flux, and fewer the pressure.
    """
    responses = [response_of(run) for run in runs]
    flux_is_held = responses.count(TMP) > max(len(runs) / 3, responses.count(FLUX))
    other = FLUX if flux_is_held else TMP
    kept = [run for run, response in zip(runs, responses, strict=True) if response is not other]
    return [_pressure_as_response(run) for run in kept] if flux_is_held else kept


def with_set_flux(run: Run) -> Run:
    """The run with the flux that its pump held, if it can have held one, in `SET_FLUX`.

    That is the sheet's flux where the log agrees with it, and else the logged one without noise.
    """
    schedule = run.plan.schedule.drop(columns=SET_FLUX, errors="ignore")
    if response_of(run) is not FLUX:
        held, phase = run.plan.column(SET_FLUX).copy(), run.plan.column("phase")
        for number in np.unique(phase):
            rows = phase == number
            held[rows] = _set_point(run.flux[rows], held[rows][0])
        schedule = schedule.assign(**{SET_FLUX: held})
    elif SET_FLUX not in run.plan.schedule:
        return run
    return replace(run, plan=replace(run.plan, schedule=schedule))


def at_set_flux(plan: Plan) -> Plan:
    """The plan with its set flux as an input, and without any pressure. Raises NotApplicable."""
    if plan.holds_flux:
        return plan
    flux = plan.column(SET_FLUX)
    if not np.all(flux > 0):
        raise NotApplicable(
            f"The campaign is at constant flux, and {plan.name} does not hold the flux in every "
            'feed phase. For a planned run, add flux = "50 LMH", with its value, to [conditions]. '
            "Runs at constant pressure need a campaign of their own."
        )
    schedule = plan.schedule.drop(columns=["tmp", SET_FLUX], errors="ignore").assign(flux=flux)
    return replace(plan, schedule=schedule)


def _pressure_as_response(run: Run) -> Run:
    tmp = run.plan.column("tmp")
    plan = at_set_flux(with_set_flux(run).plan)
    return replace(run, plan=plan, tmp=tmp).only(np.flatnonzero(tmp > 0))


def _states_flux(plan: Plan) -> bool:
    stated = [plan.sheet.conditions, *(phase.conditions for phase in plan.sheet.phase)]
    return any("flux" in conditions or "permeate_flow" in conditions for conditions in stated)


def _set_point(flux: Array, stated: float) -> Array | float:
    if len(flux) >= _FEWEST_POINTS and abs(_drift(np.log(flux))) > _STEADY_FLUX:
        return without_noise(flux)
    typical = float(np.median(flux))
    return stated if abs(stated / typical - 1) <= _STEADY_FLUX else typical


def _drift(rows: Array) -> Array:
    third = len(rows) // 3
    return np.asarray(np.median(rows[-third:], axis=0) - np.median(rows[:third], axis=0))
