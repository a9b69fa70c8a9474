"""A simulated campaign of milk ultrafiltration, varying one condition at a time.

The laws here are made up to look like milk, and on purpose match no model that foulwatch fits.
"""

from __future__ import annotations

from dataclasses import dataclass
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
from foulwatch.units import BAR, ZERO_CELSIUS

CAMPAIGN = "milk (simulated)"
AREA = 0.33  # m²
PERMEATE_DENSITY = 1018.0  # kg/m³
MEMBRANE_RESISTANCE = {10: 1.3e13, 20: 8.5e12, 50: 5.2e12}  # 1/m by cut-off in kDa
# Kind, first and last minute. The pump stands still in between.
PHASES = (
    ("water", 0, 10),
    ("feed", 13, 58),
    ("rinse", 63, 73),
    ("clean", 76, 96),
    ("water", 100, 110),
)
_WATER_BAR, _WATER_CELSIUS, _CLEAN_CELSIUS = 1.0, 25.0, 50.0


@dataclass(frozen=True)
class Setting:
    """A run's conditions in bar, °C, % and kDa. The defaults are the centre of the design."""

    tmp: float = 1.5
    temperature: float = 40.0
    fat: float = 1.2
    ph: float = 6.67
    mwco: int = 20


FIRST = (
    Setting(),
    *(Setting(tmp=tmp) for tmp in (0.5, 1.0, 2.5)),
    *(Setting(temperature=temperature) for temperature in (30, 35, 50)),
    Setting(),
    *(Setting(fat=fat) for fat in (0.1, 3.3)),
    *(Setting(ph=ph) for ph in (6.43, 6.25, 5.97)),
    *(Setting(mwco=mwco) for mwco in (10, 50)),
)
LATER = (Setting(tmp=2.0), Setting(temperature=45), Setting(fat=2.4), Setting())


def write(folder: Path, seed: int = 0) -> Written:
    """Write the rig's sheet and 19 runs under `folder`/milk."""
    rng = np.random.default_rng(seed)
    settings = enumerate((*FIRST, *LATER), 1)
    sheets = [write_run(folder / "milk", number, setting, rng) for number, setting in settings]
    return Written(sheets[: len(FIRST)], sheets[len(FIRST) :])


def permeate_viscosity(setting: Setting) -> float:
    """In Pa s: lactose and salts thicken water by about a sixth."""
    thickening = 1.15 + 0.008 * setting.fat + 0.04 * (6.67 - setting.ph)
    return thickening * float(water.viscosity(setting.temperature + ZERO_CELSIUS))


