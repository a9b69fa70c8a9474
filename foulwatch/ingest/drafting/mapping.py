"""Which columns of a log become channels, and in which units."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.channels import CHANNELS, CUMULATIVE, FLUX_SOURCES
from foulwatch.ingest.drafting.first_look import Survey
from foulwatch.ingest.drafting.lines import Line, comment
from foulwatch.ingest.drafting.vocabulary import Meaning, meaning_of
from foulwatch.ingest.readers.grid import Heading

_MOST_MODES = 40
_MOST_ALTERNATIVES = 3
# What was measured comes before what somebody derived from it.
_FLUX_PREFERENCE = ("permeate_mass", "permeate_volume", "permeate_flow", "flux")


@dataclass(frozen=True)
class Candidate:
    position: int
    meaning: Meaning
    why: str = "by its heading"


def find_candidates(survey: Survey, taken: Collection[int]) -> list[Candidate]:
    """The columns that may be channels, the likeliest first."""
    free = [n for n in range(len(survey.grid.headings)) if n not in taken]
    meanings = {n: meaning_of(survey.grid.headings[n]) for n in free}
    named = [Candidate(n, meaning) for n, meaning in meanings.items() if meaning]
    named.sort(key=lambda candidate: (-candidate.meaning.certainty, not candidate.meaning.unit))
    named = [
        candidate
        for n, candidate in enumerate(named)
        if sum(c.meaning.channel == candidate.meaning.channel for c in named[:n])
        < _MOST_ALTERNATIVES
    ]
    nameless = [n for n in free if not meanings[n]][:12]
    if any(candidate.meaning.channel in FLUX_SOURCES for candidate in named):
        nameless = []
    survey.load([*taken, *(candidate.position for candidate in named), *nameless])
    by_values = (_by_values(survey, position) for position in nameless)
    return [c for c in named if _has_readings(survey, c)] + [c for c in by_values if c]


def _has_readings(survey: Survey, candidate: Candidate) -> bool:
    cells = survey.rows(candidate.position).cells[candidate.position]
    if pa.types.is_temporal(cells.type):
        return False
    if candidate.meaning.channel == "mode":
        return bool(1 < pc.count_distinct(cells).as_py() <= _MOST_MODES)
    values = survey.values(candidate.position)
    if candidate.meaning.channel in CUMULATIVE and len(values) > 2:
        steps = np.diff(values)
        return bool((steps > 0).sum() > (steps < 0).sum())  # not a level, nor a draining tank
    return bool(len(values))


def _by_values(survey: Survey, position: int) -> Candidate | None:
    """A unit written in the cells, or readings that rise as a filling vessel's weight does."""
    if pa.types.is_temporal(survey.rows(position).cells[position].type):
        return None
    for unit in survey.numbers(position).units:
        if meaning := meaning_of(Heading("", unit)):
            return Candidate(position, meaning, "by the unit in its cells")
    steps = np.diff(survey.values(position))
    counts = len(steps) > 0 and (steps == 1).mean() > 0.9
    if len(steps) > 5 and not counts and (steps > 0).sum() > 4 * (steps < 0).sum() + len(steps) / 5:
        return Candidate(position, Meaning("permeate_mass", "", 0), "it keeps rising")
    return None


def channel_lines(survey: Survey, candidates: list[Candidate], mapped: set[str]) -> list[Line]:
    """A line for each candidate; `mapped` gains the channels that are used."""
    sources = [c for c in candidates if c.meaning.channel in FLUX_SOURCES]
    best = min(sources, key=_flux_rank, default=None)
    sided = any(c.meaning.channel == "feed_pressure" for c in candidates)
    american = any(
        c.meaning.channel == "temperature" and _unit(survey, c, False) == "degF" for c in candidates
    )
    lines = []
    for candidate in candidates:
        channel, stated = candidate.meaning.channel, candidate.meaning.unit
        if channel in FLUX_SOURCES:
            used = candidate is best and not mapped & set(FLUX_SOURCES)
        else:
            vague = channel == "tmp" and sided and candidate.meaning.certainty < 2
            used = channel not in mapped and not vague
        mapped |= {channel} if used else set()
        unit = _unit(survey, candidate, american)
        keys = {"column": survey.column(candidate.position)} | ({"unit": unit} if unit else {})
        note = f"GUESS: {candidate.why}" if used else "or this one"
        if used and unit and not stated:
            note += f"; the file gives no unit, so CHECK {unit}"
        if channel == "tmp" and np.median(survey.values(candidate.position)) < 0:
            keys, note = {**keys, "scale": -1}, f"{note}; below zero, as suction is"
        lines.append(Line(f"channels.{channel}", keys, note, used))
    return sorted(lines, key=lambda line: not line.used)


def unused_columns(survey: Survey, taken: Collection[int]) -> list[str]:
    names = [h.name for n, h in enumerate(survey.grid.headings) if h.name and n not in taken]
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return [comment(f"Other columns: {', '.join(names[:30])}{more}")] if names else []


def _flux_rank(candidate: Candidate) -> tuple[int, bool, int]:
    meaning = candidate.meaning
    vague = meaning.channel == "permeate_volume" and not meaning.unit
    return vague - meaning.certainty, not meaning.unit, _FLUX_PREFERENCE.index(meaning.channel)


def _unit(survey: Survey, candidate: Candidate, american: bool) -> str:
    channel = candidate.meaning.channel
    if candidate.meaning.unit or not CHANNELS[channel].si_unit:
        return candidate.meaning.unit
    in_cells = survey.numbers(candidate.position).units
    return next(iter(in_cells), _by_size(channel, survey.values(candidate.position), american))


def _by_size(channel: str, values: NDArray[np.float64], american: bool) -> str:
    """The unit in which these numbers are usual. A plant that logs °F logs psi and gpm too."""
    usual = float(np.quantile(np.abs(values), 0.75))
    if channel == "temperature":
        return "K" if usual > 250 else "degF" if usual > 58 else "degC"
    if channel == "tmp" or channel.endswith("pressure"):
        return "Pa" if usual > 1e4 else "psi" if american else "mbar" if usual > 80 else "bar"
    if channel.endswith("conductivity"):
        return "uS/cm" if usual > 100 else "mS/cm"
    if channel.endswith("flow") and american:
        return "gpm"
    if channel == "flux" and usual < 0.01:
        return "m/s"
    return "mg/L" if channel == "solids" and usual > 100 else CHANNELS[channel].unit
