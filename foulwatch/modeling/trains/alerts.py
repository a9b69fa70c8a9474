"""What is true of a train now and needs attention."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from foulwatch.common.records import Alert
from foulwatch.modeling.trains.analysis import TrainAnalysis
from foulwatch.modeling.trains.due import Crossing
from foulwatch.modeling.trains.periods import speeding_up
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.run import RunSheet

KINDS = (
    *("threshold-crossed", "threshold-near", "cleaning-fell-short", "fouling-speeding-up"),
    *("salt-passage-rising", "pressure-drop-rising"),
)
_NEWS_DAYS = 60  # for which a cleaning that fell short stays an open matter

_Finding = tuple[str, str, pd.Timestamp, str]  # kind, subject, day, message


def train_alerts(analysis: TrainAnalysis, sheet: RunSheet) -> list[Alert]:
    """Keys name the last recovery cleaning, so each matter is raised once between two of them."""
    last = analysis.last_recovery
    since = f"{last.day:%Y-%m-%d}" if last else "the start"
    caveat = "" if analysis.trend.corrected else " This is not corrected for temperature."
    findings = (*_thresholds(analysis, sheet), *_fouling(analysis, sheet), *_rises(analysis))
    return [
        Alert(kind, f"{subject} since {since}", to_us(day.date(), sheet.zone), message + caveat)
        for kind, subject, day, message in findings
    ]


def crossing_range(crossing: Crossing) -> str:
    """The days between which the forecast's band reaches a threshold."""
    start = f"{crossing.earliest:%Y-%m-%d}"
    return f"{start} to {crossing.latest:%Y-%m-%d}" if crossing.latest else f"{start} or later"


def _thresholds(analysis: TrainAnalysis, sheet: RunSheet) -> Iterator[_Finding]:
    today = analysis.trend.last_day
    for crossing in analysis.prospect.crossings:
        words, expected = crossing.words, crossing.expected
        if crossing.crossed:
            message = f"Cleaning is due: {words} was reached on {crossing.crossed:%Y-%m-%d}."
            yield "threshold-crossed", words, crossing.crossed, message
        elif expected and (expected - today).total_seconds() <= sheet.thresholds.notice:
            message = (
                f"Cleaning is due soon: {words} is expected on {expected:%Y-%m-%d} "
                f"(90 % range: {crossing_range(crossing)})."
            )
            yield "threshold-near", words, today, message


def _fouling(analysis: TrainAnalysis, sheet: RunSheet) -> Iterator[_Finding]:
    last = analysis.last_recovery
    recent = last and (analysis.trend.last_day - last.day).days <= _NEWS_DAYS
    if last and recent and (shortfall := last.shortfall(sheet.thresholds.restored)):
        message = f"The cleaning of {last.day:%Y-%m-%d} fell short: {shortfall}."
        yield "cleaning-fell-short", "gain", last.day, message
    if analysis.present_period and (found := speeding_up(analysis.periods)):
        lately, usual = found
        before = f"{100 * usual:.2f} %" if usual > 0 else "none"
        message = (
            f"Fouling is speeding up: permeability fell by {100 * lately.value:.2f} % a day "
            f"in the last two weeks, against {before} before."
        )
        yield "fouling-speeding-up", "rate", analysis.trend.last_day, message


def _rises(analysis: TrainAnalysis) -> Iterator[_Finding]:
    for name, rise in analysis.prospect.rises.items():
        if rise.crossed:
            above = rise.now / rise.reference - 1
            message = (
                f"Normalised {name.replace('_', ' ')} is {100 * above:.0f}"
                f" % above that of {analysis.reference.origin}; "
                f"the trigger is {100 * rise.trigger:.3g} %."
            )
            yield f"{name.replace('_', '-')}-rising", name, rise.crossed, message
