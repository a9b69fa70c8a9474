"""Units for columns that state none. Every one is a guess, and is marked as such."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from foulwatch.channels import CHANNELS
from foulwatch.ingest.drafting.candidates import Candidate
from foulwatch.ingest.drafting.first_look import Table

_AMERICAN = ("degF", "psi", "psig", "psia", "gpm", "gpd", "mgd", "gal", "gfd")
_ASCII = str.maketrans({"°": "deg", "µ": "u", "μ": "u", "²": "2", "³": "3", "·": "*", "⋅": "*"})
_HOTTEST_USUAL_C = 58
_HIGHEST_USUAL_BAR = 80  # seawater RO
_HIGHEST_USUAL_MS_CM = 100  # its brine


def likely_units(
    table: Table, chosen: Sequence[Candidate], others: Sequence[Candidate]
) -> dict[int, str]:
    """Each column's unit by position: as stated, else as the log's like readings have it.

    One rig's gauges share a unit, and so do its flow meters and, mostly, its conductivity meters.
    Where none of a kind states it, the largest reading of the kind decides.
    """
    usual = {
        candidate.position: float(np.quantile(np.abs(table.values(candidate.position)), 0.75))
        for candidate in (*chosen, *others)
        if CHANNELS[candidate.meaning.channel].si_unit
    }
    american = any(
        c.meaning.unit in _AMERICAN
        or (_kind(c) == "temperature" and not c.meaning.unit and _is_fahrenheit(usual[c.position]))
        for c in chosen
    )
    units = {}
    for candidate in (*chosen, *others):
        unit, kind = candidate.meaning.unit, _kind(candidate)
        if not unit and candidate.position in usual:
            alike = [c for c in chosen if _kind(c) == kind and kind != "temperature"]
            largest = max(usual[c.position] for c in (candidate, *alike))
            stated = (c.meaning.unit for c in alike if c.meaning.unit)
            unit = next(stated, "") or _by_size(candidate.meaning.channel, largest, american)
            if candidate.meaning.channel == "permeate_conductivity":
                saltier = [usual[c.position] for c in alike if "permeate" not in c.meaning.channel]
                if usual[candidate.position] > max(saltier, default=1.0) / 2:
                    unit = "uS/cm"  # beside a feed in mS/cm
        units[candidate.position] = unit.translate(_ASCII)
    return units


def _kind(candidate: Candidate) -> str:
    kind = candidate.meaning.channel.rpartition("_")[2]
    return "pressure" if kind == "tmp" else kind


def _is_fahrenheit(usual: float) -> bool:
    return _HOTTEST_USUAL_C < usual < 250


def _by_size(channel: str, usual: float, american: bool) -> str:
    """The unit in which a reading of this size is usual. A plant that logs °F logs psi and gpm."""
    if channel == "temperature":
        return "degF" if _is_fahrenheit(usual) else "K" if usual >= 250 else "degC"
    if channel == "tmp" or channel.endswith("pressure"):
        metric = "mbar" if usual > _HIGHEST_USUAL_BAR else "bar"
        return "Pa" if usual > 1e4 else "psi" if american else metric
    if channel.endswith("conductivity"):
        return "uS/cm" if usual > _HIGHEST_USUAL_MS_CM else "mS/cm"
    if channel == "flux" and usual < 0.01:
        return "m/s"
    if american and channel.endswith(("flow", "flux")):
        return "gfd" if channel == "flux" else "gpm"
    return "mg/L" if channel == "solids" and usual > 100 else CHANNELS[channel].unit
