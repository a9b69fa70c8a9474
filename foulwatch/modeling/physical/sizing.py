"""The membrane area for a batch, from a bench run of the same feed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import throughput
from foulwatch.modeling.physical.bench.critical_flux import critical_flux_index
from foulwatch.modeling.physical.bench.filtrate import filtrate
from foulwatch.modeling.physical.bench.index import figure
from foulwatch.modeling.physical.bench.limiting_pressure import limiting_pressure_indices
from foulwatch.modeling.physical.bench.steps import StepTest, step_test
from foulwatch.modeling.physical.bench.vmax import area_for_batch, vmax_indices
from foulwatch.modeling.physical.blocking.concentrating import concentration_rise
from foulwatch.modeling.physical.blocking.law_table import FEWEST_POINTS, fit_blocking_laws
from foulwatch.modeling.physical.blocking.laws import falling_flux
from foulwatch.modeling.physical.blocking.phases import FeedPhase, change, feed_phases
from foulwatch.modeling.physical.blocking.ranking import DECISIVE
from foulwatch.modeling.physical.blocking.tanks import is_washed
from foulwatch.modeling.prediction.model import TMP, Run
from foulwatch.modeling.prediction.response import response_of
from foulwatch.units import BAR, HOUR, LITRE, LMH

_BEYOND = 1.05  # of what the bench run covered: from here on, an answer extrapolates
_STEADY = 0.2  # the logarithm by which a constant pressure may move
_STEPS = 2000


@dataclass(frozen=True)
class Sizing:
    """`area` is the least that will do, in m², with no safety factor. `method` says how."""

    area: float
    basis: str
    method: str
    warning: str = ""


def size_batch(run: Run, volume: float, time: float) -> Sizing:
    """The area that filters `volume` m³ in `time` s under the conditions of a bench run.

    Each kind of test has its own basis. Raises NotApplicable for a run that gives none.
    """
    if len(run.flux) < 2:
        raise NotApplicable(f"{run.name} has no flux on feed, so nothing can be sized from it.")
    if test := step_test(run):
        return _at_a_step(run, test, volume, time)
    found = vmax_indices(run)
    if found and not found[0].details["caution"]:
        capacity, initial = (index.value or 0.0 for index in found)
        return _by_vmax(run, capacity * LITRE, initial * LMH, volume, time)
    phases = feed_phases(run)
    if is_washed(run.plan) or any(concentration_rise(run, phase).matters for phase in phases):
        return _as_the_same_batch(run, volume, time)
    if response_of(run) is TMP:
        return _at_constant_flux(run, volume, time)
    return _by_throughput(run, phases, volume, time)


def _tested(run: Run) -> tuple[float, float]:
    """The bench run's seconds on feed, and its permeate per area in m."""
    feed_s = run.plan.column("feed_s")
    return float(feed_s[-1]), float(throughput(feed_s, run.flux)[-1])


def _duration(seconds: float) -> str:
    return f"{figure(seconds / HOUR)} h" if seconds >= HOUR else f"{figure(seconds / 60)} min"


def _overloaded(loading: float, tested: float, volume: float) -> str:
    if loading <= _BEYOND * tested:
        return ""
    return (
        f"This extrapolates: the batch puts {figure(loading / LITRE)} L/m² through the membrane, "
        f"and the bench run only {figure(tested / LITRE)} L/m². {_within(volume, tested)}"
    )


def _longer(time: float, tested: float, what: str = "the bench run") -> str:
    if time <= _BEYOND * tested:
        return ""
    return (
        f"This extrapolates: the batch lasts {_duration(time)}, and {what} only "
        f"{_duration(tested)}. The membrane may foul further in that time."
    )


def _by_vmax(run: Run, capacity: float, initial: float, volume: float, time: float) -> Sizing:
    area = area_for_batch(volume, time, capacity, initial)
    method = (
        f"Vmax is {figure(capacity / LITRE)} L/m² and the first flux {figure(initial / LMH)} LMH, "
        "at the bench run's pressure."
    )
    return Sizing(area, "vmax", method, _overloaded(volume / area, filtrate(run)[1][-1], volume))


