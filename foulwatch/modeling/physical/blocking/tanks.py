"""The tank that a run concentrates, from its sheet and its analyses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import throughput
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking.batch import Tank
from foulwatch.modeling.prediction.model import Plan, Run
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US

_VISIBLE_RISE = 0.1  # ln(V0/V) from which the feed's analyses alone show the rejection


def is_washed(plan: Plan) -> bool:
    return bool(plan.sheet.dilution) or bool((plan.column("alpha") > 0).any())


def planned_tank(plan: Plan, rejection: float = 1.0) -> Tank:
    """The tank at the start, with `rejection` unless the sheet gives one. Raises NotApplicable."""
    feed, area = plan.sheet.feed, plan.sheet.area
    if not (feed.volume and feed.retained and area):
        raise NotApplicable(
            f"The limiting-flux laws need `volume` and `retained` in [feed] and `area` in "
            f"[membrane], which {plan.name} does not all have."
        )
    if is_washed(plan):
        raise NotApplicable(f"Water is added in {plan.name}, so it is not a batch concentration.")
    concentration = feed.components[feed.retained].value
    if concentration <= 0:
        raise NotApplicable(f"The feed of {plan.name} holds no {feed.retained} to limit the flux.")
    given = feed.rejection
    return Tank(feed.volume, concentration, area, rejection if given is None else given)


def measured_tank(run: Run) -> tuple[Tank, str]:
    """The tank at the start, and a sentence on its rejection. Raises NotApplicable."""
    tank, feed = planned_tank(run.plan), run.plan.sheet.feed
    volume = tank.volume - tank.area * throughput(run.plan.column("feed_s"), run.flux)
    if volume[-1] <= 0:
        raise NotApplicable(
            f"{run.name} gave more permeate than its tank held, so it is not a batch "
            "concentration. If it was one, check `volume` in [feed] and `area` in [membrane]."
        )
    source = "from the sheet"
    if feed.rejection is None:
        measured = _measured_rejection(run, tank, volume)
        tank = tank if measured is None else replace(tank, rejection=measured)
        source = "assumed" if measured is None else "measured"
    if tank.rejection <= 0:
        raise NotApplicable(f"The membrane of {run.name} does not retain {feed.retained}.")
    return tank, f"Rejection of {feed.retained}: {tank.rejection:.3g}, {source}."


def concentration_unit(sheet: RunSheet) -> tuple[str, float]:
    """The unit of c_lim and its size in SI: g/L, unless the feed is not given by mass."""
    start = sheet.feed.components[sheet.feed.retained or ""]
    by_mass = start.si_unit == "kg/m^3"
    return ("g/L", 1.0) if by_mass else (start.unit, start.conversion.factor)


def limiter(sheet: RunSheet) -> str:
    """The retained component and how it is measured: runs that differ here share no c_lim."""
    name = sheet.feed.retained or ""
    return f"{name} in {sheet.feed.components[name].si_unit or 'parts'}"


def _measured_rejection(run: Run, tank: Tank, volume: Array) -> float | None:
    """The constant rejection R in c = c0 (V0/V)^R that the analyses show; None if they cannot.

    With permeate analyses it is 1 less the median of c_permeate/c. With feed analyses alone it is
    the slope of ln(c/c0) against ln(V0/V), through the origin.
    """
    feed_s, feed = _analyses(run, "feed")
    permeate_s, permeate = _analyses(run, "permeate")
    elapsed, rise = run.plan.column("elapsed_s"), np.log(tank.volume / volume)
    at_feed, at_permeate = np.interp(feed_s, elapsed, rise), np.interp(permeate_s, elapsed, rise)
    if len(permeate):
        # The tank's concentration at each sample follows from the rejection that is sought.
        rejection = 1.0
        for _ in range(30):
            start = np.log(tank.concentration)
            if len(feed):
                start = np.interp(permeate_s, feed_s, np.log(feed) - rejection * at_feed)
            passage = permeate / np.exp(start + rejection * at_permeate)
            rejection = float(np.clip(1 - np.median(passage), 0, 1))
        return rejection
    if len(feed) and at_feed.max() > _VISIBLE_RISE:
        slope = at_feed @ np.log(feed / tank.concentration) / (at_feed @ at_feed)
        return float(np.clip(slope, 0, 1))
    return None


def _analyses(run: Run, side: str) -> tuple[Array, Array]:
    """Elapsed seconds and values of the retained component's usable analyses during feed."""
    signal = run.signals.get(f"{side}_{run.plan.sheet.feed.retained}")
    if signal is None:
        return np.empty(0), np.empty(0)
    seconds = (signal.time_us - run.plan.timeline.origin_us) / SECOND_US
    elapsed, time = (run.plan.column(name) for name in ("elapsed_s", "phase_s"))
    # Flux may end a little before its phase does, and a last sample is taken at the very end.
    during = (seconds >= elapsed[0] - time[0]) & (seconds <= elapsed[-1] + 0.05 * time[-1])
    kept = during & (signal.values > 0 if side == "feed" else signal.values >= 0)
    return seconds[kept], signal.values[kept]
