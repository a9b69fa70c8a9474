"""Building what the models see, from a stored run or from a planned one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, time

import numpy as np
import pandas as pd

from foulwatch.channels import CHANNELS, CUMULATIVE, FLUX_SOURCES
from foulwatch.common.records import Flag
from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.flux import STANDSTILLS
from foulwatch.modeling.measured.mass_flux import NOMINAL_DENSITY, as_mass
from foulwatch.modeling.measured.phases import FEED
from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.numerics.signals import Array, Instants, Signal, without_flagged
from foulwatch.modeling.prediction.model import SET_FLUX, Plan, Run
from foulwatch.modeling.prediction.response import with_set_flux
from foulwatch.sheet.moments import Timeline, to_us
from foulwatch.sheet.phases import PhaseSpec
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US, Quantity

# Set by the operator. The other known channels follow the flux, or the concentration it causes.
_OPERATING = ("tmp", "temperature", "ph", "solids", "feed_flow")
_PLANNED_POINTS = 121


def build_run(
    sheet: RunSheet,
    timeline: Timeline,
    flux: pd.DataFrame,
    phases: pd.DataFrame,
    resistances: Resistances,
    signals: Mapping[str, Signal],
    flags: Sequence[Flag] = (),
) -> Run:
    """The feed phases of a measured run; `flux` and `phases` are a Measurement's."""
    permeate = {name: signals[name] for name in FLUX_SOURCES if name in signals}
    signals = without_flagged(signals, flags)
    feed = flux[(flux["kind"] == FEED) & (flux["flux"] > 0)]
    spans = phases[phases["kind"] == FEED]
    time_us = feed["time_us"].to_numpy(np.int64)
    starts, ends = (spans[edge].to_numpy(np.int64) for edge in ("start_us", "end_us"))
    starts = _after_waits(starts, ends, feed, sheet, permeate, flags)
    logged = {
        name: signals[name].at(time_us)
        for name in signals
        if _is_input(name, sheet, signals[name], feed)
    }
    for name in ("tmp", "temperature"):
        logged.pop(name, None)
        if feed[name].notna().any():
            logged[name] = feed[name].to_numpy(float)
    if sheet.feed.volume and "solids" in logged:
        # In a batch's tank solids rise with the permeate drawn, so only their start is given.
        known = logged["solids"][np.isfinite(logged["solids"])]
        logged["solids"] = np.full(len(time_us), known[0] if len(known) else np.nan)
    plan = _plan(sheet, timeline, time_us, starts, ends, logged)
    columns = (feed[name].to_numpy(float) for name in ("flux", "rt", "permeability"))
    measured, rt, permeability = columns
    return with_set_flux(
        Run(plan, measured, rt, permeability, resistances, signals, None, permeate)
    )


def _after_waits(
    starts: Instants,
    ends: Instants,
    feed: pd.DataFrame,
    sheet: RunSheet,
    permeate: Mapping[str, Signal],
    flags: Sequence[Flag],
) -> Instants:
    """When each feed phase began to filter: a wait for the valve neither fouls nor gives permeate.

    The flag on a total runs on into the flow, so what it gained is traced back at the first flux.
    """
    starts, time_us, flux = starts.copy(), feed["time_us"].to_numpy(), feed["flux"].to_numpy()
    stops = [flag for flag in flags if flag.reason in STANDSTILLS and flag.channel in permeate]
    for phase, (start, end) in enumerate(zip(starts, ends, strict=True)):
        first = np.searchsorted(time_us, start)
        if first == len(time_us) or time_us[first] >= end:
            continue
        for wait in (stop for stop in stops if start < stop.end_us < time_us[first]):
            source, flowed_s = permeate[wait.channel].usable(), 0.0
            if ((source.time_us >= start) & (source.time_us < wait.start_us)).any():
                continue
            if wait.channel in CUMULATIVE:
                kg = as_mass(wait.channel, source).values
                before, after = np.interp([wait.start_us, wait.end_us], source.time_us, kg)
                rate = NOMINAL_DENSITY * flux[first] * (sheet.area or np.nan)
                flowed_s = max(after - before, 0) / rate
            if (began := wait.end_us - flowed_s * SECOND_US) > max(start, wait.start_us):
                starts[phase] = round(began)
    return starts


