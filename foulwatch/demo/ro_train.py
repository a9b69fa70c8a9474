"""A simulated two-stage RO train, twice cleaned, whose second stage has begun to scale."""

from __future__ import annotations

from datetime import date, timedelta
from pathlib import Path

import numpy as np

from foulwatch.demo.ro_physics import SHEET, Condition, readings
from foulwatch.demo.writing import Written, write_log, write_sheet

DAYS = 200
# By the day of each cleaning: its recipe, how late it was noted, and the permeability it left.
CLEANINGS = {60: ("caustic, then citric", 0, 0.99), 125: ("caustic", 3, 0.955)}
SCALING_FROM = 160

# As a plant's export heads its columns, so that a sheet can be drafted from the log alone.
_HEADINGS = {
    "TT-1": "Temperature (°C)",
    "CT-1": "Feed conductivity (µS/cm)",
    "PT-1": "Feed pressure (bar)",
    "PT-2": "Stage 1 concentrate pressure (bar)",
    "PT-3": "Concentrate pressure (bar)",
    "PT-4": "Permeate pressure (bar)",
    "FT-1": "Permeate flow (m³/h)",
    "FT-2": "Stage 2 permeate flow (m³/h)",
    "FT-3": "Concentrate flow (m³/h)",
    "CT-2": "Permeate conductivity (µS/cm)",
    "CT-3": "Stage 1 permeate conductivity (µS/cm)",
    "CT-4": "Stage 2 permeate conductivity (µS/cm)",
}
_HEAD = """
    name = "simulated-ro-train"
    campaign = "reverse osmosis (simulated)"
    notes = "Simulated data: a two-stage RO train, with scale forming in its second stage."
"""
_COSTS = """
    [costs]
    electricity_per_kwh = 0.18
    cleaning = 1200
    membranes = 45000
"""


def write(folder: Path, today: date | None = None) -> Written:
    """A row for each day up to yesterday, and the train's sheet."""
    start = (today or date.today()) - timedelta(days=DAYS)
    log = readings(_condition(), np.random.default_rng(3)).rename(columns=_HEADINGS)
    days = [start + timedelta(days=day) for day in range(DAYS)]
    write_log(folder / "reverse-osmosis" / "daily.csv", {"Day": days, **dict(log.items())})
    cleanings = "".join(
        f'\n    [[cleaning]]\n    at = {days[day + late]}\n    recipe = "{recipe}"\n'
        for day, (recipe, late, _) in CLEANINGS.items()
    )
    sheet = _HEAD + SHEET.lstrip("\n") + cleanings + _COSTS
    for tag, heading in _HEADINGS.items():
        sheet = sheet.replace(tag, heading)
    return Written([write_sheet(folder / "reverse-osmosis" / "run.toml", sheet)])


def _condition() -> Condition:
    condition, day = Condition.clean(DAYS), np.arange(DAYS)
    condition.water[:] = 0.998**day
    for cleaned, (_, _, left) in CLEANINGS.items():
        age = day[cleaned:] - cleaned
        condition.water[:, cleaned:] = left * 0.998**age * (1 + 0.1 * np.exp(-age / 3))
    scale = np.maximum(day - SCALING_FROM, 0)
    condition.water[1] *= 0.993**scale
    condition.salt[1] *= 1.005**scale
    condition.drop[1] *= 1.003**scale
    return condition
