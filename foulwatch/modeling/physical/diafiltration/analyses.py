"""What a run's analyses say: rejection, concentration factor, removal, and which are wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from foulwatch.common.records import Flag, Note
from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.phases import FEED
from foulwatch.modeling.measured.results import Measurement
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.physical.diafiltration.balance import Audit, Balance, audit
from foulwatch.modeling.physical.diafiltration.programme import Programme, elapsed, programme_of
from foulwatch.modeling.physical.diafiltration.samples import (
    Samples,
    gather,
    is_conductivity,
    placed,
)
from foulwatch.modeling.physical.diafiltration.tank import Series, Tank, collected, follow_tank
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import HOUR, Quantity, measures

SAMPLE_COLUMNS = (
    *("component", "time_us", "volume", "feed", "permeate", "rejection"),
    *("concentration_factor", "removal", "balance_error", "unit", "note"),
)
REASON = "mass balance"
_VIALS = (
    "The balance starts afresh after each permeate analysis, so each is taken as the mean of its "
    "vial. Rejections use the permeate's concentration at the vial's end, from that and the next."
)


@dataclass(frozen=True)
class Analysis:
    """`samples` has a row per component and instant: volume in m³, concentrations in `unit`."""

    samples: pd.DataFrame
    flags: list[Flag] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def analyse_components(
    sheet: RunSheet, timeline: Timeline, signals: Mapping[str, Signal], measurement: Measurement
) -> Analysis:
    """Follow the tank through a batch run, and hold each analysis against its mass balance."""
    components = gather(sheet, timeline, signals)
    if not components:
        return Analysis(pd.DataFrame(columns=list(SAMPLE_COLUMNS)))
    given = sheet.feed.components
    try:
        programme, tank = _tank(sheet, timeline, signals, measurement)
    except NotApplicable as lack:
        text = f"The tank's volume, removal and the mass balance are unknown: {lack}."
        tables = [_table(samples, given[samples.name], None, None) for samples in components]
        return Analysis(pd.concat(tables, ignore_index=True), notes=[Note("warning", text)])
    components = placed(components, programme, tank)
    conserved = [s for s in components if not is_conductivity(given[s.name])]
    found = audit(conserved, programme, tank)
    flags: list[Flag] = []
    tables, notes = [], [*tank.notes, *_volume_notes(found)]
    if any(samples.at_vial_ends is not None for samples in components):
        notes.append(Note("assumption", _VIALS))
    for samples in components:
        balance = found.balances.get(samples.name)
        tables.append(_table(samples, given[samples.name], tank, balance))
        if balance:
            flags.extend(_flags(samples, balance))
            notes.extend(_warnings(samples, given[samples.name], tank, balance))
    return Analysis(pd.concat(tables, ignore_index=True), flags, notes)


def _tank(
    sheet: RunSheet, timeline: Timeline, signals: Mapping[str, Signal], measurement: Measurement
) -> tuple[Programme, Tank]:
    phases = measurement.phases[measurement.phases["kind"] == FEED]
    edges = (elapsed(phases[edge], timeline) for edge in ("start_us", "end_us"))
    programme = programme_of(sheet, timeline, zip(*edges, strict=True))
    points = measurement.flux[measurement.flux["kind"] == FEED].dropna(subset="flux")
    flux = Series(elapsed(points["time_us"], timeline), points["flux"].to_numpy(float))
    return programme, follow_tank(sheet, programme, flux, collected(sheet, timeline, signals))


def _table(
    samples: Samples, start: Quantity, tank: Tank | None, balance: Balance | None
) -> pd.DataFrame:
    unknown = np.full(len(samples.time), np.nan)
    volume = tank.at(samples.time)[0] if tank else unknown
    wrong_feed = balance.wrong_feed if balance else np.zeros(len(volume), bool)
    wrong_permeate = balance.wrong_permeate if balance else wrong_feed
    factor = np.where(wrong_feed, np.nan, samples.feed / (samples.start or np.nan))
    reasons = {
        "the feed analysis fails the mass balance": wrong_feed,
        "the permeate analysis fails the mass balance": wrong_permeate,
        "no usable feed analysis": np.isnan(samples.feed),
        "no usable permeate analysis": np.isnan(samples.permeate),
        "the tank's volume is unknown": np.isnan(volume),
    }
    columns = (
        samples.name,
        samples.time_us,
        volume,
        start.conversion.from_si(samples.feed),
        start.conversion.from_si(samples.permeate),
        np.where(wrong_feed | wrong_permeate, np.nan, 1 - samples.passage),
        factor,
        1 - factor * volume / tank.volume[0] if tank else unknown,
        np.expm1(balance.misfit) if balance else unknown,
        start.unit,
        ["; ".join(t for t, rows in reasons.items() if rows[row]) for row in range(len(volume))],
    )
    return pd.DataFrame(dict(zip(SAMPLE_COLUMNS, columns, strict=True)))


def _flags(samples: Samples, balance: Balance) -> Iterator[Flag]:
    for side, instants in (
        ("feed", samples.time_us[balance.wrong_feed]),
        ("permeate", samples.permeate_us[balance.wrong_permeate]),
    ):
        for instant in instants.tolist():
            yield Flag(f"{side}_{samples.name}", REASON, instant, instant, 1)


def _warnings(samples: Samples, start: Quantity, tank: Tank, balance: Balance) -> Iterator[Note]:
    name = samples.name
    if balance.wrong_start:
        text = f"The first analyses of {name} contradict the starting concentration in the sheet"
        yield Note("warning", f"{text}. Check `components` in [feed].")
    washed_in = bool(np.nanmax(tank.added) > 0) and not samples.wash
    name_the_wash = f" If the wash liquid holds {name}, give it in [wash] `components`." * washed_in
    if balance.drift is not None:
        yield Note(
            "warning",
            f"The analyses of {name} agree with each other, but run up to "
            f"{_off(balance.drift)} what the mass balance allows. They are kept: permeate that was "
            "not weighed, a tank volume that is not as stated or not constant, or a wrong "
            f"concentration in the sheet does that.{name_the_wash * (balance.drift > 0)}",
        )
    if balance.wrong_feed.any():
        row = int(np.argmax(np.where(balance.wrong_feed, np.abs(balance.misfit), 0)))
        misfit = float(balance.misfit[row])
        first = samples.start * tank.volume[0]
        found = (samples.feed * tank.at(samples.time)[0])[row]
        verb = "grew" if found > first else "went"
        change = f"{verb} from {first * 1e3:.4g} to {found * 1e3:.4g} g"
        by_mass = measures(start.si_unit, "kg/m^3") and not samples.wash
        amounts = f" The {name} in the tank {change}." if by_mass else ""
        count = int(balance.wrong_feed.sum())
        left_out = "It is" if count == 1 else f"It and {count - 1} more are"
        yield Note(
            "warning",
            f"The feed analysis of {name} at {samples.time[row] / HOUR:.2f} h is {_off(misfit)} "
            f"what the mass balance allows.{amounts} {left_out} left out of the models; check with "
            f"the laboratory.{name_the_wash * (misfit > 0 and count > 1)}",
        )
    for time in samples.time[balance.wrong_permeate]:
        text = f"The permeate analysis of {name} at {time / HOUR:.2f} h fails the mass balance"
        yield Note("warning", f"{text}: the tank's content says otherwise. It is left out.")


def _off(misfit: float) -> str:
    if misfit > 1:
        return f"{np.exp(misfit):.3g} times"
    return f"{abs(np.expm1(misfit)):.0%} {'above' if misfit > 0 else 'below'}"


def _volume_notes(found: Audit) -> list[Note]:
    if found.volume_misfit is None:
        return []
    text = (
        "All components miss their mass balance alike, by up to "
        f"{np.expm1(found.volume_misfit):+.0%}, so the tank's volume is in doubt. Check the feed's "
        "volume and permeate density, the area, `alpha` and the dilutions."
    )
    return [Note("warning", text)]
