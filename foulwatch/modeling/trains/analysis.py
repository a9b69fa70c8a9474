"""All that a train's daily table says: cleanings, periods, the forecast and when it is due."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from foulwatch.common.records import Note
from foulwatch.modeling.trains import due
from foulwatch.modeling.trains.cleanings import Cleaning, find_cleanings, recoveries
from foulwatch.modeling.trains.forecast import backtest, ends_in_sudden_drop, forecast_permeability
from foulwatch.modeling.trains.periods import FEWEST_DAYS, Period, split_periods
from foulwatch.modeling.trains.reference import Reference, find_reference, normalise
from foulwatch.modeling.trains.trend import Trend, trend_of
from foulwatch.sheet.run import RunSheet

SHOWN_DAYS = 14


@dataclass(frozen=True)
class Prospect:
    """Where the train stands since its last recovery cleaning, and where it is heading.

    `forecast` runs for `due.HORIZON_DAYS` and assumes no such cleaning; `reason` says why there is
    none. `rises` holds `salt_passage` and `pressure_drop`, where they are known.
    """

    forecast: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    crossings: list[due.Crossing] = field(default_factory=list)
    rises: dict[str, due.Rise] = field(default_factory=dict)
    reason: str = ""


@dataclass(frozen=True)
class TrainAnalysis:
    trend: Trend
    cleanings: list[Cleaning]
    periods: list[Period]
    reference: Reference
    normalised: pd.DataFrame
    prospect: Prospect
    notes: list[Note]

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
    days: pd.DataFrame, logged: Sequence[tuple[int, int]], sheet: RunSheet
) -> TrainAnalysis:
    """From the daily table, indexed by day, and each logged cleaning phase's start and end."""
    trend = trend_of(days)
    cleanings, notes = find_cleanings(trend, logged, sheet)
    reference, reference_notes = find_reference(trend, cleanings, sheet)
    normalised = normalise(days, reference)
    periods = split_periods(trend, cleanings, days["volume"])
    # With no temperature at all, the measurement has said so.
    if not trend.corrected and days["permeability_20c"].notna().any():
        message = (
            "Too few days have a temperature, so trends, gains and the forecast are not corrected "
            "to 20 °C: they move with the seasons, by about 2.5 % a degree."
        )
        notes.append(Note("warning", message))
    if days.empty:
        suspect = "the values under [modes]" if sheet.modes else "the channels' columns and units"
        message = (
            f"No day has usable flux. Unless the train stood still, check {suspect}. Each cycle "
            "needs several readings of the flow, or several counts of a totaliser."
        )
        notes.append(Note("warning", message))
    done = recoveries(cleanings)
    present = trend.steady[done[-1].resumed :] if done else trend.steady
    prospect = _prospect(days.assign(**normalised), trend, present, reference, sheet)
    return TrainAnalysis(
        trend, cleanings, periods, reference, normalised, prospect, notes + reference_notes
    )


def _prospect(
    days: pd.DataFrame, trend: Trend, present: pd.Series, reference: Reference, sheet: RunSheet
) -> Prospect:
    if trend.steady.empty:
        return Prospect(reason="No day has a permeability, which needs both flux and pressure.")
    if present.empty:
        return Prospect(reason="There is no steady day since the last cleaning yet.")
    found = (
        due.loss_crossing(trend, present, reference, sheet),
        due.tmp_crossing(days, present, sheet.thresholds.tmp),
    )
    crossings = [crossing for crossing in found if crossing]
    rises = _rises(days, trend, present.index, reference, sheet)
    if len(trend.steady) < FEWEST_DAYS:
        reason = f"A forecast needs {FEWEST_DAYS} steady days."
        return Prospect(crossings=crossings, rises=rises, reason=reason)
    confirmed = trend.steady.iloc[:-1] if ends_in_sudden_drop(trend.steady) else trend.steady
    daily = confirmed.reindex(days.index)
    forecast = forecast_permeability(daily, due.HORIZON_DAYS, until_cleaned=True)
    crossings = [due.foreseen(crossing, forecast) for crossing in crossings]
    return Prospect(forecast, backtest(daily, until_cleaned=True), crossings, rises)


def _rises(
    days: pd.DataFrame, trend: Trend, present: pd.Index, reference: Reference, sheet: RunSheet
) -> dict[str, due.Rise]:
    given = sheet.thresholds
    usual_salt = due.USUAL_SALT_RISE if trend.corrected else due.UNCORRECTED_SALT_RISE
    triggers = {
        "salt_passage": given.salt_passage_rise or usual_salt,
        "pressure_drop": given.pressure_drop_rise or due.USUAL_DROP_RISE,
    }
    found = {
        name: due.rise_of(days[f"{name}_normalised"], present, reference, trigger)
        for name, trigger in triggers.items()
    }
    return {name: rise for name, rise in found.items() if rise}
