"""Small simulated runs with planted values, written as logs and sheets."""

from pathlib import Path

import numpy as np
import pandas as pd

from foulwatch.db import views

VISCOSITY = 1.0016e-3  # Pa s, water at 20 °C
DENSITY = 998.21
AREA = 0.1
RM, RIF, RRF = 2e12, 1e12, 3e12

BATCH_SHEET = """\
name = "{name}"
start = {day}T09:00:00
timezone = "Europe/Berlin"

[membrane]
name = "PES 1"
area = "0.1 m^2"

[feed]
name = "simulated whey"

[conditions]
tmp = "{bar} bar"
temperature = "20 degC"

[[log]]
file = "balance*.csv"
time = {{ column = "t", unit = "s" }}
channels.permeate_mass = {{ column = "Net", unit = "g" }}
"""
PHASES = {"water": (0, 10), "feed": (10, 40), "rinse": (40, 50)}


def write_batch(folder, name="bench", *, bar=1.0, day="2026-03-02", minutes=50, phases=PHASES):
    """Water, then feed whose resistance climbs to RM + RIF + RRF, then a rinse."""
    folder = Path(folder, name)
    folder.mkdir(parents=True, exist_ok=True)
    t = np.arange(0, 3001, 5.0)
    middle = t[1:] - 2.5
    fouling = (RIF + RRF) * (1 - np.exp(-(middle - 600) / 200))
    resistance = np.select([middle < 600, middle < 2400], [RM, RM + fouling], RM + RIF)
    grams = np.append(0, np.cumsum(bar * 1e5 / VISCOSITY / resistance * AREA * DENSITY * 5e3))
    log = pd.DataFrame({"t": t, "Net": grams.round(1)})
    log[t <= 60 * minutes].to_csv(folder / "balance.csv", index=False)
    listed = "".join(
        f'\n[[phase]]\nkind = "{kind}"\nfrom = "{start} min"\nto = "{end} min"\n'
        for kind, (start, end) in phases.items()
    )
    sheet = folder / "run.toml"
    sheet.write_text(BATCH_SHEET.format(name=name, day=day, bar=bar) + listed)
    return sheet


def write_campaign(folder, pressures=(0.8, 1.0, 1.4)):
    return [
        write_batch(folder, f"bench-{n}", bar=bar, day=f"2026-03-{n:02}")
        for n, bar in enumerate(pressures, 1)
    ]


TRAIN_SHEET = """\
name = "train"
type = "continuous"
timezone = "America/Denver"

[membrane]
area = "30 m^2"
resistance = "5e11 1/m"

[[log]]
file = "*.csv"
time = "time"

[log.channels]
mode = { column = "mode" }
permeate_flow = { column = "flow", unit = "L/h" }
tmp = { column = "tmp", unit = "bar" }
temperature = { column = "temperature", unit = "degC" }

[modes]
feed = [1]
backwash = [2]
"""


def train_log(days=80, step="10min", start="2026-01-01"):
    """Constant flow, with a pressure that climbs in each cycle and until a cleaning on day 40."""
    time = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz="UTC")
    count, random = len(time), np.random.default_rng(0)
    age, place = (time - time[0]).days.to_numpy() % 40, np.arange(count) % 24
    tmp = (0.1 + 0.003 * age + 0.0005 * place) * random.normal(1, 0.005, count)
    return pd.DataFrame(
        {
            "time": time,
            "mode": np.where(place == 23, 2, 1),
            "flow": np.where(place == 23, -900, random.normal(600, 3, count)).round(1),
            "tmp": np.where(place == 23, -0.2, tmp).round(4),
            "temperature": random.normal(15, 0.1, count).round(1),
        }
    )


def write_train(folder, **files):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.toml").write_text(TRAIN_SHEET)
    for name, log in files.items():
        log.to_csv(folder / f"{name}.csv", index=False)
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


_OF_THE_MOMENT = ["fit_id", "fitted_at", "predicted_at", "seen_at", "path"]


_RESULTS = [name for name in views.NAMES if name != "changes"]  # which tells how they came about


def everything(cli, names=_RESULTS):
    """Each view in a fixed order, without the columns that depend on when and where it was made."""
    frames = {}
    for name in names:
        frame = cli.query(f"select * from {name}").drop(columns=_OF_THE_MOMENT, errors="ignore")
        keys = [column for column in frame if frame[column].dtype != float]
        frames[name] = frame.sort_values(
            [*keys, *(c for c in frame if c not in keys)], ignore_index=True
        )
    return frames


def assert_same(one, other, rtol=1e-9):
    for name in one:
        pd.testing.assert_frame_equal(one[name], other[name], rtol=rtol, atol=1e-12, obj=name)
