"""What is true of a train now and needs attention."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from foulwatch.common.records import Alert
from foulwatch.modeling.trains.analysis import TrainAnalysis
from foulwatch.modeling.trains.diagnosis import ageing
from foulwatch.modeling.trains.due import Crossing
from foulwatch.modeling.trains.periods import speeding_up
from foulwatch.modeling.trains.reference import SETTLING_DAYS
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.run import RunSheet

KINDS = (
    *("threshold-crossed", "threshold-near", "cleaning-fell-short", "fouling-speeding-up"),
    *("salt-passage-rising", "pressure-drop-rising", "damage-suspected", "membrane-ageing"),
)
_LIKELY = {"leak": ", most likely a leak", "oxidation": ", most likely oxidation"}
_NEWS_DAYS = 60  # for which a cleaning that fell short stays an open matter

_Finding = tuple[str, str, pd.Timestamp, str]  # kind, subject, day, message


def train_alerts(analysis: TrainAnalysis, sheet: RunSheet) -> list[Alert]:
    """Keys name the last recovery cleaning, so each matter is raised once between two of them."""
    last = analysis.last_recovery
    since = f"{last.day:%Y-%m-%d}" if last else "the start"
    caveat = "" if analysis.trend.corrected else " This is not corrected for temperature."
    findings, lasting = [*_thresholds(analysis, sheet)], []
    if not analysis.prospect.doubted:
        findings += [*_cheapest_day(analysis, sheet), *_fouling(analysis, sheet), *_rises(analysis)]
        lasting = [*_membranes(analysis)]
    keyed = [(kind, f"{what} since {since}", day, text) for kind, what, day, text in findings]
    return [
        Alert(kind, key, to_us(day.date(), sheet.zone), message + caveat)
        for kind, key, day, message in (*lasting, *keyed)
    ]


def crossing_range(crossing: Crossing) -> str:
    """The days between which the forecast's band reaches a threshold."""
    start = f"{crossing.earliest:%Y-%m-%d}"
    return f"{start} to {crossing.latest:%Y-%m-%d}" if crossing.latest else f"{start} or later"


def _membranes(analysis: TrainAnalysis) -> Iterator[_Finding]:
    """Matters that outlast a cleaning. Their subjects are whole keys."""
    damaged = [d for d in analysis.diagnoses if d.open and d.damage]
    for found in damaged:
        # The first day and the cause of a slow trouble are revised as days come in.
        cycle = next(c for c in reversed(analysis.cycles) if c.began <= found.since)
        earlier = [d for d in analysis.diagnoses if cycle.began <= d.since and d.damage]
        key = f"number {earlier.index(found) + 1} since {cycle.began:%Y-%m-%d}"
        cause = _LIKELY.get(found.cause, "")
        message = f"Damage is suspected since {found.since:%Y-%m-%d}{cause}. {found.evidence}"
        yield "damage-suspected", key, found.since, message
    if analysis.desalts and not damaged and (aged := ageing(analysis.signs, analysis.cycles)):
        since, figures = aged
        baseline = analysis.cycles[-1].baseline
        message = (
            f"The membranes are ageing. Once settled after the last cleaning, the train stood at "
            f"{figures} against {baseline.origin}."
        )
        yield "membrane-ageing", f"baseline of {baseline.days[0]:%Y-%m-%d}", since, message


def _thresholds(analysis: TrainAnalysis, sheet: RunSheet) -> Iterator[_Finding]:
    today = analysis.trend.last_day
    for crossing in analysis.prospect.crossings:
        words, expected, own = crossing.words, crossing.expected, crossing.authority == "sheet"
        if crossing.crossed and crossing.authority in ("sheet", "makers", "overdue"):
            opening = "Cleaning is due" if own else "Consider a cleaning"
            message = f"{opening}: {words} was reached on {crossing.crossed:%Y-%m-%d}."
            yield "threshold-crossed", words, crossing.crossed, message
        elif own and expected and (expected - today).total_seconds() <= sheet.thresholds.notice:
            message = (
                f"Cleaning is due soon: {words} is expected on {expected:%Y-%m-%d} "
                f"(90 % range: {crossing_range(crossing)})."
            )
            yield "threshold-near", words, today, message


def _cheapest_day(analysis: TrainAnalysis, sheet: RunSheet) -> Iterator[_Finding]:
    today, clean, words = analysis.trend.last_day, analysis.advice[0], "the cheapest day"
    if clean.authority == "cost" and clean.day:
        if clean.day <= today:
            message = f"Cleaning is due: by a model's estimate {words} was {clean.day:%Y-%m-%d}."
            yield "threshold-crossed", words, clean.day, message
        elif (clean.day - today).total_seconds() <= sheet.thresholds.notice:
            message = (
                f"Cleaning is due soon: by a model's estimate {words} is {clean.day:%Y-%m-%d}."
            )
            yield "threshold-near", words, today, message


def _fouling(analysis: TrainAnalysis, sheet: RunSheet) -> Iterator[_Finding]:
    last = analysis.last_recovery
    recent = last and (analysis.trend.last_day - last.day).days <= _NEWS_DAYS
    if last and recent and (shortfall := last.shortfall(sheet.thresholds.restored)):
        message = f"The cleaning of {last.day:%Y-%m-%d} fell short: {shortfall}."
        yield "cleaning-fell-short", "gain", last.day, message
    if (
        analysis.present_period
        and not _sheds_a_peak(analysis)
        and (found := speeding_up(analysis.periods))
    ):
        lately, usual = found
        before = f"{100 * usual:.2f} %" if usual > 0 else "none"
        message = (
            f"Fouling is speeding up: permeability fell by {100 * lately.value:.2f} % a day "
            f"in the last two weeks, against {before} before."
        )
        yield "fouling-speeding-up", "rate", analysis.trend.last_day, message


def _sheds_a_peak(analysis: TrainAnalysis) -> bool:
    """Whether the last two weeks may hold an RO train's peak, which fades faster than it fouls."""
    cycle = analysis.cycles[-1]
    young = (analysis.trend.last_day - cycle.began).days <= 2 * SETTLING_DAYS
    had_peak = cycle.reference.rows.start > cycle.rows.start and not cycle.reference.stated
    return not cycle.reference.settled or (young and had_peak)


def _rises(analysis: TrainAnalysis) -> Iterator[_Finding]:
    for rise in analysis.prospect.rises:
        if rise.crossed and rise.authority != "information":
            whose = "the" if rise.authority == "sheet" else "the makers'"
            message = (
                f"Normalised {rise.name.replace('_', ' ')} is {100 * rise.above:.0f} % above that "
                f"of {rise.origin}; {whose} trigger is {100 * rise.trigger:.3g} %."
            )
            yield f"{rise.name.replace('_', '-')}-rising", rise.name, rise.crossed, message
