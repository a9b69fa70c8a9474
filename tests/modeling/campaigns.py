"""Runs for the campaign models, built without logs or a store."""

import tomllib
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from foulwatch.demo import milk
from foulwatch.modeling.prediction.model import Run
from foulwatch.modeling.prediction.runs import planned
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from foulwatch.units import BAR, HOUR, LMH


def make_plan(number=99, minutes=45, sheet=None, **conditions):
    """One feed phase, on day `number`."""
    document = {
        "name": f"run-{number:03}",
        "start": datetime(2026, 1, 1) + timedelta(days=number),
        "conditions": conditions,
        "phase": [{"kind": "feed", "from": "0 min", "to": f"{minutes} min"}],
        **(sheet or {}),
    }
    return planned(validated(RunSheet, document, "run.toml"))


def run_of(plan, flux_lmh, rt=None):
    flux = np.broadcast_to(flux_lmh, len(plan.schedule)) * LMH
    unknown = np.full(len(flux), np.nan)
    return Run(plan, flux, unknown if rt is None else rt, unknown)


def declining(number, start_lmh, minutes=45, sheet=None, **conditions):
    """A run whose flux halves in its first 45 minutes."""
    plan = make_plan(number, minutes, sheet, **conditions)
    return run_of(plan, start_lmh / np.sqrt(1 + plan.schedule["feed_s"].to_numpy() / 900))


def logged(run, **columns):
    """The run with these columns of its schedule as a sensor gave them."""
    return replace(run, plan=replace(run.plan, schedule=run.plan.schedule.assign(**columns)))


def milk_run(number, setting, rng):
    """The demo's true milk flux, with 0.5 % of noise."""
    viscosity = milk.permeate_viscosity(setting)
    sheet = {
        "membrane": {"mwco": f"{setting.mwco} kDa", "area": "0.33 m^2"},
        "feed": {"permeate_viscosity": f"{viscosity} Pa*s"},
    }
    plan = make_plan(
        number,
        sheet=sheet,
        tmp=f"{setting.tmp} bar",
        temperature=f"{setting.temperature} degC",
        fat=f"{setting.fat} %",
        ph=setting.ph,
    )
    plan = replace(plan, schedule=plan.schedule.iloc[3:].reset_index(drop=True))
    fouling = milk.fouling(setting, plan.schedule["feed_s"].to_numpy(), rng)
    rt = (milk.MEMBRANE_RESISTANCE[setting.mwco] + sum(fouling)) * rng.lognormal(0, 0.005, 118)
    return run_of(plan, setting.tmp * BAR / (viscosity * rt) / LMH, rt)


def milk_runs(settings=(*milk.FIRST, *milk.LATER), seed=0, first=0):
    rng = np.random.default_rng(seed)
    return [milk_run(number, setting, rng) for number, setting in enumerate(settings, first)]


def ceramic_runs(public_data):
    """The eight public runs, with the flux exactly as it was published."""
    runs = []
    for number, path in enumerate(sorted((public_data / "ceramic-mf").glob("*.run.toml"))):
        sheet = tomllib.loads(path.read_text())
        log = pd.read_csv(path.with_name(sheet["log"][0]["file"]))
        plan = make_plan(number, temperature="20 degC", **sheet["conditions"])
        seconds = log["time"].to_numpy() * HOUR
        schedule = plan.schedule.iloc[[0] * len(log)].reset_index(drop=True)
        schedule = schedule.assign(elapsed_s=seconds, feed_s=seconds, phase_s=seconds)
        runs.append(run_of(replace(plan, schedule=schedule), log["J_v"].to_numpy()))
    return runs
