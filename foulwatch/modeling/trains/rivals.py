"""What else makes permeability jump: damage, a sensor, or something done to one stage alone."""

from __future__ import annotations

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.jumps import SIDE
from foulwatch.modeling.trains.signs import DROP, FLOW, SALT, Signs, in_words, median

SALT_FAR_UP = np.log(1.5)
# A cleaning opens a membrane to salt too, but oxidation raises the logarithm of salt passage over
# this many times as much as that of flow.
_SALT_OVER_FLOW = 3.0
_GAUGE_SLIP = np.log(1.35)  # of the pressure drop
_SHORT_STOP_DAYS = 3  # over a longer stop, temperature and feed may really have changed
_MINOR_SHARE = 1 / 3


def sides(row: int) -> tuple[slice, slice]:
    return slice(max(row - SIDE, 0), row), slice(row, row + SIDE)


def is_damage(change: Array) -> bool:
    """Whether salt passage rose far more than a cleaning with this gain in flow would raise it."""
    return bool(change[SALT] >= max(SALT_FAR_UP, _SALT_OVER_FLOW * change[FLOW]))


def rival_of(signs: Signs, day: pd.Timestamp, desalts: bool) -> str:
    """Why the rise that starts on a steady day is no cleaning; empty if it may be one."""
    row = signs.row(day)
    before, after = sides(row)
    change = signs.level(after) - signs.level(before)
    if sensor := sensor_behind(signs, row, desalts):
        return sensor
    if desalts and is_damage(change[0]):
        return f"salt passage rose far more than flow ({in_words(change[0])})"
    gains = change[1:, FLOW]
    if len(gains) > 1 and np.isfinite(gains).all():
        *_, second, first = np.sort(gains)
        if second < _MINOR_SHARE * min(first, change[0, FLOW]):
            return f"only stage {gains.argmax() + 1} gained flow"
    return ""


def sensor_behind(signs: Signs, row: int, desalts: bool) -> str:
    """Why a step in permeability, up or down, looks like a sensor's; empty if it does not.

    A membrane that really changes shows it in the flux or the feed pressure, and moves both of
    its gauges alike.
    """
    before, after = sides(row)
    change = (signs.level(after) - signs.level(before))[0]
    step = change[FLOW]

    def moved(name: str) -> float:
        return signs.logged(name, after) - signs.logged(name, before)

    def grew(name: str) -> float:
        old, new = signs.logged(name, before), signs.logged(name, after)
        return float(np.log(new / old)) if old > 0 and new > 0 else np.nan

    driving = signs.logged("flux", before) / signs.logged("permeability", before)
    pressed = float(np.log(max(1 + moved("feed_pressure") / driving, 0.01)))
    if signs.day_number[row] - signs.day_number[row - 1] > _SHORT_STOP_DAYS:
        return ""
    if abs(grew("flux") - pressed) < _MINOR_SHARE * abs(step):
        thermometer = abs(grew("permeability")) < _MINOR_SHARE * abs(step)
        suspect = "the thermometer" if thermometer else "the other gauges and conductivity probes"
        return f"flux and feed pressure did not move with it, so check {suspect}"
    if not desalts:
        return ""
    lowest = np.fmin(median(signs.logs[:row][:30, 0, DROP]), signs.level(before)[0, DROP])
    collapsed = signs.level(after)[0, DROP] < lowest - _GAUGE_SLIP
    if collapsed or (step > 0 and change[DROP] > _GAUGE_SLIP):
        return "the pressure drop leapt in a way that no deposit explains, so check the gauges"
    # More water through the same membrane dilutes the permeate, and less makes it saltier.
    unmoved = np.abs([pressed, grew("permeate_conductivity")]) < _MINOR_SHARE * abs(step)
    metered = abs(grew("flux") - step) < _MINOR_SHARE * abs(step)
    if unmoved.all() and metered and change[DROP] / step < -_MINOR_SHARE:
        return "only the permeate flow moved, not pressures or conductivity, so check its meter"
    return ""
