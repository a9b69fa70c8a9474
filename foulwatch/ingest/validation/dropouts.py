"""Sensors that drop out or stop dead while the rig works on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from foulwatch.channels import CUMULATIVE, PRESSURES, split_stage
from foulwatch.common.records import Flag
from foulwatch.ingest.validation.series import (
    ANALOG,
    CONDUCTIVITIES,
    FLOWS,
    HYDRAULIC,
    METERED,
    SLOWEST_STEP_US,
    Indices,
    Instants,
    Mask,
    Series,
    Values,
    filtering,
    flows,
    permeating,
    rates,
    spanned,
    stretches,
    typical,
)
from foulwatch.units import HOUR, SECOND_US, ZERO_CELSIUS

Channels = Mapping[str, Series]

_HOUR_US = HOUR * SECOND_US
_NO_SIGNAL = 0.01  # of a channel's level at work
_ALL_NOISE = 0.3
_NOISE_REACH = 10
_CLEAR_OF_ZERO = 0.05  # of that level
_CLEAR_OF_FREEZING_K = 2.0
_FEWEST_BESIDE = 10
_MOSTLY = 0.8
_RECURRING = 10  # so many zeros in a flow or pressure are part of how the plant is run
_LEAST_DROPOUT = 4  # equal readings; fewer are a spike
_SAMPLED_US = 3 * _HOUR_US  # readings further apart seldom stand for an instant
_CAUGHT = 3  # so many zeros among such readings are backwashes
_LEAST_DEAD = 10  # equal readings; fewer are never unlikely enough
_DEAD_IN_A_TRAIN_US = 6 * _HOUR_US
_BY_CHANCE = 1e-11
_BY_CHANCE_AFTER_A_LEAP = 2e-4
_SIDE = 40  # readings that show how a sensor behaved beside its still stretch
_CHANGING = 0.45  # the share of readings in which a noisy sensor changes
_LEAP = 0.2  # of the reading
_LEAP_K = 4.0  # changes viscosity, and so flow or pressure, by a tenth
_BEYOND_BELIEF = 50  # no cleaning raises the flow so many times
_CATCHING_UP = 5
_STEADY = 0.05
_MOVED = 0.25
_FEED_SIDE = ("feed_flow", "retentate_flow", "feed_pressure", "retentate_pressure")
_DRIVING = ("tmp", "feed_pressure")
_FOLLOWED = (*PRESSURES, "temperature")  # by the flow, or by another gauge


def dropouts(name: str, channels: Channels, is_train: bool) -> Mask:
    """The readings of a channel that has dropped out or stopped dead, as others bear out.

    Besides the rules below, a noisy gauge that stands still is dead if flow or another gauge moves
    meanwhile. Values that are held repeat by design.
    """
    series, quantity = channels[name], split_stage(name)[1]
    if len(series) < _LEAST_DROPOUT or quantity not in (*HYDRAULIC, *ANALOG, *CUMULATIVE):
        return np.zeros(len(series), bool)
    if quantity in CUMULATIVE:
        return _total_lost(series) & (is_train or quantity == "permeate_volume")
    found = _without_signal(name, channels, is_train) | _leapt(name, channels)
    if quantity in PRESSURES and not series.held:
        for first, last in dead_stretches(series, above=_MOVED * series.working_level):
            found[first + 1 : last + 1] |= _others_move(name, channels, first, last)
    if is_train and name in METERED:
        found |= _beyond_belief(series, channels)
    if is_train and not series.held:
        working = permeating(channels, series.time_us) & ~found
        found[working] |= _frozen(quantity, series[working])
        found |= _filled_in(series)
        if quantity in ANALOG:
            found |= _caught_up(series)
    return found


def never_reads(name: str, channels: Channels) -> bool:
    """Whether a channel is exactly zero whenever the rig works, over `_DEAD_IN_A_TRAIN_US`."""
    if (series := channels.get(name)) is None or np.count_nonzero(series.values) == len(series):
        return False
    at_work = series.values[permeating(channels, series.time_us)]
    return len(at_work) * series.step_us >= _DEAD_IN_A_TRAIN_US and not at_work.any()


def still_dead(name: str, channels: Channels, flag: Flag) -> Mask:
    """The readings that go on from a flag as it ended: unchanged, or as noise around zero.

    A train is checked stretch by stretch, and a sensor may stay dead for longer than one. Noise
    changes by `_ALL_NOISE` of its median size at each reading, and stays within `_NOISE_REACH`
    times that size. What is read during stops does not count.
    """
    series = channels[name]
    sizes = np.abs(_above_zero(name, series.values))
    first, after = np.searchsorted(series.time_us, [flag.start_us, flag.end_us + 1])
    if first == after:
        return np.zeros(len(series), bool)
    dead = series.values == series.values[after - 1]
    level = typical(sizes[after - 1 : after + _SIDE])
    if typical(np.abs(np.diff(sizes[after - 1 : after + _SIDE]))) > _ALL_NOISE * level:
        dead |= sizes <= _NOISE_REACH * max(level, typical(sizes[first:after]))
    alive = ~dead & permeating(channels, series.time_us)
    end = after + np.append(alive[after:], True).argmax()
    return dead & spanned(len(series), np.array([first]), np.array([end]))


def _above_zero(name: str, values: Values) -> Values:
    """Readings from the one that a sensor gives with no signal: 0 °C, or else nothing."""
    return values - ZERO_CELSIUS if split_stage(name)[1] == "temperature" else values


def _without_signal(name: str, channels: Channels, is_train: bool) -> Mask:
    """Readings of nothing while the rig works, from a sensor that otherwise reads well above it.

    Nothing is under `_NO_SIGNAL` of the level at work, counted from 0 °C. The rig works for
    `_MOSTLY` of such a run or for an hour of it. Of the other readings at work, nine tenths are
    over `_CLEAR_OF_ZERO` of the level, or `_CLEAR_OF_FREEZING_K` above freezing. In a train, a
    conductivity or temperature needs no others: no water has none of either for long.
    """
    series, quantity = channels[name], split_stage(name)[1]
    none = np.zeros(len(series), bool)
    sizes = _above_zero(name, series.values)
    # A broken current loop reads below its range, and these never fall below zero at work.
    sizes = np.maximum(sizes, 0) if quantity in _FEED_SIDE else np.abs(sizes)
    if sizes.min() > _NO_SIGNAL * sizes.max() or not _zero_is_telling(name, channels, is_train):
        return none
    working = _at_work(name, channels)
    read = sizes[working & (sizes > 1e-9)]
    read = read[:: len(read) // 2000 + 1]
    level = np.quantile(read, 0.9) if len(read) else 0.0
    nothing = max(_NO_SIGNAL * level, 1e-9)
    small = read[read <= nothing]
    if 0 < typical(np.abs(np.diff(small))) < _STEADY * typical(small):
        nothing = 1e-9  # a small signal and no noise, so the large readings are the odd ones
    live = read[read > nothing]
    if len(live) < (3 if series.step_us > SLOWEST_STEP_US else _FEWEST_BESIDE):
        clear = is_train and quantity in ("temperature", *CONDUCTIVITIES)
    else:
        least = _CLEAR_OF_FREEZING_K if quantity == "temperature" else _CLEAR_OF_ZERO * level
        # A coarse display may round a true reading down to zero; one that never varies cannot.
        digit = np.diff(np.unique(live)).min(initial=np.inf)
        clear = bool(np.quantile(live, 0.1) > max(least, 3 * digit if digit < np.inf else 0.0))
    if not clear or not (working & (sizes <= nothing)).any():
        return none
    # The noise of a dead sensor now and then rises above nothing.
    first, after = stretches(sizes <= nothing * _CLEAR_OF_ZERO / _NO_SIGNAL)
    at_work = np.diff(
        np.append(0, np.cumsum(working & (sizes <= nothing)))[[first, after]], axis=0
    )[0]
    for_an_hour = at_work * series.step_us >= _HOUR_US
    dead = series.lasts(at_work) & (for_an_hour | (at_work >= _MOSTLY * (after - first)))
    recurring = quantity in HYDRAULIC and dead.sum() >= _RECURRING
    if recurring and quantity == "retentate_flow":
        return none
    if recurring or name in METERED:
        dead &= for_an_hour  # a flush, a backwash or a relaxation looks the same
    if name == "tmp" and dead.sum() >= _CAUGHT and SLOWEST_STEP_US < series.step_us < _SAMPLED_US:
        dead &= at_work >= _LEAST_DROPOUT  # an hourly reading may be of a backwash
    return spanned(len(series), first[dead], after[dead])


def _zero_is_telling(name: str, channels: Channels, is_train: bool) -> bool:
    """On a bench, valves are shut and pure water is filtered, and two logs' clocks may differ."""
    quantity = split_stage(name)[1]
    if name in METERED:
        witnessed = flows(channels, name) or channels.keys() & set(FLOWS[2:])
        return is_train and bool(witnessed) and channels[name].running_level < np.inf
    if name == "retentate_flow" and "feed_flow" in channels:
        return False  # the balance of flows tells a shut valve from a dead meter
    if is_train or quantity == "temperature":
        return True
    sources = (channels[source] for source in (*METERED, *CUMULATIVE) if source in channels)
    one_clock = any(np.isin(channels[name].time_us[::10], s.time_us).mean() > 0.5 for s in sources)
    return quantity in _DRIVING and (one_clock or "retentate_pressure" in channels)


