"""Water flux against pressure over several phases: Darcy's line, and whether it is offset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.measured.regression import Estimate
from foulwatch.modeling.numerics.signals import Array

# An intercept under this share of the mean flux changes Rm too little to mention.
_MATERIAL = 0.02


@dataclass(frozen=True)
class WaterStep:
    """A water phase's mean pressure in Pa and its J μ / TMP in m."""

    pressure: float
    conductance: Estimate


def _columns(steps: Sequence[WaterStep]) -> tuple[Array, Array, Array]:
    """Pressure, J μ, and the error of J μ."""
    pressure = np.array([step.pressure for step in steps])
    value, se = np.array([(step.conductance.value, step.conductance.se) for step in steps]).T
    return pressure, value * pressure, se * pressure


def through_origin(steps: Sequence[WaterStep]) -> Estimate:
    """The least-squares slope of J μ on pressure, which is 1/R.

    Its error is that of the phases, or their scatter about the line where that is clearly more.
    """
    if len(steps) == 1:
        return steps[0].conductance
    pressure, flow, se = _columns(steps)
    influence = pressure / (pressure @ pressure)
    slope = influence @ flow
    within = np.linalg.norm(influence * se)
    between = np.linalg.norm(flow - slope * pressure) * np.linalg.norm(influence)
    between /= np.sqrt(len(steps) - 1)
    return Estimate(float(slope), float(within if between < 2 * within else between))


def offset(steps: Sequence[WaterStep]) -> tuple[float, float] | None:
    """The slope and intercept of a free line of J μ on pressure, if the intercept is significant.

    It must be three times what the phases' errors allow, and more than their scatter explains.
    """
    pressure, flow, se = _columns(steps)
    if np.ptp(pressure) < 0.2 * pressure.mean():
        return None
    influence = np.linalg.pinv(np.vander(pressure / pressure.mean(), 2))
    slope, intercept = influence @ flow / (pressure.mean(), 1)
    freedom = len(steps) - 2
    scatter = np.linalg.norm(flow - slope * pressure - intercept) / np.sqrt(max(freedom, 1))
    between = scatter * np.linalg.norm(influence[1])
    within = float(np.linalg.norm(influence[1] * se))
    if np.isnan(within):
        within = between if freedom else np.inf
    significant = abs(intercept) > max(3 * within, between, _MATERIAL * flow.mean())
    return (float(slope), float(intercept)) if significant else None