def _at_a_step(run: Run, test: StepTest, volume: float, time: float) -> Sizing:
    if test.held == "flux":
        index = critical_flux_index(run, test.steps)
        steps = zip(index.details["flux_lmh"], index.details["rate"], strict=True)
        sound = [
            flux for flux, rate in steps if rate is not None and rate <= index.details["limit"]
        ]
        if not sound:
            raise NotApplicable(f"{index.answer} Repeat the test from a lower flux.")
        flux, basis, setting = max(sound), "critical flux", "the highest step that did not foul"
    else:
        index = limiting_pressure_indices(run, test.steps)[0]
        tmp = index.value or index.details["tmp_bar"][-1]
        flux = float(np.interp(tmp, index.details["tmp_bar"], index.details["flux_lmh"]))
        basis, setting = "pressure steps", f"as at {figure(tmp)} bar and the test's concentration"
    lasted = float(np.median([np.ptp(run.plan.column("elapsed_s")[rows]) for rows in test.steps]))
    method = f"The flux is {figure(flux)} LMH, {setting}."
    return Sizing(volume / (flux * LMH * time), basis, method, _longer(time, lasted, "a step"))


def _as_the_same_batch(run: Run, volume: float, time: float) -> Sizing:
    """Flux follows the tank, so the batch has the bench run's mean flux at any scale."""
    (lasted, filtered), sheet = _tested(run), run.plan.sheet
    if not (sheet.feed.volume and sheet.area):
        raise NotApplicable(
            f"The tank of {run.name} is concentrated or washed, so sizing needs its `volume` in "
            "[feed] and `area` in [membrane]."
        )
    share, flux = filtered * sheet.area / sheet.feed.volume, filtered / lasted
    method = (
        "The volume is taken as feed, to be concentrated and washed as in the bench run: "
        f"{figure(share * volume / LITRE)} L of permeate, at a mean of {figure(flux / LMH)} LMH."
    )
    return Sizing(share * volume / (flux * time), "same batch", method, _longer(time, lasted))


def _at_constant_flux(run: Run, volume: float, time: float) -> Sizing:
    """Area = V / (J t), where J is the mean flux of the bench run."""
    (lasted, filtered), tmp = _tested(run), run.plan.column("tmp")
    flux = filtered / lasted
    highest = np.nanmax(tmp[run.plan.column("feed_s") <= max(time, run.plan.column("feed_s")[0])])
    method = (
        f"The flux is held at {figure(flux / LMH)} LMH. On the bench, TMP reached "
        f"{figure(highest / BAR)} bar in {_duration(min(time, lasted))}."
    )
    warning = _overloaded(flux * time, filtered, volume)
    return Sizing(volume / (flux * time), "constant flux", method, warning)


def _by_throughput(run: Run, phases: list[FeedPhase], volume: float, time: float) -> Sizing:
    """What a square metre passed in that time; beyond the run, by the law that fits its end."""
    feed_s, (lasted, filtered) = run.plan.column("feed_s"), _tested(run)
    moved = change(run.plan.column("tmp")) > _STEADY
    caution = " The pressure was not constant, and the batch must follow it." * moved
    if time <= lasted:
        passed = np.interp(time, np.append(0, feed_s), np.append(0, throughput(feed_s, run.flux)))
        method = f"The bench run passed {figure(passed / LITRE)} L/m² in that time.{caution}"
        return Sizing(volume / float(passed), "measured", method)
    last = phases[-1]
    if len(phases) > 1 or len(last.flux) < FEWEST_POINTS or last.record.pressure is not None:
        flux = float(np.mean(last.flux) if len(phases) > 1 else np.median(last.flux[-3:]))
        further, basis = flux * (time - lasted), "last flux"
        onward = f"its last flux, {figure(flux / LMH)} LMH"
    else:
        further, law = _least_onward(last, time - lasted)
        basis, onward = f"{law} law", f"the {law} law, which gives the least of those that fit"
    method = f"The bench run passed {figure(filtered / LITRE)} L/m², and is carried on by {onward}."
    area = volume / (filtered + further)
    if warning := _longer(time, lasted):
        warning += f" {_within(volume, filtered)}"
    return Sizing(area, basis, method + caution, warning)


def _within(volume: float, filtered: float) -> str:
    return f"{figure(volume / filtered)} m² would stay within what was tested."


def _least_onward(phase: FeedPhase, seconds: float) -> tuple[float, str]:
    """The least further permeate per area under any law that the data cannot rule out."""
    laws, ahead = fit_blocking_laws(phase.time, phase.flux), np.linspace(0, seconds, _STEPS)
    onward = []
    for fit in laws[laws["behind"] < DECISIVE]["fit"]:
        flux = falling_flux(fit.model, phase.time[-1] + ahead, *fit.solution.values)
        onward.append((float(throughput(ahead, flux)[-1]), fit.model))
    if not onward:
        raise NotApplicable("No law fits this run, so it cannot be carried beyond its end.")
    return min(onward)
