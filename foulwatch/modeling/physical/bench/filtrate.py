"""The filtrate that a run of one feed phase has passed, as the laboratory's own total gives it.

A filter that plugs passes much of its filtrate in the first seconds. Smoothed flux blurs those, and
does not say when the flow began, so its integral would bend the line of t/V against t.
"""

from __future__ import annotations

import numpy as np

from foulwatch.channels import CUMULATIVE
from foulwatch.modeling.measured.rig import flux_source
from foulwatch.modeling.measured.water import density
from foulwatch.modeling.numerics.arrays import evenly_spaced, throughput
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Run
from foulwatch.units import SECOND_US, ZERO_CELSIUS

_MOST_POINTS = 60
# A step that is off by these shares of its flow and of the whole is a knock or an emptied vessel.
_OFF_ITS_FLOW, _OFF_THE_WHOLE = 0.5, 0.01
_FASTEST_START = 5.0  # times the first flux: a faster gain is a vessel that was put on the balance


def filtrate(run: Run) -> tuple[Array, Array]:
    """Seconds in the feed phase, and the filtrate per area in m that had passed by then."""
    clock, sheet = run.plan.column("phase_s"), run.plan.sheet
    name, source = flux_source(run.permeate, sheet)
    readings = source.usable()
    began = run.plan.column("elapsed_s")[0] - clock[0]
    time = (readings.time_us - run.plan.timeline.origin_us) / SECOND_US - began
    per_area = readings.values / (1.0 if name == "flux" else sheet.area or np.nan)
    if name not in CUMULATIVE:
        filtered, early = throughput(clock, run.flux), (time >= 0) & (time <= clock[0])
        if name in ("flux", "permeate_flow") and early.any():  # the meter saw the wait and the ramp
            filtered += throughput(time[early], per_area[early].clip(0))[-1] - filtered[0]
        return clock, filtered
    # The last flux is timed at the middle of its step.
    rows = np.flatnonzero((time >= 0) & (time <= clock[-1] + np.diff(clock)[-1] / 2))
    rows = rows[evenly_spaced(len(rows), _MOST_POINTS)]
    flagged = np.cumsum(np.isnan(run.signals[name].values)[~np.isnan(source.values)])
    disturbed = flagged[rows[1:]] > np.append(0, flagged)[rows[:-1]]
    time, gains = time[rows], np.diff(per_area[rows])
    if name == "permeate_mass":
        temperature = np.nan_to_num(run.plan.column("temperature"), nan=ZERO_CELSIUS + 20)
        gains /= sheet.feed.permeate_density or density(np.median(temperature))
    middles = (time[1:] + time[:-1]) / 2
    by_flux = np.interp(middles, clock, run.flux) * np.diff(time)
    slack, early = _OFF_THE_WHOLE * by_flux.sum(), middles < clock[0]
    least = np.where(early, 0, 1 - _OFF_ITS_FLOW) * by_flux - slack
    most = np.where(early, _FASTEST_START, 1 + _OFF_ITS_FLOW) * by_flux + slack
    unsound = (gains < least) | (gains > most) | (disturbed & ~early)
    # Until the flow has begun, a tare or a knock stands for nothing.
    flowing = ~early | (np.cumsum(np.where(unsound, 0, gains)) > slack)
    gains = np.where(unsound, by_flux * flowing, gains)
    # A log that opens on a running flow has missed what passed since the phase began.
    missed = time[0] * run.flux[0] * (gains[0] > (1 - _OFF_ITS_FLOW) * by_flux[0])
    return time, np.cumsum(np.append(missed, gains))
