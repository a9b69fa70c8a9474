"""A simulated two-stage RO train with planted troubles, for tests and benchmarks."""

import tomllib
from textwrap import dedent

import numpy as np
import pandas as pd

from foulwatch.demo.ro_physics import SHEET, Condition, readings
from foulwatch.modeling.measured.stretch import measure_stretch
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.trains.analysis import analyse_train
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY_US
from tests.modeling.trains.simulated import START

# Each trouble, with the stage that it is in.
TROUBLES = {
    "scaling": 2,
    "particles": 1,
    "biofouling": 0,
    "organics": 0,
    "oxidation": 0,
    "leak": 2,
    "instrument": None,
}
# Factors on a tag's readings.
SLIPS = (("CT-4", 2.0), ("TT-1", 0.7), ("PT-2", 0.96), ("CT-1", 0.5), ("FT-2", 1.25), ("PT-1", 0.9))


def planted(trouble, seed, days=150, onset=70, size=1.0, cleaned=()):
    """The log of a train that also loses 0.02 % a day to no trouble at all."""
    rng, condition = np.random.default_rng(seed), Condition.clean(days)
    day = np.arange(days)
    age = day - np.array([0, *cleaned])[np.searchsorted(cleaned, day, side="right")]
    condition.water[:] = 0.9998**age * np.where(age < day, 1 + 0.12 * np.exp(-age / 3), 1)
    condition.salt[:] = np.where(age < day, 1 + 0.3 * np.exp(-age / 5), 1)
    # A deposit grows from its onset to the next cleaning: by these shares in 60 days, at size 1.
    grown = size * np.where(day - age <= onset, np.maximum(day - onset, 0) / 60, 0)
    shares = {
        "scaling": ([0, -0.3], [0, 0.3], [0, 0.2]),
        "particles": ([-0.12, 0], [0, 0], [0.45, 0]),
        "biofouling": ([-0.15, -0.12], [0.08, 0.06], [0.45, 0.3]),
        "organics": ([-0.2, -0.2], [0, 0], [0, 0]),
    }.get(trouble, [[0, 0]] * 3)
    for factor, share in zip(vars(condition).values(), shares, strict=False):
        factor *= np.exp(np.outer(share, grown))
    if trouble == "oxidation":  # overnight, or in odd seeds over a month
        attack = size * np.clip((day - onset + 1) / (30 if seed % 2 else 1), 0, 1)
        condition.water[:] *= 1 + 0.15 * attack
        condition.salt[:] *= 1 + 2 * attack
    if trouble == "leak":
        condition.leak[1, onset:] = 0.012 * size
    log = readings(condition, rng, rng.uniform(0, 2 * np.pi))
    if trouble == "instrument":
        tag, factor = SLIPS[seed % len(SLIPS)]
        log.loc[onset:, tag] *= factor**size
    return log


def staged_sheet(without=(), **keys):
    document = tomllib.loads(dedent(SHEET))
    for name in without:
        del document["log"][0]["channels"][name]
    return RunSheet(**{"name": "staged", **document, **keys})


def measured(log, sheet):
    """The daily tables of the train and of its stages."""
    time_us = START.value // 1000 + DAY_US // 2 + DAY_US * log.index.to_numpy()
    signals = {
        name: Signal(time_us, sheet.conversion(name, spec).to_si(log[spec.column].to_numpy()))
        for name, spec in sheet.log[0].channels.items()
    }
    timeline = sheet.timeline(time_us[0], time_us[-1])
    found = measure_stretch(signals, sheet, timeline, time_us[0], time_us[-1] + 1)
    days = found.days.set_index(pd.DatetimeIndex(found.days["day"])).drop(columns="day")
    return days.astype(float), found.stages


def as_of(tables, sheet, last=None):
    """The analysis from the days up to `last` alone, without the forecast."""
    days, stages = tables
    return analyse_train(days[:last], [], sheet, stages, with_forecast=False)
