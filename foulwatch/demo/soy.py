"""A simulated campaign of soy protein concentration in a hollow-fibre module.

The runs come from foulwatch's own solver, with the constants of Rajabzadeh, Moresoli and Marcos
(2010) varied a little from day to day.
"""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from foulwatch.demo.writing import (
    Written,
    balance_readings,
    phase_tables,
    timestamps,
    write_log,
    write_sheet,
)
from foulwatch.modeling.measured import water
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.batch import simulate_batch
from foulwatch.modeling.physical.fibre.inputs import Fouling, Rig, Stage

CAMPAIGN = "soy (simulated)"
RIG = Rig(50, 0.5e-3, 0.3, 1.5e12, 1.57e-3, 10.0, 997.0, 0.0432, 5e-11)
FOULING = Fouling(1.8e-12, 1.4e5, 5.8e11, 2.0e12, 1.5e12, 2.5e-5)
# TMP in kPa, mean velocity in m/s, and minutes on feed.
Setting = tuple[float, float, int]
FIRST: tuple[Setting, ...] = ((34.5, 1.0, 75), (25.0, 0.8, 60), (48.0, 1.2, 30))
LATER: tuple[Setting, ...] = ((41.0, 1.0, 60),)
_WATER_KPA, _WATER_MINUTES, _PAUSE_MINUTES = 34.5, 8, 3
_KELVIN = water.REFERENCE_TEMPERATURE


def write(folder: Path, seed: int = 0) -> Written:
    """Write the rig's sheet and four runs under `folder`/soy."""
    rng = np.random.default_rng(seed)
    write_sheet(folder / "soy" / "rig.toml", _RIG_SHEET)
    settings = enumerate((*FIRST, *LATER), 1)
    sheets = [_write_run(folder / "soy", number, setting, rng) for number, setting in settings]
    return Written(sheets[: len(FIRST)], sheets[len(FIRST) :])


def _write_run(folder: Path, number: int, setting: Setting, rng: np.random.Generator) -> Path:
    start, home = datetime(2026, 5, 4, 10) + timedelta(days=number), folder / f"soy-{number:03}"
    kpa, grams = _simulate(setting, rng)
    logged = np.arange(0, len(kpa), 10)
    columns = {
        "Time": timestamps(start, logged.astype(float)),
        "Permeate": balance_readings(np.cumsum(grams)[logged], 1000, rng),
        "TMP": np.round(kpa[logged] + rng.normal(0, 0.15, len(logged)), 1),
    }
    write_log(home / "rig.csv", columns)
    phases = phase_tables((kind, f"{a} min", f"{b} min") for kind, a, b in _phases(setting[2]))
    sheet = f"""
        include = "../rig.toml"
        name = "{home.name}"
        start = {start.isoformat()}

        [conditions]
        mean_velocity = "{setting[1]} m/s"
        {phases}"""
    return write_sheet(home / "run.toml", sheet)


def _phases(feed_minutes: int) -> list[tuple[str, int, int]]:
    feed = _WATER_MINUTES + _PAUSE_MINUTES
    rinse = feed + feed_minutes + _PAUSE_MINUTES
    return [
        ("water", 0, _WATER_MINUTES),
        ("feed", feed, feed + feed_minutes),
        ("rinse", rinse, rinse + _WATER_MINUTES),
    ]


def _simulate(setting: Setting, rng: np.random.Generator) -> tuple[Array, Array]:
    """TMP in kPa and grams of permeate, for each second of the run."""
    tmp, velocity, minutes = setting
    viscosity = float(water.viscosity(_KELVIN))
    rig = replace(RIG, resistance=RIG.resistance * rng.lognormal(0, 0.015))
    fouling = replace(
        FOULING,
        k_reversible=FOULING.k_reversible * rng.lognormal(0, 0.04),
        irreversible_limit=FOULING.irreversible_limit * rng.lognormal(0, 0.025),
    )
    history = simulate_batch(rig, fouling, [Stage(1e3 * tmp, velocity, viscosity, 60 * minutes)])
    times, fluxes = np.array([(i.time, i.field.flux) for i in history.instants]).T
    clean, feed, rinse = (slice(60 * first, 60 * last) for _, first, last in _phases(minutes))
    kpa, flux = np.zeros((2, rinse.stop + 31))
    kpa[feed], flux[feed] = tmp, np.interp(np.arange(60 * minutes), times, fluxes)
    for span, left in ((clean, 0.0), (rinse, history.mean(history.end.rif))):
        kpa[span], flux[span] = _WATER_KPA, 1e3 * _WATER_KPA / (viscosity * (rig.resistance + left))
    return kpa, 1e3 * water.density(_KELVIN) * rig.area * flux


_RIG_SHEET = f"""
    # What every run on this rig shares. Each run's sheet includes it.
    campaign = "{CAMPAIGN}"
    timezone = "America/Toronto"
    notes = "Simulated data. Soy protein extract is concentrated in a batch."

    [membrane]
    name = "hollow fibre (simulated)"

    [module]   # also gives the membrane's area
    fibres = {RIG.fibres}
    radius = "{1e3 * RIG.radius:g} mm"
    length = "{RIG.length:g} m"

    [feed]
    name = "{CAMPAIGN}"
    volume = "{1e3 * RIG.volume:g} L"
    concentration = "{RIG.concentration:g} g/L"
    density = "{RIG.density:g} kg/m^3"
    viscosity_slope = "{RIG.viscosity_slope:g} m^3/kg"
    diffusivity = "{RIG.diffusivity:g} m^2/s"

    [conditions]
    temperature = "20 degC"

    [[log]]
    file = "rig.csv"
    time = "Time"
    channels.permeate_mass = {{ column = "Permeate", unit = "g" }}
    channels.tmp = {{ column = "TMP", unit = "kPa" }}
    """
