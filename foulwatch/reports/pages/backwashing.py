"""What backwashes and chemical cleanings achieve on a train, from its cycles."""

from __future__ import annotations

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from foulwatch.common.plurals import counted
from foulwatch.db.cycles import chemical_cleanings, last_replacement_us, load_cycles
from foulwatch.db.database import Connection
from foulwatch.db.measurements import load_resistances
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.measured.backwash_water import why_no_net_recovery
from foulwatch.modeling.trains.fouling_split import (
    FoulingSplit,
    flux_exponent,
    rate_by_flux,
    split_fouling,
)
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Fact, Facts, Section, Table, Text
from foulwatch.reports.digits import clock, number
from foulwatch.units import DAY_US, HOUR, LMH

_DAYS = 365  # of cycles that are read: a plant has some 50,000 a year
_FEWEST_DAYS_DRAWN = 7  # with fewer, each cycle is drawn
_TERA = 1e12


def backwash_sections(connection: Connection, run: StoredRun, days: pd.DataFrame) -> list[Section]:
    """`days` is the train's daily table. There is no section for a train that is not backwashed."""
    replaced_us = last_replacement_us(connection, run.id)
    since_us = max(run.last_us - _DAYS * DAY_US, replaced_us or 0)
    cycles, rm = load_cycles(connection, run.id, since_us), load_resistances(connection, run.id).rm
    split = split_fouling(cycles, chemical_cleanings(connection, run.id, since_us), rm)
    if split is None:
        return []
    first_day = clock(int(cycles["start_us"].iloc[0]), run.zone)[:10]
    lead = (
        f"From {counted(len(cycles), 'cycle')} and "
        f"{counted(len(split.cleanings), 'chemical cleaning')} since {first_day}. "
        "A relaxation counts as a backwash."
    )
    blocks = [
        Text(lead, "muted"),
        _facts(split, days["net_recovery"][first_day:], run),
        _table(split, rm),
        _layers(split, rm, run.zone),
        *_by_flux(cycles),
    ]
    return [Section("Backwashes and chemical cleanings", blocks)]


def _facts(split: FoulingSplit, net_recovery: pd.Series, run: StoredRun) -> Facts:
    efficiency = Fact(
        "Backwash efficiency", None, detail="Resistance does not rise within a cycle."
    )
    if split.efficiency is not None:
        low, high = 100 * split.cycles["efficiency"].quantile([0.25, 0.75])
        detail = f"The median; half of the cycles lie from {low:.0f} to {high:.0f} %."
        efficiency = Fact(efficiency.label, f"{100 * split.efficiency:.0f}", "%", detail)
    gain = Fact("Gain of a chemical cleaning", None, detail="None has cycles on both sides.")
    if split.cleanings["gain"].count():
        detail = "The median of permeability after over that before."
        gain = Fact(gain.label, f"{split.cleanings['gain'].median():.2f}", detail=detail)
    recovery = Fact("Net recovery", None, detail=why_no_net_recovery(run.sheet))
    if net_recovery.count():
        detail = "Permeate less backwash water, over feed, on the median day."
        recovery = Fact(recovery.label, f"{100 * net_recovery.median():.1f}", "%", detail)
    return Facts([efficiency, gain, recovery])


def _table(split: FoulingSplit, rm: float | None) -> Table:
    total, left_by_backwash, left_by_chemicals = split.indices
    clean = "Rm" if rm else "the first of these cycles, since Rm is not known"
    parts = (
        ("A backwash removes", split.by_backwash, "total, within a cycle", total),
        (
            "A chemical cleaning removes",
            split.by_cleaning,
            "hydraulically irreversible",
            left_by_backwash,
        ),
        ("Stays", split.stays, "chemically irreversible", left_by_chemicals),
    )
    caption = (
        "What is removed is the median over the backwashes or the cleanings. What stays is the "
        f"resistance after the last cleaning, above that of {clean}. An index is the share by "
        "which resistance grows per m³ of permeate through each m²: within a cycle, through the "
        "starts of the cycles, and through the starts after three or more cleanings."
    )
    return Table(
        ["Fouling", "Resistance (10¹² 1/m)", "Fouling index", "Its value (1/m)"],
        [[what, None if part is None else part / _TERA, *index] for what, part, *index in parts],
        caption,
    )


def _layers(split: FoulingSplit, rm: float | None, zone: ZoneInfo) -> Chart:
    cycles = split.cycles
    after = split.cleanings.set_index("next")["after"].reindex(cycles.index)
    levels = pd.DataFrame({"cleaned": after.ffill(), **cycles[["rt_start", "rt_end"]]})
    levels.index = pd.to_datetime(cycles["start_us"].to_numpy(), unit="us", utc=True).tz_convert(
        zone
    )
    by_day = float(np.ptp(cycles["start_us"].to_numpy())) >= _FEWEST_DAYS_DRAWN * DAY_US
    if by_day:
        levels = levels.tz_localize(None).resample("D").median()
    # Where a cycle starts below the level after the last cleaning, no more than that can stay.
    levels["cleaned"] = (
        levels["cleaned"].clip(upper=levels["rt_start"]).where(levels["rt_start"] > 0)
    )
    levels /= _TERA
    layers = (
        ("a backwash removes", "rt_start", "rt_end", charts.RRF),
        ("a chemical cleaning removes", "cleaned", "rt_start", charts.RIF),
    )
    traces = [
        charts.band(name, levels.index, levels[low], levels[high], colour)
        | {"fillcolor": charts.translucent(colour, 0.6)}
        for name, low, high, colour in layers
        if levels[low].count()
    ]
    traces.append(
        charts.line("after a backwash", levels.index, levels["rt_start"], charts.MEASURED)
    )
    if levels["cleaned"].count():
        traces.append(charts.line("stays", levels.index, levels["cleaned"], charts.PREDICTED))
    if rm:
        ends = levels.index[[0, -1]]
        traces.append(charts.line("membrane: Rm", ends, [rm / _TERA] * 2, charts.RM, "dash"))
    titles = "What is removed, and what stays", "Day" if by_day else "Time", "Resistance (10¹² 1/m)"
    return charts.chart(*titles, traces, caption="Daily medians over the cycles." * by_day)


def _by_flux(cycles: pd.DataFrame) -> list[Block]:
    levels = rate_by_flux(cycles)
    if levels.empty:
        said = (
            "The flux hardly varies, so the record cannot show how the fouling rate depends on it."
        )
        return [Text(said, "muted")]
    flux, rates = levels["flux"] / LMH, levels[["rate", "low", "high"]] * HOUR / _TERA
    traces = [
        charts.band("half of the cycles", flux, rates["low"], rates["high"], charts.MEASURED),
        charts.line("median", flux, rates["rate"]) | {"mode": "lines+markers"},
    ]
    power = flux_exponent(levels["flux"].to_numpy(), levels["rate"].to_numpy())
    caption = "The levels were run at different times, when feed and membrane may have differed."
    if power is not None:
        caption = (
            f"The rate goes as flux to the power {number(power, 2)}; 1 would be the same fouling "
            f"from every litre. {caption}"
        )
    titles = "Fouling rate against flux", "Flux (LMH)", "Rise within a cycle (10¹² 1/m per h)"
    return [charts.chart(*titles, traces, caption=caption)]
