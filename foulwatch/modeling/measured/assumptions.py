"""What was assumed in measuring a run, what could not be had, and what looks like a blunder."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES, PRESSURES, STAGE_QUANTITIES, split_stage
from foulwatch.common.records import Flag, Note
from foulwatch.modeling.measured.flux import INTERRUPTIONS, Points
from foulwatch.modeling.measured.groups import ratio, run_share, runs_of
from foulwatch.modeling.measured.phases import listed
from foulwatch.modeling.measured.plant_doubts import HIDDEN_STOPS
from foulwatch.modeling.measured.rig import Rig, flux_source, knows_recovery, knows_salinity, states
from foulwatch.modeling.measured.stages import has_stage_flows, has_stage_pressures, unlogged
from foulwatch.modeling.measured.stops import BY_HAND_S, LEAST_PLANT_FLUX, no_pressure
from foulwatch.modeling.numerics.signals import Array
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, DAY_US, LMH, SECOND_US

# From seawater RO at its slowest to clean water through microfiltration.
_PLAUSIBLE_LMH = (0.5, 10_000)
_PLAUSIBLE_LMH_PER_BAR = (0.05, 50_000)
_COARSE = 0.1  # of the flux: a last digit this large is warned of
# The change in pressure over a total's step that leaves its mean in doubt: in a long step, which
# may have held either end's value throughout, and in a short one.
_LONG_STEP_US, _PRESSURE_LEAP = 600 * SECOND_US, (0.04, 0.1)
_GLIMPSES = 4
# So many cuts in one phase are no accidents.
_MANY_CUTS = 8
_BRIEF_US = 60 * SECOND_US
_MANY_SPIKES = 0.02  # of a gauge's readings
_WIDEST_SPIKE = 3
_OFTEN_UNDRIVEN = 0.2  # of the readings with flow: more is no passing upset
_BACKWARDS_TIMES, _BACKWARDS_SHARE = 3, 0.05  # of the readings that run forwards, and of all


def notes_on(points: Points, opens_run: bool = True) -> list[Note]:
    """No message holds a measured number, so that a train's stretches repeat each other's.

    A stretch with no flux is a blunder only if it `opens_run`. A later one is a shutdown.
    """
    sheet = points.rig.sheet
    assumed = (*_on_pressure(sheet), *_on_liquid(sheet), *_on_salt(sheet), *_on_membrane(sheet))
    warnings = [*missing_inputs(sheet), *_on_stages(sheet)]
    if len(points.flux):
        warnings += _mistakes(points)
    elif opens_run:
        warnings += _why_no_flux(points)
    if _may_hide_stops(points.rig):
        warnings.append(
            "There are many brief jumps in pressure. If they are backwashes or pauses, the "
            "permeate total does not show them, and flux and permeability are low by their share "
            f"of the time. {HIDDEN_STOPS}"
        )
    return [Note("assumption", text) for text in assumed] + [Note("warning", w) for w in warnings]


def notes_on_cuts(points: Points, flags: Sequence[Flag]) -> list[Note]:
    """Where brief cuts recur, they may be part of the flow, and flux without them is biased."""
    cuts = [flag for flag in flags if flag.reason in INTERRUPTIONS]
    brief = [cut.start_us for cut in cuts if cut.end_us - cut.start_us <= _BRIEF_US]
    phase = points.rig.phases.index(np.array(sorted(brief), np.int64))
    if (most := np.bincount(phase[phase >= 0]).max(initial=0)) < _MANY_CUTS:
        return []
    message = (
        f"{most} brief stretches of one phase were left out as disturbed or without flow. If they "
        "are a pump's strokes or a meter's pulses, and not knocks or stops, the flux and the "
        "resistances are off. Log a total, or an average over a longer time."
    )
    return [Note("warning", message)]


def missing_inputs(sheet: RunSheet) -> Iterator[str]:
    """What the sheet lacks for resistances."""
    if not states(sheet, *PRESSURES):
        yield (
            "There is no pressure, so there is no permeability and no resistance. "
            "Map `tmp` in a [[log]], or give it in [conditions]."
        )
    if not states(sheet, "temperature"):
        lost = "no resistance on water" if _has_viscosity(sheet) else "no resistance"
        trend = ", and the trend is uncorrected for temperature" * (sheet.type == "continuous")
        yield (
            f"There is no temperature, so there is {lost} and no figure at 20 °C{trend}. "
            "Map `temperature` in a [[log]], or give it in [conditions]."
        )
    if sheet.feed.osmotic_pressure and not knows_salinity(sheet):
        yield (
            "`osmotic_pressure` needs `feed_conductivity`: without it there is no net driving "
            "pressure, and no permeability or resistance on feed."
        )


def why_no_resistance(points: Points, phase: int) -> str:
    """The end of a sentence that begins with a phase."""
    rig = points.rig
    own = rig.phase == phase
    if not own.any():
        return "has no usable flux"
    if np.isnan(rig.tmp[own]).all():
        return "has no pressure"
    if np.isnan(rig.viscosity[own]).all():
        return "has no temperature"
    if np.isnan(points.driving_pressure[own]).all():
        return "lacks a conductivity or flow for the net driving pressure"
    if not (points.driving_pressure[own] > 0).any():
        return "has no positive driving pressure"
    return "has no usable flux, pressure or temperature near its end"


def _has_viscosity(sheet: RunSheet) -> bool:
    return bool(sheet.feed.permeate_viscosity) or states(sheet, "permeate_viscosity")


def _has_feed(sheet: RunSheet) -> bool:
    return not sheet.phase or any(phase.kind == "feed" for phase in sheet.phase)


def _on_pressure(sheet: RunSheet) -> Iterator[str]:
    feed, retentate, permeate = (states(sheet, name) for name in PRESSURES[1:])
    if "tmp" in sheet.mapped or (states(sheet, "tmp") and "feed_pressure" not in sheet.mapped):
        return
    if (feed or retentate) and not permeate:
        yield "The permeate side is taken to be at 0 bar."
    if feed != retentate:
        side = "feed" if feed else "retentate"
        yield f"The {side} pressure is taken to hold along the whole feed side."
    if permeate and not (feed or retentate):
        yield "The feed side is taken to be at 0 bar, as in an open tank."


def _on_liquid(sheet: RunSheet) -> Iterator[str]:
    sources = [name for name in FLUX_SOURCES if name in sheet.mapped]
    if len(sources) > 1:
        yield f"Flux is taken from `{sources[0]}`, not from `{sources[1]}`."
    if not sources and states(sheet, "flux", "permeate_flow"):
        yield "Flux is not logged: it is taken to be the constant in the run sheet."
    if _has_feed(sheet) and states(sheet, "temperature") and not _has_viscosity(sheet):
        yield "The permeate is taken to be as viscous as water at the same temperature."
    if sources[:1] == ["permeate_mass"]:
        if _has_feed(sheet) and not sheet.feed.permeate_density:
            yield "The permeate is taken to be as dense as water."
        if not states(sheet, "temperature"):
            yield "Water's density is taken at 20 °C."


def _on_salt(sheet: RunSheet) -> Iterator[str]:
    if not (sheet.feed.osmotic_pressure and knows_salinity(sheet)):
        return
    yield "On feed, permeability and resistance use the net driving pressure in place of TMP."
    by_stage = sheet.stage and not unlogged(sheet, "permeate_conductivity")
    if not (by_stage or states(sheet, "permeate_conductivity")):
        yield "The permeate is taken to have no osmotic pressure."
    if not states(sheet, "feed_conductivity"):
        yield (
            "The feed's conductivity is taken from the retentate's by mass balance. Conductivity "
            "grows more slowly than salt, so this can be a sixth too low at a high recovery."
        )
    if not knows_recovery(sheet):
        yield "With no recovery to go by, the feed side is taken to be as salty as the feed."
    elif not states(sheet, "retentate_flow", "feed_flow"):
        yield "The recovery is taken from the conductivities of feed and retentate."
    elif not states(sheet, "retentate_flow"):
        yield "The retentate flow is taken to be the feed flow less the permeate flow."


def _on_membrane(sheet: RunSheet) -> Iterator[str]:
    if sheet.temperature_factor.form == "polyamide" and states(sheet, "temperature"):
        yield (
            "Permeability is corrected for temperature as for a polyamide RO membrane. Give the "
            "maker's `temperature_factor` in [membrane], or another `process`, if it is not one."
        )
    if sheet.summed_flows:
        yield f"The permeate flow is taken from `{'` and `'.join(sheet.summed_flows)}`."
    if has_stage_pressures(sheet) and not has_stage_flows(sheet):
        yield "The stages' pressure drops are normalised by the flow of the whole train."


def _on_stages(sheet: RunSheet) -> Iterator[str]:
    """What keeps a train from being measured stage by stage."""
    if not sheet.stage:
        if any(
            split_stage(name)[1] in STAGE_QUANTITIES and split_stage(name)[0]
            for name in sheet.mapped
        ):
            yield "Stage channels are only stored until the sheet has a [[stage]] for each stage."
        return
    stated = sheet.membrane.area
    if stated and sheet.area and abs(stated / sheet.area - 1) > 0.01:
        yield "The `area` in [membrane] is not the sum of the stages' areas. The sum is used."
    lacking = {
        "the permeate flow of all stages but one": not has_stage_flows(sheet),
        "a pressure between every two stages": not has_stage_pressures(sheet),
        "the feed pressure": not states(sheet, "feed_pressure"),
        "the retentate pressure": not states(sheet, "retentate_pressure"),
        "the retentate or feed flow": not knows_recovery(sheet),
    }
    if needed := [what for what, lacks in lacking.items() if lacks]:
        yield (
            f"Specific flux by stage needs {' and '.join(needed)}. Until that is mapped, the "
            "train's permeability is worked out as for a single stage."
        )


def _mistakes(points: Points) -> Iterator[str]:
    permeability = ratio(points.flux / LMH, points.driving_pressure / BAR)
    if side := _beyond(points.flux / LMH, _PLAUSIBLE_LMH):
        yield (
            f"The flux is {side} LMH, which is not plausible and may be a thousand times off. "
            "Check the membrane's area and the unit of the permeate channel."
        )
    elif side := _beyond(permeability, _PLAUSIBLE_LMH_PER_BAR):
        yield (
            f"The permeability is {side} LMH/bar, which is not plausible and may be a thousand "
            "times off. Check the units of pressure and permeate, and the membrane's area."
        )
    if points.digit and points.digit > _COARSE * np.median(points.flux):
        yield (
            "The flow is logged in steps of over a tenth of its value, so flux and resistances "
            "may be off by half such a step. Log it with more digits, or log a total."
        )
    if _pressure_outruns_total(points.rig):
        yield (
            "The pressure changes markedly between readings of the permeate total, so the "
            "mean pressure behind each flux is not known. Permeability and resistances may be off "
            "by half that change. Log both more often, or map a flow."
        )
    if np.mean(points.rig.tmp <= 0) > 0.5:
        yield (
            "TMP is not positive while permeate flows, so there is no permeability or resistance. "
            "For a gauge that reads suction, add scale = -1 to its channel."
        )
    elif np.sum(points.driving_pressure <= 0) > max(_OFTEN_UNDRIVEN * len(points.flux), 3):
        yield (
            "The osmotic pressure exceeds TMP while permeate flows; those readings have no "
            "permeability. Check `osmotic_pressure` and the unit of conductivity."
        )


def _may_hide_stops(rig: Rig) -> bool:
    """Whether flux is a total's average over jumps in pressure that were taken for faults.

    In a slow log of a train, it is also so if the pressure often comes or goes for one reading:
    as many such stops then fall between the readings.
    """
    source, total = flux_source(rig.signals, rig.sheet)
    if source not in CUMULATIVE:
        return False
    if rig.sheet.type == "continuous" and total.step_us >= BY_HAND_S * SECOND_US:
        tmp = Rig(rig.signals, rig.sheet, listed([]), total.time_us).tmp
        stopped = no_pressure(tmp[~np.isnan(tmp)])
        start, stop = runs_of(stopped)
        lone = np.count_nonzero(stop - start == 1)
        if lone >= _MANY_CUTS and lone > _MANY_SPIKES * np.count_nonzero(~stopped):
            return True
    for name in rig.signals.keys() & PRESSURES:
        flagged = np.isnan(rig.signals[name].values)
        start, stop = runs_of(flagged)
        widths = (stop - start)[flagged[start] & (stop - start <= _WIDEST_SPIKE)]
        if len(widths) >= _MANY_CUTS and widths.sum() > _MANY_SPIKES * len(flagged):
            return True
    return False


def _pressure_outruns_total(rig: Rig) -> bool:
    """Whether that is so for a fifth of the steps of any day of a train, or phase of a batch run.

    The flux is a mean over its step, and the pressure no more than `_GLIMPSES` readings.
    """
    gauges = [rig.signals[name] for name in PRESSURES if name in rig.signals]
    if rig.spans is None or not gauges:
        return False
    start, end = (replace(rig, time_us=edge, spans=None, _aligned={}) for edge in rig.spans)
    glimpsed = np.diff(np.searchsorted(gauges[0].time_us, rig.spans), axis=0)[0] <= _GLIMPSES
    is_long = rig.spans[1] - rig.spans[0] >= _LONG_STEP_US
    leaps = np.abs(start.tmp - end.tmp) > np.where(is_long, *_PRESSURE_LEAP) * rig.tmp
    group = rig.phase if rig.sheet.type == "batch" else rig.time_us // DAY_US
    return bool(np.any(run_share(group, glimpsed & leaps & (start.phase == end.phase)) > 0.2))


def _beyond(values: Array, limits: tuple[float, float]) -> str:
    known = values[~np.isnan(values)]
    if len(known) == 0 or limits[0] <= (usual := np.median(known)) <= limits[1]:
        return ""
    return f"below {limits[0]:,}" if usual < limits[0] else f"above {limits[1]:,}"


def _why_no_flux(points: Points) -> Iterator[str]:
    sheet = points.rig.sheet
    name, source = flux_source(points.rig.signals, sheet)
    values = source.usable().values
    flow = np.diff(values) if name in CUMULATIVE else values
    least = LEAST_PLANT_FLUX * (1 if name == "flux" else sheet.area or 1)
    forwards, backwards = int(np.sum(flow > 0)), int(np.sum(flow < 0))
    if name in FLUX_SOURCES and backwards > max(
        _BACKWARDS_TIMES * forwards, _BACKWARDS_SHARE * len(flow)
    ):
        yield (
            f"There is no flux, because `{name}` runs backwards. For a balance under the feed "
            "tank, or a meter that is fitted in reverse, add scale = -1 to the channel."
        ) + (
            " If each row is what one vial or interval collected, do not: the channel needs "
            "their running total."
        ) * (name in CUMULATIVE)
    elif name in FLUX_SOURCES[:2] and np.mean((flow > 0) & (flow < least)) > 0.5:
        yield (
            f"The flux stays below {LEAST_PLANT_FLUX / LMH:g} LMH, which is taken as standing "
            "still. If the rig was running, that is not plausible and may be a thousand times "
            f"off: check the membrane's area and the unit of `{name}`."
        )
    elif sheet.type == "batch":
        yield (
            "There is no usable flux: no permeate flows in any feed, water or rinse phase."
            if name
            else f"There is no flux: the logs hold no usable {', '.join(FLUX_SOURCES)}."
        )
