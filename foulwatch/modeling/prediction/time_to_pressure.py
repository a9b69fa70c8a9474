"""When a run at constant flux reaches a pressure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan, Prediction

_FURTHEST = 20  # times the planned time on feed
_FURTHER_POINTS = 240


@dataclass(frozen=True)
class Arrival:
    """Seconds on feed until a pressure is reached; None if that is later than `horizon`.

    `soonest` and `latest` are where the edges of the 90 % band reach it. A plan that is `cycled`
    ends in like feed phases, with a pause between them.
    """

    expected: float | None
    soonest: float | None
    latest: float | None
    planned: float
    horizon: float
    cycled: bool = False

    def sentence(self, pressure: str) -> str:
        if self.expected is None:
            return (
                f"The model does not reach {pressure} within {self.horizon / 60:.0f} min on feed."
            )
        if self.expected == 0:
            return f"The TMP is at {pressure} or above from the start."
        said = f"The TMP reaches {pressure} after {self.expected / 60:.1f} min on feed"
        if self.soonest is not None:
            latest = f"over {self.horizon / 60:.0f}"
            if self.latest is not None:
                latest = f"{self.latest / 60:.1f}"
            said += f" (90 % band: {self.soonest / 60:.1f} to {latest} min)"
        if self.expected > self.planned:
            onward = "cycle repeated" if self.cycled else "feed phase going on unbroken"
            said += (
                f". That is an extrapolation past the plan's {self.planned / 60:.0f} min, with its "
                f"last {onward}"
            )
        return f"{said}."


def time_to_pressure(
    plan: Plan, prediction: Prediction, limit: float, predict: Callable[[Plan], Prediction]
) -> Arrival:
    """When TMP first reaches `limit` Pa. `predict` is asked about a longer plan if need be."""
    if prediction.tmp is None:
        raise NotApplicable(
            "The time to a pressure needs a model that predicts TMP, which only a campaign at "
            f"constant flux has. {prediction.note}".strip()
        )
    planned = horizon = float(plan.column("feed_s")[-1])
    times = _crossings(plan, prediction, limit)
    if times[0] is None or (prediction.low is not None and times[2] is None):
        longer = _repeated(plan) if _is_cycled(plan) else _lengthened(plan)
        horizon = float(longer.column("feed_s")[-1])
        later = _crossings(longer, predict(longer), limit)
        times = [
            max(beyond, planned) if within is None and beyond is not None else within
            for within, beyond in zip(times, later, strict=True)
        ]
    expected, soonest, latest = times
    return Arrival(expected, soonest, latest, planned, horizon, _is_cycled(plan))


def _crossings(plan: Plan, prediction: Prediction, limit: float) -> list[float | None]:
    curves = (prediction.tmp, prediction.high, prediction.low)
    time = plan.column("feed_s")
    return [None if tmp is None else _first_at(time, tmp, limit) for tmp in curves]


def _first_at(time: Array, tmp: Array, limit: float) -> float | None:
    reached = np.flatnonzero(tmp >= limit)
    if not len(reached):
        return None
    rows = slice(reached[0] - 1, reached[0] + 1)
    return float(np.interp(limit, tmp[rows], time[rows])) if reached[0] else 0.0


def _last_phases(plan: Plan) -> list[pd.DataFrame]:
    return [rows for _, rows in plan.schedule.groupby("phase")][-2:]


def _is_cycled(plan: Plan) -> bool:
    if len(phases := _last_phases(plan)) < 2:
        return False
    before, last = (rows.drop(columns=["elapsed_s", "feed_s", "phase"]).iloc[-1] for rows in phases)
    pause = phases[1]["elapsed_s"].iloc[0] - phases[0]["elapsed_s"].iloc[-1]
    return bool(pause > 1 and np.allclose(before, last, rtol=0.01, atol=0, equal_nan=True))


def _repeated(plan: Plan) -> Plan:
    before, last = _last_phases(plan)
    clocks = ["elapsed_s", "feed_s", "phase"]
    period = last[clocks].iloc[-1] - before[clocks].iloc[-1]
    count = round((_FURTHEST - 1) * last["feed_s"].iloc[-1] / period["feed_s"])
    further = last.iloc[np.tile(np.arange(len(last)), count)]
    cycle = np.repeat(np.arange(1, count + 1), len(last))
    further = further.assign(**{name: further[name] + cycle * period[name] for name in clocks})
    schedule = pd.concat([plan.schedule, further], ignore_index=True)
    return replace(plan, schedule=schedule.astype({"phase": int}))


def _lengthened(plan: Plan) -> Plan:
    schedule, planned = plan.schedule, plan.column("feed_s")[-1]
    extra = planned * (np.geomspace(1, _FURTHEST, _FURTHER_POINTS + 1)[1:] - 1)
    further = schedule.iloc[[-1] * _FURTHER_POINTS]
    clocks = {name: further[name] + extra for name in ("elapsed_s", "feed_s", "phase_s")}
    return replace(
        plan, schedule=pd.concat([schedule, further.assign(**clocks)], ignore_index=True)
    )