def _at_work(name: str, channels: Channels) -> Mask:
    """Where permeate flows or, for the permeate's own meter, where the rest of the rig runs."""
    time_us = channels[name].time_us
    if name not in METERED:
        return permeating(channels, time_us, but=name)
    others = (channels[other] for other in (*_DRIVING, *FLOWS[2:]) if other in channels)
    running = [witness.at_work(time_us) for witness in (*others, *flows(channels, name))]
    return np.logical_and.reduce([filtering(channels, time_us), *running])


def _beyond_belief(flow: Series, channels: Channels) -> Mask:
    """Flow of `_BEYOND_BELIEF` times its median under pressure, with no more pressure behind it.

    It is a logger's own code for no reading, or a counter that wrapped.
    """
    gauge = next((channels[name] for name in _DRIVING if name in channels), None)
    if gauge is None or flow.values.max() < _BEYOND_BELIEF * typical(flow.values):
        return np.zeros(len(flow), bool)
    pressure = gauge.at(flow.time_us)
    running = gauge.at_work(flow.time_us) & (flow.values > flow.at_rest)
    usual_flow, usual_pressure = typical(flow.values[running]), typical(pressure[running])
    high = running & (flow.values > _BEYOND_BELIEF * usual_flow)
    return high & (np.abs(pressure - usual_pressure) < _MOVED * usual_pressure)


