"""What several sensors must agree on: flows balance, salt is held back, pressure falls."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from foulwatch.channels import stage_channel
from foulwatch.common.plurals import listed
from foulwatch.common.records import Flag
from foulwatch.ingest.validation.series import (
    Instants,
    Mask,
    Series,
    Values,
    permeating,
    spanned,
    stretches,
    typical,
)
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR

UNBALANCED = "flows do not balance"
TOO_SALTY = "salt out of order"
PRESSURE_RISES = "pressure out of order"

_METER_ERRORS = 0.1  # of the flow; three meters that are each good to 2 or 3 % stay within it
_PROBE_ERRORS = 0.2  # of the conductivity; an open membrane passes all salt
_GAUGE_ERRORS = 0.05  # of the pressure
_GAUGE_ZERO = 0.1 * BAR
_STATIC_HEAD = 0.3 * BAR  # between the two ends of a tall module
_RINSED = 0.25  # of a conductivity's working level; below it the rig holds rinse water
_BESIDE = 20  # readings on each side of the moment at which a law begins to fail
_ALONE = 3.0
_WORTH_A_WARNING = 0.05  # of the readings at work


@dataclass(frozen=True)
class Law:
    """`broken` takes the readings of `names`, and `warning` their medians where it is broken.

    If no one sensor is to blame, all are left out only where no plant could read so: `absolute`.
    """

    reason: str
    names: Sequence[str]
    broken: Callable[[Sequence[Values]], Mask]
    warning: Callable[[Sequence[float]], str]
    absolute: bool = False


@dataclass(frozen=True)
class Breach:
    """`doubted` has, by channel, the times of the readings to leave out."""

    reason: str
    doubted: Mapping[str, Instants]
    warning: str


def breaches(
    sheet: RunSheet, channels: Mapping[str, Series], earlier: Sequence[Flag] = ()
) -> Iterator[Breach]:
    """The laws that the readings break while permeate flows. `earlier` are the flags so far."""
    logged = {name for name, series in channels.items() if len(series)}
    for law in (*_flow_laws(sheet), *_salt_laws(sheet, channels), *_pressure_laws(sheet, channels)):
        if logged.issuperset(law.names) and (breach := _judge(law, channels, earlier)):
            yield breach


def _flow_laws(sheet: RunSheet) -> Iterator[Law]:
    """Feed is permeate plus retentate, and the stages' permeates add up, within `_METER_ERRORS`."""

    def law(whole: str, parts: Sequence[str], spoken: tuple[str, str]) -> Law:
        """The flow `whole` is the sum of its `parts`, to `_METER_ERRORS` of the smaller side."""

        def warning(flows: Sequence[float]) -> str:
            # Rounded, so that the stretches of a train say the same.
            excess = flows[0] / max(sum(flows[1:]), flows[0] / 100) - 1
            off = 5 * round(20 * excess)  # in %, to the nearest 5
            meters = listed([f"`{name}`" for name in (whole, *parts)])
            return (
                f"The {spoken[0]} is about {abs(off)} % {'above' if off > 0 else 'below'} "
                f"{spoken[1]}. Check the meters and units of {meters}, and "
                "whether a recycle passes one of them. Flux and recovery may be off by as much."
            )

        def broken(flows: Sequence[Values]) -> Mask:
            total = np.sum(flows[1:], axis=0)
            return np.asarray(
                np.abs(flows[0] - total) > _METER_ERRORS * np.minimum(flows[0], total)
            )

        return Law(UNBALANCED, [whole, *parts], broken, warning)

    stages = [stage_channel(n, "permeate_flow") for n in range(1, len(sheet.stage) + 1)]
    permeate = stages if stages and stages[0] in sheet.summed_flows else ["permeate_flow"]
    yield law("feed_flow", [*permeate, "retentate_flow"], ("feed flow", "permeate plus retentate"))
    if len(stages) > 1:
        yield law("permeate_flow", stages, ("permeate flow", "the sum of the stages"))


def _salt_laws(sheet: RunSheet, channels: Mapping[str, Series]) -> Iterator[Law]:
    """Permeate is no saltier than feed, nor feed than retentate, within `_PROBE_ERRORS`.

    A later stage's permeate may be saltier than the train's feed, but not than its retentate. On a
    bench, rinse water pushes salt out of the permeate line, so it is not judged.
    """

    def law(fresher: str, saltier: str) -> Law:
        def broken(readings: Sequence[Values]) -> Mask:
            rinsed = _RINSED * channels[saltier].working_level * (sheet.type == "batch")
            return (readings[0] > (1 + _PROBE_ERRORS) * readings[1]) & (readings[1] >= rinsed)

        warning = (
            f"`{fresher}` ({_unit(sheet, fresher)}) reads above `{saltier}` "
            f"({_unit(sheet, saltier)}), which no membrane gives. Check the unit of each, since "
            "uS/cm and mS/cm differ a thousandfold, and the probes. Rejection and net driving "
            "pressure are not computed from those readings."
        )
        return Law(TOO_SALTY, [fresher, saltier], broken, lambda _: warning, absolute=True)

    feed, permeate, retentate = (f"{s}_conductivity" for s in ("feed", "permeate", "retentate"))
    yield law(permeate, feed if feed in channels else retentate)
    yield law(feed, retentate)
    for stage in range(1, len(sheet.stage) + 1):
        yield law(stage_channel(stage, permeate), feed if stage == 1 else retentate)