def fouling(setting: Setting, feed_s: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Reversible and irreversible resistance in 1/m.

    Each day's milk fouls a little differently, and the loose layer comes and goes.
    """
    minutes, acidity = feed_s / 60, 6.67 - setting.ph
    layer = 1.15e13 * (setting.tmp / 1.5) ** 1.25 * (1 + 0.16 * np.sqrt(setting.fat))
    layer *= 1 + 0.25 * acidity + 0.5 * acidity**2 + 0.005 * (setting.temperature - 40)
    reversible = layer * (0.62 + 0.38 * np.tanh(np.sqrt(minutes / 9)) + 0.0022 * minutes)
    deposit = 4.2e12 * (setting.mwco / 20) ** 0.3 * (setting.tmp / 1.5) ** 0.4
    deposit *= (1 + 0.7 * acidity) * np.exp(0.018 * (setting.temperature - 40))
    irreversible = deposit * (1 - np.exp(-((minutes / 22) ** 0.75)))
    reversible *= rng.lognormal(0, 0.02) * (1 + 0.02 * _wander(feed_s, rng))
    return reversible, irreversible * rng.lognormal(0, 0.06)


def _wander(feed_s: Array, rng: np.random.Generator) -> Array:
    """A smooth random curve of unit variance, turning every few minutes."""
    periods, phases = rng.uniform(240, 1800, 12), rng.uniform(0, 2 * np.pi, 12)
    return np.asarray(np.sin(2 * np.pi * feed_s[:, None] / periods + phases).sum(axis=1) / 6**0.5)


def write_run(folder: Path, number: int, setting: Setting, rng: np.random.Generator) -> Path:
    """Write one run's logs and sheet, a day after the run before it."""
    start = datetime(2026, 3, 1, 9) + timedelta(days=number)
    home = folder / f"milk-{number:03}"
    tmp, celsius, grams = _simulate(setting, rng)
    weighed = np.arange(0, len(grams), 30)
    net = balance_readings((np.cumsum(grams) - grams)[weighed], 4000, rng)
    write_log(home / "balance.csv", {"Time": timestamps(start, weighed.astype(float)), "Net": net})
    logged = np.arange(rng.integers(1, 9), len(grams), 10)
    drop = np.where(tmp[logged] > 0, 0.2, 0.0)
    sensors = {
        "Clock": timestamps(start, logged.astype(float), "%H:%M:%S"),
        "PT1": np.round(tmp[logged] + drop + rng.normal(0, 0.006, len(logged)), 3),
        "PT2": np.round(tmp[logged] - drop + rng.normal(0, 0.006, len(logged)), 3),
        "TT1": np.round(celsius[logged] + rng.normal(0, 0.08, len(logged)), 1),
    }
    write_log(home / "sensors.csv", sensors, separator=";")
    write_sheet(folder / "rig.toml", _RIG)
    return write_sheet(home / "run.toml", _sheet(home.name, start, setting))


def _simulate(setting: Setting, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """TMP in bar, temperature in °C and grams of permeate, for each second of the run."""
    seconds = 60 * PHASES[-1][2] + 61
    _, feed, rinse, clean, last = spans = [slice(60 * a, 60 * b) for _, a, b in PHASES]
    tmp, celsius = np.zeros(seconds), np.full(seconds, _WATER_CELSIUS)
    for span in spans:
        tmp[span] = _WATER_BAR
    tmp[feed], celsius[feed], celsius[clean] = setting.tmp, setting.temperature, _CLEAN_CELSIUS
    kelvin = celsius + ZERO_CELSIUS
    viscosity, density = np.array(water.viscosity(kelvin)), np.array(water.density(kelvin))
    viscosity[feed], density[feed] = permeate_viscosity(setting), PERMEATE_DENSITY

    reversible, irreversible = fouling(setting, np.arange(feed.stop - feed.start, dtype=float), rng)
    left = irreversible[-1] * rng.uniform(0.01, 0.06)
    resistance = np.full(seconds, MEMBRANE_RESISTANCE[setting.mwco] * rng.lognormal(0, 0.015))
    resistance[feed] += reversible + irreversible
    resistance[rinse] += irreversible[-1]
    resistance[clean] += np.geomspace(irreversible[-1], left, clean.stop - clean.start)
    resistance[last] += left
    return tmp, celsius, 1e3 * density * AREA * tmp * BAR / (viscosity * resistance)


def _sheet(name: str, start: datetime, setting: Setting) -> str:
    def clock(minute: int) -> str:
        return f"{start + timedelta(minutes=minute):%H:%M}"

    phases = phase_tables((kind, clock(first), clock(last)) for kind, first, last in PHASES)
    return f"""
        include = "../rig.toml"
        name = "{name}"
        start = {start.isoformat()}

        [membrane]
        name = "PES {setting.mwco} kDa (simulated)"
        mwco = "{setting.mwco} kDa"

        [feed]
        permeate_viscosity = "{1e3 * permeate_viscosity(setting):.4f} mPa*s"

        [conditions]   # pressure and temperature come from sensors.csv
        fat = "{setting.fat} %"
        ph = {setting.ph}
        {phases}"""


_RIG = f"""
    # What every run on this rig shares. Each run's sheet includes it.
    campaign = "{CAMPAIGN}"
    timezone = "Europe/Berlin"
    notes = "Simulated data. Permeate is weighed, then poured back into the tank."

    [membrane]
    area = "{AREA} m^2"

    [feed]
    name = "{CAMPAIGN}"
    permeate_density = "{PERMEATE_DENSITY:.0f} kg/m^3"

    [[log]]
    file = "balance.csv"
    time = "Time"
    channels.permeate_mass = {{ column = "Net", unit = "g" }}

    [[log]]
    file = "sensors.csv"
    time = "Clock"
    channels.feed_pressure = {{ column = "PT1", unit = "bar" }}
    channels.retentate_pressure = {{ column = "PT2", unit = "bar" }}
    channels.temperature = {{ column = "TT1", unit = "degC" }}
    """