def _leapt(name: str, channels: Channels) -> Mask:
    """Equal readings, reached or left by a leap that the rest of the rig does not notice.

    There are `_LEAST_DROPOUT` of them. The leap is `_LEAP` of the reading, or `_LEAP_K`. Unless
    they are zero or it leaps back, the sensor is noisy beside them, and repeats so less often than
    `_BY_CHANCE_AFTER_A_LEAP`. Zero permeate flow or driving pressure is a stop, and no leap.
    """
    series, quantity = channels[name], split_stage(name)[1]
    first, last = series.still_runs(_LEAST_DROPOUT)
    still, outside = series.values[first], np.array([first - 1, last + 1])
    beside = series.values.take(outside, mode="clip")
    side, run = np.nonzero(_is_leap(quantity, still, beside))
    first, last, outside = first[run], last[run], outside[side, run]
    zero = np.abs(_above_zero(name, still[run])) < 1e-9
    # However coarse the sensor, it does not leap to one value and back again unnoticed.
    back = _is_leap(quantity, still, beside).all(axis=0) & ~_is_leap(quantity, *beside)
    back = back[run] & ~zero & (back.sum() < _RECURRING) & (quantity in _FOLLOWED)
    odd = zero & (quantity not in (*METERED, *_DRIVING))
    odd[~zero] = _chance(series, first[~zero], last[~zero]) < _BY_CHANCE_AFTER_A_LEAP
    if odd.any() and len(series.moves) > _FEWEST_BESIDE:  # else no last digit shows
        odd &= np.abs(series.values[first] - series.values[outside]) >= 10 * series.resolution
    found, odd = np.zeros(len(series), bool), odd | back
    if odd.any():
        odd[odd] = _unnoticed(
            name, channels, *series.time_us[np.array([first, last, outside])[:, odd]]
        )
    if quantity == "retentate_flow" and np.sum(odd & zero) >= 2 * _RECURRING:
        odd &= ~zero
    for start, end, is_sure in zip(first[odd], last[odd], (zero | back)[odd], strict=True):
        found[start : end + 1] |= is_sure or _noisy_beside(series, start, end)
    return found


