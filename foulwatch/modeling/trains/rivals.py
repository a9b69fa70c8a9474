"""What else makes permeability jump: damage, a sensor, a set point, or work on one stage alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.normalisation import DROP_EXPONENT
from foulwatch.modeling.measured.plant_doubts import COARSE_GAUGE, HIDDEN_STOPS, METERS_DIFFER
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.jumps import SIDE
from foulwatch.modeling.trains.reference import HIGHEST_PEAK, SETTLING_DAYS
from foulwatch.modeling.trains.signs import DROP, FLOW, SALT, Signs, in_words, median
from foulwatch.units import HOUR

SALT_FAR_UP = np.log(1.5)  # a rise in salt passage that a cleaning does not explain
# A cleaning opens a membrane to salt too. It raises the logarithm of salt passage at most this many
# times as much as that of flow: on its first days, and once three have passed.
_SALT_OVER_FLOW_AT_FIRST, _SALT_OVER_FLOW = 3.0, 2.0
_YEAR_ROWS = 365
_GAUGE_SLIP = np.log(1.35)  # of the pressure drop
_SHORT_STOP_DAYS = 3  # over a longer stop, temperature and feed may really have changed
_MINOR_SHARE = 1 / 3
# A change of flux by this much, and by twice the gain, moves a porous membrane's permeability too.
_NEW_SET_POINT = np.log(1.5)
# The least step that is put down to another unit (a psi is 6.9 kPa), and to another range.
OTHER_UNIT, _OTHER_RANGE = np.log(6.0), np.log(1.5)
_BEYOND_CLEANING, _CALM = np.log(30.0), np.log(1.2)
_NONSTOP_S, _LEAST_WASH_S = 18 * HOUR, HOUR / 2  # of a day's filtration
_SHOWS_STOPS = 48  # readings a day


def sides(row: int) -> tuple[slice, slice]:
    return slice(max(row - SIDE, 0), row), slice(row, row + SIDE)


def once_settled(signs: Signs, row: int) -> slice:
    """The first three rows after a peak from `row` would have gone, or else the latest three."""
    settled = int(np.searchsorted(signs.day_number, signs.day_number[row] + SETTLING_DAYS))
    stop = min(settled + SIDE, len(signs.days))
    return slice(max(stop - SIDE, row), stop)


def salt_by_cleaning(signs: Signs, row: int) -> Array:
    """By stage, the rise of salt passage that a cleaning on this row could bring with its gain.

    A cleaning gives back what was lost within a year, and a peak. More flow than that is not its.
    """
    before, after = sides(row)
    weeks = signs.week_before[: row + 1, :, FLOW][-_YEAR_ROWS:]
    lost = np.fmax(np.fmax.reduce(weeks) - signs.level(before)[:, FLOW], 0)
    gain = np.minimum(signs.change(before, after)[:, FLOW], lost + HIGHEST_PEAK)
    factor = _SALT_OVER_FLOW if after.stop <= len(signs.days) else _SALT_OVER_FLOW_AT_FIRST
    return np.asarray(factor * np.nan_to_num(gain))


def rival_of(signs: Signs, day: pd.Timestamp, desalts: bool, warnings: Sequence[str] = ()) -> str:
    """Why the rise that starts on a steady day is no cleaning; empty if it may be one.

    `warnings` are those about the readings of that time.
    """
    row = signs.row(day)
    before, after = sides(row)
    change = signs.change(before, after)
    if sensor := (
        false_step(signs, row, warnings)
        or sensor_behind(signs, row, desalts)
        or _doubted(signs, row, warnings)
    ):
        return sensor
    duty = abs(_growth(signs, "flux", row))
    if not desalts and duty > max(_NEW_SET_POINT, 2 * change[0, FLOW]):
        return "the flux changed far more at the same time, as with a new set point"
    # The salt that a cleaning lets through fades with its peak, and that of damage stays.
    salt = np.fmin(change, signs.change(before, once_settled(signs, row)))[0, SALT]
    if desalts and salt >= max(SALT_FAR_UP, salt_by_cleaning(signs, row)[0]):
        return f"salt passage rose far more than flow ({in_words(change[0])})"
    gains = change[1:, FLOW]
    if len(gains) > 1 and np.isfinite(gains).all():
        *_, second, first = np.sort(gains)
        if second < _MINOR_SHARE * min(first, change[0, FLOW]):
            return f"only stage {gains.argmax() + 1} gained flow"
    if change[0, FLOW] > _OTHER_RANGE and _is_unheard_of(signs, row) and _never_stood(signs, row):
        return (
            "it rose far above any on record while the train never stood, as when the "
            f"{_suspect(signs, row)} is given another range"
        )
    return ""


def false_step(signs: Signs, row: int, warnings: Sequence[str], cleaned: bool = False) -> str:
    """Why a step, up or down, leaves the days on its two sides beyond comparison; or empty.

    No fouling takes `OTHER_UNIT` off permeability overnight. A cleaning may add as much, up to
    `_BEYOND_CLEANING`. But it is known of (`cleaned`), or brings back an earlier level, or leaves
    so little TMP that the days after it scatter.
    """
    step, suspect = signs.change(*sides(row))[0, FLOW], _suspect(signs, row)
    if _growth(signs, "permeate_conductivity", row) > SALT_FAR_UP and step > 0:
        return ""  # a third sensor bears it out, as in a leak
    calm = np.ptp(signs.logs[row + 1 : row + 2 * SIDE, 0, FLOW]) < _CALM
    most = OTHER_UNIT if calm and not cleaned else _BEYOND_CLEANING
    if step < -OTHER_UNIT or (step > most and _is_unheard_of(signs, row)):
        return (
            f"it changed {np.exp(abs(step)):.0f}-fold, as when the {suspect} is swapped for one of "
            "another unit or range, whose files need a [[log]] of their own"
        )
    if is_by_flux(signs, row) and any(METERS_DIFFER in text for text in warnings):
        return "only the flow meter moved, and the totaliser does not bear it out"
    return ""


def _doubted(signs: Signs, row: int, warnings: Sequence[str]) -> str:
    """Why a rise is no more than a sensor that was warned of could make; or empty."""
    if is_by_flux(signs, row):
        hides_stops = any(HIDDEN_STOPS in text for text in warnings)
        return "only the permeate total moved, as it does with fewer stops" * hides_stops
    if not any(COARSE_GAUGE in text for text in warnings):
        return ""
    # A coarse gauge gives the same median day after day, and those medians show its steps.
    tmp = signs.train["tmp"].to_numpy(float).round()
    gaps = np.diff(np.unique(tmp[1:][tmp[1:] == tmp[:-1]]))
    before, after = (signs.logged("tmp", side) for side in sides(row))
    one_step = len(gaps) and before - after < 1.5 * gaps.min()
    return "TMP fell by only one step of its coarse gauge" if one_step else ""


def _growth(signs: Signs, name: str, row: int) -> float:
    before, after = (signs.logged(name, side) for side in sides(row))
    return float(np.log(after / before)) if before > 0 and after > 0 else np.nan


def is_by_flux(signs: Signs, row: int) -> bool:
    return abs(_growth(signs, "tmp", row)) < _MINOR_SHARE * abs(_growth(signs, "flux", row))


def _suspect(signs: Signs, row: int) -> str:
    return "flow meter" if is_by_flux(signs, row) else "pressure gauge"


def _is_unheard_of(signs: Signs, row: int) -> bool:
    """Whether permeability stands above that of every earlier day, by more than a peak."""
    best = signs.logs[: row - 1, 0, FLOW].max()  # the day before may be part of the step
    return bool(signs.level(sides(row)[1])[0, FLOW] > best + HIGHEST_PEAK)


def _never_stood(signs: Signs, row: int) -> bool:
    """Whether the train filtered around the clock, and lost no time that a cleaning could take."""
    rows = slice(max(row - SIDE, 0), row + SIDE)
    seconds, points = (signs.train[name].to_numpy()[rows] for name in ("filtering_s", "points"))
    unbroken = (np.diff(signs.day_number[rows]) == 1).all() and points.min() >= _SHOWS_STOPS
    return bool(unbroken and seconds.min() > max(_NONSTOP_S, np.median(seconds) - _LEAST_WASH_S))


def sensor_behind(signs: Signs, row: int, desalts: bool) -> str:
    """Why a step in permeability, up or down, looks like a sensor's; empty if it does not.

    A membrane that really changes shows it in the flux or the feed pressure, and moves both of
    its gauges alike.
    """
    before, after = sides(row)
    change = signs.change(before, after)[0]
    step = change[FLOW]

    def moved(name: str) -> float:
        return signs.logged(name, after) - signs.logged(name, before)

    def grew(name: str) -> float:
        return _growth(signs, name, row)

    driving = signs.logged("flux", before) / signs.logged("permeability", before)
    pressed = float(np.log(max(1 + moved("feed_pressure") / driving, 0.01)))
    most = (1 - _MINOR_SHARE) * driving * abs(np.expm1(-step))  # of the net pressure's move
    stopped = signs.day_number[row] - signs.day_number[row - 1] > _SHORT_STOP_DAYS
    if stopped and not abs(moved("tmp") - moved("feed_pressure")) >= most:
        return ""
    if abs(grew("flux") - pressed) < _MINOR_SHARE * abs(step):
        thermometer = abs(grew("permeability")) < _MINOR_SHARE * abs(step)
        suspect = "the thermometer" if thermometer else "the other gauges and conductivity probes"
        return f"flux and feed pressure did not move with it, so check {suspect}"
    if stopped or not desalts:
        return ""
    old_drop, new_drop = (
        np.exp(signs.level(side)[0, DROP]) * signs.logged("feed_side_flow", side) ** DROP_EXPONENT
        for side in (before, after)
    )
    lowest = np.fmin(median(signs.logs[:row][:30, 0, DROP]), signs.level(before)[0, DROP])
    collapsed = signs.level(after)[0, DROP] < lowest - _GAUGE_SLIP
    # A gauge that slips moves the net pressure by half as much as the drop. A cleaning or new
    # membranes may take much off the drop too, but take more off the net pressure.
    by_gauge = abs(new_drop - old_drop) / 2 >= most
    if (collapsed and by_gauge) or (step > 0 and change[DROP] > _GAUGE_SLIP):
        return "the pressure drop leapt in a way that no deposit explains, so check the gauges"
    # More water through the same membrane dilutes the permeate, and comes from every stage.
    minor = _MINOR_SHARE * abs(step)
    stage_fluxes = np.abs(signs.duty_change(before, after)[1:, 0])
    alone = len(stage_fluxes) > 1 and (stage_fluxes < minor).sum() == len(stage_fluxes) - 1
    undiluted = abs(grew("permeate_conductivity")) < minor
    unmoved = np.abs([pressed, grew("flux") - step, new_drop / old_drop - 1]) < minor
    if unmoved.all() and (alone or undiluted) and change[DROP] / step < -_MINOR_SHARE:
        return "only the permeate flow moved, and the pressures did not, so check its meter"
    return ""
