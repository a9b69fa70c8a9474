"""Simulated lactose batches, integrated as the study writes its equations, in metres and hours."""

from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from foulwatch.modeling.measured.batch import measure_batch
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.prediction.runs import build_run
from foulwatch.units import HOUR, SECOND_US
from tests.modeling.campaigns import make_plan, run_of

AREA, VOLUME, FEED = 0.465, 0.030, 40.0
# n, K, k in m/h and c_lim in g/L: the study's table.
STUDY = {
    "limiting-flux-cake": (0, 494.14, 0.0130, 210.43),
    "limiting-flux-intermediate": (1, 33.47, 0.0076, 880.89),
    "limiting-flux-standard": (1.5, 2.59, 0.0074, 880.98),
    "limiting-flux-complete": (2, 0.19, 0.0072, 880.97),
    "limiting-flux": (2, 0.0, 0.0066, 880.97),
}


def truth(model):
    _, constant, k, c_lim = STUDY[model]
    return {"k": k, "c_lim": c_lim, **({"K": constant} if constant else {})}


def integrate(row, seconds, rejection=1.0, feed=FEED):
    """Flux in LMH, tank volume in m³ and concentration in g/L."""
    n, constant, k, c_lim = row

    def flux(t, c):
        clean = k * np.log(c_lim / c)
        if n == 2:
            return clean * np.exp(-constant * t)
        return clean * (1 + constant * (2 - n) * (AREA * clean) ** (2 - n) * t) ** (1 / (n - 2))

    def balance(t, state):
        volume, c = state
        return [-AREA * flux(t, c), c * AREA * flux(t, c) * rejection / volume]

    hours = np.asarray(seconds) / HOUR
    solved = solve_ivp(
        balance, (0, hours[-1]), [VOLUME, feed], dense_output=True, rtol=1e-10, atol=1e-13
    )
    volume, concentration = solved.sol(hours)
    return 1e3 * flux(hours, concentration), volume, concentration


def batch_sheet(feed=FEED, **keys):
    return {
        "membrane": {"area": f"{AREA} m^2"},
        "feed": {
            "volume": f"{VOLUME} m^3",
            "retained": "lactose",
            "components": {"lactose": f"{feed} g/L"},
            **keys,
        },
    }


def plan_at(seconds, sheet=None, **conditions):
    """One feed phase from zero, with a row at each of these times."""
    plan = make_plan(minutes=seconds[-1] / 60, sheet=sheet, **conditions)
    rows = plan.schedule.iloc[[0] * len(seconds)].reset_index(drop=True)
    return replace(plan, schedule=rows.assign(elapsed_s=seconds, feed_s=seconds, phase_s=seconds))


def batch_run(row, seconds, rejection=1.0, /, **keys):
    plan = plan_at(seconds, batch_sheet(**keys), tmp="25 bar", temperature="25 degC")
    return run_of(plan, integrate(row, seconds, rejection)[0])


def noise(rng, count, memory=0.0):
    """Of unit variance, with this correlation between neighbours."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count + 500))[500:]


def values_of(fit):
    return {parameter.name: parameter.value for parameter in fit.parameters}


def weighed_run(seconds, grams):
    """A batch whose flux is measured from these readings of a balance."""
    log = {"file": "balance.csv", "channels": {"permeate_mass": {"column": "g", "unit": "g"}}}
    sheet = {**batch_sheet(permeate_density="1000 kg/m^3"), "log": [log]}
    plan = plan_at(seconds, sheet, tmp="25 bar", temperature="25 degC")
    time_us = plan.timeline.origin_us + (seconds * SECOND_US).astype(np.int64)
    timeline = plan.sheet.timeline(int(time_us[0]), int(time_us[-1]))
    signals = {"permeate_mass": Signal(time_us, grams / 1e3)}
    found = measure_batch(signals, plan.sheet, timeline, True, None)
    return build_run(plan.sheet, timeline, found.flux, found.phases, found.resistances, signals)


def balance(row, seconds, rng, scatter_g=0.3, wander=0.0):
    """Grams on a 0.1 g balance. `wander` is the share by which the flow itself comes and goes."""
    gains = np.diff(1e6 * (VOLUME - integrate(row, seconds)[1]), prepend=0.0)
    gains *= 1 + wander * noise(rng, len(gains), 0.9)
    return np.round(np.cumsum(gains) + rng.normal(0, scatter_g, len(gains)), 1)
