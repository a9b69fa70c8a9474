"""Diagnosis on a simulated two-stage RO train, each day from its own past alone."""

from collections import Counter

import numpy as np

from benchmarks.harness import Result
from foulwatch.modeling.trains.alerts import train_alerts
from tests.modeling.trains.simulated import on
from tests.modeling.trains.staged import TROUBLES, as_of, measured, planted, staged_sheet

SEEDS, HEALTHY_TRAINS = range(300, 312), 6
ONSET, WATCHED = 70, 80  # days


def run():
    sheet = staged_sheet()
    yield from _healthy(sheet)
    for trouble in TROUBLES:
        yield from _trouble(trouble, sheet)


def _trouble(trouble, sheet):
    """In sizes from half to one and a half times the usual, starting in any season."""
    first, last, waits, misdated, placed = Counter(), Counter(), [], [], 0
    for seed in SEEDS:
        size = np.random.default_rng(seed).uniform(0.5, 1.5)
        tables = measured(planted(trouble, seed, ONSET + WATCHED, ONSET, size), sheet)

        def open_on(wait, tables=tables):
            return [d for d in as_of(tables, sheet, on(ONSET + wait)).diagnoses if d.open]

        # Every fourth day is tried, and then the days that were skipped.
        wait = next((wait for wait in range(3, WATCHED, 4) if open_on(wait)), None)
        if wait is not None:
            wait = next(day for day in range(max(wait - 3, 0), wait + 1) if open_on(day))
            waits.append(wait)
        first[_named([] if wait is None else open_on(wait))] += 1
        last[_named(found := open_on(WATCHED - 1))] += 1
        right = [d for d in found if d.cause == trouble]
        placed += any(TROUBLES[trouble] in (None, d.stage) for d in right)
        misdated += [abs((d.since - on(ONSET)).days) for d in right]
    for when, counts in (("when first seen", first), (f"after {WATCHED} days", last)):
        others = ", ".join(f"{name} {n}" for name, n in counts.most_common() if name != trouble)
        what = f"{trouble}, named rightly {when} (else: {others or 'none'})"
        yield Result(what, counts[trouble], f"of {len(SEEDS)}")
    yield Result(f"{trouble}, in the right stage too", placed, f"of {len(SEEDS)}")
    yield Result(f"{trouble}, median wait (longest {max(waits)})", np.median(waits), "days")
    yield Result(f"{trouble}, median error of its first day", np.median(misdated), "days")


def _named(found):
    return " and ".join(sorted({d.cause for d in found})) or "nothing"


def _healthy(sheet):
    """Half of the trains are cleaned twice, with nothing noted in the sheet."""
    alarms = Counter()
    for seed in range(HEALTHY_TRAINS):
        log = planted("none", 200 + seed, 365, cleaned=(120, 250) if seed % 2 else ())
        tables, last_seen = measured(log, sheet), {}
        for day in range(365):
            analysis = as_of(tables, sheet, on(day))
            said = {d.cause for d in analysis.diagnoses if d.open}
            for what in said | {alert.kind for alert in train_alerts(analysis, sheet)}:
                alarms[what] += day - last_seen.get(what, -99) > 14  # a flicker is one alarm
                last_seen[what] = day
    rate = alarms.total() / HEALTHY_TRAINS
    kinds = ", ".join(f"{name} {count}" for name, count in alarms.items()) or "none"
    what = f"false findings and alerts in {HEALTHY_TRAINS} healthy years ({kinds})"
    yield Result(what, rate, "per train and year", target="under 1", met=rate < 1)
