"""The osmotic pressure on either side of the membrane, from the components of a batch run.

π = Σ coefficient · concentration

Between analyses, the tank's concentration follows its mass balance.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.common.records import Note
from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.rig import OSMOTIC_SIDES
from foulwatch.modeling.numerics.signals import Array, Signal
from foulwatch.modeling.physical.diafiltration.observations import Observed, follow, slope
from foulwatch.modeling.physical.diafiltration.samples import Samples, expected_amount, gather
from foulwatch.modeling.prediction.model import Run
from foulwatch.units import SECOND_US

_ROUNDS = 8  # in which a permeate with no feed analyses settles the tank that it came from


@dataclass(frozen=True)
class Solute:
    """One component at each row of a run's schedule, in SI, and what was assumed to get it."""

    feed: Array
    passage: Array
    assumptions: tuple[str, ...] = ()


def osmotic_signals(run: Run) -> tuple[dict[str, Signal], list[Note]]:
    """The OSMOTIC_SIDES of a run with flux on feed, and what was assumed to get them."""
    plan, found = run.plan, solutes(run)
    feed, permeate = np.zeros((2, len(run.flux)))
    for name, coefficient in plan.sheet.feed.osmotic_coefficients.items():
        feed += coefficient * found[name].feed
        permeate += coefficient * found[name].feed * found[name].passage
    instants = plan.timeline.origin_us + np.round(plan.column("elapsed_s") * SECOND_US).astype(
        np.int64
    )
    sides = (Signal(instants, side) for side in (feed, permeate))
    notes = [Note("assumption", text) for solute in found.values() for text in solute.assumptions]
    return dict(zip(OSMOTIC_SIDES, sides, strict=True)), notes


def solutes(run: Run) -> dict[str, Solute]:
    """Each component that has an osmotic pressure."""
    sheet, time = run.plan.sheet, run.plan.column("elapsed_s")
    analysed = {own.name: own for own in gather(sheet, run.plan.timeline, run.signals)}
    components = [analysed.get(n) or _unanalysed(run, n) for n in sheet.feed.osmotic_coefficients]
    with suppress(NotApplicable):
        observed = follow(run, components)
        # A tank that would run dry had its permeate returned, and then there is no balance.
        if np.isfinite(observed.tank.at(time)[0]).all():
            return {name: _balanced(observed, name, time) for name in observed.samples}
    return {samples.name: _interpolated(run, samples, time) for samples in components}


def _unanalysed(run: Run, name: str) -> Samples:
    sheet, instants, values = run.plan.sheet, np.empty(0, np.int64), np.empty(0)
    start, wash = sheet.feed.components[name].value, sheet.wash_concentrations.get(name, 0.0)
    return Samples(name, start, instants, instants, values, values, values, wash)


def _balanced(observed: Observed, name: str, time: Array) -> Solute:
    samples, tank = observed.samples[name], observed.tank

    def by_balance(passage: float, at: Array) -> Array:
        amount = expected_amount(samples, passage * tank.turnover, tank)
        return np.interp(at, tank.time, amount / tank.volume)

    if (samples.feed > 0).any():
        feed = observed.concentration(name, time)
        passage = _passage(samples, observed.concentration(name, samples.time), time)
        if passage is not None:
            return Solute(feed, passage)
        share = float(np.clip(-slope(observed.retention(name))[0], 0, 1))
        text = f"With no permeate analyses, the rejection of {name} is from its balance"
        return Solute(feed, np.full(len(time), share), (f"{text}: {1 - share:.2f}.",))
    followed = (
        f"With no feed analyses, {name} in the tank is followed by its mass balance, with all the "
        "permeate leaving the tank."
    )
    share, assumed = _stated_passage(observed.run, name)
    for _ in range(_ROUNDS):
        if (analysed := _passage(samples, by_balance(share, samples.time), time)) is None:
            return Solute(by_balance(share, time), np.full(len(time), share), (followed, assumed))
        passage, share = analysed, float(np.mean(analysed))
    assert passage is not None
    return Solute(by_balance(share, time), passage, (followed,))


def _interpolated(run: Run, samples: Samples, time: Array) -> Solute:
    known, assumptions = samples.feed >= 0, []
    if not known.any():
        assumptions.append(
            f"The feed's {samples.name} is taken to stay as it started. If the permeate is not "
            "returned to the tank, give `volume` in [feed], or map analyses of the feed."
        )
    began = time[0] - run.plan.column("phase_s")[0]
    times, values = samples.time[known], samples.feed[known]
    if not (times <= began).any():
        times, values = np.append(began, times), np.append(samples.start, values)
    passage = _passage(samples, np.interp(samples.time, times, values), time)
    if passage is None:
        share, assumed = _stated_passage(run, samples.name)
        passage, assumptions = np.full(len(time), share), [*assumptions, assumed]
    return Solute(np.interp(time, times, values), passage, tuple(assumptions))


def _passage(samples: Samples, feed: Array, time: Array) -> Array | None:
    """1 - R at any time, given the feed at the samples; None with no permeate analyses."""
    passage = replace(samples, feed=feed).passage
    known = np.isfinite(passage)
    return np.interp(time, samples.time[known], passage[known]) if known.any() else None


def _stated_passage(run: Run, name: str) -> tuple[float, str]:
    feed = run.plan.sheet.feed
    if feed.rejection is not None and feed.retained in (name, None):
        return 1 - feed.rejection, f"The rejection of {name} is the sheet's, {feed.rejection:g}."
    return 0.0, (
        f"With no permeate analyses, {name} is taken to be wholly rejected. If it is not, the net "
        "driving pressure is too low: give `rejection` in [feed], or map the analyses."
    )
