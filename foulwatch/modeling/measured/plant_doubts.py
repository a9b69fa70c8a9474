"""Warnings about a train whose readings are each sound, but may not mean what they are taken for.

None holds a measured number, so that a train's stretches repeat each other's. The limits are rules
of thumb.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from foulwatch.channels import CUMULATIVE, PRESSURES
from foulwatch.common.records import Note
from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.groups import extents, run_share
from foulwatch.modeling.measured.phases import BACKWASH, CLEAN, FEED, listed
from foulwatch.modeling.measured.rig import Rig, flux_source
from foulwatch.modeling.measured.stairs import flicker
from foulwatch.modeling.measured.stops import STOP_SHARE, operating_level
from foulwatch.modeling.numerics.signals import Array, Indices
from foulwatch.units import BAR, DAY_US, HOUR, SECOND_US

_SAMPLE = 5000  # readings: enough for a median, and quick
_FEWEST = 10
_LONG_STOP_US = 1200 * SECOND_US  # no backwash lasts so long
# Of the working TMP: the least offset that matters, the most that is no pressure left standing
# behind a shut valve, and the most below zero that is no backwash.
_LEAST_OFFSET, _MOST_OFFSET, _LEAST_BACKWASH = 0.05, 0.5, 0.7
_AIR = 0.8 * BAR, 1.07 * BAR  # from 2,000 m up to sea level
_COARSE = 0.1  # of the TMP
_HOT_WASH_K, _WASH_SHARE = 20.0, 0.05  # between this share of a day at either extreme
_TRICKLE, _MANY_TRICKLES = 0.1, 0.2  # of the working flux, and the share of the readings
_METER_ERRORS, _MANY_DAYS = 0.1, 0.05  # of the volume, and the share of the record
_SHOWS_PAUSES_US = 120 * SECOND_US
_SELDOM_US = 4 * HOUR * SECOND_US
_SWAPPED_US, _QUIET = DAY_US, 0.1  # for so long, with noise under this share
_ZIGZAG, _MOSTLY, _MANY = 0.1, 0.7, 100  # of the value, of the readings, and their number

# Words by which a train's analysis knows the warnings that put a sensor in doubt.
HIDDEN_STOPS = "Map a flow, or log the total more often."
METERS_DIFFER = "and the rise of `permeate_volume` differ by over a tenth"
COARSE_GAUGE = "is logged in steps of over a tenth of the TMP"


def plant_doubts(points: Points) -> list[Note]:
    if not len(points.flux):
        return []
    checks = (
        *(_offset_gauge, _coarse_gauge, _hot_wash, _trickle),
        *(_seldom_total, _meter_and_total, _smaller_meter, _zigzag),
    )
    return [Note("warning", text) for check in checks for text in check(points)]


def _sample(rows: Indices) -> Indices:
    return rows[:: len(rows) // _SAMPLE + 1]


def _offset_gauge(points: Points) -> Iterator[str]:
    """With no flow and no osmosis there is no TMP, so a steady one is the gauges' own.

    Long stops are asked first, since a meter may read nothing in a backwash too.
    """
    rig, sheet = points.rig, points.rig.sheet
    name, source = flux_source(rig.signals, sheet)
    if name in PRESSURES or sheet.desalts or sheet.feed.osmotic_pressure:
        return
    known = source.usable()
    if name in CUMULATIVE:
        gains = np.abs(np.diff(known.values, prepend=np.nan, append=np.nan))
        still = gains[:-1] + gains[1:] == 0
    else:
        still = np.abs(known.values) < STOP_SHARE * operating_level(known.values)
    kind = rig.phases.kind_of(rig.phases.index(known.time_us))
    still &= ~np.isin(kind, (FEED, CLEAN, BACKWASH) if sheet.modes else FEED)
    first, last = extents(still)
    long = still & (known.time_us[last] - known.time_us[first] >= _LONG_STOP_US)
    stood = np.count_nonzero(long) >= _FEWEST
    time_us = known.time_us[_sample(np.flatnonzero(long if stood else still))]
    resting = Rig(rig.signals, sheet, listed([]), time_us).tmp
    resting, working = resting[~np.isnan(resting)], rig.tmp[rig.tmp > 0]
    if min(len(resting), len(working)) < _FEWEST:
        return
    low, level, high = np.quantile(resting, [0.25, 0.5, 0.75])
    share = level / np.median(working)
    if high - low >= abs(level) / 2:
        return
    if _AIR[0] < low <= high < _AIR[1] and abs(share - 1) > _LEAST_OFFSET:
        yield (
            "TMP is about one atmosphere while nothing flows, as it is from an absolute gauge. If "
            'it is one, spell its unit so, as in "bara", and add scale = -1 if it reads suction.'
        )
    elif (
        abs(share) > _LEAST_OFFSET and (stood or share > -_LEAST_BACKWASH) and share < _MOST_OFFSET
    ):
        yield (
            f"At times TMP stays {'above' if level > 0 else 'below'} zero while nothing flows. If "
            "that is a static head or a gauge's error, permeability is too "
            f"{'low' if level > 0 else 'high'}, and changes with the flux. See what the gauge "
            "reads in a pause, and cancel that with the `offset` of its channel."
        )


def _coarse_gauge(points: Points) -> Iterator[str]:
    rig = points.rig
    working = rig.tmp[rig.tmp > 0]
    names = ["tmp"] if "tmp" in rig.sheet.mapped else PRESSURES
    for name in (name for name in names if name in rig.signals and len(working)):
        if flicker(np.abs(rig.signals[name].values)) > _COARSE * np.median(working):
            yield (
                f"`{name}` {COARSE_GAUGE}, so permeability may be off by half such a step. Log it "
                "with more digits."
            )


def _hot_wash(points: Points) -> Iterator[str]:
    """No feed warms by `_HOT_WASH_K` for a part of the day, but a cleaning solution does."""
    rig = points.rig
    known = ~np.isnan(rig.temperature) & rig.on_feed
    temperature, day = rig.temperature[known], rig.time_us[known] // DAY_US
    if len(day) == 0 or np.ptp(temperature) < _HOT_WASH_K:
        return
    for readings in np.split(temperature, np.flatnonzero(np.diff(day)) + 1):
        low, high = np.quantile(readings, [_WASH_SHARE, 1 - _WASH_SHARE])
        if len(readings) >= _FEWEST and high - low > _HOT_WASH_K:
            yield (
                f"The temperature changes by over {_HOT_WASH_K:.0f} K within a day's filtration. "
                "If that is cleaning in place, its flow is counted as permeate, and the day's "
                "figures and hours are off. Map the `mode`, and list its values in [modes]. "
                "If it is not, check the thermometer and its unit."
            )
            return


def _trickle(points: Points) -> Iterator[str]:
    """A meter's offset beside a static head looks like flow under pressure."""
    rows = _sample(np.arange(len(points.flux)))
    flux = points.flux[rows]
    faint = np.mean(flux < _TRICKLE * operating_level(flux))
    if points.rig.spans is None and not points.rig.sheet.modes and faint > _MANY_TRICKLES:
        yield (
            "For much of the time that is counted as filtration, the flow is under a tenth of its "
            "working level. If the train then stands and the meter shows its own error, the daily "
            "figures are too low. Cancel that with the channel's `offset`, or map the `mode`."
        )


