"""Following a schedule: dV/dt = u - q and V dc/dt = c (q R - u), with q = A J and u = alpha q."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch

# A state holds these, then ln(amount / starting amount) of each component. Volumes are in units
# of the starting volume, and turnover counts the tank volumes of permeate.
_VOLUME, _WATER, _TURNOVER, _AMOUNTS = 0, 1, 2, slice(3, None)
_DRY = 1e-5  # of the starting volume
_STALLED = 1e-7  # of the step's first flux
_ENDLESS_TURNOVER = 2000.0
_ENDLESS_VOLUME = 1e6
_ENDLESS_TIME = 1e12  # s
_REACHED = 1e-12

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
    times, states = [np.zeros(1)], [np.concatenate([[1.0, 0.0, 0.0], 0 * batch.start])[None]]
    for number, step in enumerate(steps, 1):
        leg = _Leg(batch, step, number, float(times[-1][-1]), states[-1][-1])
        time, state = leg.dilute() if step.alpha is None else leg.filter(rows, tolerance)
        times.append(time)
        states.append(state)
    numbers = np.repeat([0, *range(len(steps))], [len(time) for time in times])
    state = np.concatenate(states)
    concentrations = _concentrations(batch, state)
    volume, water = batch.volume * state[:, [_VOLUME, _WATER]].T
    flux = batch.respond(concentrations)[0]
    return Course(np.concatenate(times), volume, water, flux, concentrations, numbers)


def _concentrations(batch: Batch, state: Array) -> Array:
    # The solver's trial points may overshoot an empty tank.
    volume = np.maximum(state[..., _VOLUME, None], _DRY / 10)
    factor = np.exp(np.minimum(state[..., _AMOUNTS], 50)) / volume
    return np.asarray(batch.start * factor**batch.exponents)


class _Leg:
    """One step, from the time and state at which it begins."""

    def __init__(self, batch: Batch, step: Step, number: int, time: float, state: Array) -> None:
        self.batch, self.step, self.number = batch, step, number
        self.time, self.state = time, state

    def dilute(self) -> tuple[Array, Array]:
        volume = self.state[_VOLUME] * self.batch.volume
        inverses = np.ones(len(self.batch.names)) / self.batch.exponents
        powers = dict(zip(self.batch.names, inverses, strict=True))
        needed = []
        for name, end in self.step.until.items():
            now = self._value(name, self.time, self.state)
            by_name = {"water": end, "volume": end - volume}
            thinning = volume * ((now / end) ** powers.get(name, 1.0) - 1)
            needed.append(by_name.get(name, thinning) / self.batch.volume)
        possible = [max(water, 0.0) for water in needed if water > -1e-9]
        if not possible:
            raise self._impasse("adding water leads away from that", self.time, self.state)
        state = self.state.copy()
        state[[_VOLUME, _WATER]] += min(possible)
        return np.array([self.time]), state[None]

    def filter(self, rows: int, tolerance: float) -> tuple[Array, Array]:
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

    def _rates(self, _: float, state: Array) -> Array:
        flux, rejections = self.batch.respond(_concentrations(self.batch, state))
        permeate, alpha = self.batch.area * flux / self.batch.volume, self.step.alpha or 0.0
        turning = permeate / max(state[_VOLUME], _DRY / 10)
        own = [(alpha - 1) * permeate, alpha * permeate, turning]
        return np.concatenate([own, (rejections - 1) * turning])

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