def _pressure_laws(sheet: RunSheet, channels: Mapping[str, Series]) -> Iterator[Law]:
    """Pressure falls along each stage, and from its feed to its permeate.

    Gauges may differ by `_GAUGE_ERRORS` plus `_GAUGE_ZERO`. Beyond `_STATIC_HEAD` a train's TMP
    is wrong whichever is to blame. A pump may stand between two stages.
    """

    def laws(lower: str, higher: str) -> Iterator[Law]:
        warning = (
            f"`{lower}` reads above `{higher}` while permeate flows. Check the gauges, their "
            "units, and whether their columns are swapped. If a pump stands between them, map "
            "the pressure after it."
        )

        def broken(margin: float, pressures: Sequence[Values]) -> Mask:
            return pressures[0] > pressures[1] + _GAUGE_ERRORS * np.abs(pressures[1]) + margin

        for margin in (_GAUGE_ZERO, _STATIC_HEAD):
            absolute = margin == _STATIC_HEAD and sheet.type == "continuous"
            rule = partial(broken, margin)
            yield Law(PRESSURE_RISES, [lower, higher], rule, lambda _: warning, absolute)

    def gauge(stage: int, quantity: str, otherwise: str) -> str:
        name = stage_channel(stage, quantity)
        return name if name in channels else otherwise

    inlet, count = "feed_pressure", max(len(sheet.stage), 1)
    for stage in range(1, count + 1):
        inlet = gauge(stage, "feed_pressure", inlet) if stage > 1 else inlet
        outlet = (
            gauge(stage, "retentate_pressure", inlet) if stage < count else "retentate_pressure"
        )
        if outlet != inlet:
            yield from laws(outlet, inlet)
        yield from laws(gauge(stage, "permeate_pressure", "permeate_pressure"), inlet)
        inlet = outlet


def _judge(law: Law, channels: Mapping[str, Series], earlier: Sequence[Flag]) -> Breach | None:
    clock = min((channels[name] for name in law.names), key=len)
    readings = np.array([channels[name].at(clock.time_us) for name in law.names])
    if not (broken := law.broken(list(readings))).any():
        return None
    judged = np.flatnonzero(permeating(channels, clock.time_us) & ~np.isnan(readings).any(axis=0))
    broken, readings, time_us = broken[judged], readings[:, judged], clock.time_us[judged]
    first, after = stretches(broken)
    lasting = clock.lasts(after - first)
    first, after = first[lasting], after[lasting]
    if not len(first):
        return None
    blamed = np.zeros((len(first), len(law.names)), bool)
    for episode, (start, end) in enumerate(zip(first, after, strict=True)):
        before = {
            flag.channel
            for flag in earlier
            if flag.reason == law.reason and time_us[start] <= flag.end_us <= time_us[end - 1]
        }
        culprits = [name in before for name in law.names]
        blamed[episode] = culprits if before else _moved_alone(readings, ~broken, start, end)
    blamed[~blamed.any(axis=1)] = law.absolute
    doubted = {
        name: _during(channels[name], time_us[first[own]], time_us[after[own] - 1])
        for name, own in zip(law.names, blamed.T, strict=True)
        if own.any()
    }
    rows = spanned(len(judged), first, after)
    worth_it = rows.mean() >= _WORTH_A_WARNING
    warning = law.warning([typical(values[rows]) for values in readings]) if worth_it else ""
    return Breach(law.reason, doubted, warning)


def _moved_alone(readings: Values, sound: Mask, start: int, end: int) -> Mask:
    """The sensor that moved `_ALONE` times more than any other as a law began or ceased to fail.

    Each is compared with its own level, over `_BESIDE` readings. Failing that a drift is sought,
    from the first sound readings to the last of the breach.
    """
    last = slice(max(end - _BESIDE, start), end)
    edges = (
        (np.arange(max(start - _BESIDE, 0), start), slice(start, min(start + _BESIDE, end))),
        (np.arange(end, min(end + _BESIDE, len(sound))), last),
        (np.flatnonzero(sound[:start])[:_BESIDE], last),
    )
    for outside, inside in edges:
        if len(beside := outside[sound[outside]]) >= 3:
            usual, now = (np.median(readings[:, rows], axis=1) for rows in (beside, inside))
            moved = np.abs(now - usual) / np.maximum(np.fmax(abs(now), abs(usual)), 1e-30)
            second, most = np.sort(moved)[-2:]
            if most > max(_ALONE * second, _METER_ERRORS / 2):
                return np.asarray(moved == most)
    return np.zeros(len(readings), bool)


def _during(series: Series, start_us: Instants, end_us: Instants) -> Instants:
    first, after = np.searchsorted(series.time_us, [start_us, end_us + 1])
    return series.time_us[spanned(len(series), first, after)]


def _unit(sheet: RunSheet, name: str) -> str:
    units = (log.channels[name].unit for log in sheet.log if name in log.channels)
    return f"in {next(filter(None, units), 'the unit of its file')}"
