"""The resistance of one water or rinse phase: that of its settled flux, or else of its end.

Rm, Rif, the flux recovery and the phase table all take it from here, and so they agree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.measured.estimates import (
    Conductances,
    at_edge,
    conductances,
    level,
    settled_from,
    white_error,
)
from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.regression import Estimate
from foulwatch.modeling.measured.water_line import WaterStep, through_origin

# Rules of thumb for the change over a phase's later half. Beyond the first the mean no longer
# speaks for the end, and beyond the second the flux has not settled.
_DRIFTING, UNSETTLED = 0.005, 0.02
# A drift must be so many times its error; fewer will do where it goes on from a certain one.
_SIGNIFICANT, _SIGNIFICANT_AFTER_DRIFT = 3.0, 1.0
_FEWEST_FOR_DRIFT = 4
# So few points often agree by chance, so their error is at least what the whole phase shows.
_FEW_IN_A_QUARTER = 4
# Pressure and flux that both span this factor were stepped on purpose.
_STEPPED = 1.2  # the 90th percentile over the 10th
_FOLLOWS = 0.8  # the correlation from which flow follows pressure, as noise does not


@dataclass(frozen=True)
class WaterPhase:
    """`steps` are its points on Darcy's line: one, unless its pressure was stepped.

    `drift` is the share by which its resistance grew over its later half, if that is beyond
    doubt, and `drift_s` how long that took. `opening` is its first resistance in 1/m.
    """

    steps: list[WaterStep]
    drift: float = 0.0
    drift_s: float = np.inf
    opening: float = np.nan

    @property
    def resistance(self) -> Estimate:
        return through_origin(self.steps).inverse()


def water_phase(points: Points, phase: int) -> WaterPhase | None:
    """None if the phase has no flux with a pressure and a temperature."""
    series = conductances(points, phase)
    if len(series) == 0:
        return None
    if _is_stepped(series):
        each = zip(series.pressure.tolist(), series.value.tolist(), strict=True)
        return WaterPhase([WaterStep(pressure, Estimate(value)) for pressure, value in each])
    drift, seconds = _drift(series)
    settled = series[settled_from(series) :]
    if abs(drift) <= _DRIFTING:
        return WaterPhase([WaterStep(float(settled.pressure.mean()), level(settled))])
    first, last = (at_edge(series, series.seconds[end]) for end in (0, -1))
    step = WaterStep(float(settled.pressure[len(settled) // 2 :].mean()), last)
    return WaterPhase([step], drift, seconds, 1 / first.value)


def _is_stepped(series: Conductances) -> bool:
    """Whether pressure and flow each span a factor of `_STEPPED`, and move together."""
    pressure, flow = series.pressure, series.value * series.pressure
    ranges = (np.quantile(values, [0.1, 0.9]) for values in (pressure, flow))
    return (
        all(high > _STEPPED * low for low, high in ranges)
        and np.corrcoef(pressure, flow)[0, 1] > _FOLLOWS
    )


def _drift(series: Conductances) -> tuple[float, float]:
    """The growth in resistance over the later half, from its two quarters, and the time it took."""
    if len(series) < _FEWEST_FOR_DRIFT:
        return 0.0, np.inf
    quarter = max(len(series) // 4, 2)
    third, fourth = series[-2 * quarter : -quarter], series[-quarter:]
    before, after = level(third), level(fourth)
    change = before - after
    # A level's own error takes a steep drift for noise that lingers, and would hide it.
    se = min(change.se, 2 * white_error(series[-2 * quarter :], quarter))
    alone = max(se, white_error(series, quarter)) if quarter <= _FEW_IN_A_QUARTER else se
    earlier = (level(series[:quarter]) - after).value * np.sign(change.value)
    goes_on = earlier > 2 * _SIGNIFICANT * alone
    if not abs(change.value) > (_SIGNIFICANT_AFTER_DRIFT * se if goes_on else _SIGNIFICANT * alone):
        return 0.0, np.inf
    return 2 * change.value / after.value, 2 * float(fourth.seconds.mean() - third.seconds.mean())