def _unnoticed(
    name: str, channels: Channels, start_us: Instants, end_us: Instants, beside_us: Instants
) -> Mask:
    """Whether the rig works just beside some runs, and every other flow and pressure reads within
    `_STEADY` of the same on both sides of the edge."""
    driving = [channels[other] for other in _DRIVING if other in channels]
    if name in METERED:
        steady = driving[0].at_work(beside_us) if driving else np.zeros(len(beside_us), bool)
    else:
        steady = permeating(channels, beside_us, but=name)
    steady &= filtering(channels, np.where(beside_us < start_us, start_us, end_us))
    others = [
        s for other, s in channels.items() if other != name and split_stage(other)[1] in HYDRAULIC
    ]
    reach = np.arange(7) * np.where(beside_us < start_us, 1, -1)[:, None]
    for witness in (*others, *rates(channels)):
        if not steady.any() or len(witness) < 2 * _LEAST_DROPOUT:
            continue
        first, after = np.searchsorted(witness.time_us, [start_us, end_us + 1])
        edge = np.where(beside_us < start_us, first, after - 1)[:, None]
        inside = np.clip(edge + reach, first[:, None], after[:, None] - 1)
        levels = [
            np.median(witness.values.take(rows, mode="clip"), axis=1)
            for rows in (inside, edge - reach - reach[:, 1:2])
        ]
        allowed = np.maximum(
            _STEADY * np.abs(levels[1]), min(2 * witness.scatter, _LEAP * witness.working_level / 2)
        )
        steady &= (after - first >= 3) & (np.abs(levels[0] - levels[1]) <= allowed)
    return steady


def _frozen(quantity: str, at_work: Series) -> Mask:
    """Equal readings over `_DEAD_IN_A_TRAIN_US` of a train's running time, from a noisy sensor.

    Its noise gives so many less often than `_BY_CHANCE`. The first is a true reading, unless a leap
    reaches it. Zero is left to the rules that know when it is real.
    """
    first, last = at_work.still_runs(_LEAST_DROPOUT)
    long = ((last - first) * at_work.step_us >= _DEAD_IN_A_TRAIN_US) & (at_work.values[first] != 0)
    first, last = first[long], last[long]
    unlikely = _chance(at_work, first, last) < _BY_CHANCE
    found = np.zeros(len(at_work), bool)
    for start, end in zip(first[unlikely].tolist(), last[unlikely].tolist(), strict=True):
        still, before = at_work.values[[start, max(start - 1, 0)]]
        is_true = start > 0 and not _is_leap(quantity, still, before)
        found[start + is_true : end + 1] = _noisy_beside(at_work, start, end)
    return found


def _caught_up(series: Series) -> Mask:
    """Equal readings for an hour, from a probe that is lively before and after, and that ends
    them with `_CATCHING_UP` times its usual change: what it measures had moved on."""
    first, last = series.still_runs(_LEAST_DEAD)
    inner = (first >= _SIDE) & (last + _SIDE < len(series) - 1)
    long = inner & ((last - first) * series.step_us >= _HOUR_US)
    first, last = first[long], last[long]
    unlikely = _chance(series, first, last) < _BY_CHANCE
    found = np.zeros(len(series), bool)
    for start, end in zip(first[unlikely].tolist(), last[unlikely].tolist(), strict=True):
        sides = series.changes[start - _SIDE : start], series.changes[end + 1 : end + 1 + _SIDE]
        usual = [typical(np.abs(side)) for side in sides]
        jump = abs(series.changes[end])
        found[start + 1 : end + 1] = min(usual) > 0 and jump > _CATCHING_UP * max(usual)
    return found


