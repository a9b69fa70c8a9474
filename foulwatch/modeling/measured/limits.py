"""When readings were past the limits that a sheet sets.

Each stretch of a train gives its `spells` on either side of a limit. Those of all stretches, in
time order, give the excursions, so the order in which the logs arrived does not matter.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from foulwatch.common.records import Alert, Note
from foulwatch.modeling.measured.groups import runs_of
from foulwatch.modeling.measured.phases import FEED, WATER, Phases
from foulwatch.modeling.numerics.signals import GAP_STEPS, Instants, Mask, Signal
from foulwatch.sheet.limits import Limit
from foulwatch.sheet.moments import from_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import HOUR, SECOND_US

KIND = "limit-crossed"
_BACK_FOR = HOUR  # inside the limit, to end an excursion: readings that hover about it are one
_ROUNDING = 1e-9  # relative: a reading at the limit is not past it, whatever its unit


class Spell(NamedTuple):
    """Readings in a row on one side of a limit. `seconds` leaves out long pauses between them.

    `step_s` is the usual time between readings. `worst` is in SI.
    """

    past: bool
    first_us: int
    last_us: int
    seconds: float
    worst: float
    step_s: float


@dataclass(frozen=True)
class Excursion:
    """From the first reading that stayed past the limit for long enough, to the last past it."""

    first_us: int
    last_us: int
    worst: float
    over: bool


def limit_spells(
    signals: Mapping[str, Signal],
    sheet: RunSheet,
    flux: pd.DataFrame,
    phases: pd.DataFrame,
    span: tuple[int, int] | None = None,
) -> list[list[Spell]]:
    """For each of the sheet's limits, the spells within `span`. The tables are a Measurement's."""
    found = []
    for limit in sheet.limits:
        signal = signals.get(limit.channel) or Signal(
            flux["time_us"].to_numpy(np.int64),
            flux.reindex(columns=[limit.channel]).to_numpy(float)[:, 0],
        )
        counts = np.full(len(signal.time_us), True)
        if span:
            counts &= (signal.time_us >= span[0]) & (signal.time_us < span[1])
        if not limit.always:
            counts &= _filtering(signal.time_us, phases, listed=bool(sheet.phase))
        found.append(
            _spells(Signal(signal.time_us, np.where(counts, signal.values, np.nan)), limit)
        )
    return found


def excursions(spells: Iterable[Spell], limit: Limit) -> list[Excursion]:
    joined: list[Spell] = []
    for spell in spells:
        goes_on = joined and joined[-1].past == spell.past
        joined.append(_continued(joined.pop(), spell, limit) if goes_on else spell)
    bouts = _bouts(joined, limit)
    return [
        Excursion(bout.first_us, bout.last_us, bout.worst, _is_back(bouts[at + 1 : at + 2]))
        for at, bout in enumerate(bouts)
        if bout.past and bout.seconds >= limit.seconds
    ]


def limit_alerts(
    sheet: RunSheet, stretches: Sequence[Sequence[Sequence[Spell]]]
) -> tuple[list[Alert], list[Alert], list[Note]]:
    """Alerts for the excursions that go on and for those that are over, and limits not watched.

    `stretches` holds the `limit_spells` of each stretch, in time order.
    """
    going_on: list[Alert] = []
    over: list[Alert] = []
    notes = []
    for position, limit in enumerate(sheet.limits):
        spells = [spell for stretch in stretches for spell in stretch[position]]
        if not spells:
            when = "" if limit.always else " while filtering"
            said = f"The limit of {limit.words} is not watched: there is no usable value{when}."
            notes.append(Note("warning", said))
        for excursion in excursions(spells, limit):
            (over if excursion.over else going_on).append(_alert(excursion, limit, sheet.zone))
    return going_on, over, notes


def _filtering(time_us: Instants, table: pd.DataFrame, listed: bool) -> Mask:
    """A dead flow meter leaves a run without phases, and must not blind its other sensors."""
    if table.empty:
        return np.full(len(time_us), not listed)
    phases = Phases(*(table[name].to_numpy(np.int64) for name in ("start_us", "end_us", "kind")))
    phase = phases.index(time_us)
    return np.asarray(np.isin(phases.kind_of(phase), (FEED, WATER)) | ((phase < 0) & (not listed)))


def _spells(signal: Signal, limit: Limit) -> list[Spell]:
    """The stretches of readings on either side of a limit, each with its most extreme value.

    A gap adds at most `GAP_STEPS` usual steps to a spell's duration.
    """
    step_s, known = signal.step_us / SECOND_US, signal.usable()
    if len(known.time_us) == 0:
        return []
    sign = 1 if limit.side == "above" else -1
    past = sign * (known.values - limit.value) > _ROUNDING * abs(limit.value)
    starts, stops = runs_of(past)
    steps_us = np.minimum(np.diff(known.time_us), GAP_STEPS * signal.step_us)
    clock = np.append(0, np.cumsum(steps_us))
    columns = (
        *(past[starts], known.time_us[starts], known.time_us[stops - 1]),
        (clock[stops - 1] - clock[starts]) / SECOND_US,
        sign * np.maximum.reduceat(sign * known.values, starts),
        np.full(len(starts), step_s),
    )
    spells = [Spell(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]
    # The first and the last may go on in another stretch. The rest need not be kept one by one.
    return [spells[0], *_bouts(spells[1:-1], limit), *spells[1:][-1:]]


def _continued(earlier: Spell, later: Spell, limit: Limit) -> Spell:
    pause = min((later.first_us - earlier.last_us) / SECOND_US, GAP_STEPS * later.step_s)
    seconds, worst = earlier.seconds + pause + later.seconds, _worse(earlier, later, limit)
    return later._replace(first_us=earlier.first_us, seconds=seconds, worst=worst)


def _bouts(spells: Sequence[Spell], limit: Limit) -> list[Spell]:
    """Join spells past the limit that a brief return parts. `seconds` is then the longest's."""
    bouts: list[Spell] = []
    for spell in spells:
        if spell.past and len(bouts) > 1 and not _is_back(bouts[-1:]):
            earlier = bouts[-2]
            began = earlier if earlier.seconds >= limit.seconds else spell
            seconds, worst = max(earlier.seconds, spell.seconds), _worse(earlier, spell, limit)
            bouts[-2:] = [spell._replace(first_us=began.first_us, seconds=seconds, worst=worst)]
        else:
            bouts.append(spell)
    return bouts


def _is_back(following: Sequence[Spell]) -> bool:
    return any(spell.seconds >= _BACK_FOR for spell in following)


def _worse(one: Spell, other: Spell, limit: Limit) -> float:
    return (max if limit.side == "above" else min)(one.worst, other.worst)


def _alert(excursion: Excursion, limit: Limit, zone: ZoneInfo) -> Alert:
    first, last = (
        f"{from_us(at, zone):%Y-%m-%d %H:%M}" for at in (excursion.first_us, excursion.last_us)
    )
    crossed = f"{limit.side} its limit of {limit.text(limit.value)}"
    when = (
        f"was {crossed} from {first} to {last}"
        if excursion.over
        else f"has been {crossed} since {first}"
    )
    message = f"{limit.channel} {when}, and reached {limit.text(excursion.worst)}."
    # By the hour, so that a start that later readings move a little is no new excursion.
    hour = excursion.first_us // int(HOUR * SECOND_US)
    return Alert(KIND, f"{limit.words} from {hour}", excursion.first_us, message)
