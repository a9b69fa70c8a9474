"""A simulated plant train, as other people's historians would log it."""

import numpy as np
import pandas as pd

from tests.field.trial import Trial, drop_out, log_uniform, pick
from tests.modeling.measured.rigs import water_at

DAY, AREA = 86_400, 100.0
HABITS = (
    *("on and off days", "set points", "swings", "swings in cycles", "cycles", "on and off hours"),
    *("dropout", "dropout", "dropout in RO", "logged on change", "swings under a slow gauge"),
)
_DAYS = {60: 3, 300: 8, 900: 14, 3600: 28, DAY: 90}


def plant_trial(seed):
    random, habit = np.random.default_rng([2, seed]), HABITS[seed % len(HABITS)]
    step = pick(
        random,
        (60, 300, 900, 3600, DAY)[: {"on and off hours": 4, "logged on change": 3}.get(habit, 5)],
    )
    step = 60 if "cycles" in habit else step
    seconds = np.arange(0, _DAYS[step] * DAY, step)
    day, count = seconds // DAY, len(seconds)
    lmh, mode = _operation(random, seconds, habit)
    permeability = log_uniform(random, 15, 200) * (1 - 0.002 * day)  # at 20 °C
    bar = lmh / permeability * water_at(15).mu / water_at(20).mu

    if habit == "swings under a slow gauge":
        bar = np.full(count, bar.mean())
        permeability = lmh / bar * water_at(15).mu / water_at(20).mu

    def gauge(values, level):
        return values * random.normal(1, 0.002, count) + random.normal(0, 0.0005 * level, count)

    level, channels = bar.max(), {}
    if is_total := "cycles" not in habit and habit != "logged on change" and random.random() < 0.25:
        litres = np.cumsum(lmh * AREA * step / 3600)
        channels["permeate_volume"] = np.append(0, litres[:-1]).round() + 12_000
    else:
        channels["permeate_flow"] = gauge(lmh * AREA, lmh.max() * AREA)
    if habit == "dropout in RO":  # at a recovery of 75 %, with 0.45 bar per mS/cm
        salt = level
        channels["retentate_flow"] = gauge(lmh * AREA / 3, lmh.max() * AREA / 3)
        channels["feed_conductivity"] = gauge(np.full(count, salt), salt)
        channels["permeate_conductivity"] = gauge(np.full(count, salt / 10), salt / 10)
        bar = bar + 0.45 * salt * (np.log(4) / 0.75 - 0.1)
    if "dropout" in habit:
        back = 0.3 * level
        channels["feed_pressure"] = gauge(1.1 * bar + back, level)
        channels["retentate_pressure"] = gauge(0.9 * bar + back, level)
        channels["permeate_pressure"] = gauge(np.full(count, back), level)
    else:
        channels["tmp"] = gauge(bar, level)
    channels["temperature"] = random.normal(15, 0.05, count)
    what = f"plant {seed}: {habit}, every {step} s, {'a total' if is_total else 'a meter'}"
    sheet = f'type = "continuous"\n[membrane]\narea = "{AREA} m^2"'
    if "cycles" in habit and random.random() < 0.5:
        channels["mode"], what = mode, f"{what}, modes"
        sheet += "\n[modes]\nfeed = [1]\nbackwash = [2]"
    if habit == "dropout in RO":
        sheet += '\ntemperature_factor = "viscosity"\n[feed]\nosmotic_pressure = "0.45 bar/(mS/cm)"'
    failed, log_keys = np.zeros(count, bool), ""
    if habit == "logged on change":
        channels = {name: _on_change(seconds, values) for name, values in channels.items()}
        log_keys = pick(random, ("", 'hold = "8 h"'))
        what = f"{what}, {log_keys or 'no hold'}"
    if "dropout" in habit:
        name = list(channels)[seed // len(HABITS) % len(channels)]
        words, rows = drop_out(random, channels, name)
        what, failed[rows] = f"{what}, {words}", True
        failed[:-1] |= failed[1:] & is_total  # a total's step needs the readings at both ends

    running = (mode == 1) & (seconds < seconds[-1] if is_total else True)
    truth = pd.DataFrame({"flux": lmh, "permeability": permeability})[running].groupby(day[running])
    return Trial(
        what, seconds, channels, sheet, lambda run: day_errors(run, truth, day[failed]), log_keys
    )


def day_errors(run, truth, failed_days):
    """Each running day's permeability and mean flux. A day that is lost, or made up, is wrong,
    unless a sensor failed on it."""
    flux = run.flux.query("phase == 'feed'")
    found = flux.groupby((flux["elapsed_s"] // DAY).astype(int))
    errors = pd.DataFrame(
        {
            "flux": found["flux_lmh"].mean() / truth["flux"].mean() - 1,
            "permeability": found["permeability_20c_lmh_bar"].median()
            / truth["permeability"].median()
            - 1,
        }
    )
    errors.loc[~errors.index.isin(failed_days)] = errors.fillna(np.inf)
    return {f"{name} on day {day}": error for (day, name), error in errors.stack().items()}


def _on_change(seconds, values):
    """Only readings that are 1 % off the last one stored, or four hours after it."""
    stored, last = np.full(len(values), np.nan), 0
    for row, value in enumerate(values):
        is_due = row in (0, len(values) - 1) or seconds[row] - seconds[last] >= 4 * 3600
        if is_due or abs(value / values[last] - 1) > 0.01:
            stored[row], last = value, row
    return stored


def _operation(random, seconds, habit):
    """Flux in LMH and the mode: 0 off, 1 feed, 2 backwash."""
    day, mode = seconds // DAY, np.ones(len(seconds), int)
    lmh = np.full(len(seconds), random.uniform(15, 80))
    if habit in ("set points", "on and off days"):
        lmh *= random.choice([0.3, 0.6, 1, 1.6], day[-1] + 1)[day]
    if habit == "on and off days":
        off = random.random(day[-1] + 1) < random.uniform(0.2, 0.7)
        off[random.integers(day[-1])] = False
        mode[off[day]] = 0
    if habit == "on and off hours":
        mode[seconds % DAY >= 3600 * random.integers(4, 20)] = 0
    if habit == "logged on change":  # brief busy spells, which a count of readings overrates
        lmh *= np.where(seconds % (DAY // 3) < 3600, random.uniform(1.3, 1.9, len(lmh)), 1)
    if "swings" in habit:
        turn = 2 * np.pi * np.arange(len(seconds)) / log_uniform(random, 2.2, 40)
        lmh *= 1 + random.uniform(0.1, 0.75) * np.sin(turn)
    if "cycles" in habit:
        mode[seconds % (60 * random.integers(8, 45)) < 60 * random.integers(1, 3)] = 2
    return lmh * np.array([0, 1, -1.5])[mode], mode
