"""All that a train's daily tables say: cleanings, trends, troubles, the forecast and advice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from foulwatch.common.records import Note
from foulwatch.modeling.measured.results import DAY_COLUMNS
from foulwatch.modeling.trains import due
from foulwatch.modeling.trains.advice import Advice, advise, obstacle
from foulwatch.modeling.trains.cleanings import Cleaning, find_cleanings, recoveries
from foulwatch.modeling.trains.damage import Diagnosis
from foulwatch.modeling.trains.diagnosis import diagnose
from foulwatch.modeling.trains.forecast import backtest, ends_in_sudden_drop, forecast_permeability
from foulwatch.modeling.trains.jumps import SIDE, lasting_jumps
from foulwatch.modeling.trains.normalised import normalise
from foulwatch.modeling.trains.periods import FEWEST_DAYS, Period, split_periods
from foulwatch.modeling.trains.recipes import judged_when_settled
from foulwatch.modeling.trains.reference import CleaningCycle, split_cycles, stated_reference
from foulwatch.modeling.trains.rivals import OTHER_UNIT, false_step, is_by_flux, rival_of
from foulwatch.modeling.trains.signs import Signs, signs_of, stage_days
from foulwatch.modeling.trains.trend import ONE_DAY, Trend, trend_of
from foulwatch.sheet.run import RunSheet

SHOWN_DAYS = 14
_Trigger = TypeVar("_Trigger", due.Crossing, due.Rise)


@dataclass(frozen=True)
class Prospect:
    """Where the train stands since its last recovery cleaning, and where it is heading.

    `forecast` runs for `due.HORIZON_DAYS` and assumes no such cleaning; `reason` says why there is
    none. With `doubted`, a sensor has stepped since that cleaning.
    """

    forecast: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    crossings: list[due.Crossing] = field(default_factory=list)
    rises: list[due.Rise] = field(default_factory=list)
    reason: str = ""
    doubted: bool = False


@dataclass(frozen=True)
class TrainAnalysis:
    """`normalised` is by stage and day. `advice` is on cleaning, and for RO and NF on replacing."""

    trend: Trend
    signs: Signs
    cleanings: list[Cleaning]
    periods: list[Period]
    cycles: list[CleaningCycle]
    normalised: pd.DataFrame
    diagnoses: list[Diagnosis]
    prospect: Prospect
    advice: list[Advice]
    notes: list[Note]
    desalts: bool

    @property
    def last_recovery(self) -> Cleaning | None:
        return next(reversed(recoveries(self.cleanings)), None)

    @property
    def present_period(self) -> Period | None:
        """The period since the last recovery cleaning, once it has a steady day."""
        last = self.last_recovery
        if not self.periods or (last and self.periods[-1].permeability.index[-1] < last.resumed):
            return None
        return self.periods[-1]


def analyse_train(
    days: pd.DataFrame,
    logged: Sequence[tuple[int, int]],
    sheet: RunSheet,
    stages: pd.DataFrame | None = None,
    cycle_gains: Mapping[int, float] | None = None,
    *,
    with_forecast: bool = True,
    warnings: Mapping[pd.Timestamp, Sequence[str]] | None = None,
) -> TrainAnalysis:
    """From the daily table, indexed by day, and each logged cleaning phase's start and end.

    `stages` is the stages' daily table, with the columns `stage` and `day`. `cycle_gains` is
    what the function of that name gives. A replay of many days is quicker without the forecast.
    `warnings` holds, by day, those about the readings of its stretch.
    """
    days = days.reindex(columns=DAY_COLUMNS[1:])
    sheet, assumed = _with_process(sheet, days)
    trend, tables = trend_of(days, sheet), stage_days(days, stages)
    signs = signs_of(tables, trend, sheet)
    warned = warnings or {}
    rises = lasting_jumps(trend)
    jumps = {day: rival_of(signs, day, sheet.desalts, warned.get(day, ())) for day in rises}
    cleanings, notes = find_cleanings(trend, logged, jumps, sheet, cycle_gains or {})
    stated, reference_notes = stated_reference(signs, sheet)
    cycles = split_cycles(signs, cleanings, stated, sheet)
    if sheet.desalts:
        cleanings = judged_when_settled(cleanings, signs, cycles)
    done = recoveries(cleanings)
    present = trend.steady[done[-1].resumed :] if done else trend.steady
    diagnoses = []
    if sheet.desalts and cycles:
        steps = [*jumps, *lasting_jumps(trend, -1)]
        diagnoses = diagnose(signs, cycles, steps, cleaned=present.empty)
    prospect = _prospect(days, trend, present, signs, cycles, sheet)
    for day, why in _false_steps(trend, signs, rises, done, warned):
        message = f"Permeability stepped on {day:%Y-%m-%d}, and {why}."
        if not any(why in note.message for note in notes):  # else it was said of a jump
            notes.append(Note("warning", f"{message} Check the sensor."))
        if not done or day >= done[-1].day:
            remedy = "Mend the sheet, or exclude the days on one side."
            gauge_holds = is_by_flux(signs, signs.row(day))
            kept = [c for c in prospect.crossings if c.name == "tmp" and gauge_holds]
            prospect = Prospect(crossings=kept, reason=f"{message} {remedy}", doubted=True)
    if with_forecast and not prospect.reason:
        prospect = _foreseen(prospect, days, trend, cycles[-1])
    trouble = obstacle(diagnoses, cycles[-1]) if len(present) else None
    if trouble:
        prospect = replace(prospect, crossings=_muted(prospect.crossings))
    if trouble or any(d.open and d.cause == "instrument" and not d.stage for d in diagnoses):
        prospect = replace(prospect, rises=_muted(prospect.rises))
    running = cycles if len(present) else []
    standing = prospect.crossings, prospect.rises, prospect.reason
    return TrainAnalysis(
        *(trend, signs, cleanings, split_periods(trend, cleanings, days["volume"]), cycles),
        *(normalise(tables, trend, cycles, sheet), diagnoses, prospect),
        advise(standing, trouble, signs, running, sheet),
        [*notes, *_warnings(days, trend, sheet), *reference_notes, *assumed],
        sheet.desalts,
    )


def _false_steps(
    trend: Trend,
    signs: Signs,
    rises: Sequence[pd.Timestamp],
    done: Sequence[Cleaning],
    warned: Mapping[pd.Timestamp, Sequence[str]],
) -> Iterator[tuple[pd.Timestamp, str]]:
    """The lasting steps that are a sensor's, with the reason. New membranes may make any step."""
    wide = len(trend.steady) and np.ptp(np.log(trend.steady.to_numpy(float))) > OTHER_UNIT
    if not (wide or any(warned.values())):
        return
    for day in sorted([*rises, *lasting_jumps(trend, -1)]):
        row = signs.row(day)
        first, last = signs.days[max(row - SIDE, 0)], day + ONE_DAY
        beside = [c.kind for c in done if first <= c.day <= last]
        why = false_step(signs, row, warned.get(day, ()), cleaned=bool(beside))
        if why and "replacement" not in beside:
            yield day, why


