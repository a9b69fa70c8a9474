"""Batch concentration through a hollow-fibre module: the wall's fouling and the tank in time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil, log
from typing import TYPE_CHECKING

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.grid import make_grid
from foulwatch.modeling.physical.fibre.history import History, Instant
from foulwatch.modeling.physical.fibre.inputs import (
    STANDARD,
    Fouling,
    Impossible,
    Resolution,
    Rig,
    Stage,
)
from foulwatch.modeling.physical.fibre.lumen import Lumen
from foulwatch.modeling.physical.fibre.validity import check_instant, check_shape
from foulwatch.units import DAY, LMH

if TYPE_CHECKING:
    from scipy.integrate import RK23

_LONGEST = 365 * DAY
_MOST_STEPS = 5000
_MOST_DRAWN = 0.3  # of the tank, in one step
_POLARISATION_ROUNDS = 50


def simulate_batch(
    rig: Rig, fouling: Fouling, stages: Sequence[Stage], resolution: Resolution = STANDARD
) -> History:
    """Run the stages in turn, from a clean membrane. Raises Impossible with the reason.

    Holds for laminar flow and a wholly rejected solute. The flow and the wall layer are taken as
    steady at each instant. Reference: Rajabzadeh, Moresoli and Marcos (2010).
    """
    check_shape(rig)
    batch = _Batch(rig, fouling, stages[0], resolution)
    instants = []
    for position, stage in enumerate(stages):
        batch.begin(position, stage)
        for instant in batch.advance():
            check_instant(rig, stage, instant)
            instants.append(instant)
    return History(rig, batch.grid, instants)


class _Batch:
    """The state is V/V0, then per station Rrf over `_scale`, then ∫ C_w dt / k_irreversible.

    Rif is a closed form of that integral, so its approach to the limit is never stiff.
    """

    def __init__(self, rig: Rig, fouling: Fouling, first: Stage, resolution: Resolution) -> None:
        self._rig, self._fouling, self._resolution = rig, fouling, resolution
        polarised = fouling.polarisation * (1 + fouling.polarisation_slope * first.tmp)
        self._scale = rig.resistance + fouling.irreversible_initial + polarised
        flux = first.tmp / (first.solvent_viscosity * self._scale)
        self.grid = make_grid(rig, flux, first.mean_velocity, resolution)
        self._lumen = Lumen(rig, self.grid, resolution.tolerance / 10)
        stations = len(self.grid.z)
        self._rrf, self._exposure = slice(1, 1 + stations), slice(1 + stations, None)
        self._position, self._stage = 0, first
        self._time, self._state = 0.0, np.append(1.0, np.zeros(2 * stations))
        self._latest: Instant

    def begin(self, position: int, stage: Stage) -> None:
        """Enter a stage, and add its water to the tank.

        Rrf starts afresh in the first stage and after any break in the feed, and Rif after a
        cleaning. Otherwise a change of TMP moves Rrf at once by β λ times that change.
        """
        fouling, state, rise = self._fouling, self._state, stage.tmp - self._stage.tmp
        self._position, self._stage = position, stage
        state[0] += stage.added_water / self._rig.volume
        if stage.after == "cleaning":
            state[self._exposure] = 0
        if position == 0 or stage.after != "feed":
            self._polarise()
        else:
            state[self._rrf] += (
                fouling.polarisation * fouling.polarisation_slope * rise / self._scale
            )

    def advance(self) -> Iterator[Instant]:
        """The instants of the stage that was begun, the last exactly at its end."""
        stage = self._stage
        pace = np.abs(self._rates(self._time, self._state)).max()
        yield (previous := self._latest)
        if stage.until_time <= self._time or stage.until_vcr <= previous.vcr:
            return
        stepper = self._stepper(pace)
        for _ in range(_MOST_STEPS):
            # The tank must not run dry inside a step.
            stepper.max_step = _MOST_DRAWN * stepper.y[0] / max(abs(stepper.f[0]), 1e-300)
            stepper.step()
            if stepper.status == "failed":
                break
            # The method's last evaluation is at the end of its step.
            reached, self._time, self._state = self._latest, stepper.t, stepper.y.copy()
            path = stepper.dense_output()
            if concentrated := reached.vcr >= stage.until_vcr:
                reached = self._stop_at_vcr(path, previous.time)
            for time in self._between(previous, reached):
                yield self._solve(time, path(time))
            yield (previous := reached)
            if concentrated or self._time >= stage.until_time:
                return
            if stepper.status == "finished":
                break
        raise Impossible(
            f"the run never reaches its end: after {previous.time / DAY:.3g} days the VCR is "
            f"{previous.vcr:.4g} and the flux {previous.field.flux / LMH:.2g} LMH",
            "Stop it sooner, or check the module's size, `tmp` and the fouling constants.",
        )

    def _stepper(self, pace: float) -> RK23:
        """`pace` is the fastest rate of change in the state."""
        from scipy.integrate import RK23

        time, tolerance = self._time, self._resolution.tolerance
        end = min(self._stage.until_time, time + _LONGEST)
        first = min(end - time, tolerance ** (1 / 3) / max(pace, 1 / _LONGEST))
        floor = np.append(0.0, np.full(len(self._state) - 1, tolerance))
        return RK23(
            self._rates, time, self._state, end, rtol=tolerance, atol=floor, first_step=first
        )

    def _polarise(self) -> None:
        """Rrf(z, 0) = β (1 + λ ΔP(z, 0)), in 1/m with ΔP in Pa.

        It is iterated, because the local pressure in turn depends a little on Rrf.
        """
        fouling, pressure = self._fouling, np.full(len(self.grid.z), self._stage.tmp)
        for _ in range(_POLARISATION_ROUNDS):
            rrf = fouling.polarisation * (1 + fouling.polarisation_slope * np.maximum(pressure, 0))
            self._state[self._rrf] = rrf / self._scale
            before, pressure = pressure, self._solve(self._time, self._state).field.pressure
            if np.abs(pressure - before).max() < self._resolution.tolerance * self._stage.tmp:
                return

    def _solve(self, time: float, state: Array) -> Instant:
        """The instant for a state. The tank holds C = C0 VCR, as no solute passes the wall, and
        Rif = Rif_ss - (Rif_ss - Rif_0) exp(-∫ C_w dt / k_I).
        """
        # A trial step may overshoot into states that no run reaches.
        fouling, vcr, state = self._fouling, 1 / max(float(state[0]), 1e-9), np.maximum(state, 0)
        rrf = state[self._rrf] * self._scale
        room = fouling.irreversible_limit - fouling.irreversible_initial
        rif = fouling.irreversible_limit - room * np.exp(-state[self._exposure])
        resistance = self._rig.resistance + rrf + rif
        field = self._lumen.solve(self._stage, self._rig.concentration * vcr, resistance)
        return Instant(self._position, time, vcr, rrf, rif, field)

    def _rates(self, time: float, state: Array) -> Array:
        """The state's rates, per second: dV/dt = (alpha - 1) J A, dRrf/dt = v_w C_w / k_R, and
        C_w / k_I, which drives dRif/dt = (Rif_ss - Rif) C_w / k_I. All are in SI.
        """
        self._latest = instant = self._solve(time, state)
        rig, fouling, field = self._rig, self._fouling, instant.field
        wall, rates = field.wall_concentration, np.empty_like(state)
        rates[0] = (self._stage.alpha - 1) * field.flux * rig.area / rig.volume
        rates[self._rrf] = field.local_flux * wall / (fouling.k_reversible * self._scale)
        rates[self._exposure] = wall / fouling.k_irreversible
        return rates

    def _stop_at_vcr(self, path: Callable[[float], Array], since: float) -> Instant:
        from scipy.optimize import brentq

        vcr = self._stage.until_vcr
        self._time = brentq(lambda time: path(time)[0] - 1 / vcr, since, self._time)
        self._state = path(self._time)
        return replace(self._solve(self._time, self._state), vcr=vcr)

    def _between(self, first: Instant, last: Instant) -> list[float]:
        """Times for further rows inside a step."""
        fall = abs(last.field.flux / first.field.flux - 1)
        change = min(max(abs(log(last.vcr / first.vcr)), fall), 10)
        parts = ceil(change / self._resolution.row_spacing) if change > 0 else 0
        return [first.time + (last.time - first.time) * part / parts for part in range(1, parts)]