def _filled_in(series: Series) -> Mask:
    """A sloping line through `_DEAD_IN_A_TRAIN_US` and `_SIDE` readings, straight to the last
    digit, from a sensor that is noisy beside it. A historian draws it across an outage."""
    found, digit = np.zeros(len(series), bool), 1.01 * series.resolution
    first, after = stretches(np.abs(np.diff(series.changes)) <= digit)
    last = after + 1
    slopes = np.abs(series.values[last] - series.values[first]) > _LEAST_DEAD * digit
    long = slopes & (last - first >= _SIDE)
    long &= series.time_us[last] - series.time_us[first] >= _DEAD_IN_A_TRAIN_US
    for start, end in zip(first[long].tolist(), last[long].tolist(), strict=True):
        line = np.linspace(series.values[start], series.values[end], end - start + 1)
        if np.abs(series.values[start : end + 1] - line).max() > 2 * digit:
            continue
        sides = series.values[max(start - _SIDE, 0) : start], series.values[end : end + _SIDE]
        bends = max(typical(np.abs(np.diff(side, 2))) for side in sides)
        found[start + 1 : end] = bends > _CATCHING_UP * digit and _noisy_beside(series, start, end)
    return found


def _is_leap(quantity: str, one: Values, other: Values) -> Mask:
    least = _LEAP_K if quantity == "temperature" else _LEAP * np.fmax(abs(one), abs(other))
    return np.asarray(np.abs(one - other) > least)


def dead_stretches(series: Series, above: float = 0.0) -> Iterator[tuple[int, int]]:
    """The first and last of more equal readings than the noise beside them gives `_BY_CHANCE`."""
    first, last = series.still_runs(_LEAST_DEAD)
    # A coarse sensor has thousands of these, and is ruled out at once by how seldom it changes.
    busy = (_changing(series, first, last) >= _CHANGING) & (np.abs(series.values[first]) > above)
    busy &= _chance(series, first, last) < _BY_CHANCE
    for start, end in zip(first[busy].tolist(), last[busy].tolist(), strict=True):
        if _noisy_beside(series, start, end):
            yield start, end


def _chance(series: Series, first: Indices, last: Indices) -> Values:
    """How likely each run of equal readings is, if they repeat as often as those beside it."""
    return np.maximum(1 - _changing(series, first, last), 0.05) ** (last - first)


def _changing(series: Series, first: Indices, last: Indices) -> Values:
    """The share of `_SIDE` readings that change, on the busier side of each run."""
    if not len(first):
        return np.empty(0)
    shares = []
    for edges in ((first - _SIDE, first), (last, last + _SIDE)):
        start, end = np.clip(edges, 0, len(series) - 1)
        moves = np.searchsorted(series.moves, end) - np.searchsorted(series.moves, start)
        shares.append(moves / np.maximum(end - start, _FEWEST_BESIDE))
    return np.maximum(*shares)


def _noisy_beside(series: Series, first: int, last: int) -> bool:
    sides = series.values[max(first - _SIDE, 0) : first], series.values[last + 1 : last + 1 + _SIDE]
    return any(map(_is_noisy, sides))


def _is_noisy(values: Values) -> bool:
    """Neither a ramp nor a last digit that flickers.

    `_CHANGING` of the readings change, a quarter turn about, and each half has three values.
    """
    changes = np.diff(values)
    signs = np.sign(changes[changes != 0])
    if len(values) < _FEWEST_BESIDE or len(signs) < _CHANGING * len(changes):
        return False
    turns = np.count_nonzero(np.diff(signs))
    halves = np.array_split(values, 2)
    return bool(turns > len(changes) / 4) and all(len(np.unique(half)) > 2 for half in halves)


def _others_move(name: str, channels: Channels, first: int, last: int) -> bool:
    """Whether flow changes by `_MOVED` for a few readings at least, or a gauge by `_STEADY`."""
    start_us, end_us = channels[name].time_us[[first, last]]
    gauges = [(channels[p], _STEADY) for p in PRESSURES if p in channels and p != name]
    for witness, least in (*gauges, *((flow, _MOVED) for flow in flows(channels))):
        during = witness.between(start_us, end_us)
        if len(during) >= 10:
            levels = np.median(during[: len(during) // 5 * 5].reshape(-1, 5), axis=1)
            if np.ptp(levels) > max(least * witness.working_level, 4 * witness.scatter):
                return True
    return False


def _total_lost(total: Series) -> Mask:
    """Zeros in a total that afterwards goes on from where it was, as no reset does."""
    first, after = stretches(total.values == 0)
    inner = (first > 0) & (after < len(total))
    first, after = first[inner], after[inner]
    before = total.values[first - 1]
    lost = (total.values[after] >= before) & (before > 10 * typical(np.abs(total.changes)))
    return spanned(len(total), first[lost], after[lost])
