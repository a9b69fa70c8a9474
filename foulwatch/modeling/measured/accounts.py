"""A run's account: the hours and the permeate that were used, and those left out by each rule."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from foulwatch.common.records import Note
from foulwatch.modeling.measured.ledger import Ledger, Rule
from foulwatch.modeling.measured.results import ACCOUNT_COLUMNS
from foulwatch.modeling.measured.stops import METER_OFFSET, STOP_SHARE
from foulwatch.modeling.numerics.signals import Instants
from foulwatch.sheet.moments import Timeline, from_us, to_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import HOUR, LITRE, LMH, SECOND_US

Records = np.recarray[Any, Any]  # the rows of an account

# Each rule's use, and its name in the store and in messages.
RULES = {
    Rule.USED: ("used", "used"),
    Rule.STOPPED: ("stopped", "no flow or no pressure"),
    Rule.IDLE: ("stopped", "in no working phase or mode"),
    Rule.BACKWASH: ("backwash", "backwash"),
    Rule.CLEANING: ("cleaning", "cleaning"),
    Rule.SETTLING: ("settling", "settling"),
    Rule.TOO_BRIEF: ("settling", "too brief for a cycle"),
    Rule.PHASE_CHANGE: ("settling", "across a change of phase"),
    Rule.NO_PRESSURE: ("flagged", "flow without pressure"),
    Rule.NO_FLOW: ("flagged", "pressure without flow"),
    Rule.DIP: ("flagged", "lone dip"),
    Rule.EMPTIED: ("flagged", "emptied or tared"),
    Rule.DISTURBED: ("flagged", "disturbed"),
    Rule.BAD_FLOW: ("flagged", "flagged permeate reading"),
    Rule.BAD_PRESSURE: ("flagged", "flagged pressure or conductivity"),
    Rule.NO_DATA: ("no data", "no data"),
    Rule.GAP: ("no data", "gap while filtering"),
}
USES = tuple(dict.fromkeys(use for use, _ in RULES.values()))

# More than this share of the permeate left out gives a warning, as does a mean flux this far from
# the plain one. Over the very time that was used, the two must agree more closely.
_MOST_LEFT_OUT, _MOST_APART = 0.05, 0.02
_NOT_FILTERING = [RULES[rule][1] for rule in (Rule.BACKWASH, Rule.CLEANING, Rule.NO_DATA)]
_UNSEEN = [RULES[rule][1] for rule in (Rule.BAD_FLOW, Rule.GAP)]
_NAMED_MONTHS = 3


def run_span(sheet: RunSheet, timeline: Timeline, firsts: Iterable[int]) -> tuple[int, int]:
    """From the first reading to the last, within the listed phases: runs may share a log.

    `firsts` are the logs' first instants, which count where a phase begins before `start`.
    """
    start_us, end_us = timeline.first_us, timeline.last_us
    if (phases := sheet.spans(timeline)) and phases[0].start_us < end_us:
        start_us = max(phases[0].start_us, int(min([start_us, *firsts])))
        end_us = max(min(phases[-1].end_us, end_us), start_us)
    return start_us, end_us


def tally(ledger: Ledger, span: tuple[int, int], zone: ZoneInfo) -> pd.DataFrame:
    """A ledger's sums by local day and rule, whose seconds add up to the span."""
    days, midnights = _days(span, zone)
    inside = ledger.time_us[(ledger.time_us > span[0]) & (ledger.time_us < span[1])]
    edges = np.insert(inside, np.searchsorted(inside, midnights), midnights)
    seconds = np.diff(edges) / SECOND_US
    # Time before or after the ledger falls on the entry that is appended.
    entry = np.searchsorted(ledger.time_us, edges[:-1], side="right") - 1
    rule = np.append(ledger.rule, Rule.NO_DATA)[entry]
    fluxes = (ledger.shown, ledger.reported, ledger.leeway)
    shown, reported, leeway = (np.append(flux, np.nan)[entry] for flux in fluxes)
    metered = ~np.isnan(shown)
    day = np.minimum(np.searchsorted(midnights, edges[:-1], side="right"), len(days)) - 1
    total_s, metered_s, volume, *checks = (
        np.bincount(day * len(Rule) + rule, np.nan_to_num(rate) * seconds)
        for rate in (1.0, metered, shown, reported * metered, leeway * metered)
    )
    rows = np.flatnonzero(total_s)
    words = np.array([RULES[each] for each in Rule], object)[rows % len(Rule)]
    columns = (
        *(np.array(days)[rows // len(Rule)], words[:, 0], words[:, 1]),
        *(total_s[rows], metered_s[rows], np.where(metered_s > 0, volume, np.nan)[rows]),
        *(check[rows] for check in checks),
    )
    return pd.DataFrame(dict(zip(ACCOUNT_COLUMNS, columns, strict=True)))


def unaccounted(accounts: pd.DataFrame, span: tuple[int, int], zone: ZoneInfo) -> pd.DataFrame:
    """Rows of `no data` for the time of a train that lies in stretches with no readings at all."""
    nothing = Ledger(np.zeros(0, np.int64), np.zeros(0, np.intp), *np.zeros((3, 0)))
    rows = tally(nothing, span, zone)
    rows["seconds"] -= rows["day"].map(accounts.groupby("day")["seconds"].sum()).fillna(0)
    return rows[rows["seconds"] > 1e-3]


def account_totals(accounts: pd.DataFrame, area: float | None) -> pd.DataFrame:
    """A row per rule over the whole run: use, rule, hours, time_pct and permeate_l."""
    sums = accounts.groupby(["use", "rule"])[["seconds", "volume"]].sum(min_count=1)
    sums = sums.sort_index(level="use", key=lambda uses: uses.map(USES.index), sort_remaining=False)
    seconds, litres = sums["seconds"], sums["volume"] * (area or np.nan) / LITRE
    totals = {
        "hours": seconds / HOUR,
        "time_pct": 100 * seconds / seconds.sum(),
        "permeate_l": litres,
    }
    return pd.DataFrame(totals).reset_index()


def account_notes(accounts: pd.DataFrame, sheet: RunSheet) -> list[Note]:
    """Warnings where the rules together may have changed the result.

    A train is also judged month by month, so that years of sound record hide no lost weeks.
    """
    filtering = accounts[~accounts["rule"].isin(_NOT_FILTERING)]
    if sheet.phase:  # what flows between listed phases is left out by the user's own choice
        filtering = filtering[filtering["rule"] != RULES[Rule.IDLE][1]]
    usual = _mean_flux(filtering[filtering["use"] == "used"].to_records())
    rows = _while_flowing(filtering, usual).to_records()  # far quicker to select from
    if found := list(_doubts(rows)):
        return [Note("warning", doubt) for doubt in found]
    months = np.array([day.isoformat()[:7] for day in rows["day"]], str)
    each = ((month, next(_doubts(rows[months == month]), "")) for month in np.unique(months))
    doubted = [(month, doubt) for month, doubt in each if doubt]
    if not doubted:
        return []
    (month, doubt), others = doubted[-1], [str(month) for month, _ in doubted[:-1]]
    more = f" and {len(others) - _NAMED_MONTHS} more" * (len(others) > _NAMED_MONTHS)
    also = f" Earlier months are in doubt too: {', '.join(others[-_NAMED_MONTHS:])}{more}."
    return [Note("warning", f"In {month}: {doubt}{also * bool(others)}")]


def _days(span: tuple[int, int], zone: ZoneInfo) -> tuple[list[date], Instants]:
    """The local days of a span, and their edges within it."""
    first, last = (from_us(edge, zone).date() for edge in (span[0], max(span[1] - 1, span[0])))
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    return days, np.array([span[0], *(to_us(day, zone) for day in days[1:]), max(span)], np.int64)


def _mean_flux(rows: Records, column: str = "volume") -> float:
    seconds = rows["metered_s"].sum()
    return float(np.nansum(rows[column]) / seconds) if seconds else np.nan


def _by_rule(rows: Records, column: str) -> pd.Series:
    return pd.Series(rows[column]).groupby(rows["rule"]).sum()


def _while_flowing(rows: pd.DataFrame, usual: float) -> pd.DataFrame:
    """Without the stops in which a meter showed only its offset, and with `made`: the permeate
    per area, taken at the usual flux where the instrument itself is in doubt."""
    offset = np.fmin(STOP_SHARE * usual, METER_OFFSET)
    rows = rows[(rows["use"] != "stopped") | (rows["volume"] > offset * rows["seconds"])]
    unseen = (rows["seconds"] - rows["metered_s"]) * rows["rule"].isin(_UNSEEN)
    unseen += rows["seconds"] * (rows["rule"] == RULES[Rule.NO_FLOW][1])
    return rows.assign(made=rows["volume"].fillna(0).clip(lower=0) + unseen * np.nan_to_num(usual))


def _doubts(rows: Records) -> Iterator[str]:
    """Warnings where the figures may not speak for the whole run.

    They may not if over `_MOST_LEFT_OUT` of the permeate was left out. Nor may they if the reported
    mean flux misses the plain total's by more than its leeway plus a share: `_MOST_APART` over the
    time that was used, or `_MOST_LEFT_OUT` over all the time but stops and changes of phase.
    """
    is_used = rows["use"] == "used"
    made = rows["made"].sum()
    if too_much := rows["made"][~is_used].sum() > _MOST_LEFT_OUT * made:
        left_out = _by_rule(rows[~is_used], "made")
        yield (
            f"{left_out.sum() / made:.1%} of the permeate made while filtering was left "
            f'out, most of it as "{left_out.idxmax()}" ({left_out.max() / made:.1%}). The figures '
            "speak only for the rest. Look at what was left out on the run's page."
        )
    reported, leeway = (_mean_flux(rows[is_used], column) for column in ("reported", "leeway"))
    # A stop has a mean flux of its own, and so has a step that lies partly in another phase.
    running = (rows["use"] != "stopped") & (rows["rule"] != RULES[Rule.PHASE_CHANGE][1])
    over_used, over_all = _mean_flux(rows[is_used]), _mean_flux(rows[running])
    if abs(reported - over_used) > _MOST_APART * over_used + leeway:
        plain, cause = over_used, "over the same time, so the smoothing of its readings is in doubt"
    elif not too_much and abs(reported - over_all) > _MOST_LEFT_OUT * over_all + leeway:
        rule = _by_rule(rows[~is_used & running], "metered_s").idxmax()
        plain, cause = over_all, f'while filtering, with what was left out as "{rule}"'
    else:
        return
    yield (
        f"The mean flux is {reported / LMH:.4g} LMH, but the plain total of the meter or balance "
        f"gives {plain / LMH:.4g} LMH {cause}."
    )
