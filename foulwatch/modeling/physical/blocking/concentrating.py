"""Whether the tank concentrated during a feed phase, which lowers flux with no fouling at all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.numerics.arrays import throughput
from foulwatch.modeling.physical.blocking.phases import FeedPhase
from foulwatch.modeling.physical.diafiltration.programme import elapsed
from foulwatch.modeling.prediction.dilutions import water_on_feed
from foulwatch.modeling.prediction.model import Run

CONCENTRATED = 1.2  # the rise from which concentration is not taken as constant
_EDGE = 0.05  # of a phase: flux may end this long before the last sample is taken
_OVERDRAWN = 0.05  # of the tank: beyond this, the permeate must have been returned to it
_LEAST_VOLUME = 0.01


@dataclass(frozen=True)
class Rise:
    """`evidence` says it in words. It is `analysed` unless only the tank's volume shows it."""

    factor: float = 1.0
    evidence: str = ""
    analysed: bool = False

    @property
    def matters(self) -> bool:
        return self.factor > CONCENTRATED


def concentration_rise(run: Run, phase: FeedPhase) -> Rise:
    """The greatest rise that the tank's analyses show; with none, the fall of its volume."""
    names = {f"feed_{name}": name for name in (*run.plan.sheet.feed.components, "conductivity")}
    rises = [_analysed(run, phase, *item) for item in (names | {"solids": "solids"}).items()]
    found = max(filter(None, rises), key=lambda rise: rise.factor, default=None)
    retained = run.plan.sheet.feed.retained
    # Analyses that stay level vouch for the tank only if they include what it retains.
    if found and (found.matters or not retained or f"feed_{retained}" in run.signals):
        return found
    return _drawn_down(run, phase)


def _analysed(run: Run, phase: FeedPhase, channel: str, name: str) -> Rise | None:
    if channel not in run.signals:
        return None
    signal, margin = run.signals[channel].usable(), _EDGE * phase.time[-1]
    time = elapsed(signal.time_us, run.plan.timeline)
    began = phase.elapsed[0] - phase.time[0]
    during = (time >= began - margin * (phase.number == 1)) & (time <= phase.elapsed[-1] + margin)
    values = signal.values[during & (signal.values > 0)]
    start = run.plan.sheet.feed.components.get(name)
    if start and start.value > 0 and phase.number == 1 and len(values):
        values = np.append(start.value, values)
    if len(values) < 2:
        return None
    few = max(len(values) // 20, 1)  # a sensor's readings are taken a few together
    levels = np.median(values[len(values) % few :].reshape(-1, few), axis=1)
    factor = float(np.max(levels / np.minimum.accumulate(levels)))
    return Rise(factor, f"the tank's {name} rose {factor:.2g}-fold", analysed=True)


def _drawn_down(run: Run, phase: FeedPhase) -> Rise:
    """The tank's greatest shrinkage in a phase: V = V0 - ∫ (1 - α) A J dt + water poured in.

    A solute that is wholly held back is concentrated by that factor.
    """
    plan, sheet = run.plan, run.plan.sheet
    if not (sheet.feed.volume and sheet.area):
        return Rise()
    known = np.isfinite(run.flux)
    feed_s, clock = plan.column("feed_s")[known], plan.column("elapsed_s")[known]
    permeate = sheet.area * np.diff(throughput(feed_s, run.flux[known]), prepend=0.0)
    alpha = np.nan_to_num(plan.column("alpha")[known])
    left = 1 - np.cumsum((1 - alpha) * permeate) / sheet.feed.volume
    for time, water in water_on_feed(plan).items():
        left += (feed_s >= time) * water / sheet.feed.volume
    if left.min() < -_OVERDRAWN:
        return Rise()
    own = np.maximum(np.interp(phase.elapsed, clock, left), _LEAST_VOLUME)
    factor = float(np.max(np.maximum.accumulate(own) / own))
    return Rise(factor, f"the permeate drew the tank down {factor:.2g}-fold")
