"""Resistances in series from a run's phases, each with its error or the reason it is missing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from foulwatch.channels import PHASE_KINDS
from foulwatch.common.records import Note
from foulwatch.modeling.measured import water
from foulwatch.modeling.measured.assumptions import why_no_resistance
from foulwatch.modeling.measured.estimates import (
    Conductances,
    at_edge,
    before_changeover,
    conductances,
    level,
)
from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.phases import CLEAN, FEED, RINSE, WATER
from foulwatch.modeling.measured.regression import Estimate
from foulwatch.modeling.measured.results import EarlierRm, Resistances
from foulwatch.modeling.measured.water_line import WaterStep, offset, through_origin
from foulwatch.sheet.moments import shown
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, LMH, SECOND_US

# Flux must reach this far into the last feed phase to speak for its end.
_LEAST_COVERED = 0.75
# Over no more than this share of a phase, or a step or two, RT is carried on to its edge.
_NEAR = 0.08
_ACCEPTED_RECOVERY = 0.95


def stated_rm(sheet: RunSheet, earlier: EarlierRm | None) -> tuple[Estimate | None, str]:
    """Rm for a run that does not measure it, and a sentence on where it is from."""
    if sheet.membrane.resistance:
        return Estimate(sheet.membrane.resistance), "Rm is the value in the run sheet."
    if earlier:
        estimate = Estimate(earlier.value, np.nan if earlier.se is None else earlier.se)
        return estimate, f"Rm is this membrane's latest measured value, from run {earlier.run}."
    return None, (
        "Rm is not known: no water phase before the feed gives it, [membrane] has no "
        "`resistance`, and no earlier run measured this membrane."
    )


def figures(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    """An estimate as two fields of `Resistances`."""
    if estimate is None:
        return {}
    return {name: estimate.value, f"{name}_se": None if np.isnan(estimate.se) else estimate.se}


def _own_part(points: Points, series: Conductances) -> Conductances:
    """Only a listed phase can be noted as ending late, and a dilution makes a jump of its own."""
    listed = points.rig.phases.specs and not points.rig.sheet.dilution
    return before_changeover(series) if listed else series


def edge_resistance(points: Points, phase: int, at_end: bool) -> Estimate | None:
    """RT where a phase starts or ends; at its outermost flux if that is not near the edge."""
    series = conductances(points, phase)
    if len(series) == 0:
        return None
    phases = points.rig.phases
    length = (phases.end_us[phase] - phases.start_us[phase]) / SECOND_US
    if at_end and len(own := _own_part(points, series)) < len(series):
        length, series = length - series.seconds[-1] + series.seconds[len(own)], own
    seconds = series.seconds
    edge, outermost = (length, seconds[-1]) if at_end else (0.0, seconds[0])
    by_hand = np.count_nonzero(points.rig.phase == phase) <= 3
    if at_end and outermost < _LEAST_COVERED * length and not by_hand:
        return None
    near = max(_NEAR * length, 1.6 * np.ptp(seconds) / max(len(series) - 1, 1))
    conductance = at_edge(series, edge if abs(edge - outermost) <= near else outermost)
    return conductance.inverse() if conductance.value > 0 else None


@dataclass
class _Split:
    """Works through a batch run's phases, and keeps what it has to say on the way."""

    points: Points
    reasons: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def find(self, kind: int, after: int = -1, before: int | None = None) -> list[int]:
        found = np.flatnonzero(self.points.rig.phases.kind[:before] == kind)
        return [int(phase) for phase in found if phase > after]

    def warn(self, message: str) -> None:
        self.notes.append(Note("warning", message))

    def water_steps(self, phases: Sequence[int], figure: str) -> list[WaterStep]:
        each = (conductances(self.points, phase) for phase in phases)
        steps = [WaterStep(float(s.pressure.mean()), level(s)) for s in each if len(s)]
        if phases and not steps:
            self.explain(figure, phases[-1])
        return steps

    def explain(self, figure: str, phase: int) -> None:
        kind = PHASE_KINDS[self.points.rig.phases.kind[phase]]
        cause = why_no_resistance(self.points, phase)
        self.reasons.append(f"{figure} could not be measured: the {kind} phase {cause}.")

    def membrane(self) -> Estimate | None:
        feeds = self.find(FEED)
        if feeds:
            washed = max(self.find(CLEAN, before=feeds[0]), default=-1)
            phases = self.find(WATER, washed, feeds[0]) or self.find(WATER, before=feeds[0])
        else:
            phases = self.find(WATER, before=min(self.find(CLEAN), default=None))
        if not (steps := self.water_steps(phases, "Rm")):
            return None
        if line := offset(steps):
            slope, intercept = (v / water.viscosity(self.temperature(phases)) / LMH for v in line)
            self.warn(
                f"A free line through the water phases gives {slope * BAR:.4g} LMH/bar with an "
                f"intercept of {intercept:.3g} LMH, which is significant. Check the pressure gauge "
                f"for an offset of about {-intercept / slope / BAR:.2g} bar. Rm is fitted through "
                "the origin."
            )
        return through_origin(steps).inverse()

    def temperature(self, phases: Sequence[int]) -> float:
        rig = self.points.rig
        return float(np.nanmean(rig.temperature[np.isin(rig.phase, phases)]))

    def total(self, feed: int) -> Estimate | None:
        rt = edge_resistance(self.points, feed, at_end=True)
        if rt is None:
            self.explain("RT", feed)
            return None
        rig = self.points.rig
        start_us, end_us = rig.phases.start_us[feed], rig.phases.end_us[feed]
        time_us = rig.time_us[(rig.phase == feed) & (self.points.driving_pressure > 0)]
        if (early := end_us - time_us[-1]) > _NEAR * (end_us - start_us):
            minutes = early / SECOND_US / 60
            self.reasons.append(f"The last flux for RT is {minutes:.3g} min before the feed ends.")
            if early > 2 * np.max(np.diff(time_us), initial=0) and len(time_us) > 1:
                self.warn(f"{self.reasons[-1]} RT and Rrf lack any fouling after that.")
        series = conductances(self.points, feed)
        if (kept := len(_own_part(self.points, series))) < len(series):
            change = shown(start_us + round(series.seconds[kept] * SECOND_US), rig.sheet.zone)
            self.reasons.append(
                f"The resistance jumps at {change}, as if the next phase had begun, so RT is "
                "taken just before. Check the feed phase's `to`."
            )
            self.warn(self.reasons[-1])
        return rt

    def rinsed(self, feed: int) -> Estimate | None:
        phases = self.find(RINSE, feed, min(self.find(CLEAN, feed), default=None))
        if not phases:
            self.reasons.append(
                'Rrf and Rif need a phase of kind "rinse" after the feed and before any cleaning.'
            )
        return _latest_state(self.water_steps(phases, "Rrf and Rif"))

    def recovery(self, feed: int, rm: Estimate | None) -> float | None:
        until = max(self.find(WATER), default=0)
        cleans = self.find(CLEAN, feed, until)
        if not cleans:
            self.reasons.append('Flux recovery needs a "water" phase after a "clean" phase.')
            return None
        cleaned = _latest_state(self.water_steps(self.find(WATER, cleans[-1]), "Flux recovery"))
        if cleaned is None or rm is None:
            self.reasons += ["Flux recovery needs Rm."] * (rm is None)
            return None
        if (recovery := rm.value / cleaned.value) < _ACCEPTED_RECOVERY:
            self.warn(
                f"Cleaning restored {recovery:.1%} of the clean-water permeability; "
                f"{_ACCEPTED_RECOVERY:.0%} or more is usually accepted."
            )
        return recovery

    def check_sign(self, name: str, estimate: Estimate | None, hint: str) -> None:
        if estimate and estimate.value < 0:
            error = "" if np.isnan(estimate.se) else f" ± {estimate.se:.2g}"
            within = -estimate.value < 2 * estimate.se
            advice = "That is zero within its error." if within else hint
            self.reasons.append(f"{name} is negative: {estimate.value:.3g}{error} 1/m. {advice}")
            self.warn(self.reasons[-1])


