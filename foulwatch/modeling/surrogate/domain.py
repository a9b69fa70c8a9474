"""What a campaign's runs have covered: which conditions vary, at what levels, for how long."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.numerics.signals import Array, Mask
from foulwatch.modeling.prediction.model import FLUX, TMP, Plain, Plan, Prediction, Response, Run
from foulwatch.modeling.surrogate.conditions import labels, shown_as
from foulwatch.modeling.surrogate.onward import carried_on
from foulwatch.units import ZERO_CELSIUS, Conversion

# How closely a rig repeats a set point: in the condition's own unit, else as a share of its value.
_REPEATS_WITHIN = {"temperature": 1.0, "ph": 0.05}
_REPEATS_WITHIN_SHARE = {"tmp": 0.03, "flux": 0.03, "feed_flow": 0.05}
_LOGGED_SHARE, _STATED_SHARE = 0.02, 1e-6
_ROOM_TEMPERATURE = ZERO_CELSIUS + 20
# The response follows these more nearly as a power than as a line.
_SCALES = ("tmp", "flux", "mwco", "feed_flow", "mean_velocity", "solids", "membrane_resistance")


@dataclass(frozen=True)
class Factor:
    """A numeric condition in SI. `levels` are the separate intervals that runs were made in."""

    name: str
    levels: list[list[float]]
    by_run: list[float]  # each run's mean; `centre` where the run lacks it
    centre: float
    tolerance: float
    unit: str
    to_si: list[float]  # factor and shift

    @property
    def low(self) -> float:
        return self.levels[0][0]

    @property
    def high(self) -> float:
        return self.levels[-1][1]

    @property
    def varies(self) -> bool:
        return len(self.levels) > 1 or self.high - self.low > 2 * self.tolerance

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and (self.name in _SCALES or self.high > 50 * self.low)

    def scaled(self, values: Array | float) -> Array:
        """0 at the lowest level and 1 at the highest."""
        if self.logarithmic:
            ratio = np.maximum(np.asarray(values) / self.low, 1e-6)
            return np.asarray(np.log(ratio) / np.log(self.high / self.low))
        return np.asarray((np.asarray(values) - self.low) / (self.high - self.low))

    def unscaled(self, scaled: Array) -> Array:
        if self.logarithmic:
            return np.asarray(self.low * (self.high / self.low) ** scaled)
        return self.low + scaled * (self.high - self.low)

    def outside(self, values: Array) -> Mask:
        return (values < self.low - self.tolerance) | (values > self.high + self.tolerance)

    def off_centre(self, values: Sequence[float] | float) -> Mask:
        return np.asarray(np.abs(np.subtract(values, self.centre)) > self.tolerance)

    def neighbours(self, values: Array) -> tuple[Array, Array]:
        """The tested values next below and above; the value itself where it was tested."""
        starts, ends = np.array(self.levels).T
        below = np.clip(np.searchsorted(starts - self.tolerance, values) - 1, 0, None)
        above = np.minimum(below + 1, len(starts) - 1)
        between = (values > ends[below] + self.tolerance) & (above > below)
        return np.where(between, ends[below], values), np.where(between, starts[above], values)

    def shown(self, values: Array | float) -> Array:
        return np.asarray(Conversion(*self.to_si).from_si(np.asarray(values)))

    def text(self, value: float) -> str:
        return f"{float(self.shown(value)):.3g} {self.unit}".strip()


@dataclass(frozen=True)
class Domain:
    """`words` holds each text condition's values; `ignored` names those of no use."""

    factors: list[Factor]
    words: dict[str, list[str]]
    ignored: list[str]
    feed_s: list[float]  # earliest and latest time on feed
    longest_phase_s: float | None  # None where no run has a second feed phase

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Domain:
        plans = [run.plan for run in runs]
        numbers, texts = [plan.conditions for plan in plans], [labels(plan) for plan in plans]
        ignored = []
        factors = [
            _factor(name, plans, [found.get(name) for found in numbers])
            for name in sorted({name for found in numbers for name in found})
        ]
        words = {}
        for name in sorted({name for found in texts for name in found}):
            values = [found[name] for found in texts if name in found]
            if len(set(values)) == len(values) > 3:  # a serial number, not a condition
                ignored.append(name)
            else:
                words[name] = sorted({found.get(name, "") for found in texts})
        feed_s = np.concatenate([plan.column("feed_s") for plan in plans])
        phase_s = np.concatenate([plan.column("phase_s") for plan in plans])
        longest = None if np.allclose(feed_s, phase_s) else float(phase_s.max())
        return cls(factors, words, ignored, [float(feed_s.min()), float(feed_s.max())], longest)

    @cached_property
    def varying(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.varies]

    @cached_property
    def response(self) -> Response:
        return TMP if any(factor.name == "flux" for factor in self.factors) else FLUX

    def learned(self, run: Run) -> Array:
        """What a model without physics learns: flux, or at constant flux the resistance in 1/m."""
        return run.flux if run.tmp is None else run.tmp / self._drag(run.plan)

    def answer(self, plan: Plan, learned: Array, known_s: float = np.inf) -> Prediction:
        """The reverse of `learned`. At constant flux it is Darcy's law, TMP = μ J R.

        R is `carried_on` past the longest run, or past `known_s` on feed if that is sooner.
        """
        if not plan.holds_flux:
            return Prediction(learned)
        resistance = carried_on(plan, learned, min(known_s, self.feed_s[1]), self.longest_phase_s)
        return Prediction(plan.column("flux"), tmp=resistance * self._drag(plan))

    def _drag(self, plan: Plan) -> Array:
        """μ J in Pa m, for water. Any one temperature serves where the runs give none."""
        usual = next((f.centre for f in self.factors if f.name == "temperature"), None)
        given = _ROOM_TEMPERATURE if usual is None else plan.conditions.get("temperature", usual)
        return np.asarray(viscosity(given) * plan.column("flux"))

    def values(self, plan: Plan) -> dict[str, Array]:
        """The varying conditions of a plan. One that it lacks takes the campaign's median."""
        given, rows = plan.conditions, len(plan.schedule)
        return {f.name: given.get(f.name, np.full(rows, f.centre)) for f in self.varying}

    def untried_combination(self, plan: Plan) -> list[Factor]:
        """The conditions that a plan moves off the centre, if some pair never moved together."""
        values = self.values(plan)
        moved = [f for f in self.varying if f.off_centre(values[f.name].mean())]
        by_run = [f.off_centre(f.by_run) for f in moved]
        tried = all(np.any(one & other) for one, other in combinations(by_run, 2))
        return [] if tried else moved

    def to_data(self) -> Plain:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Plain) -> Domain:
        return cls(**{**data, "factors": [Factor(**factor) for factor in data["factors"]]})


def _factor(name: str, plans: Sequence[Plan], by_run: Sequence[Array | None]) -> Factor:
    having = {index: series for index, series in enumerate(by_run) if series is not None}
    values = np.unique(np.concatenate(list(having.values())))
    centre = float(np.median([series.mean() for series in having.values()]))
    means = [centre if series is None else float(series.mean()) for series in by_run]
    logged = any(name in plan.sheet.mapped for plan in plans)
    share = _REPEATS_WITHIN_SHARE.get(name, _LOGGED_SHARE if logged else _STATED_SHARE)
    tolerance = _REPEATS_WITHIN.get(name, share * abs(centre))
    groups = np.split(values, np.flatnonzero(np.diff(values) > tolerance) + 1)
    levels = [[float(group[0]), float(group[-1])] for group in groups]
    shown = shown_as(name, plans[min(having)])
    line = [shown.conversion.factor, shown.conversion.shift]
    return Factor(name, levels, means, centre, tolerance, shown.unit.replace("degC", "°C"), line)
