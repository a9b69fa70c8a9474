"""What the readings say against a draft, once it has been used to read them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from foulwatch.channels import CHANNELS, split_stage, stage_channel
from foulwatch.ingest.drafting.stretches import Series, flow_of
from foulwatch.units import BAR, LMH, ZERO_CELSIUS

Objection = tuple[tuple[str, ...], str]
_BALANCE = 0.1  # meters agree better than this; a wrong column or unit does not
_GAUGE_ERROR = 0.03
_TMP_ERROR = 0.25
_USUAL_C = (1.0, 57.0)
_USUAL_LMH = (0.05, 30_000)
_USUAL_LMH_BAR = (0.005, 100_000)  # from a fouled seawater membrane to an open microfilter
_MOST_BAR = 130  # the pressure of the strongest RO elements


def objections(signals: Mapping[str, Series], stages: int) -> Iterator[Objection]:
    """The channels whose readings while filtering cannot all be right, and why."""
    usual = _while_filtering(signals)
    yield from _sizes(usual)
    yield from _flows(usual, signals, stages)
    yield from _pressures(usual, stages)
    yield from _salt(usual, stages)


def _while_filtering(signals: Mapping[str, Series]) -> dict[str, float]:
    """Each channel's median in SI, over the times at which permeate flows."""
    flow = flow_of(signals) or signals.get(stage_channel(1, "permeate_flow"))
    usual = {}
    for name, (times, values) in signals.items():
        running = np.ones(len(times), bool)
        if flow and np.isfinite(flow[1]).any():
            running = np.interp(times, *flow) > 0.3 * np.nanquantile(flow[1], 0.9)
        usual[name] = float(np.median(values[running] if running.any() else values))
    return usual


def _sizes(usual: Mapping[str, float]) -> Iterator[Objection]:
    for name, value in usual.items():
        quantity = split_stage(name)[1]
        channel = CHANNELS[quantity]
        low, high = channel.low, channel.high
        if quantity == "temperature":
            low, high = (ZERO_CELSIUS + celsius for celsius in _USUAL_C)
        elif quantity == "flux":
            low, high = (lmh * LMH for lmh in _USUAL_LMH)
        elif channel.si_unit == "Pa":
            high = _MOST_BAR * BAR
        if not low <= value <= high:
            shown = f"{channel.conversion.from_si(value):.3g} {channel.unit}".strip()
            yield (name,), f"it would usually be {shown}, which is unlikely"
        elif quantity.endswith("flow") and value < 0:
            yield (name,), "it is below zero most of the time"
    pressure = next((name for name in ("tmp", "feed_pressure") if name in usual), "")
    if pressure and usual[pressure] <= 0:
        yield (pressure,), "it gives no pressure to drive the permeate"
    elif pressure and usual.get("flux", 0) > 0:
        permeability = usual["flux"] / LMH / (usual[pressure] / BAR)
        if not _USUAL_LMH_BAR[0] < permeability < _USUAL_LMH_BAR[1]:
            yield ("flux", pressure), f"no membrane passes {permeability:.2g} LMH/bar"


def _flows(
    usual: Mapping[str, float], signals: Mapping[str, Series], stages: int
) -> Iterator[Objection]:
    """Feed is permeate plus retentate, and the train's permeate is the sum of its stages'."""
    for name in (name for name in signals if name.endswith("flow")):
        steps = np.diff(signals[name][1])
        if len(steps) > 10 and (steps > 0).mean() > 0.5 and (steps < 0).mean() < 0.01:
            yield (name,), "it only ever rises, as a running total does"
    own = [name for n in range(stages) if (name := stage_channel(n + 1, "permeate_flow")) in usual]
    summed = sum(usual[name] for name in own)
    whole = bool(own) and len(own) == stages
    train = usual.get("permeate_flow", 0)
    if train > 0 and (summed / train > 1 + _BALANCE or (whole and summed / train < 1 - _BALANCE)):
        yield ("permeate_flow", *own), f"the stages give {summed / train:.0%} of the permeate"
    parts = ["permeate_flow"] if "permeate_flow" in usual else own if whole else []
    if parts and usual.get("feed_flow", 0) > 0:
        parts += ["retentate_flow"] * ("retentate_flow" in usual)
        share = sum(usual[name] for name in parts) / usual["feed_flow"]
        if share > 1 + _BALANCE or ("retentate_flow" in usual and share < 1 - _BALANCE):
            yield ("feed_flow", *parts), f"the flows out are {share:.0%} of the feed flow"


def _pressures(usual: Mapping[str, float], stages: int) -> Iterator[Objection]:
    """Pressure falls from feed to retentate in each stage, and is lowest in the permeate.

    A pump between two stages may raise it, so one stage is compared with the next only where
    there is no gauge at the next one's feed.
    """
    for n in range(1, max(stages, 1) + 1):
        inlets = [stage_channel(n, "feed_pressure"), stage_channel(n - 1, "retentate_pressure")]
        inlet = next((name for name in inlets if name in usual), "feed_pressure")
        outlet = stage_channel(n, "retentate_pressure") if n < stages else "retentate_pressure"
        own = stage_channel(n, "permeate_pressure")
        along = (inlet, outlet, own if own in usual else "permeate_pressure")
        for high, low in pairwise(name for name in along if name in usual):
            if usual[low] - usual[high] > _GAUGE_ERROR * abs(usual[high]):
                yield (high, low), f"`{low}` would be above `{high}`"
    sides = [name for name in ("feed_pressure", "retentate_pressure") if name in usual]
    if sides and {"tmp", "permeate_pressure"} <= set(usual):
        across = np.mean([usual[name] for name in sides]) - usual["permeate_pressure"]
        if abs(across - usual["tmp"]) > _TMP_ERROR * abs(usual["tmp"]):
            why = f"the gauges give a TMP of {across / BAR:.3g} bar, not {usual['tmp'] / BAR:.3g}"
            yield ("tmp", *sides, "permeate_pressure"), why


def _salt(usual: Mapping[str, float], stages: int) -> Iterator[Objection]:
    """Permeate is no saltier than feed, nor feed than retentate.

    No membrane passes under a ten-thousandth of the salt, nor concentrates it fiftyfold.
    """
    permeates = [stage_channel(n + 1, "permeate_conductivity") for n in range(stages)]
    pairs = [(name, "feed_conductivity", 1e-4) for name in ("permeate_conductivity", *permeates)]
    pairs.append(("feed_conductivity", "retentate_conductivity", 1 / 50))
    if "feed_conductivity" not in usual:
        pairs.append(("permeate_conductivity", "retentate_conductivity", 1e-4))
    for fresher, saltier, least in pairs:
        if usual.get(fresher, 0) > 0 and usual.get(saltier, 0) > 0:
            ratio = usual[fresher] / usual[saltier]
            if not least < ratio < 1 + _BALANCE:
                yield (fresher, saltier), f"`{fresher}` would be {ratio:.2g} times `{saltier}`"
