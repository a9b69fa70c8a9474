"""The columns that may be channels, by their headings and by how their values behave."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES
from foulwatch.ingest.clocks.counts import SECONDS
from foulwatch.ingest.drafting.first_look import Table
from foulwatch.ingest.drafting.lexicon import SIDES, words_of
from foulwatch.ingest.drafting.timing import Timing
from foulwatch.ingest.drafting.vocabulary import Meaning, meaning_of, says_nothing
from foulwatch.ingest.readers.grid import Heading
from foulwatch.units import SECOND_US

Array = NDArray[np.float64]
_MOST_MODES = 40
_MOST_OF_A_KIND = 6
_MOST_UNNAMED = 12
_HOTTEST_LIQUID = 100.0  # in °C; a cool one in °F is below it too


@dataclass(frozen=True)
class Candidate:
    position: int
    meaning: Meaning

    def doubted(self, why: str) -> Candidate:
        return replace(self, meaning=replace(self.meaning, doubts=(*self.meaning.doubts, why)))


def find_candidates(table: Table, timing: Timing) -> list[Candidate]:
    headings = table.grid.headings
    found = [Candidate(n, meaning) for n in timing.columns if (meaning := meaning_of(headings[n]))]
    kinds: dict[object, list[Candidate]] = {}
    for one in sorted(found, key=lambda c: (len(c.meaning.doubts), c.meaning.strange_words)):
        kinds.setdefault((one.meaning.channel, one.meaning.stage), []).append(one)
    named = [candidate for kind in kinds.values() for candidate in kind[:_MOST_OF_A_KIND]]
    table.load([candidate.position for candidate in named])
    candidates = [kept for candidate in named if (kept := _borne_out(table, candidate))]
    if not any(candidate.meaning.channel in FLUX_SOURCES for candidate in candidates):
        rest = [n for n in timing.columns if n not in {c.position for c in found}][:_MOST_UNNAMED]
        table.load(rest)
        candidates += filter(None, (_by_values(table, timing, n) for n in rest))
    return sorted(candidates, key=lambda candidate: candidate.position)


def _borne_out(table: Table, candidate: Candidate) -> Candidate | None:
    """The candidate, if its values can be what its heading says."""
    position, meaning = candidate.position, candidate.meaning
    if meaning.channel == "mode":
        words = [str(word).lower() for word in pc.unique(table.cells(position)).to_pylist()]
        is_quality = any(word.startswith(("good", "bad")) for word in words)
        return candidate if 1 < len(words) <= _MOST_MODES and not is_quality else None
    values = table.values(position)
    if not len(values):
        return None
    if not meaning.unit and (in_cells := next(iter(table.numbers(position).units), "")):
        heading = replace(table.grid.headings[position], unit=in_cells)
        if not (stated := meaning_of(heading)):
            return None
        candidate = Candidate(position, stated)
    if candidate.meaning.channel in CUMULATIVE and not fills(values):
        of_permeate = re.search(SIDES["permeate"], words_of(table.grid.headings[position].name))
        keep = of_permeate or not np.ptp(values)
        return candidate.doubted("it does not rise as collected permeate does") if keep else None
    return candidate


def _by_values(table: Table, timing: Timing, position: int) -> Candidate | None:
    """A unit written in the cells; or, under a heading that says nothing, a filling vessel."""
    heading = table.grid.headings[position]
    for unit in table.numbers(position).units:
        if meaning := meaning_of(Heading(heading.name, unit)):
            return _borne_out(table, Candidate(position, meaning))
        return None
    values = table.values(position)
    if not says_nothing(heading) or len(values) <= 6 or not fills(values, surely=True):
        return None
    warms = values.min() > 0 and np.ptp(values) < 0.75 * values.max() < 0.75 * _HOTTEST_LIQUID
    if warms or _counts(values, timing):
        return None
    why = "no heading says what it is, but it rises as collected permeate does"
    return Candidate(position, Meaning("permeate_mass", doubts=(why,)))


def fills(values: Array, surely: bool = False) -> bool:
    """Whether readings rise far more often than they fall, as a vessel's do between emptyings.

    They are compared over a hundredth of the record, so that a balance's scatter does not count.
    """
    lag = int(np.clip(len(values) // 100, 1, 10))
    steps = values[lag:] - values[:-lag]
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if surely:
        return rises > 4 * falls + len(steps) / 5
    return len(steps) < 2 or rises - falls > min(np.sqrt(rises + falls), len(steps) / 2)


def _counts(values: Array, timing: Timing) -> bool:
    """Whether it counts rows, or keeps time in any unit."""
    steps = np.diff(values)
    if np.median(steps) % 1 == 0 and (steps == np.median(steps)).mean() > 0.9:
        return True
    whole_steps = (values % 1 == 0).all() and set(np.unique(steps)) <= {0.0, 1.0}
    first, last = timing.span_us
    seconds_each = (last - first) / SECOND_US / (np.ptp(values) or 1)
    keeps_time = any(abs(seconds_each / unit - 1) < 0.005 for unit in SECONDS.values())
    return bool(whole_steps or (timing.positions and keeps_time))
