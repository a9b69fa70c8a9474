"""What the campaign's page draws, worked out once at the refit. Units are the trade's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from foulwatch.modeling.contest.bands import HeldOut
from foulwatch.modeling.contest.stored_fits import restore
from foulwatch.modeling.numerics.arrays import evenly_spaced, rounded
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS
from foulwatch.modeling.prediction.model import Fit, Model, Plain, Plan, Response, Run
from foulwatch.modeling.prediction.scoring import statistics
from foulwatch.modeling.surrogate.conditions import with_conditions
from foulwatch.modeling.surrogate.domain import Domain, Factor

_POINTS, _POINTS_PER_RUN = 1500, 30
_TIMES, _LEVELS, _MOST_SURFACES = 24, 15, 8


def run_errors(held_out: Sequence[HeldOut], response: Response) -> Plain:
    """RMSE in the response's unit and MAPE in % for each held-out run."""
    found = {run.run: statistics([run.measured], [run.predicted], 0) for run in held_out}
    return {
        name: rounded(np.array([s.rmse / response.size, s.mape]), 4) for name, s in found.items()
    }


def exhibits(fits: Sequence[Fit], held_out: Sequence[HeldOut], runs: Sequence[Run]) -> Plain:
    """`fits` are in order of rank, and `held_out` is the champion's."""
    domain = Domain.of(runs)
    each = int(np.clip(_POINTS // len(runs), 3, _POINTS_PER_RUN))
    return {
        "held_out": {run.run: _pairs(run, each, domain.response) for run in held_out},
        "conditions": _conditions(domain),
        "surfaces": _surfaces(fits, domain, runs),
    }


def _pairs(run: HeldOut, count: int, response: Response) -> list[list[float | None]]:
    rows = evenly_spaced(len(run.measured), count)
    return [rounded(values[rows] / response.size, 4) for values in (run.measured, run.predicted)]


def _conditions(domain: Domain) -> list[list[str]]:
    """Each condition's name, what the runs covered, and what the models make of it."""
    rows = [["time on feed", f"up to {domain.feed_s[1] / 60:.0f} min", "varies"]]
    for f in domain.factors:
        span = f"{f.text(f.low)} to {f.text(f.high)}"
        rows.append(
            [f.name, span, "varies"] if f.varies else [f.name, f.text(f.centre), "constant"]
        )
    for name, words in domain.words.items():
        listed = ", ".join(word or "(none)" for word in words)
        rows.append([name, listed, "varies" if len(words) > 1 else "constant"])
    return rows + [[name, "", "left out: it differs in every run"] for name in domain.ignored]


def _surfaces(fits: Sequence[Fit], domain: Domain, runs: Sequence[Run]) -> Plain | None:
    """From the best model that takes every factor; the serial hybrid turns its flux into RT."""
    states = {fit.model: fit.state for fit in fits if fit.state is not None}
    name = next((n for n in states if CAMPAIGN_MODELS[n].family == "surrogate"), None)
    if name is None:
        return None
    model = restore(name, states[name])
    serial = states.get("hybrid-serial")
    darcy = restore("hybrid-serial", serial) if serial else None
    plan = _central_plan(domain, runs)
    return {
        "model": name,
        "minutes": rounded(plan.schedule["feed_s"].to_numpy() / 60, 4),
        "centre": {factor.name: factor.text(factor.centre) for factor in domain.varying},
        "rt_note": darcy.describe()["note"] if darcy else "",
        "factors": [
            _surface(model, darcy, plan, f, domain.response)
            for f in domain.varying[:_MOST_SURFACES]
        ],
    }


def _central_plan(domain: Domain, runs: Sequence[Run]) -> Plan:
    """One feed phase with every numeric condition at its median, and the latest run's words."""
    seconds = np.linspace(domain.feed_s[0], domain.longest_phase_s or domain.feed_s[1], _TIMES)
    clocks = {"elapsed_s": seconds, "feed_s": seconds, "phase": 0, "phase_s": seconds}
    centre = {factor.name: factor.centre for factor in domain.factors}
    return replace(runs[-1].plan, schedule=pd.DataFrame({**clocks, **centre}))


def _surface(
    model: Model, darcy: Model | None, plan: Plan, factor: Factor, response: Response
) -> Plain:
    levels = np.linspace(factor.low, factor.high, _LEVELS)
    plans = [with_conditions(plan, {factor.name: level}) for level in levels]
    values = np.array([model.predict(plan).values for plan in plans])
    serial = [darcy.predict(plan) for plan in plans] if darcy else []
    rt = None
    if serial and "rt" in serial[0].others:
        rt = np.array([found.others["rt"] * found.flux for found in serial]) / values
    return {
        "name": factor.name,
        "unit": factor.unit,
        "levels": rounded(factor.shown(levels), 4),
        response.name: [rounded(row / response.size, 4) for row in values],
        "rt": None if rt is None else [rounded(row, 4) for row in rt],
    }
