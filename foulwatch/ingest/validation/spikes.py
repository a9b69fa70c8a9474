"""Spikes: a few readings far from both their neighbours, which no other channel bears out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from foulwatch.channels import CUMULATIVE, split_stage
from foulwatch.ingest.validation.series import (
    ANALOG,
    HYDRAULIC,
    SLOWEST_STEP_US,
    Indices,
    Instants,
    Mask,
    Series,
    Values,
    typical,
)
from foulwatch.units import SECOND_US

_SIDE = 5  # neighbours on each side; their median ignores a spike up to three readings wide
_NOISE_WIDTHS = 8.0
_MEDIAN_DIFFERENCE = 0.954  # between neighbours in white noise, in standard deviations
_LEAST_FRACTION = 0.15  # of the level: anything smaller could be the process
_LEAST_STEP = {"temperature": 3.0, "ph": 0.5}
_FEWEST_POOLED = 10


def spikes(channels: Mapping[str, Series]) -> dict[str, Instants]:
    """By channel, the times of its spikes."""
    quantities = {name: split_stage(name)[1] for name in channels}
    found = {
        name: _excursions(channels[name], quantity)
        for name, quantity in quantities.items()
        if quantity in (*HYDRAULIC, *ANALOG)
    }
    hydraulic = [name for name, quantity in quantities.items() if quantity in HYDRAULIC]
    if not any(len(found[name]) for name in hydraulic):
        return found
    # A backwash or a relaxation is brief too, but flow and pressure, or the mode, show it together.
    witnesses = {name: channels[name] for name in (*hydraulic, "mode") if name in channels}
    witnesses |= {name: channels[name].rate() for name in CUMULATIVE if name in channels}
    for name in hydraulic:
        for other, witness in witnesses.items():
            if other != name and len(witness) > 2 * _SIDE and len(found[name]):
                count = _one_count(channels[other]) if other in CUMULATIVE else 0.0
                found[name] = found[name][~_stirs(witness, found[name], other == "mode", count)]
                if other in CUMULATIVE:
                    found[name] = found[name][~_pauses(witness, channels[name], found[name])]
    return found


def _pauses(rate: Series, channel: Series, times: Instants) -> Mask:
    """The jumps in one direction at which a total gains less, taken over all of them.

    A coarse totaliser cannot show a single brief stop, but it loses volume over many. It takes
    `_FEWEST_POOLED` jumps, and a mean loss of four standard errors and `_LEAST_FRACTION`.
    """
    own = _neighbourhoods(channel.values, np.searchsorted(channel.time_us, times))
    rises = own[:, _SIDE] > np.median(own, axis=1)
    near = _neighbourhoods(rate.values, _next_reading(rate, times))
    # A stop that is seen at a reading lies in the steps on either side of it.
    during = [_SIDE, _SIDE + 1]
    usual = np.delete(near, during, axis=1).mean(axis=1)
    lost = usual - near[:, during].mean(axis=1)
    real = np.zeros(len(times), bool)
    for alike in (rises, ~rises):
        if (count := alike.sum()) >= _FEWEST_POOLED:
            error = lost[alike].std() / np.sqrt(count)
            least = max(_NOISE_WIDTHS / 2 * error, _LEAST_FRACTION * abs(usual[alike].mean()))
            real[alike] = lost[alike].mean() > least
    return real


def _one_count(total: Series) -> float:
    """The rate by which a total's last digit or pulse makes one step differ from another."""
    gaps = np.diff(np.unique(total.changes))
    gaps = gaps[gaps > 1e-6 * total.scatter + 1e-12 * total.working_level]
    return float(gaps.min()) / total.step_us * SECOND_US if len(gaps) else 0.0


def _stirs(witness: Series, times: Instants, is_state: bool, count: float) -> Mask:
    """Whether a channel leaves its local level, by more than a `count`, near each time."""
    at = _next_reading(witness, times)
    near = _neighbourhoods(witness.values, at)
    level = np.sort(near)[:, _SIDE]
    departure = np.abs(near[:, _SIDE - 1 : _SIDE + 2] - level[:, None]).max(axis=1)
    least = np.maximum(_NOISE_WIDTHS / 2 * _noise(witness), _LEAST_FRACTION * np.abs(level))
    close = np.abs(witness.time_us[at] - times) <= 2 * witness.step_us
    return np.asarray(close & (departure > (0 if is_state else np.maximum(least, 1.5 * count))))


def _next_reading(series: Series, times: Instants) -> Indices:
    return np.minimum(np.searchsorted(series.time_us, times), len(series) - 1)


def _neighbourhoods(values: Values, at: Indices) -> Values:
    """The `_SIDE` readings on either side of each, mirrored at the ends."""
    padded = np.concatenate([values[_SIDE:0:-1], values, values[-2 : -_SIDE - 2 : -1]])
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _SIDE + 1)[at]


def _median_of_five(rows: Values) -> Values:
    """Of each row, several times quicker than by sorting."""
    a, b, c, d, last = rows.T
    # The lowest and the highest of any four cannot be the median.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.asarray(np.clip(last, np.minimum(one, other), np.maximum(one, other)))


def _noise(series: Series) -> float:
    return series.scatter / _MEDIAN_DIFFERENCE


def _excursions(series: Series, quantity: str) -> Instants:
    """Up to three readings beyond the medians of the `_SIDE` before and of those after.

    They are beyond both by `_NOISE_WIDTHS` times the noise, by `_LEAST_FRACTION` of the level or
    the quantity's `_LEAST_STEP`, and by more than the two medians differ. A probe may give such
    readings as it is switched on, so its first ones count too; a flow or pressure runs up then.
    """
    values, least_step = series.values, _LEAST_STEP.get(quantity)
    if len(values) <= 2 * _SIDE or series.step_us > SLOWEST_STEP_US:
        return series.time_us[:0]
    sizes = np.abs(series.changes)
    level = typical(np.abs(values[:: len(values) // 4000 + 1]))
    least = max(_NOISE_WIDTHS * _noise(series), least_step or _LEAST_FRACTION * level)
    if not (jumps := sizes > least / 2).any():
        return series.time_us[:0]
    # A spike's readings lie within two of a jump on each side.
    entered = np.append(quantity in ANALOG, jumps)
    left = np.append(jumps, False)
    for _ in range(2):
        entered[1:] |= entered[:-1].copy()
        left[:-1] |= left[1:].copy()
    at = np.flatnonzero(entered & left)
    near = _neighbourhoods(values, at)
    before, after = _median_of_five(near[:, :_SIDE]), _median_of_five(near[:, -_SIDE:])
    before = np.where((at < 3) & (quantity in ANALOG), after, before)
    beyond = np.maximum(
        values[at] - np.maximum(before, after), np.minimum(before, after) - values[at]
    )
    local_level = 0.0 if least_step else _LEAST_FRACTION * np.abs(before + after) / 2
    far = beyond > np.maximum(np.maximum(least, local_level), np.abs(before - after))
    at, beyond = at[far], beyond[far]
    needed = _NOISE_WIDTHS * np.sort(np.abs(np.diff(near[far])))[:, _SIDE] / _MEDIAN_DIFFERENCE
    # A coarse sensor flickers by a step or two, however still the process.
    shows_digit = len(at) and len(np.unique(sizes[:: len(sizes) // 500 + 1])) > 3
    flicker = 2.5 * series.resolution if shows_digit else 0
    return series.time_us[at[beyond > np.maximum(needed, flicker)]]
