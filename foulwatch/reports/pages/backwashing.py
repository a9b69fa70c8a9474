"""What backwashes and chemical cleanings achieve on a train, from its cycles."""

from __future__ import annotations

from zoneinfo import ZoneInfo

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
    may_miss_backwashes,
    rate_by_flux,
    split_fouling,
    unlogged_cleanings,
)
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Fact, Facts, Section, Table, Text
from foulwatch.reports.digits import clock, number
from foulwatch.reports.pages.run_resistances import TERA
from foulwatch.units import DAY_US, HOUR, LMH

_DAYS = 365  # of cycles that are read: a plant has some 50,000 a year
_FEWEST_DAYS_DRAWN = 7  # with fewer, each cycle is drawn


def backwash_sections(connection: Connection, run: StoredRun, days: pd.DataFrame) -> list[Section]:
    """`days` is the train's daily table. There is no section for a train that is not backwashed."""
    replaced_us = last_replacement_us(connection, run.id)
    since_us = max(run.last_us - _DAYS * DAY_US, replaced_us or 0)
    cycles, rm = load_cycles(connection, run.id, since_us), load_resistances(connection, run.id).rm
    known = chemical_cleanings(connection, run, cycles, since_us)
    split = split_fouling(cycles, known or unlogged_cleanings(cycles), rm)
    if split is None:
        return []
    first_day = clock(int(cycles["start_us"].iloc[0]), run.zone)[:10]
    lead = (
        f"From {counted(len(cycles), 'cycle')} and "
        f"{counted(len(split.cleanings), 'chemical cleaning')} since {first_day}. "
        "A relaxation counts as a backwash."
    )
    if len(split.cleanings) and not known:
        lead += (
            " No cleaning is logged or noted. These are taken from the long pauses, after which "
            "the resistance is clearly lower."
        )
    blocks = [
        Text(lead, "muted"),
        _facts(split, days["net_recovery"][first_day:], run),
        _table(split, rm),
        *_doubts(split),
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
        detail = f"The median; half of the cycles lie from {low:.0f} to {high:.0f}\u00a0%."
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
    clean = "Rm" if rm else "the cleanest state among these cycles, since Rm is not known"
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
        f"resistance after the last cleaning, above {clean}. An index is the share by "
        "which resistance grows per m³ of permeate through each m²: within a cycle, through the "
        "starts of the cycles, and through the starts after three or more cleanings."
    )
    return Table(
        ["Fouling", "Resistance (10¹² 1/m)", "Fouling index", "Its value (1/m)"],
        [[what, None if part is None else part / TERA, *index] for what, part, *index in parts],
        caption,
    )


def _doubts(split: FoulingSplit) -> list[Text]:
    removed = (split.cleanings["before"] - split.cleanings["after"]).dropna()
    sparse = (
        "A backwash shows in only one reading, so the log may miss some. If it does, cycles run "
        "together and the total index is too low. Log more often than a backwash lasts."
    )
    return [Text(sparse, "muted")] * may_miss_backwashes(split.cycles) + [
        Text(
            f"What {one} removes is lost in the scatter: over a quarter remove nothing.", "warning"
        )
        for one, values in (
            ("a backwash", split.cycles["removed"]),
            ("a chemical cleaning", removed),
        )
        if values.quantile(0.25) <= 0
    ]


def _layers(split: FoulingSplit, rm: float | None, zone: ZoneInfo) -> Chart:
    cycles = split.cycles
    after = split.cleanings.set_index("next")["after"].reindex(cycles.index)
    levels = pd.DataFrame({"cleaned": after.ffill(), **cycles[["rt_start", "rt_end"]]}) / TERA
    times = pd.to_datetime(cycles["start_us"].to_numpy(), unit="us", utc=True).tz_convert(zone)
    days = times.tz_localize(None).normalize()
    by_day = days.nunique() >= _FEWEST_DAYS_DRAWN
    levels = levels.groupby(days if by_day else levels.index + 1).median()
    start = levels["rt_start"]
    # Where a cycle starts below the level after the last cleaning, no more than that has stayed.
    cleaned = levels["cleaned"].clip(upper=start).fillna(start)
    membrane = cleaned.clip(upper=(rm or 0) / TERA)
    stays = "stays after a chemical cleaning" if after.count() else "stays after a backwash"
    layers = (
        ("membrane: Rm", membrane, charts.RM),
        (stays if rm else f"membrane, and what {stays}", cleaned - membrane, charts.PREDICTED),
        ("left by backwashes since that cleaning", start - cleaned, charts.RIF),
        ("a backwash removes", (levels["rt_end"] - start).clip(lower=0), charts.RRF),
    )
    traces = [
        charts.bars(name, levels.index, height, colour)
        for name, height, colour in layers
        if height.sum() > 0
    ]
    titles = (
        "What is removed, and what stays",
        "Day" if by_day else "Cycle",
        "Resistance (10¹² 1/m)",
    )
    caption = "Daily medians over the cycles." * by_day
    return charts.chart(*titles, traces, caption=caption, barmode="stack", bargap=0)


def _by_flux(cycles: pd.DataFrame) -> list[Block]:
    levels = rate_by_flux(cycles)
    if levels.empty:
        said = (
            "The flux hardly varies, so the record cannot show how the fouling rate depends on it."
        )
        return [Text(said, "muted")]
    flux, rates = levels["flux"] / LMH, levels[["rate", "low", "high"]] * HOUR / TERA
    traces = [
        charts.band("half of the cycles", flux, rates["low"], rates["high"], charts.MEASURED),
        charts.line("median", flux, rates["rate"]) | {"mode": "lines+markers"},
    ]
    power = flux_exponent(levels["flux"].to_numpy(), levels["rate"].to_numpy())
    caption = "The levels were run at different times, when feed and membrane may have differed."
    if power is None:
        caption = f"The rate does not rise steadily with flux here. {caption}"
    else:
        caption = (
            f"The rate goes as flux to the power {number(power, 2)}; 1 would be the same fouling "
            f"from every litre. {caption}"
        )
    titles = "Fouling rate against flux", "Flux (LMH)", "Rise within a cycle (10¹² 1/m per h)"
    return [charts.chart(*titles, traces, caption=caption)]