def _with_process(sheet: RunSheet, days: pd.DataFrame) -> tuple[RunSheet, list[Note]]:
    """A membrane of unknown kind that rejects most of the salt is judged as NF."""
    if sheet.process or not days["rejection"].dropna().median() > 0.5:
        return sheet, []
    message = (
        "The membrane rejects most of the salt, so it is judged as NF, whose permeability follows "
        'viscosity. If it is RO, add process = "ro" to [membrane].'
    )
    membrane = sheet.membrane.model_copy(update={"process": "nf"})
    return sheet.model_copy(update={"membrane": membrane}), [Note("assumption", message)]


def _warnings(days: pd.DataFrame, trend: Trend, sheet: RunSheet) -> Iterator[Note]:
    # With no temperature at all, the measurement has said so.
    if len(trend.operating) and not trend.corrected and days["permeability_20c"].notna().any():
        message = (
            "Too few days have a temperature, so trends, gains and the forecast are not corrected "
            "to 20 °C: they move with the seasons, by about 2.5 % a degree."
        )
        yield Note("warning", message)
    if days.empty:
        suspect = "the values under [modes]" if sheet.modes else "the channels' columns and units"
        message = (
            f"No day has usable flux. Unless the train stood still, check {suspect}. Each cycle "
            "needs several readings of the flow, or several counts of a totaliser."
        )
        yield Note("warning", message)


def _prospect(
    days: pd.DataFrame,
    trend: Trend,
    present: pd.Series,
    signs: Signs,
    cycles: Sequence[CleaningCycle],
    sheet: RunSheet,
) -> Prospect:
    if trend.steady.empty:
        unexcluded = " outside the sheet's exclusions" * bool(sheet.exclusion)
        reason = f"No day{unexcluded} has a permeability, which needs both flux and pressure."
        return Prospect(reason=reason)
    if present.empty:
        return Prospect(reason="There is no steady day since the last cleaning yet.")
    tmp = due.tmp_crossing(days, present, sheet.thresholds.tmp)
    crossings = [*due.loss_crossings(signs, cycles, present, sheet), *([tmp] if tmp else [])]
    rises = due.rises(signs, cycles, sheet)
    reason = f"A forecast needs {FEWEST_DAYS} steady days." * (len(trend.steady) < FEWEST_DAYS)
    return Prospect(crossings=crossings, rises=rises, reason=reason)


def _foreseen(
    prospect: Prospect, days: pd.DataFrame, trend: Trend, cycle: CleaningCycle
) -> Prospect:
    confirmed = trend.steady.iloc[:-1] if ends_in_sudden_drop(trend.steady) else trend.steady
    daily = confirmed.reindex(days.index)
    forecast = forecast_permeability(daily, due.HORIZON_DAYS, until_cleaned=True)
    # A fading peak would be foreseen as a loss, against a reference that is not yet known.
    crossings = [
        due.foreseen(crossing, forecast)
        if crossing.name == "tmp" or due.counted_from(cycle, crossing.authority == "sheet").settled
        else replace(crossing, waits=True)
        for crossing in prospect.crossings
    ]
    scores = backtest(daily, until_cleaned=True)
    return replace(prospect, forecast=forecast, scores=scores, crossings=crossings)


def _muted(triggers: list[_Trigger]) -> list[_Trigger]:
    """With damage or a doubtful sensor, triggers that the user did not choose are only shown."""
    return [t if t.authority == "sheet" else replace(t, authority="information") for t in triggers]
