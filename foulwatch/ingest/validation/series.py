"""One channel's readings, as the checks see them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from foulwatch.channels import CUMULATIVE, PRESSURES, split_stage
from foulwatch.units import SECOND_US

Mask = NDArray[np.bool_]
Values = NDArray[np.float64]
Indices = NDArray[np.intp]
Instants = NDArray[np.int64]

METERED = ("flux", "permeate_flow")
FLOWS = (*METERED, "feed_flow", "retentate_flow")
HYDRAULIC = (*FLOWS, *PRESSURES)
CONDUCTIVITIES = ("feed_conductivity", "permeate_conductivity", "retentate_conductivity")
ANALOG = ("temperature", *CONDUCTIVITIES, "ph", "solids")
FILTERING = "mode: filtering"  # 1 in the modes of feed, water and rinse, else 0
SLOWEST_STEP_US = 15 * 60 * SECOND_US  # between sparser readings, anything can happen
_LASTING_READINGS = 4
_LASTING_US = 60 * SECOND_US
_GAP_STEPS = 5
_RATE_SPAN = 4
_SAMPLE = 4000  # enough for a median, and quick on millions of rows


def typical(values: NDArray[np.number]) -> float:
    """The median, of an even sample if there are many."""
    if not len(values):
        return 0.0
    # Sorting is many times quicker than np.median where most values are equal.
    sample = np.sort(values[:: len(values) // _SAMPLE + 1])
    return float(sample[(len(sample) - 1) // 2] / 2 + sample[len(sample) // 2] / 2)


def stretches(mask: Mask) -> tuple[Indices, Indices]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def spanned(length: int, first: Indices, after: Indices) -> Mask:
    """The mask that has these stretches, which are in order and do not overlap."""
    edges = np.column_stack([first, after]).ravel()
    return np.repeat(np.arange(len(edges) + 1) % 2 == 1, np.diff(edges, prepend=0, append=length))


@dataclass(frozen=True)
class Series:
    """Readings in SI at strictly rising times. Those that are `held` repeat by design.

    A meter may read up to `at_rest` while the plant stands.
    """

    time_us: Instants
    values: Values
    held: bool = False
    at_rest: float = 0.0

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, kept: Mask) -> Series:
        return replace(self, time_us=self.time_us[kept], values=self.values[kept])

    @cached_property
    def step_us(self) -> float:
        every = len(self) // _SAMPLE + 1
        return typical(self.time_us[1::every] - self.time_us[:-1:every])

    @cached_property
    def changes(self) -> Values:
        return np.diff(self.values)

    @cached_property
    def moves(self) -> Indices:
        """The readings after which the value changes."""
        return np.flatnonzero(self.values[1:] != self.values[:-1])

    @cached_property
    def resolution(self) -> float:
        """The smallest change seen; zero for a constant."""
        sizes = np.abs(self.changes[self.moves])
        return float(sizes.min()) if len(sizes) else 0.0

    @cached_property
    def scatter(self) -> float:
        """The usual change from one reading to the next."""
        return typical(np.abs(self.changes[:: len(self) // _SAMPLE + 1]))

    @cached_property
    def working_level(self) -> float:
        """A channel's size while the rig runs, also if it mostly stands."""
        sizes = np.sort(np.abs(self.values[:: len(self) // _SAMPLE + 1]))
        return float(sizes[round(0.9 * (len(sizes) - 1))]) if len(sizes) else 0.0

    @cached_property
    def running_level(self) -> float:
        """The median of the readings above a quarter of the highest, however seldom they come.

        It is infinite for a plant that stands throughout.
        """
        sample = np.sort(self.values[:: len(self) // _SAMPLE + 1])
        highest = sample[int(0.995 * (len(sample) - 1))] if len(sample) else 0.0
        return typical(sample[sample > highest / 4]) if highest > self.at_rest else np.inf

    def at_work(self, time_us: Instants) -> Mask:
        """Where a flow or pressure is above half its `running_level`."""
        return self.at(time_us) > self.running_level / 2

    def at(self, time_us: Instants) -> Values:
        """The nearest reading to each instant; NaN if none is within `_GAP_STEPS`."""
        if time_us is self.time_us or np.array_equal(time_us, self.time_us):
            return self.values
        if not len(self):
            return np.full(len(time_us), np.nan)
        row = self._nearest(time_us)
        reach = self.step_us * (0.5 if self.step_us > SLOWEST_STEP_US else _GAP_STEPS)
        return np.where(np.abs(self.time_us[row] - time_us) <= reach, self.values[row], np.nan)

    def _nearest(self, time_us: Instants) -> Indices:
        if len(time_us) < len(self) // 10:
            return np.searchsorted((self.time_us[1:] + self.time_us[:-1]) // 2, time_us)
        # On many rising instants, interpolation is several times quicker than a search.
        return np.rint(np.interp(time_us, self.time_us, np.arange(len(self)))).astype(np.intp)

    def lasts(self, readings: Indices) -> Mask:
        """Whether so many readings are more than a transient: `_LASTING_READINGS` that take
        `_LASTING_US`, or a single one in a log slower than `SLOWEST_STEP_US`."""
        if self.step_us > SLOWEST_STEP_US:
            return readings > 0
        return (readings >= _LASTING_READINGS) & (readings * self.step_us >= _LASTING_US)

    def still_runs(self, least: int) -> tuple[Indices, Indices]:
        """The first and the last of every `least` or more equal readings."""
        edges = np.concatenate([[-1], self.moves, [len(self) - 1]])
        long = np.flatnonzero(np.diff(edges) >= least)
        return edges[long] + 1, edges[long + 1]

    def known(self) -> Series:
        kept = ~np.isnan(self.values)
        return self if kept.all() else self[kept]

    def between(self, start_us: int, end_us: int) -> Values:
        first, last = np.searchsorted(self.time_us, [start_us, end_us + 1])
        return self.values[first:last]

    def rate(self, span: int = 1) -> Series:
        """Change per second, over `span` readings at a time."""
        time_us, values = self.time_us[::span], self.values[::span]
        return Series(time_us[1:], np.diff(values) / np.diff(time_us) * 1e6)


def flows(channels: Mapping[str, Series], but: str = "") -> list[Series]:
    """Each measure of the permeate's flow, in its own unit; failing any, what else shows it."""
    logged = [channels[name] for name in METERED if name in channels and name != but]
    if channels.keys().isdisjoint((*METERED, *CUMULATIVE)):
        staged = [name for name in channels if split_stage(name)[1] == "permeate_flow"]
        others = staged or [name for name in FLOWS if name in channels]
        logged = [channels[name] for name in others if name != but]
    return [series for series in (*logged, *rates(channels, but)) if len(series)]


def rates(channels: Mapping[str, Series], but: str = "") -> list[Series]:
    """Over several readings, so that a balance's last digit does not look like a change of flow."""
    return [
        channels[name].rate(_RATE_SPAN) for name in CUMULATIVE if name in channels and name != but
    ]


def permeating(channels: Mapping[str, Series], time_us: Instants, but: str = "") -> Mask:
    """Where permeate flows at over half its usual rate, in a mode that filters.

    Many meters read a backwash as a positive flow, so the mode has the last word. A total shows
    flow at a reading only if it rises both before and after it.
    """
    flow = next(iter(flows(channels, but)), None)
    total = next((channels[name] for name in CUMULATIVE if name in channels), None)
    if total and flow and not any(name in channels for name in METERED if name != but):
        rate = total.rate(1 if total.step_us > SLOWEST_STEP_US else _RATE_SPAN)
        flow = Series(rate.time_us[:-1], np.minimum(rate.values[:-1], rate.values[1:]))
        if len(flow) and total.step_us <= SLOWEST_STEP_US:
            # No rate follows the last ones, so the pump may have stopped there.
            known = time_us <= flow.time_us[-1]
            return known & flow.at_work(time_us) & filtering(channels, time_us)
    if flow is None:
        return np.zeros(len(time_us), bool)
    return flow.at_work(time_us) & filtering(channels, time_us)


def filtering(channels: Mapping[str, Series], time_us: Instants) -> Mask:
    """Where the latest reading of `FILTERING` is true; everywhere if there is no such channel."""
    state = channels.get(FILTERING)
    if state is None or not len(state):
        return np.ones(len(time_us), bool)
    if np.array_equal(time_us, state.time_us):
        return state.values.astype(bool)
    switches = np.searchsorted(state.time_us[state.moves + 1], time_us, side="right")
    return np.asarray((switches % 2 == 0) == bool(state.values[0]))