def _latest_state(steps: Sequence[WaterStep]) -> Estimate | None:
    """Steps in pressure are one measurement. Of repeats at one pressure, the last counts."""
    if not steps:
        return None
    pressures = [step.pressure for step in steps]
    return through_origin(steps if max(pressures) > 1.1 * min(pressures) else steps[-1:]).inverse()


def split_resistances(
    points: Points, finished: bool, earlier: EarlierRm | None
) -> tuple[Resistances, list[Note]]:
    """Rm, RT, Rrf, Rif and the flux recovery of a batch run."""
    split = _Split(points)
    rm = measured = split.membrane()
    if measured:
        split.reasons.append("Rm was measured on water in this run.")
    else:
        rm, source = stated_rm(points.rig.sheet, earlier)
        split.reasons.append(source)
        split.notes += [Note("assumption", source)] * (rm is not None)
    rt = rinsed = recovery = None
    feed = max(split.find(FEED), default=-1)
    if not points.rig.phases.specs and points.rig.on_feed.any():
        feed = int(points.rig.phase[points.rig.on_feed][-1])  # a later stray reading is no feed
    if not finished:
        split.reasons.append(
            "The run is still open: RT, Rrf, Rif and flux recovery follow its end."
        )
    else:
        if feed < 0:
            split.reasons.append("RT, Rrf and Rif need a feed phase, and the run has none.")
        else:
            rt, rinsed = split.total(feed), split.rinsed(feed)
        recovery = split.recovery(feed, rm)
    rrf = rt - rinsed if rt and rinsed else None
    rif = rinsed - rm if rinsed and rm else None
    split.reasons += ["Rif needs Rm."] * bool(rinsed and not rm)
    split.reasons += ["Rrf needs RT."] * bool(rinsed and not rt)
    split.check_sign("Rrf", rrf, "Check the permeate's viscosity and the rinse's temperature.")
    split.check_sign("Rif", rif, "Check that the membrane was clean and wetted when Rm was taken.")
    if rt and rm and not rinsed:
        split.check_sign("RT - Rm", rt - rm, "Check Rm, the area and the permeate's viscosity.")
    values = figures("rm", rm) | figures("rt", rt) | figures("rrf", rrf) | figures("rif", rif)
    note = " ".join(split.reasons)
    resistances = Resistances(
        **values, flux_recovery=recovery, rm_measured=bool(measured), note=note
    )
    return resistances, split.notes
