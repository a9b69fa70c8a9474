"""A row of figures for each phase, and for each day of a train."""

from __future__ import annotations

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.groups import group_mean, group_median, ratio
from foulwatch.modeling.measured.ledger import Ledger, Rule
from foulwatch.modeling.measured.performance import stage_figures, train_figures
from foulwatch.modeling.measured.phases import CLEAN, FEED, Phases
from foulwatch.modeling.measured.results import DAY_COLUMNS, PHASE_COLUMNS
from foulwatch.modeling.numerics.signals import Array, Indices, Instants, Mask
from foulwatch.sheet.moments import from_us, to_us
from foulwatch.units import HOUR, SECOND_US

# A line through this share of a phase's points, within these counts, gives RT at its edge.
_EDGE_SHARE = 1 / 8
_EDGE_POINTS = (4, 240)
# Coarse sensors give a day few distinct values, and a plain median leaps from one to the next on
# a single reading. The mean of the middle tenth is the same elsewhere, and passes over smoothly.
_MEDIAN_BAND = 0.1
_MEDIANS = ("flux", "tmp", "temperature", "permeability", "permeability_20c", "rt", "rejection")


def phase_table(phases: Phases, flux: pd.DataFrame, continued: Mask) -> pd.DataFrame:
    """Each phase's medians, and its total resistance at either end."""
    time_us, count = flux["time_us"].to_numpy(), len(phases)
    phase, rt = phases.index(time_us), flux["rt"].to_numpy()
    medians = (group_median(flux[name].to_numpy(), phase, count) for name in ("flux", "tmp", "rt"))
    known = ~np.isnan(rt)
    columns = (
        *(phases.start_us, phases.end_us, phases.kind, continued),
        *(np.bincount(phase, minlength=count), *medians),
        *_edge_values(phases, time_us[known], rt[known], phase[known]),
    )
    return pd.DataFrame(dict(zip(PHASE_COLUMNS, columns, strict=True)), copy=False)


def _edge_values(phases: Phases, time_us: Instants, rt: Array, phase: Indices) -> list[Array]:
    """RT at the start of each phase and at its end, each from a least-squares line against time.

    The line goes through the outermost `_EDGE_SHARE` of the phase's points, their number kept
    within `_EDGE_POINTS`. Where it gives no positive resistance, the outermost point stands.
    """
    sizes = np.bincount(phase, minlength=len(phases))
    filled = np.flatnonzero(sizes)
    size, stop = sizes[filled], np.cumsum(sizes)[filled]
    width = np.minimum(np.clip(size * _EDGE_SHARE, *_EDGE_POINTS).astype(np.intp), size)
    opening = np.cumsum(width) - width
    inward = np.arange(width.sum()) - np.repeat(opening, width)
    edges = [np.full(len(phases), np.nan) for _ in range(2)]
    if len(filled) == 0:
        return edges
    sides = ((stop - size, 1, phases.start_us), (stop - 1, -1, phases.end_us))
    for values, (outermost, direction, edge_us) in zip(edges, sides, strict=True):
        members = np.repeat(outermost, width) + direction * inward
        x = np.abs(time_us[members] - np.repeat(time_us[outermost], width)) / SECOND_US
        y = rt[members]
        mean_x, mean_y, xx, xy = (np.add.reduceat(v, opening) / width for v in (x, y, x * x, x * y))
        slope = np.nan_to_num(ratio(xy - mean_x * mean_y, xx - mean_x**2))
        # The line is carried on to the edge only if that is near, and the phase well sampled.
        beyond = np.abs(edge_us[filled] - time_us[outermost]) / SECOND_US
        beyond = np.where((beyond <= 2 * mean_x) & (size >= 2 * width), beyond, 0)
        line = mean_y - slope * (mean_x + beyond)
        values[filled] = np.where(line > 0, line, rt[outermost])
    return edges


