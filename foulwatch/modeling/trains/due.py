"""When a train reaches the thresholds at which it is cleaned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.jumps import SIDE
from foulwatch.modeling.trains.reference import CleaningCycle, Reference
from foulwatch.modeling.trains.signs import DROP, FLOW, NAMES, SALT, Signs
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR

HORIZON_DAYS = 90
# The membrane makers' triggers for NF and RO.
USUAL_LOSS, USUAL_SALT_RISE, USUAL_DROP_RISE = 0.10, 0.10, 0.15
_PAST_PRACTICE = 1.25  # times the furthest that the plant has let the train go before a cleaning
_SIGMAS = 4.0  # times the scatter: a smaller rise may be noise, whatever the trigger

# Who set a threshold, which decides what it may do:
#   sheet        the user: it dates the next cleaning and raises alerts
#   makers       the makers, where the plant's practice is not known to differ: the same, mildly
#   information  the makers otherwise: it is only shown
#   habit        the loss at which the plant usually cleans: it dates the next cleaning
#   overdue      well past the plant's practice: it raises an alert
Authority = Literal["sheet", "makers", "information", "habit", "overdue"]


@dataclass(frozen=True)
class Crossing:
    """A threshold, as the permeability `limit` in m/(s Pa) that it stands for.

    Either it has been passed since the day `crossed`, or the forecast's low, expected and high
    values reach it on `earliest`, `expected` and `latest`: None is not within the horizon. One
    that `waits` for its reference to settle has no dates yet.
    """

    name: str
    words: str
    limit: float
    crossed: pd.Timestamp | None = None
    earliest: pd.Timestamp | None = None
    expected: pd.Timestamp | None = None
    latest: pd.Timestamp | None = None
    authority: Authority = "sheet"
    waits: bool = False


@dataclass(frozen=True)
class Rise:
    """Salt passage or pressure drop: how far it is `above` its reference, and its trigger.

    Both are fractions. `level` is the reference as a fraction above the baseline.
    """

    name: str
    above: float
    trigger: float
    crossed: pd.Timestamp | None
    authority: Authority
    origin: str
    level: float

    @property
    def words(self) -> str:
        return f"a {100 * self.trigger:.3g} % rise of normalised {self.name.replace('_', ' ')}"


def counted_from(cycle: CleaningCycle, is_own_threshold: bool) -> Reference:
    """A sheet that sets both a threshold and a reference period means the one from the other."""
    return cycle.baseline if is_own_threshold and cycle.baseline.stated else cycle.reference


def loss_crossings(
    signs: Signs, cycles: Sequence[CleaningCycle], present: pd.Series, sheet: RunSheet
) -> list[Crossing]:
    """For a loss of permeability in the last cycle. `present` is its permeability."""
    own = sheet.thresholds.permeability_loss
    level = float(np.exp(counted_from(cycles[-1], bool(own)).level[0, FLOW]))

    def crossing(loss: float, authority: Authority, remark: str = "") -> Crossing:
        words, limit = f"a permeability loss of {100 * loss:.3g} %{remark}", level * (1 - loss)
        crossed = _since(-present, -limit)
        return Crossing("permeability_loss", words, limit, crossed, authority=authority)

    if own:
        return [crossing(own, "sheet")]
    if not (sheet.desalts and signs.corrected):
        return []
    makers = " (the makers' trigger for NF and RO)"
    if sheet.thresholds.tmp or (sheet.costs.cleaning and sheet.costs.electricity_per_kwh):
        return [crossing(USUAL_LOSS, "information", makers)]
    losses = _losses_at_cleanings(signs, cycles)
    if (furthest := _PAST_PRACTICE * losses.max(initial=0)) <= USUAL_LOSS:
        cycle, plain = cycles[-1], crossing(USUAL_LOSS, "makers", makers)
        if (signs.days[-1] - cycle.began).days < _PAST_PRACTICE * _longest_interval(cycles, sheet):
            return [replace(plain, authority="information")]
        doubt = signs.allowance(cycle.reference.rows, cycle.last_rows)[0, FLOW]
        loss = round(1 - (1 - USUAL_LOSS) * float(np.exp(-doubt)), 2)
        sure = crossing(loss, "makers", " (the makers' trigger, allowing for weather and load)")
        if plain.crossed and not sure.crossed:
            return [replace(plain, authority="information"), sure]
        return [plain]
    usual = max(round(float(np.median(losses)), 2), USUAL_LOSS)
    found = [
        crossing(USUAL_LOSS, "information", makers),
        crossing(usual, "habit", " (at which this train is usually cleaned)"),
    ]
    overdue = crossing(round(furthest, 2), "overdue", " (well past any before a cleaning so far)")
    return [*found, overdue] if overdue.crossed else found


def tmp_crossing(days: pd.DataFrame, present: pd.Series, tmp: float | None) -> Crossing | None:
    """For a TMP in Pa, at the flux, temperature and osmotic pressure of the last days."""
    logged = days.loc[present.index, "tmp"].dropna()
    if not tmp or logged.empty:
        return None
    now = days.loc[logged.index[-SIDE:]]
    driving = now["flux"] / now["permeability"]
    allowed = (driving + tmp - now["tmp"]).clip(lower=0.01 * driving)
    limit = float((present[now.index] * driving / allowed).median())
    return Crossing("tmp", f"a TMP of {tmp / BAR:.3g} bar", limit, _since(logged, tmp))


def foreseen(crossing: Crossing, forecast: pd.DataFrame) -> Crossing:
    """With the days on which the forecast reaches a threshold that is not yet crossed."""
    if crossing.crossed:
        return crossing
    reached = forecast[["low", "expected", "high"]] <= crossing.limit
    days = (reached[name].idxmax() if reached[name].any() else None for name in reached)
    earliest, expected, latest = days
    return replace(crossing, earliest=earliest, expected=expected, latest=latest)


def rises(signs: Signs, cycles: Sequence[CleaningCycle], sheet: RunSheet) -> list[Rise]:
    """Of the train's normalised salt passage and pressure drop, in the last cycle."""
    cycle, given, found = cycles[-1], sheet.thresholds, []
    earlier = _changes_at_cleanings(signs, cycles)
    for sign, own, usual in (
        (SALT, given.salt_passage_rise, USUAL_SALT_RISE),
        (DROP, given.pressure_drop_rise, USUAL_DROP_RISE),
    ):
        reference = counted_from(cycle, bool(own))
        change = signs.logs[cycle.rows, 0, sign] - reference.level[0, sign]
        course = pd.Series(change, signs.days[cycle.rows]).dropna()
        if course.empty or not (own or sheet.desalts):
            continue
        trigger, now = own or usual, float(course.tail(SIDE).median())
        # The makers' figures are smaller than the scatter and the seasons of many a sound train.
        doubt = signs.allowance(reference.rows, cycle.last_rows)[:, sign]
        least = np.fmax(np.log1p(usual), _SIGMAS * signs.scatter[-1, 0, sign]) + doubt[0]
        practice = _PAST_PRACTICE * np.nan_to_num(earlier[:, sign]).max(initial=0)
        # Another recovery moves flow between the stages, so one of them must show the rise too.
        stages = (signs.level(cycle.last_rows) - reference.level)[1:, sign] - doubt[1:]
        shown = not (len(stages) and np.all(stages < np.log1p(usual)))
        stands_out = reference.settled and shown and now >= max(least, practice)
        authority: Authority = "sheet" if own else "makers" if stands_out else "information"
        level = float(np.expm1(reference.level[0, sign] - cycle.baseline.level[0, sign]))
        name, crossed = NAMES[sign].replace(" ", "_"), _since(course, np.log1p(trigger))
        found.append(
            Rise(name, float(np.expm1(now)), trigger, crossed, authority, reference.origin, level)
        )
    return found


