"""A simulated membrane bioreactor train, whose next recovery cleaning is about to fall due."""

from __future__ import annotations

from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from foulwatch.demo.writing import Written, timestamps, write_log, write_sheet
from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.bioreactor import cake_resistance, fouling_resistance
from foulwatch.units import BAR, DAY, HOUR, LMH, ZERO_CELSIUS

DAYS = 240
AREA = 1200.0  # m²
FILTERING, BACKWASH, CLEANING, STOPPED = 1, 2, 8, 0
# By the day on which a period starts: the resistance left in it, and what fouling tends to add.
# The cleaning of day 112 is missing from the log, and falls short.
PERIODS = {
    0: (1.20e12, 1.5e12),
    58: (1.24e12, 1.6e12),
    112: (1.50e12, 1.6e12),
    156: (1.29e12, 1.5e12),
    198: (1.32e12, 2.0e12),
}
UNLOGGED = 112
K_F = 0.012 / DAY
SHUTDOWN = (84, 88)
_STEP, _CYCLE = 600.0, 2 * HOUR

SHEET = """
    name = "simulated-mbr-train"
    campaign = "bioreactor (simulated)"
    type = "continuous"
    timezone = "UTC"
    notes = "Simulated data: a bioreactor train at constant flux, with four recovery cleanings."

    [membrane]
    name = "PVDF cassette A"
    area = "1200 m^2"
    resistance = "0.9e12 1/m"

    [feed]
    name = "activated sludge"

    [[log]]
    file = "scada-*.csv"
    time = "Timestamp"
    channels.mode = { column = "Step" }
    channels.permeate_flow = { column = "FIT-301", unit = "m^3/h" }
    channels.tmp = { column = "PIT-302", unit = "mbar", scale = -1 }   # suction
    channels.temperature = { column = "TIT-201", unit = "degC" }
    channels.solids = { column = "MLSS", unit = "g/L" }

    [modes]
    feed = [1]
    backwash = [2]
    clean = [8]

    [thresholds]
    permeability_loss = "37 %"
    tmp = "0.25 bar"
"""


def write(folder: Path, today: date | None = None) -> Written:
    """A log for each month, up to last midnight, and the train's sheet."""
    start = datetime.combine((today or date.today()) - timedelta(days=DAYS), time())
    elapsed = np.arange(0, DAYS * DAY, _STEP)
    log = pd.DataFrame({"Timestamp": timestamps(start, elapsed), **_readings(elapsed)})
    home = folder / "bioreactor"
    for month, rows in log.groupby(log["Timestamp"].str[:7]):
        write_log(home / f"scada-{month}.csv", dict(rows.items()))
    return Written([write_sheet(home / "run.toml", SHEET)])


def _readings(elapsed: Array) -> dict[str, Array]:
    rng = np.random.default_rng(7)
    day = elapsed / DAY

    def wander(size: float, days: int) -> Array:
        knots = np.arange(0, DAYS + days, days)
        return np.interp(day, knots, rng.normal(0, size, len(knots)))

    def noise(size: float) -> Array:
        return rng.normal(0, size, len(day))

    mode = _modes(elapsed)
    celsius = 17 + 5 * np.sin(2 * np.pi * day / 365) + wander(0.6, 3)
    solids = 10 + wander(1.2, 9)
    flux = 22 * LMH * (1 + wander(0.03, 2))
    resistance = _fouled(elapsed) + cake_resistance(solids, flux, k_c=1.0e10)
    reversible = 0.12e12 * (elapsed % _CYCLE) / _CYCLE
    tmp = flux * viscosity(celsius + ZERO_CELSIUS) * (resistance + reversible)
    direction = np.select([mode == FILTERING, mode == BACKWASH], [1.0, -1.5], 0.0)
    return {
        "Step": mode,
        "FIT-301": np.round(direction * flux * AREA * HOUR * (1 + noise(0.008)), 2),
        "PIT-302": np.round(-1e3 * direction * tmp * (1 + wander(0.01, 1)) / BAR + noise(0.8), 1),
        "TIT-201": np.round(celsius + noise(0.05), 1),
        "MLSS": np.round(solids + noise(0.08), 2),
    }


def _modes(elapsed: Array) -> Array:
    day, hour = elapsed // DAY, elapsed % DAY / HOUR
    mode = np.where(elapsed % _CYCLE == _CYCLE - _STEP, BACKWASH, FILTERING)
    mode[(day % 7 == 3) & (hour >= 8) & (hour < 8.6)] = CLEANING  # weekly maintenance
    for cleaned in list(PERIODS)[1:]:
        soaking = (day == cleaned) & (hour >= 6) & (hour < 14)
        mode[soaking] = STOPPED if cleaned == UNLOGGED else CLEANING
    mode[(day >= SHUTDOWN[0]) & (day < SHUTDOWN[1])] = STOPPED
    return mode


def _fouled(elapsed: Array) -> Array:
    resistance = np.empty_like(elapsed)
    for first_day, (left, rf_max) in PERIODS.items():
        since = elapsed - (first_day * DAY + 10 * HOUR if first_day else 0)
        resistance = np.where(since >= 0, left + fouling_resistance(since, rf_max, K_F), resistance)
    return resistance
