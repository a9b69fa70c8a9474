"""A train's analysis as plain data, in SI with ISO dates, for the pages that show it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.modeling.trains.alerts import crossing_range
from foulwatch.modeling.trains.analysis import TrainAnalysis
from foulwatch.modeling.trains.diagnosis import ageing
from foulwatch.modeling.trains.due import HORIZON_DAYS, counted_from
from foulwatch.modeling.trains.economics import duty_of
from foulwatch.modeling.trains.periods import lasting_loss
from foulwatch.modeling.trains.recipes import cleaning_outcomes, compare_recipes
from foulwatch.modeling.trains.reference import Reference
from foulwatch.modeling.trains.signs import FLOW
from foulwatch.modeling.trains.trend import local_days
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY

RECENT_DAYS = 90
_OF_CLEANING = ("day", "source", "kind", "gain", "level", "restored", "note", "recipe")
VERSION = 2  # a summary without one was stored by release 0.1.0


def summarise(analysis: TrainAnalysis, sheet: RunSheet) -> dict[str, Any]:
    trend, prospect, period = analysis.trend, analysis.prospect, analysis.present_period
    scores, loss = prospect.scores, lasting_loss(analysis.cleanings)
    cycle = analysis.cycles[-1] if analysis.cycles else None
    outcomes = cleaning_outcomes(analysis.signs, analysis.cycles, sheet)
    return {
        "version": VERSION,
        "process": sheet.process,
        "desalts": analysis.desalts,
        "corrected": trend.corrected,
        "last_day": _iso(trend.last_day),
        "recent": _by_day(trend.steady.tail(RECENT_DAYS)),
        "unsteady": [_iso(day) for day in trend.operating.index.difference(trend.steady.index)],
        "excluded": [
            [*map(_iso, local_days(*spec.dates, sheet.zone)), spec.reason]
            for spec in sheet.exclusion
        ],
        "rate": asdict(period.rate) if period and period.rate else None,
        "period_start": _iso(period.permeability.index[0]) if period else None,
        "lasting_loss": asdict(loss) if loss else None,
        "cleanings": [
            {
                **_plain(cleaning, *_OF_CLEANING),
                "shortfall": cleaning.shortfall(sheet.thresholds.restored),
                **(_plain(outcomes[cleaning.day]) if cleaning.day in outcomes else {}),
            }
            for cleaning in analysis.cleanings
        ],
        "recipes": [_plain(r) for r in compare_recipes(analysis.cleanings, outcomes)],
        "reference": cycle
        and _reference(counted_from(cycle, bool(sheet.thresholds.permeability_loss))),
        "baseline": cycle and _reference(cycle.baseline),
        "cycle_start": cycle and _iso(cycle.began),
        "crossings": [
            {**_plain(c), "range": crossing_range(c) if c.earliest else None}
            for c in prospect.crossings
        ],
        "rises": {rise.name: _plain(rise) for rise in prospect.rises},
        "diagnoses": [_plain(diagnosis) for diagnosis in analysis.diagnoses],
        "ageing": bool(analysis.desalts and ageing(analysis.signs, analysis.cycles)),
        "advice": {advice.action: _plain(advice) for advice in analysis.advice},
        "pumping": _pumping(analysis, sheet),
        "scores": [] if scores is None else scores.reset_index().to_dict("records"),
        "no_forecast": prospect.reason,
        "horizon_days": HORIZON_DAYS,
        "notice_days": sheet.thresholds.notice / DAY,
    }


def _reference(reference: Reference) -> dict[str, Any]:
    """`flow` is its permeability in m/(s Pa)."""
    return {
        "origin": reference.origin,
        "days": [_iso(reference.days.min()), _iso(reference.days.max())],
        "settled": reference.settled,
        "flow": float(np.exp(reference.level[0, FLOW])),
    }


def _pumping(analysis: TrainAnalysis, sheet: RunSheet) -> dict[str, Any] | None:
    """Energy in J/m³ lately, and the kWh a day that fouling adds against either reference."""
    signs = analysis.signs
    if not (analysis.present_period and analysis.cycles):
        return None
    cycle = analysis.cycles[-1]
    if not (energy := signs.logged("energy", cycle.last_rows)) > 0:
        return None
    duty = duty_of(signs, len(signs.days), sheet) if signs.corrected else None
    now = signs.level(cycle.last_rows)[0]
    extra = {
        name: duty.extra_kwh(now, reference.level[0]) if duty and reference.settled else None
        for name, reference in (("this_cycle", cycle.reference), ("in_all", cycle.baseline))
    }
    return {"energy": energy, **extra, **sheet.costs.model_dump()}


def usual_silence(days: pd.Index) -> float:
    """How long in seconds a train's logs may pause: two days, or three of their usual intervals."""
    interval = days.to_series().tail(30).diff().median() if len(days) > 5 else pd.Timedelta(0)
    return 2 * DAY if interval.days <= 1 else 3 * interval.total_seconds()


def _by_day(values: pd.Series) -> list[list[Any]]:
    return [list(pair) for pair in zip(values.index.strftime("%Y-%m-%d"), values, strict=True)]


def _plain(record: object, *names: str) -> dict[str, Any]:
    """The named fields, or all, with days as text and None for what is not known."""
    values = {name: getattr(record, name) for name in names or vars(record)}
    known = {name: None if pd.isna(value) else value for name, value in values.items()}
    return {name: _iso(v) if isinstance(v, pd.Timestamp) else v for name, v in known.items()}


def _iso(day: Any) -> str | None:
    return None if pd.isna(day) else day.date().isoformat()