def _seldom_total(points: Points) -> Iterator[str]:
    name, source = flux_source(points.rig.signals, points.rig.sheet)
    if name in CUMULATIVE and source.step_us >= _SELDOM_US:
        yield (
            f"`{name}` is read hours apart, and the train is taken to have run all the while. If "
            "it stood, flux and permeability are low by that share of the time. " + HIDDEN_STOPS
        )


def _meter_and_total(points: Points) -> Iterator[str]:
    """Within cycles, a day's flow adds up to what the totaliser gains, to `_METER_ERRORS`.

    A flow that is logged too seldom to show every pause may add up to more.
    """
    rig = points.rig
    name, source = flux_source(rig.signals, rig.sheet)
    if name in (*CUMULATIVE, *PRESSURES) or "permeate_volume" not in rig.signals:
        return
    total = rig.signals["permeate_volume"].usable()
    phase, gain = rig.phases.index(total.time_us), np.diff(total.values)
    first, after = (
        np.searchsorted(rig.time_us, t) for t in (total.time_us[:-1], total.time_us[1:])
    )
    steps = (phase[:-1] == phase[1:]) & (after > first) & (gain >= 0)
    if not (rig.sheet.area and steps.any()):
        return
    sums = np.append(0, np.cumsum(points.flux))
    flux = (sums[after] - sums[first])[steps] / (after - first)[steps]
    metered = flux * rig.sheet.area * np.diff(total.time_us)[steps] / SECOND_US
    day = total.time_us[:-1][steps] // DAY_US
    excess = run_share(day, gain[steps]) / run_share(day, metered) - 1
    off = np.abs(excess) if source.step_us <= _SHOWS_PAUSES_US else excess
    if np.mean(off > _METER_ERRORS) > _MANY_DAYS:
        yield (
            f"On some days `{name}` {METERS_DIFFER}. Flux is taken from `{name}`: check the range "
            "and the unit of both."
        )


