"""Following a schedule, with q = A J the flow of permeate and u = alpha q that of wash liquid.

dV/dt = u - q        V dc/dt = c (q R - u) + u c_wash
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch

# A state holds these, then for each component the logarithm of the share of its starting amount
# that is left. If the wash liquid holds anything, there follows for each component the volume of
# wash liquid whose content is still in the tank. Volumes are in units of the starting volume, and
# turnover counts the tank volumes of permeate.
_VOLUME, _WATER, _TURNOVER, _LEFT = 0, 1, 2, 3
_DRY = 1e-5  # of the starting volume
_STALLED = 1e-7  # of the step's first flux
_ENDLESS_TURNOVER = 2000.0
_ENDLESS_VOLUME = 1e6
_ENDLESS_TIME = 1e12  # s
_REACHED = 1e-12
_AWAY = "adding water leads away from that"

Event = Callable[[float, Array], float]


class Impasse(FoulwatchError):
    """A step cannot be carried to its end."""


@dataclass(frozen=True)
class Step:
    """Filtering at `alpha`, or with None a dilution, until the first of the ends in `until`.

    The ends are in SI: `volume`, a component, `water` and `duration` (both within the step), or
    `time` (since the start).
    """

    alpha: float | None
    until: Mapping[str, float]


@dataclass(frozen=True)
class Course:
    """A row per instant, in SI. `water` is the total so far, and `step` counts from 0."""

    time: Array
    volume: Array
    water: Array
    flux: Array
    concentrations: Array
    step: NDArray[np.int64]

    def last_row(self, step: int) -> int:
        """Where a step ends; step -1 ends at the start."""
        return max(int(np.searchsorted(self.step, step, "right")) - 1, 0)


def simulate(
    batch: Batch, steps: Sequence[Step], rows: int = 40, tolerance: float = 1e-11
) -> Course:
    """The start, then `rows` instants of each step, the last at its end. Raises Impasse."""
    followed = np.zeros(len(batch.start) * (2 if batch.wash else 1))
    times, states = [np.zeros(1)], [np.concatenate([[1.0, 0.0, 0.0], followed])[None]]
    for number, step in enumerate(steps, 1):
        leg = _Leg(batch, step, number, float(times[-1][-1]), states[-1][-1])
        time, state = leg.dilute() if step.alpha is None else leg.filter(rows, tolerance)
        times.append(time)
        states.append(state)
    numbers = np.repeat([0, *range(len(steps))], [len(time) for time in times])
    state = np.concatenate(states)
    concentrations = _concentrations(batch, state)
    volume, water = batch.volume * state[:, [_VOLUME, _WATER]].T
    time = np.concatenate(times)
    flux = batch.respond(concentrations)[0] / (1 + batch.fouling * time)
    return Course(time, volume, water, flux, concentrations, numbers)


def _concentrations(batch: Batch, state: Array) -> Array:
    """c = (amount / V)^exponent, the amount being what is left of the feed's and the wash's."""
    # The solver's trial points may overshoot an empty tank.
    volume = np.maximum(state[..., _VOLUME, None], _DRY / 10)
    (start, wash), washed_in = batch.amounts, _LEFT + len(batch.start)
    amounts = start * np.exp(np.minimum(state[..., _LEFT:washed_in], 50))
    if batch.wash:
        amounts = amounts + wash * np.maximum(state[..., washed_in:], 0)
    return np.asarray((amounts / volume) ** batch.exponents)


class _Leg:
    """One step, from the time and state at which it begins."""

    def __init__(self, batch: Batch, step: Step, number: int, time: float, state: Array) -> None:
        self.batch, self.step, self.number = batch, step, number
        self.time, self.state = time, state

    def dilute(self) -> tuple[Array, Array]:
        """Pour in the least wash liquid that meets one of the step's ends.

        To bring a concentration from c to c_end takes V (c - c_end) / (c_end - c_wash).
        """
        volume = self.state[_VOLUME] * self.batch.volume
        inverses = np.ones(len(self.batch.names)) / self.batch.exponents
        powers = dict(zip(self.batch.names, inverses, strict=True))
        needed = []
        for name, end in self.step.until.items():
            if name in powers:
                now, wash = self._value(name, self.time, self.state), self.batch.wash.get(name, 0.0)
                now, wanted, wash = np.power([now, end, wash], powers[name])
                water = volume * (now - wanted) / (wanted - wash) if wanted != wash else -volume
            else:
                water = end if name == "water" else end - volume
            needed.append(water / self.batch.volume)
        possible = [max(water, 0.0) for water in needed if water > -1e-9]
        if not possible:
            cause = "the wash liquid does not lead there" if self.batch.wash else _AWAY
            raise self._impasse(cause, self.time, self.state)
        state = self.state.copy()
        state[[_VOLUME, _WATER]] += min(possible)
        state[_LEFT + len(powers) :] += min(possible)
        return np.array([self.time]), state[None]

    def filter(self, rows: int, tolerance: float) -> tuple[Array, Array]:
        from scipy.integrate import solve_ivp  # slow to load, and most refits never get here

        until = self.step.until
        ends = [self._end(name) for name in until if name not in ("time", "duration")]
        stop = min(until.get("time", np.inf), self.time + until.get("duration", np.inf))
        if stop < self.time * (1 - _REACHED):
            cause = "`time` counts from the start, and is past; `duration` is the step's own length"
            raise self._impasse(cause, self.time, self.state)
        if stop <= self.time or any(abs(end(self.time, self.state)) < _REACHED for end in ends):
            return np.array([self.time]), self.state[None]
        if self._flux(self.state) <= 0:
            raise self._impasse("there is no flux", self.time, self.state)
        dead_ends = self._dead_ends()
        events: list[Any] = [*ends, *dead_ends.values()]
        for event in events:
            event.terminal = True
        found = solve_ivp(
            self._rates,
            (self.time, min(stop, _ENDLESS_TIME)),
            self.state,
            method="DOP853",
            events=events,
            dense_output=True,
            rtol=tolerance,
            atol=tolerance / 100,
        )
        met = zip(dead_ends, found.t_events[len(ends) :], strict=True)
        causes = [cause for cause, instants in met if len(instants)]
        if causes or not found.success or found.t[-1] >= _ENDLESS_TIME:
            raise self._impasse([*causes, "the end never comes"][0], found.t[-1], found.y[:, -1])
        time = np.linspace(self.time, found.t[-1], rows + 1)[1:]
        return time, found.sol(time).T

    def _rates(self, time: float, state: Array) -> Array:
        """The state's derivative in time, with the flux slowed by 1 + fouling · t.

        Volume changes by (α - 1) q, water by α q and turnover by q/V. Each component leaves at the
        relative rate (1 - R) q/V, whether it came with the feed or with the wash liquid.
        """
        flux, rejections = self.batch.respond(_concentrations(self.batch, state))
        flux = flux / (1 + self.batch.fouling * time)
        permeate, alpha = self.batch.area * flux / self.batch.volume, self.step.alpha or 0.0
        turning = permeate / max(state[_VOLUME], _DRY / 10)
        own = [(alpha - 1) * permeate, alpha * permeate, turning]
        leaving = (1 - rejections) * turning
        washed_in = state[_LEFT + len(leaving) :]
        staying = alpha * permeate - leaving * washed_in if self.batch.wash else ()
        return np.concatenate([own, -leaving, staying])

    def _flux(self, state: Array) -> float:
        return float(self.batch.respond(_concentrations(self.batch, state))[0])

    def _dead_ends(self) -> dict[str, Event]:
        stalled = _STALLED * self._flux(self.state)
        endless = self.state[_TURNOVER] + _ENDLESS_TURNOVER
        return {
            "the tank runs dry": lambda _, state: state[_VOLUME] - _DRY,
            "the flux falls to zero": lambda _, state: self._flux(state) - stalled,
            "the tank fills without end": lambda _, state: _ENDLESS_VOLUME - state[_VOLUME],
            f"the end is not reached in {_ENDLESS_TURNOVER:.0f} tank volumes of permeate": (
                lambda _, state: endless - state[_TURNOVER]
            ),
        }

    def _value(self, name: str, time: float, state: Array) -> float:
        if name in self.batch.components:
            return float(_concentrations(self.batch, state)[self.batch.names.index(name)])
        own = {
            "volume": state[_VOLUME] * self.batch.volume,
            "water": (state[_WATER] - self.state[_WATER]) * self.batch.volume,
            "time": time,
            "duration": time - self.time,
        }
        return float(own[name])

    def _end(self, name: str) -> Event:
        return lambda time, state: self._value(name, time, state) / self.step.until[name] - 1

    def _impasse(self, cause: str, time: float, state: Array) -> Impasse:
        shown, until = self.batch.shown, self.step.until
        goal = " or ".join(f"{name} = {shown(name, end)}" for name, end in until.items())
        watched = [name for name in until if name in self.batch.components]
        dry, moves = state[_VOLUME] < 2 * _DRY, []
        for name in ("volume", *(() if dry else watched or self.batch.names[:1])):
            first, last = self._value(name, self.time, self.state), self._value(name, time, state)
            gone = dry or last < 1e-9 * first
            move = f"goes from {shown(name, first)} to {shown(name, 0.0 if gone else last)}"
            stays = abs(last - first) <= 1e-6 * first
            moves.append(f"{name} {f'stays at {shown(name, first)}' if stays else move}")
        return Impasse(
            f"step {self.number} cannot reach {goal}: {cause}. "
            f"By {shown('time', time)}, {' and '.join(moves)}"
        )
