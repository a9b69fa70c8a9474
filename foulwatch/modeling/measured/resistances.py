"""Resistances in series from a run's phases, each with its error or the reason it is missing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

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
    last_moments,
)
from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.phases import CLEAN, FEED, RINSE, WATER
from foulwatch.modeling.measured.regression import Estimate
from foulwatch.modeling.measured.results import EarlierRm, Resistances
from foulwatch.modeling.measured.uncertainty import State, state_in, with_uncertainty
from foulwatch.modeling.measured.water_line import offset, through_origin
from foulwatch.modeling.measured.water_phase import UNSETTLED, WaterPhase, water_phase
from foulwatch.sheet.moments import shown
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, LMH, SECOND_US

# Flux must reach this far into the last feed phase to speak for its end.
_LEAST_COVERED = 0.75
# Over no more than this share of a phase, or a step or two, RT is carried on to its edge.
_NEAR = 0.08
ACCEPTED_RECOVERY = 0.95  # dairy practice
# With a standard error of this share, a figure is off by 2 % about one time in twenty.
_IMPRECISE = 0.01
# A difference of two resistances is never surer than this share of either.
_NEGLIGIBLE = 0.003
# Compaction is named if, going on at its last rate, it would have made this share of Rif.
_COMPACTED_SHARE = 0.25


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


def figures(name: str, estimate: Estimate | None) -> dict[str, Any]:
    """An estimate as two fields of `Resistances`."""
    if estimate is None:
        return {}
    return {name: estimate.value, f"{name}_se": None if np.isnan(estimate.se) else estimate.se}


def _own_part(points: Points, series: Conductances) -> Conductances:
    """Only a listed phase can be noted as ending late, and a dilution makes a jump of its own."""
    listed = points.rig.phases.specs and not points.rig.sheet.dilution
    return before_changeover(series) if listed else series


def edge_resistance(points: Points, phase: int, at_end: bool) -> Estimate | None:
    """RT where a phase's flow starts or ends; at its outermost flux if that is not near there.

    A membrane does not foul while the rig stands, so no curve is carried on through a stop.
    """
    series = conductances(points, phase)
    if len(series) == 0:
        return None
    phases = points.rig.phases
    length = (phases.end_us[phase] - phases.start_us[phase]) / SECOND_US
    if at_end and len(own := _own_part(points, series)) < len(series):
        length, series = length - series.seconds[-1] + series.seconds[len(own)], own
    seconds = series.seconds
    halts, resumes = ((us - phases.start_us[phase]) / SECOND_US for us in points.stops)
    if at_end:
        edge, outermost = halts[halts >= seconds[-1]].min(initial=length), seconds[-1]
    else:
        edge, outermost = resumes[resumes <= seconds[0]].max(initial=0.0), seconds[0]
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
    before_feed: dict[int, WaterPhase] = field(default_factory=dict)
    states: dict[str, State | None] = field(default_factory=dict)

    def find(self, kind: int, after: int = -1, before: int | None = None) -> list[int]:
        found = np.flatnonzero(self.points.rig.phases.kind[:before] == kind)
        return [int(phase) for phase in found if phase > after]

    def warn(self, message: str) -> None:
        self.notes.append(Note("warning", message))

    def on_water(self, phases: Sequence[int], figure: str) -> dict[int, WaterPhase]:
        """Those of some phases that count. Steps in pressure are one measurement, and of repeats
        at one pressure only the last is."""
        found = {phase: each for phase in phases if (each := water_phase(self.points, phase))}
        if phases and not found:
            self.explain(figure, phases[-1])
        pressures = [step.pressure for each in found.values() for step in each.steps]
        if found and max(pressures) <= 1.1 * min(pressures):
            found = dict([found.popitem()])
        for phase, each in found.items():
            if abs(each.drift) > UNSETTLED:
                self.warn_unsettled(phase, each, figure)
        self.states[figure] = state_in(self.points, _together(found), list(found))
        return found

    def warn_unsettled(self, phase: int, found: WaterPhase, figure: str) -> None:
        phases, last = self.points.rig.phases, found.resistance.value
        start = shown(int(phases.start_us[phase]), self.points.rig.sheet.zone)
        self.warn(
            f"The flux of the {PHASE_KINDS[phases.kind[phase]]} phase from {start} had not "
            f"settled: its resistance {'rose' if last > found.opening else 'fell'} from "
            f"{found.opening:.3g} to {last:.3g} 1/m, and changed by {abs(found.drift):.1%} over "
            f"its later half. Its end is taken for {figure}. Run it until the flux is steady."
        )

    def explain(self, figure: str, phase: int) -> None:
        kind = PHASE_KINDS[self.points.rig.phases.kind[phase]]
        cause = why_no_resistance(self.points, phase)
        self.reasons.append(f"{figure} could not be measured: the {kind} phase {cause}.")

    def membrane(self) -> Estimate | None:
        """Rm = TMP / (μ J) on water, by a line of μ J against TMP through the origin.

        It uses the water phases before the first feed, and of those the ones after the last
        cleaning if there are any. With no feed, it uses those before the first cleaning.
        """
        feeds = self.find(FEED)
        if feeds:
            washed = max(self.find(CLEAN, before=feeds[0]), default=-1)
            phases = self.find(WATER, washed, feeds[0]) or self.find(WATER, before=feeds[0])
        else:
            phases = self.find(WATER, before=min(self.find(CLEAN), default=None))
        self.before_feed = self.on_water(phases, "Rm")
        if not (steps := [step for each in self.before_feed.values() for step in each.steps]):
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
        """RT = TMP / (μ J) at the end of a feed phase, with any osmotic pressure taken off TMP.

        It is remarked on if the flux ends over `_NEAR` of the phase early, or if the last readings
        leave the course of those before.
        """
        rt = edge_resistance(self.points, feed, at_end=True)
        if rt is None:
            self.explain("RT", feed)
            return None
        rig = self.points.rig
        start_us, end_us = rig.phases.start_us[feed], rig.phases.end_us[feed]
        is_known = (self.points.driving_pressure > 0) & ~np.isnan(rig.viscosity)
        time_us = rig.time_us[(rig.phase == feed) & is_known]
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
                "taken just before. Check the feed phase's `to`. If the tank was refilled then, "
                "list that as a [[dilution]]."
            )
            self.warn(self.reasons[-1])
        elif (last := last_moments(series)) and _is_apart(last.inverse(), rt):
            self.warn(
                f"In the last few readings of the feed the resistance is {1 / last.value:.3g} 1/m. "
                "They are too few to go by, so RT follows the course before them."
            )
        return rt

    def rinsed(self, feed: int) -> Estimate | None:
        phases = self.find(RINSE, feed, min(self.find(CLEAN, feed), default=None))
        if not phases:
            self.reasons.append(
                'Rrf and Rif need a phase of kind "rinse" after the feed and before any cleaning.'
            )
        return _together(self.on_water(phases, "Rrf and Rif"))

    def recovery(self, feed: int, rm: Estimate | None) -> float | None:
        until = max(self.find(WATER), default=0)
        cleans = self.find(CLEAN, feed, until)
        if not cleans:
            self.reasons.append('Flux recovery needs a "water" phase after a "clean" phase.')
            return None
        cleaned = _together(self.on_water(self.find(WATER, cleans[-1]), "Flux recovery"))
        if cleaned is None or rm is None:
            self.reasons += ["Flux recovery needs Rm."] * (rm is None)
            return None
        if (recovery := rm.value / cleaned.value) < ACCEPTED_RECOVERY:
            self.warn(
                f"Cleaning restored {recovery:.1%} of the clean-water permeability; "
                f"{ACCEPTED_RECOVERY:.0%} or more is usually accepted."
            )
        return recovery

    def check_compaction(self, feed: int, rif: Estimate) -> None:
        """A membrane that was still compacting on water went on doing so under the feed."""
        if not self.before_feed or rif.value <= 0:
            return
        phase, last = max(self.before_feed.items())
        end_us = self.points.rig.phases.end_us
        seconds = (end_us[self.find(RINSE, feed)[0]] - end_us[phase]) / SECOND_US
        if (
            last.drift * last.resistance.value * seconds / last.drift_s
            > _COMPACTED_SHARE * rif.value
        ):
            self.reasons.append(
                "Compaction may explain Rif: the resistance on water was still rising before the "
                f"feed, by {last.drift:.1%} in {last.drift_s / 60:.3g} min. Compact the membrane "
                "on water until its flux is steady, and then measure Rm."
            )
            self.warn(self.reasons[-1])

    def check_precision(self, name: str, estimate: Estimate | None) -> None:
        if estimate and estimate.se > _IMPRECISE * estimate.value:
            self.warn(
                f"{name} is uncertain by {estimate.se / estimate.value:.1%} from the scatter of "
                "its readings alone. They are too few, too coarse or too unsteady."
            )

    def check_sign(
        self, name: str, estimate: Estimate | None, whole: Estimate | None, hint: str
    ) -> None:
        if estimate and whole and estimate.value < 0:
            error = "" if np.isnan(estimate.se) else f" ± {estimate.se:.2g}"
            within = -estimate.value < np.fmax(2 * estimate.se, _NEGLIGIBLE * whole.value)
            advice = "That is zero within its error." if within else hint
            self.reasons.append(f"{name} is negative: {estimate.value:.3g}{error} 1/m. {advice}")
            self.warn(self.reasons[-1])


def _is_apart(last: Estimate, rt: Estimate) -> bool:
    return abs(last.value - rt.value) > max(4 * last.se, 0.02 * rt.value)


def _together(phases: Mapping[int, WaterPhase]) -> Estimate | None:
    steps = [step for each in phases.values() for step in each.steps]
    return through_origin(steps).inverse() if steps else None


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
    split.check_precision("Rm", measured)
    split.check_precision("RT", rt)
    split.check_sign("Rrf", rrf, rt, "Check the permeate's viscosity and the rinse's temperature.")
    split.check_sign(
        "Rif", rif, rm, "Check that the membrane was clean and wetted when Rm was taken."
    )
    if rif:
        split.check_compaction(feed, rif)
    if rt and rm and not rinsed:
        split.check_sign("RT - Rm", rt - rm, rm, "Check Rm, the area and the permeate's viscosity.")
    values = figures("rm", rm) | figures("rt", rt) | figures("rrf", rrf) | figures("rif", rif)
    note = " ".join(split.reasons)
    resistances = Resistances(
        **values, flux_recovery=recovery, rm_measured=bool(measured), note=note
    )
    resistances, assumed = with_uncertainty(
        resistances,
        points,
        clean=split.states.get("Rm"),
        fouled=state_in(points, rt, [feed]),
        rinsed=split.states.get("Rrf and Rif"),
        cleaned=split.states.get("Flux recovery"),
    )
    return resistances, [*split.notes, *assumed]