def _smaller_meter(points: Points) -> Iterator[str]:
    """A flow that is taken for a stop, but is a quiet signal under the working pressure."""
    rig = points.rig
    name, source = flux_source(rig.signals, rig.sheet)
    if name in (*CUMULATIVE, *PRESSURES) or not len(working := rig.tmp[rig.tmp > 0]):
        return
    known = source.usable()
    rows = _sample(np.arange(len(known.values)))
    flow = known.values[rows]
    rows = rows[(flow > 0) & (flow < STOP_SHARE * operating_level(flow))]
    tmp = Rig(rig.signals, rig.sheet, listed([]), known.time_us[rows]).tmp
    pressed = rows[np.abs(tmp / np.median(working) - 1) < 0.5]
    lasting_us = len(pressed) / len(flow) * len(known.values) * source.step_us
    if len(pressed) < _FEWEST or lasting_us < _SWAPPED_US:
        return
    faint, time_us = known.values[pressed], known.time_us[pressed]
    quiet = 0 < np.median(np.abs(np.diff(faint))) < _QUIET * np.median(faint)
    if quiet and np.isin(time_us, rig.time_us).mean() < 0.5:
        yield (
            f"For a day or more `{name}` is under {STOP_SHARE:.0%} of its working level at the "
            "working pressure, and that time is left out. If the flow meter was swapped for one of "
            "another unit or range, its files need a [[log]] of their own."
        )


def _zigzag(points: Points) -> Iterator[str]:
    """No membrane is run at two levels in turn, from each reading to the next."""
    if len(points.flux) < _MANY or points.rig.spans is not None:
        return
    three = _sample(np.arange(len(points.flux) - 2)) + np.arange(3)[:, None]

    def alternates(first: Array, second: Array, third: Array) -> bool:
        step = np.abs(second - first)
        back = (step > _ZIGZAG * np.minimum(first, second)) & (np.abs(third - first) < step / 3)
        return bool(np.mean(back) > _MOSTLY)

    flux = points.flux[three]
    if alternates(*flux) or alternates(*points.rig.tmp[three]):
        yield (
            "Flow or pressure goes to and fro between two levels with every reading. If the rows "
            "are of two trains, the figures are those of neither: choose one with `where`, or "
            "export each alone. If they are averages that take in pauses or backwashes, the flux "
            "is a net flux, and too low: export single readings."
        )