def _changes_at_cleanings(signs: Signs, cycles: Sequence[CleaningCycle]) -> Array:
    """The plant's practice: how far the train's signs had moved when each earlier cycle ended."""
    ended = [cycle for cycle in cycles[:-1] if cycle.reference.settled]
    return np.reshape([(signs.level(c.last_rows) - c.reference.level)[0] for c in ended], (-1, 3))


def _losses_at_cleanings(signs: Signs, cycles: Sequence[CleaningCycle]) -> Array:
    """The same for flow, as fractions lost.

    A record may begin on a fouled train, which had lost at least what its first cleaning gave back.
    """
    changes = _changes_at_cleanings(signs, cycles)[:, FLOW]
    first, second = cycles[0], cycles[min(1, len(cycles) - 1)]
    if not (first.opened_by or second.has_new_membranes):
        given_back = (signs.level(first.last_rows) - second.reference.level)[0, FLOW]
        seen = int(first.reference.settled)
        changes = np.r_[changes[:seen].min(initial=given_back), changes[seen:]]
    return np.asarray(-np.expm1(changes))


def _longest_interval(cycles: Sequence[CleaningCycle], sheet: RunSheet) -> int:
    """The days between the sheet's cleanings: its practice, until the logs show a cycle's end."""
    noted = [c.at for c in sheet.cleaning if c.happened and c.kind == "recovery"]
    days = sorted(at.toordinal() for at in noted)
    return int(np.diff(days).max(initial=0)) if len(cycles) == 1 else 0


def _since(values: pd.Series, limit: float) -> pd.Timestamp | None:
    """The day since which medians of three have reached the limit: one day is no proof."""
    over = (values.rolling(SIDE).median() >= limit).to_numpy()
    if not over.size or not over[-1]:
        return None
    start = len(over) - int(over[::-1].argmin())
    opening = values.iloc[start - SIDE + 1 :]
    day: pd.Timestamp = (opening >= limit).idxmax()
    return day