def planned(sheet: RunSheet, timeline: Timeline | None = None) -> Plan:
    """The plan of a run from its sheet's phases and conditions alone."""
    timeline = timeline or _planned_timeline(sheet)
    spans = [span for span in sheet.spans(timeline) if span.spec.kind == "feed"]
    if not spans:
        raise NotApplicable(
            f'{sheet.name} has no feed phase to predict. Add a [[phase]] with kind = "feed", '
            'from = "0 min" and to = "2 h".'
        )
    starts = np.array([span.start_us for span in spans])
    ends = np.array([span.end_us for span in spans])
    shares = np.maximum(np.round(_PLANNED_POINTS * (ends - starts) / np.sum(ends - starts)), 2)
    # An instant where two phases meet belongs to the later one.
    lasts = ends - np.isin(ends, starts)
    grids = [np.linspace(*args) for args in zip(starts, lasts, shares.astype(int), strict=True)]
    time_us = np.round(np.concatenate(grids)).astype(np.int64)
    return _plan(sheet, timeline, time_us, starts, ends, {})


def _planned_timeline(sheet: RunSheet) -> Timeline:
    first = sheet.phase[0].start if sheet.phase else None
    zero = to_us(first if isinstance(first, date) else sheet.start or date(2000, 1, 1), sheet.zone)
    if isinstance(first, time):
        zero = Timeline(sheet.zone, zero, zero, zero).locate(first, zero)
    return sheet.timeline(zero, zero)


def _is_input(name: str, sheet: RunSheet, signal: Signal, feed: pd.DataFrame) -> bool:
    if name == "feed_flow":
        # In dead-end filtration the feed flow is the flux in disguise.
        if not sheet.area or feed.empty or np.isnan(signal.values).all():
            return False
        return bool(np.nanmedian(signal.values) > 3 * feed["flux"].median() * sheet.area)
    # A channel of the user's own may be computed from flux, so it counts only when the sheet
    # also names it as a condition.
    return name in _OPERATING or (name in sheet.conditions and name not in CHANNELS)


def _plan(
    sheet: RunSheet,
    timeline: Timeline,
    time_us: Instants,
    starts: Instants,
    ends: Instants,
    logged: Mapping[str, Array],
) -> Plan:
    phase = np.maximum(np.searchsorted(starts, time_us, side="right") - 1, 0)
    phase_s = (time_us - starts[phase]) / SECOND_US
    before = np.concatenate([[0], np.cumsum(ends - starts)]) / SECOND_US
    columns: dict[str, Array] = {
        "elapsed_s": (time_us - timeline.origin_us) / SECOND_US,
        "feed_s": before[phase] + phase_s,
        "phase": phase.astype(float),
        "phase_s": phase_s,
    }
    spans = [span for span in sheet.spans(timeline) if span.spec.kind == "feed"]
    specs = [
        next((s.spec for s in spans if s.start_us <= start < s.end_us), None) for start in starts
    ]
    by_phase = [_constants(sheet, spec) for spec in specs]
    for name in dict.fromkeys(name for constants in by_phase for name in constants):
        unstated = 0.0 if name == "alpha" else np.nan  # a phase with no wash ratio adds no water
        values = np.array([constants.get(name, unstated) for constants in by_phase])
        columns.setdefault(name, values[phase])
    labels = {
        name: value
        for conditions in (sheet.conditions, *(span.spec.conditions for span in spans[:1]))
        for name, value in conditions.items()
        if isinstance(value, str)
    }
    schedule = pd.DataFrame({**columns, **logged}).astype({"phase": int})
    return Plan(sheet, timeline, schedule, labels)


def _constants(sheet: RunSheet, phase: PhaseSpec | None) -> dict[str, float]:
    """A feed phase's numeric conditions, with what the sheet says of membrane and feed."""
    given = {**sheet.conditions, **(phase.conditions if phase else {})}
    values = {name: v.value for name, v in given.items() if isinstance(v, Quantity)}
    sides = [values[n] for n in ("feed_pressure", "retentate_pressure") if n in values]
    if sides:
        values.setdefault("tmp", float(np.mean(sides)) - values.get("permeate_pressure", 0.0))
    if "flux" in values:
        values[SET_FLUX] = values["flux"]
    elif "permeate_flow" in values and sheet.area:
        values[SET_FLUX] = values["permeate_flow"] / sheet.area
    values = {n: v for n, v in values.items() if n in _OPERATING or n not in CHANNELS}
    if sheet.membrane.mwco:
        values.setdefault("mwco", sheet.membrane.mwco)
    for name, concentration in sheet.feed.components.items():
        values.setdefault(f"initial_{name}", concentration.value)
    for name, washed_in in sheet.wash_concentrations.items():
        values.setdefault(f"wash_{name}", washed_in)
    return values
