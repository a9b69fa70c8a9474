"""When to clean a train, and when to replace its membranes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from foulwatch.modeling.trains import economics
from foulwatch.modeling.trains.damage import Diagnosis
from foulwatch.modeling.trains.due import HORIZON_DAYS, Crossing, Rise
from foulwatch.modeling.trains.reference import CleaningCycle, present_membranes
from foulwatch.modeling.trains.signs import Signs
from foulwatch.sheet.run import RunSheet

_ESTIMATE = "A model's estimate from pumping costs"
_UNCORRECTED = "With no temperature, the seasons would pass for fouling, so costs give no date."
_UNSET = "Set [thresholds] or [costs] in the sheet to see when the next cleaning is due."
_SETTLING = "Permeability is still settling, so there is no level to count a loss from yet."
_PRECEDENCE = ("sheet", "overdue", "makers", "habit")
_NO_PUMPING = "Costs give no date without the area, the feed pressure and the recovery."


@dataclass(frozen=True)
class Advice:
    """`basis` is threshold or cost. `authority` is that of a `Crossing`, cost, trouble or empty."""

    action: str
    basis: str
    note: str
    day: pd.Timestamp | None = None
    earliest: pd.Timestamp | None = None
    latest: pd.Timestamp | None = None
    authority: str = ""


def obstacle(diagnoses: Sequence[Diagnosis], cycle: CleaningCycle) -> Diagnosis | None:
    """Damage or a doubtful sensor in this cycle, which a cleaning would not mend."""
    troubles = (d for d in diagnoses if d.open and d.since >= cycle.began)
    return next((d for d in troubles if d.damage or d.spoils_the_trend), None)


def advise(
    standing: tuple[Sequence[Crossing], Sequence[Rise], str],
    trouble: Diagnosis | None,
    signs: Signs,
    cycles: Sequence[CleaningCycle],
    sheet: RunSheet,
) -> list[Advice]:
    """From the thresholds and the reason for no forecast. There are no `cycles` during a cleaning.

    Where the sheet gives costs, cleaning is advised for the cheapest day, unless one of the
    sheet's own thresholds comes sooner.
    """
    crossings, rises, reason = standing
    if trouble:  # cleaning does not bring back the salt rejection of a damaged membrane
        rises = [rise for rise in rises if rise.name != "salt_passage"]
    clean = _by_threshold(crossings, rises, reason)
    binding = clean.day if clean.authority == "sheet" else None
    if trouble and not binding:
        clean = Advice("clean", "threshold", _mend_first(trouble), authority="trouble")
    elif cycles and not trouble and sheet.costs.electricity_per_kwh and sheet.costs.cleaning:
        cost = _by_cost(signs, cycles, sheet)
        sooner = binding and (cost.day is None or binding < cost.day)
        clean = clean if sooner else cost
    asked = sheet.desalts or sheet.costs.membranes
    return [clean, _replacement(signs, cycles, sheet)] if asked and cycles else [clean]


def _by_threshold(crossings: Sequence[Crossing], rises: Sequence[Rise], reason: str) -> Advice:
    """The first threshold to be reached, with the sheet's own before any other."""
    passed = [(c.authority, c.crossed, c.words) for c in crossings if c.crossed]
    passed += [("sheet", r.crossed, r.words) for r in rises if r.crossed and r.authority == "sheet"]
    if passed := [one for one in passed if one[0] in _PRECEDENCE]:
        authority, day, words = min(passed, key=lambda one: (_PRECEDENCE.index(one[0]), one[1]))
        note = f"{_capital(words)} was reached on {day:%Y-%m-%d}."
        return Advice("clean", "threshold", note, day, day, day, authority)
    dating = [crossing for crossing in crossings if crossing.authority in _PRECEDENCE]
    if reason or all(crossing.waits for crossing in dating):
        return Advice("clean", "threshold", reason or (_SETTLING if dating else _UNSET))
    never = pd.Timestamp.max
    first = min(dating, key=lambda c: (c.waits, c.expected or never, c.earliest or never))
    when = "expected then" if first.expected else f"not expected within {HORIZON_DAYS} days"
    dates = first.expected, first.earliest, first.latest
    note = f"{_capital(first.words)} is {when}."
    return Advice("clean", "threshold", note, *dates, first.authority)


def _mend_first(trouble: Diagnosis) -> str:
    if trouble.damage:
        return "Cleaning would not mend the suspected damage, so no day is advised."
    return "No day is advised while a sensor is in doubt."


def _replacement(signs: Signs, cycles: Sequence[CleaningCycle], sheet: RunSheet) -> Advice:
    if not (sheet.costs.electricity_per_kwh and sheet.costs.membranes):
        note = "Give `membranes` and `electricity_per_kwh` in [costs] for a date to replace."
    elif reason := _no_costing(signs, sheet):
        note = reason
    elif not (dates := economics.cheapest_replacement(signs, cycles, sheet)):
        note = f"A date needs the settled level of {economics.FEWEST_CYCLES} cleaning cycles."
    else:
        first = present_membranes(cycles)[0]
        found = (
            "new membranes pay then"
            if dates.day
            else (f"new membranes do not pay within {economics.LONGEST_LIFE_YEARS} years")
        )
        age = "" if first.opened_by else " The membranes are taken to be as old as the record."
        note = f"{_ESTIMATE}: {found}.{age}"
        return Advice("replace", "cost", note, dates.day, dates.earliest, dates.latest, "cost")
    return Advice("replace", "cost", note)


def _by_cost(signs: Signs, cycles: Sequence[CleaningCycle], sheet: RunSheet) -> Advice:
    if reason := _no_costing(signs, sheet):
        return Advice("clean", "cost", reason)
    cycle, caveat = cycles[-1], ""
    dates = economics.cheapest_cleaning(signs, cycle, sheet)
    if (
        not dates
        and len(cycles) > 1
        and (dates := economics.cheapest_cleaning(signs, cycles[-2], sheet))
    ):
        later = cycle.began - cycles[-2].began
        dates = economics.Dates(*(day and day + later for day in vars(dates).values()))
        caveat = " This cycle is young, and is taken to go as the last one did."
    if not dates:
        return Advice(
            "clean", "cost", f"The cheapest day needs {economics.FEWEST_DAYS} settled days."
        )
    if not cycle.opened_by:
        caveat = " With no cleaning on record, the cycle counts from the first day."
    found = (
        "the cycle costs least if it ends then"
        if dates.day
        else (f"a cleaning does not pay within {economics.LONGEST_CYCLE_YEARS} years")
    )
    note = f"{_ESTIMATE}: {found}.{caveat}"
    return Advice("clean", "cost", note, dates.day, dates.earliest, dates.latest, "cost")


def _no_costing(signs: Signs, sheet: RunSheet) -> str:
    if not economics.duty_of(signs, len(signs.days), sheet):
        return _NO_PUMPING
    return "" if signs.corrected else _UNCORRECTED


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]