def day_table(
    points: Points,
    flux: pd.DataFrame,
    phases: pd.DataFrame,
    ledger: Ledger,
    stretch: tuple[int, int],
) -> pd.DataFrame:
    """Medians on feed for each local day of a stretch that has filtration or cleaning."""
    dates, midnights = _calendar(stretch, points.rig.sheet.zone)
    feed, count = points.rig.on_feed, len(dates)
    day = np.searchsorted(midnights, points.rig.time_us[feed], side="right") - 1
    series = {name: flux[name].to_numpy() for name in _MEDIANS}
    series |= {"solids": points.rig.value("solids"), **train_figures(points.rig, points.flux)}
    columns = dict.fromkeys(DAY_COLUMNS, np.full(count, np.nan))
    for name, values in series.items():
        columns[name] = group_median(values[feed], day, count, _MEDIAN_BAND)

    kind, start, end = (phases[name].to_numpy() for name in ("kind", "start_us", "end_us"))
    cycle = (kind == FEED) & (phases["points"].to_numpy() > 0)
    rt_start, rt_end = (phases[name].to_numpy()[cycle] for name in ("rt_start", "rt_end"))
    follows = start[cycle][1:] - end[cycle][:-1] < HOUR * SECOND_US
    cycle_day = np.searchsorted(midnights, start[cycle][:-1], side="right") - 1
    removed = np.where(follows, rt_end[:-1] - rt_start[1:], np.nan)
    columns["rrf"] = group_median(removed, cycle_day, count)
    columns["filtering_s"] = _filtering_seconds(start[cycle], end[cycle], ledger, midnights)
    mean_flux = np.nan_to_num(group_mean(points.flux[feed], day, count))
    columns["volume"] = mean_flux * columns["filtering_s"]

    sizes = np.bincount(day, minlength=count)
    cleaned = _seconds_per_day(start[kind == CLEAN], end[kind == CLEAN], midnights) > 0
    table = {**columns, "day": dates, "points": sizes}
    return pd.DataFrame({name: table[name][(sizes > 0) | cleaned] for name in DAY_COLUMNS})


def stage_table(points: Points, stretch: tuple[int, int]) -> pd.DataFrame:
    """Each stage's medians on feed, for each local day of a stretch that has filtration."""
    dates, midnights = _calendar(stretch, points.rig.sheet.zone)
    feed, count = points.rig.on_feed, len(dates)
    day = np.searchsorted(midnights, points.rig.time_us[feed], side="right") - 1
    ran = np.bincount(day, minlength=count) > 0
    tables = []
    for stage, figures in enumerate(stage_figures(points.rig, points.flux), 1):
        medians = {n: group_median(v[feed], day, count, _MEDIAN_BAND) for n, v in figures.items()}
        tables.append(pd.DataFrame({"stage": stage, "day": dates, **medians})[ran])
    return pd.concat(tables, ignore_index=True)


def _calendar(stretch: tuple[int, int], zone: ZoneInfo) -> tuple[np.ndarray, Instants]:
    """A stretch's local dates, and the midnights around them."""
    first, last = (from_us(edge, zone).date() for edge in (stretch[0], stretch[1] - 1))
    dates = [first + timedelta(days=n) for n in range((last - first).days + 2)]
    return np.array(dates[:-1]), np.array([to_us(date, zone) for date in dates])


def _filtering_seconds(
    start_us: Instants, end_us: Instants, ledger: Ledger, midnights: Instants
) -> Array:
    """Each day's time in cycles, less the stops within them: a mode may stay on feed in a stop."""
    stops = np.flatnonzero(ledger.rule == Rule.STOPPED)
    since, until = ledger.time_us[stops], ledger.time_us[stops + 1]
    cycle_end = np.append(np.iinfo(np.int64).min, end_us)[np.searchsorted(start_us, since, "right")]
    inside = since < cycle_end
    stopped = _seconds_per_day(since[inside], np.minimum(until, cycle_end)[inside], midnights)
    return _seconds_per_day(start_us, end_us, midnights) - stopped


def _seconds_per_day(start_us: Instants, end_us: Instants, midnights: Instants) -> Array:
    """How much of each day some spans in time order cover."""
    total = np.append(0, np.cumsum(end_us - start_us))
    begun = np.searchsorted(start_us, midnights)
    overhang = np.maximum(np.append(midnights[0], end_us)[begun] - midnights, 0)
    seconds: Array = np.diff(total[begun] - overhang) / SECOND_US
    return seconds
