"""Whether 03/04/26 is in April or in March."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from foulwatch.ingest.clocks.stamps import HOUR_US, NONE, Ints, Stamps
from foulwatch.ingest.clocks.ticks import ClockError
from foulwatch.ingest.clocks.zones import wall_clock
from foulwatch.units import DAY_US

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_. ]?([01]\d)[-_. ]?([0-3]\d)(?!\d(?!\d{3}))")
_ASK = "Add dayfirst = true or false to `time` in the run sheet."


class AmbiguousDates(ClockError):
    """Nothing says whether the day or the month comes first."""


@dataclass(frozen=True)
class Evidence:
    """Dates that the log should lie near, and the time columns of its sibling files."""

    near: Sequence[date] = ()
    siblings: Iterable[Stamps] = ()


def date_in_name(name: str) -> date | None:
    found = _DATE_IN_NAME.search(name.replace("\\", "/").rpartition("/")[2])
    try:
        return date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def find_order(stamps: Stamps, dayfirst: bool | None, evidence: Evidence) -> tuple[str, list[str]]:
    """One of "dmy", "mdy" and "ymd", with a warning where custom alone decided."""
    if not stamps.open_order.any():
        return "dmy", []
    possible = _possible(stamps)
    if dayfirst is not None:
        order = "dmy" if dayfirst else "mdy"
        if order not in possible:
            raise ClockError(
                f"{_impossible(stamps, order)} is no date with dayfirst = {str(dayfirst).lower()}",
                "Correct `dayfirst` in the run sheet.",
            )
        return order, []
    if not possible:
        raise ClockError(
            f"it has both {_impossible(stamps, 'mdy')} and {_impossible(stamps, 'dmy')}",
            "Export the log again with its dates in one order.",
        )
    alike = (sibling for sibling in evidence.siblings if sibling.style == stamps.style)
    readings = {order: stamps.local_us(order) for order in possible}
    orders = _narrowed(readings, Evidence(evidence.near, alike))
    return _by_custom(stamps, orders)


def _possible(stamps: Stamps) -> list[str]:
    """The orders that make a date of every row that any order does, a rare misprint aside."""
    valid = {order: stamps.days(order) != NONE for order in ("dmy", "mdy", "ymd")}
    dated = (valid["dmy"] | valid["mdy"] | valid["ymd"]).sum()
    best = max(mask.sum() for mask in valid.values())
    return [order for order, mask in valid.items() if mask.sum() == best >= dated * 0.99]


def _narrowed(readings: dict[str, Ints], evidence: Evidence) -> list[str]:
    readings = {order: local[local != NONE] for order, local in readings.items()}
    if _alike(readings):
        return list(readings)[:1]
    readings = _running_through_midnight(readings)
    for day in evidence.near:
        noon = (day - date(1970, 1, 1)).days * DAY_US + 12 * HOUR_US
        near = {o: t for o, t in readings.items() if np.abs(t - noon).min() <= 2 * DAY_US}
        readings = near or readings
    for sibling in evidence.siblings if _is_open(readings) else ():
        allowed = [order for order in _possible(sibling) if order in readings]
        more = {order: sibling.local_us(order) for order in allowed}
        if allowed and sibling.open_order.any() and not _goes_on_otherwise(readings, more):
            joined = {o: np.r_[readings[o], local[local != NONE]] for o, local in more.items()}
            readings = _running_through_midnight(joined)
        if not _is_open(readings):
            break
    return list(readings)


def _goes_on_otherwise(readings: dict[str, Ints], sibling: dict[str, Ints]) -> bool:
    """Whether a file follows on from its sibling only if their dates are in different orders.

    That is how a computer's change of region shows, so the sibling is no guide then.
    """

    def follows(local: Ints) -> bool:
        return any(0 < local.min() - other.max() <= DAY_US for other in sibling.values())

    following = {order for order in ("dmy", "mdy") if follows(readings[order])}
    return bool(following) and following.isdisjoint(sibling)


def _is_open(readings: dict[str, Ints]) -> bool:
    return "dmy" in readings and "mdy" in readings


def _alike(readings: dict[str, Ints]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first, other) for other in others)


def _running_through_midnight(readings: dict[str, Ints]) -> dict[str, Ints]:
    """A log that goes from 23:59 to 00:00 goes on to the next day, not the next month."""

    def midnights(local: Ints) -> int:
        times = np.sort(local)
        return int(((np.diff(times // DAY_US) == 1) & (np.diff(times) <= 6 * HOUR_US)).sum())

    counts = {order: midnights(local) for order, local in readings.items()}
    return {o: local for o, local in readings.items() if counts[o] == max(counts.values())}


def _by_custom(stamps: Stamps, orders: list[str]) -> tuple[str, list[str]]:
    row = int((stamps.open_order & (stamps.days(orders[0]) != NONE)).argmax())
    differing = stamps.days("dmy") != stamps.days("mdy")
    if orders[:2] == ["dmy", "mdy"] and differing.any():
        row = int(differing.argmax())
        one, other = (_spoken(stamps, order, row) for order in orders[:2])
        if stamps.separator != ".":
            raise AmbiguousDates(f"the dates read as {one} or as {other}", _ASK)
        return "dmy", [f"dates with points are read day first, as {one}. To be sure: {_ASK}"]
    if len(orders) > 1 and orders[-1] == "ymd" and stamps.separator == "-":
        return orders[0], [
            f"the year is taken to come last, as in {_spoken(stamps, orders[0], row)}. If it "
            'comes first, add a format such as "%y-%m-%d %H:%M:%S" to `time`.'
        ]
    return orders[0], []


def _spoken(stamps: Stamps, order: str, row: int) -> str:
    day = wall_clock(stamps.days(order)[row] * DAY_US)
    return f"{day.day} {day:%B %Y}"


def _impossible(stamps: Stamps, order: str) -> str:
    row = int((stamps.open_order & (stamps.days(order) == NONE)).argmax())
    return stamps.separator.join(f"{n[row]:02}" for n in (stamps.day, stamps.month, stamps.year))
