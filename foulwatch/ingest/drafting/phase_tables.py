"""A run that was saved with a file, or a sheet of a workbook, for each phase."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from pathlib import Path

import numpy as np

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES
from foulwatch.ingest.drafting.first_look import Table
from foulwatch.ingest.drafting.lexicon import whole, words_of
from foulwatch.ingest.drafting.logs import DraftLog
from foulwatch.ingest.drafting.stretches import Stretch, find_stretches, kinds_of, rate_of
from foulwatch.units import DAY_US, SECOND_US

MOST_PHASES = 20
_WATER = r"(?:rein(?:st)?|ve ?|klar)?wasser|[纯清]水|去离子水|^水|" + whole(
    r"water agua eau pwf cwf pwp diw? h\s2\s?o milli\s?q mq jw"
)
_RINSED = r"rins\w*|flush\w*|back ?wash\w*|\w*spu?e?l\w*|enjuag\w*|aclarado|rincage|[冲漂水反]洗"
_CLEANED = r"cleaning|cleaned|chemical|reinigung|limpieza|nettoyage|清洗|[酸碱]洗|" + whole(
    r"cip naoh na\soh naocl clean(?!\swater)"
)
_AFTER = r"后|" + whole("after post final fouled cleaned nach(?:her)? despues tras apres")
_PLAIN = r"通量|测试|污染|过滤|前|初始|" + whole(
    r"\d+ [a-z] pure clean deioni[sz]ed distilled ultrapure tap before pre initial new virgin flux "
    "test permeability fouling filtration run phase step bar psi kpa mpa mbar vor(?:her)? fluss "
    "wert pura limpia destilada antes inicial de del la flujo avant initiale?"
)
_PRESSURE = re.compile(r"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?(m?bar|psi|kPa|MPa)(?![a-z])")
# Files come in the order of the alphabet, so they are put into that of a test.
_ORDER = ("water", "feed", "water again", "rinse", "clean", "cleaned")
_KINDS = ("feed", "rinse", "clean")
_PAUSE_S = 100
_LONGEST_PHASE_US = 7 * DAY_US  # anything longer is a plant's record


@dataclass(frozen=True)
class TablePhase:
    """`tmp` is the pressure that the table's name gives, if any."""

    log: DraftLog
    kind: str
    why: str
    tmp: str = ""


def names_tell_phases(tables: Sequence[Table]) -> bool:
    """Whether the tables are named for different phases, or for different pressures."""
    if not 1 < len(tables) <= MOST_PHASES:
        return False
    names = _own_names(tables)
    pressures = {_pressure(name) for name in names}
    return len(set(map(_role, names))) > 1 or ("" not in pressures and len(pressures) == len(names))


def phases_by_table(logs: Sequence[DraftLog]) -> list[TablePhase]:
    """A phase for each log, in order; none unless their names or their flows show phases.

    Logs whose clocks each start afresh are moved so that one follows the other.
    """
    shared = len({log.table for log in logs}) < len(logs) or any(log.files[1:] for log in logs)
    if shared or any(np.ptp(log.span_us) > _LONGEST_PHASE_US for log in logs):
        return []
    names = dict(zip(logs, _own_names([log.table for log in logs]), strict=True))
    restart = any(one.overlaps(other) for n, one in enumerate(logs) for other in logs[:n])
    if restart and any(log.timing.ticks.kind != "elapsed" for log in logs):
        return []
    order = list(logs) if restart else sorted(logs, key=lambda log: log.span_us)
    if names_tell_phases([log.table for log in logs]):
        if restart and not all(log.table.sheet for log in logs):
            order.sort(key=lambda log: _place(names[log]))
        kinds, why = _kinds([_role(names[log]) for log in order]), "by the name"
    elif by_flow := restart and _kinds_by_flow(order):
        kinds, why = by_flow, "by the flow in"
    else:
        return []
    for earlier, log in pairwise(order) if restart else ():
        gap_s = (earlier.span_us[1] - log.span_us[0]) / SECOND_US
        why_moved = f"its clock starts afresh, so it is put after {earlier.label}"
        log.set_time((ceil(gap_s / _PAUSE_S) + 1) * _PAUSE_S, why_moved)
    return [
        TablePhase(log, kind, f'{why} "{log.label}"', _pressure(names[log]))
        for log, kind in zip(order, kinds, strict=True)
    ]


def _own_names(tables: Sequence[Table]) -> list[str]:
    """Their names, without the words that all begin with, such as the membrane's."""
    names = [
        table.sheet or re.sub(r"(\.[A-Za-z]+)+$", "", Path(table.file.name).name)
        for table in tables
    ]
    shared = re.sub(r"[^\s_-]*$", "", os.path.commonprefix(names))  # noqa: RUF071
    return names if re.search(_WATER, words_of(shared)) else [name[len(shared) :] for name in names]


def _role(name: str) -> str:
    """Water is only what is called nothing but water: "river water" is a feed."""
    words = words_of(name)
    rinsed, cleaned, after = (bool(re.search(p, words)) for p in (_RINSED, _CLEANED, _AFTER))
    is_water = bool(re.search(_WATER, words))
    if cleaned:
        return "cleaned" if is_water or after else "clean"
    if rinsed:
        return "rinse"
    if after:
        return "water again" if is_water or not _rest(words) else "feed"
    is_first = re.search(r"before|initial|vorher|antes|avant|初始", words)
    return "water" if (is_water or is_first) and not _rest(words) else "feed"


def _rest(words: str) -> str:
    return re.sub(f"{_WATER}|{_AFTER}|{_PLAIN}", "", words).strip()


def _place(name: str) -> tuple[int, int, float]:
    """Numbered files go by their numbers; a second plain "water" comes after the feed."""
    pressure = _pressure(name)
    bare = _PRESSURE.sub("", name)
    leading, trailing = re.match(r"\d+", bare), re.search(r"(?<![A-Z])([2-9])$", bare)
    role = "water again" if _role(name) == "water" and trailing else _role(name)
    return (
        int(leading[0]) if leading else 0,
        _ORDER.index(role),
        float(pressure.split()[0] if pressure else 0),
    )


def _kinds(roles: list[str]) -> list[str]:
    """Water on a membrane that has been fouled, and not yet cleaned, is a rinse."""
    kinds: list[str] = []
    for role in roles:
        fouled = bool(kinds) and kinds[-1] == "feed"
        is_water = role in ("water", "water again")
        kinds.append("rinse" if is_water and fouled else "water" if role not in _KINDS else role)
    return kinds


def _pressure(name: str) -> str:
    found = _PRESSURE.search(name)
    return f"{found[1].replace(',', '.')} {found[2]}" if found else ""


def _kinds_by_flow(logs: Sequence[DraftLog]) -> list[str] | None:
    stretches = []
    for log in logs:
        source = next(c for c in log.candidates if c.meaning.channel in FLUX_SOURCES)
        ticks, values = log.timing.ticks, log.table.numbers(source.position).values
        if len(values) != len(ticks.us) or (known := ticks.known & np.isfinite(values)).sum() < 3:
            return None
        series = ticks.us[known], values[known]
        flow = rate_of(series) if source.meaning.channel in CUMULATIVE else series
        if not (found := find_stretches(flow, None)):
            return None
        stretches.append(Stretch(*log.span_us, found[0].first, found[-1].last))
    return kinds_of(stretches)
