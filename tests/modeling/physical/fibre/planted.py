"""Simulated runs with known constants."""

import numpy as np

from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.physical.fibre.batch import simulate_batch
from foulwatch.modeling.physical.fibre.inputs import Stage
from foulwatch.modeling.prediction.model import Run
from foulwatch.modeling.prediction.runs import planned
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from tests.modeling.physical.fibre import study

SOY = study.case("acidified")


def plan(kpa=34.5, minutes=80, **tables):
    document = {
        "name": f"{kpa} kPa",
        **{name: study.FEEDS["acidified"][name] for name in ("module", "feed")},
        "conditions": {"tmp": f"{kpa} kPa", "mean_velocity": "1 m/s"},
        "phase": [{"kind": "feed", "from": "0 min", "to": f"{minutes} min"}],
        **tables,
    }
    return planned(validated(RunSheet, document, "run.toml"))


def true_flux(plan, stages, constants=SOY.constants):
    history = simulate_batch(SOY.rig, constants, stages)
    table = history.table()
    seconds = plan.schedule["feed_s"] - 1e-3 * (plan.schedule["phase_s"] > 0)
    return np.interp(seconds, table["time_s"], table["flux_lmh"]) / 3.6e6, history


def run(kpa=34.5, minutes=80, seed=0, constants=SOY.constants, **tables):
    intended = plan(kpa, minutes, **tables)
    flux, history = true_flux(intended, [Stage(1e3 * kpa, 1, 1e-3, 60 * minutes)], constants)
    rif = history.mean(history.end.rif)
    ends = Resistances(rm=1.5e12, rrf=1e6 * kpa / flux[-1] - 1.5e12 - rif, rif=rif)
    flux = flux * np.random.default_rng(seed).lognormal(0, 0.01, len(flux))
    return Run(intended, flux, 1e6 * kpa / flux, flux / (1e3 * kpa), ends)
