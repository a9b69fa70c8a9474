"""Keys for a historian's export: `tall`, `where`, `quality`, `good`, `missing`, `hold`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foulwatch.ingest.drafting.first_look import Table, open_table
from foulwatch.ingest.drafting.lexicon import EQUIPMENT, QUALITY, VALUE, whole, words_of
from foulwatch.ingest.drafting.lines import Line, guess, some
from foulwatch.ingest.drafting.logs import DraftLog
from foulwatch.ingest.drafting.stretches import Series
from foulwatch.ingest.drafting.timing import first_cells, stamp_columns
from foulwatch.ingest.drafting.vocabulary import meaning_of
from foulwatch.ingest.readers.formats import format_of
from foulwatch.ingest.readers.layout import is_value
from foulwatch.ingest.readers.source import Source
from foulwatch.sheet.log import FileSpec
from foulwatch.units import HOUR, SECOND_US

_TAG = r"field|tag|variable|metric|param|signal|sensor|变量|位号|测点|点名|参数"
_RECORDED = ["time", "tag", "value", "quality"]  # as `foulwatch record` writes OPC UA values
_OPC_DA_GOOD = range(128, 256)
_OPC_UA_DOUBTED = 1 << 30  # uncertain from here up, and then bad


def open_export(source: Source) -> Table:
    """The table, with a column for each tag if it has a row for each, and of one train only."""
    if format_of(source) not in ("delimited", "excel", "parquet"):
        return open_table(source)
    plain = _plain(source)
    clock = next(iter(stamp_columns(plain)), [])
    splitting = _splitting_columns(plain, clock) if clock else []
    keys: list[Line] = []
    if not (splitting and _is_tall(plain)):
        table = open_table(source)
    else:
        table = _open_tall(source, plain, splitting, keys)
    if table.grid.tagged:
        tags = {heading.name for heading in table.grid.headings}
        splitting = [n for n in splitting if not tags.issuperset(_distinct(plain, n))]
    changes: dict[str, Any] = {}
    if splitting:
        found = {plain.grid.headings[n].name: _distinct(plain, n) for n in splitting}
        changes["where"] = {name: values[0] for name, values in found.items()}
        why = (f'"{name}" is {some(values)} at the same times' for name, values in found.items())
        keys.append(guess("where", changes["where"], *why, "give each a sheet of its own"))
    source = _with(table.source, **changes)
    if table.grid.tagged and not table.grid.time and clock:
        source = replace(source, time=tuple(plain.column(n) for n in clock))
    return open_table(source, keys) if keys or source.time else table


def _with(source: Source, **keys: Any) -> Source:
    given = source.spec.model_dump(exclude_defaults=True)
    return replace(source, spec=FileSpec.model_validate(given | keys))


def _plain(source: Source) -> Table:
    """The table as it is written, with a tag's name and quality as columns like any other."""
    return open_table(replace(_with(source, format=format_of(source), tall=None), time=()))


def _named(table: Table, pattern: str) -> list[int]:
    return [n for n in table.positions if re.search(pattern, words_of(table.grid.headings[n].name))]


def _is_tall(plain: Table) -> bool:
    return bool(_named(plain, rf"^(?:\w+ )?(?:{VALUE})$")) and not any(
        (meaning := meaning_of(heading)) and meaning.channel != "mode"
        for heading in plain.grid.headings
    )


def _open_tall(source: Source, plain: Table, splitting: list[int], keys: list[Line]) -> Table:
    if (table := open_table(source)).grid.tagged:
        return table
    named = _named(plain, _TAG)
    tag = max(splitting, key=lambda n: (n in named, len(_distinct(plain, n))))
    value = _named(plain, rf"^(?:\w+ )?(?:{VALUE})$")[0]
    tall = {"tag": plain.column(tag), "value": plain.column(value)}
    keys.append(guess("tall", tall, "" if tag in named else "it looks like a row for each tag"))
    return open_table(_with(source, tall=tall))


def _distinct(table: Table, position: int) -> list[str]:
    cells = pc.unique(table.cells(position).cast(pa.string()).drop_null())
    return [cell.strip() for cell in cells.to_pylist() if cell.strip()]


def _splitting_columns(table: Table, clock: list[int]) -> list[int]:
    """The columns of names that tell apart the rows of one time, as a tag and a train do."""
    numbered = _named(table, rf"^(?:{whole(EQUIPMENT)}|tag)( id| no| index)?$")
    names = [
        n
        for n in table.positions
        if n not in clock
        and table.grid.headings[n].name
        and n not in _named(table, QUALITY)
        and (n in numbered or _is_text(table, n))
    ][:8]
    if not names:
        return []
    table.load([*clock, *names])
    columns = pa.table({str(n): table.cells(n) for n in (*clock, *names)})

    def repeated(*others: int) -> float:
        groups = columns.group_by([str(n) for n in (*clock, *others)]).aggregate([])
        return float(1 - groups.num_rows / max(columns.num_rows, 1))

    least = repeated(*names)
    if least > 0.2 or repeated() - least < 0.2:
        return []
    for position in reversed(names.copy()):
        fewer = [n for n in names if n != position]
        if repeated(*fewer) - least < 0.02:
            names = fewer
    return names


def _is_text(table: Table, position: int) -> bool:
    cells = [cell for cell in first_cells(table, position).to_pylist() if cell]
    return bool(cells) and not any(map(is_value, cells))


def add_quality(log: DraftLog) -> None:
    """Each channel's own status column in a wide table, and which codes mean good."""
    table, counts = log.table, Counter[str]()
    statuses = _named(table, QUALITY)
    if table.grid.tagged and format_of(table.source) != "dbf":
        plain = _plain(table.source)
        if [heading.name for heading in plain.grid.headings] == _RECORDED and log.is_day_file:
            log.add(Line("good", [0]))
            return
        for position in _named(plain, r"^(?:quality(?: code)?|qualitat|status)$")[:1]:
            counts.update(_codes(plain, position))
    for channel, candidate in log.chosen.items() if not table.grid.tagged else ():
        status = _status_of(table, candidate.position, statuses)
        if status is not None and channel != "mode":
            line = log.lines[f"channels.{channel}"]
            assert isinstance(line.value, dict)
            log.add(replace(line, value={**line.value, "quality": table.column(status)}))
            counts.update(_codes(table, status))
    log.add(_good_line(counts))


def is_status(table: Table, position: int) -> bool:
    """Whether this column holds the quality of another."""
    statuses = _named(table, QUALITY)
    return position in statuses and any(
        _status_of(table, n, statuses) == position for n in table.positions if n not in statuses
    )


def _status_of(table: Table, position: int, statuses: list[int]) -> int | None:
    """The column named after this one, such as "P::status"; or one "Quality" after each."""
    own = words_of(table.grid.headings[position].name)
    bare = []
    for status in (n for n in statuses if n != position):
        words = words_of(table.grid.headings[status].name)
        rests = {
            (words[: m.start()] + words[m.end() :]).strip() for m in re.finditer(QUALITY, words)
        }
        if any(rest and f"{own} ".startswith(f"{rest} ") for rest in rests):
            return status
        bare += [status] if "" in rests and len(words) > 2 else []
    return position + 1 if len(bare) > 1 and position + 1 in bare else None


def _codes(table: Table, position: int) -> dict[str, int]:
    counted = pc.value_counts(table.cells(position).cast(pa.string()).drop_null()).to_pylist()
    return {entry["values"].strip(): entry["counts"] for entry in counted}


def _good_line(counts: Counter[str]) -> Line | None:
    """Words and OPC DA's 192 are understood unasked. Other codes mean what their maker says.

    0 is good in OPC UA and PI, but bad in OPC DA and in a column of 0 and 1 that is mostly 1.
    """
    codes = Counter({int(code): n for code, n in counts.items() if re.fullmatch(r"-?\d+", code)})
    if not codes or 192 in codes:
        return None
    commonest = codes.most_common(1)[0][0]
    good = {code for code in codes if code in _OPC_DA_GOOD}
    if 0 in codes and (commonest == 0 or not (good or commonest == 1)):
        good.add(0)
    if not good or codes[commonest] > 0.8 * codes.total():
        good.add(commonest if 0 <= commonest < _OPC_UA_DOUBTED else 0)
    found = some([f"{code} ({n} times)" for code, n in codes.most_common()], 8)
    return guess("good", sorted(good), f"which of the quality codes {found} mean a good reading?")


def missing_line(log: DraftLog) -> Line | None:
    """A number that is repeated, and lies far outside all other readings, stands for none."""
    found = set()
    for channel, candidate in log.chosen.items():
        distinct, counts = np.unique(log.table.values(candidate.position), return_counts=True)
        for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
            is_odd = len(rest) > 5 and abs(distinct[end]) > 5 * np.abs(rest).max()
            if is_odd and counts[end] >= 3 and channel != "mode":
                found.add(float(distinct[end]))
    values = [int(value) if value.is_integer() else value for value in sorted(found)]
    why = "it lies far from all other readings, as a code for no reading does"
    return guess("missing", values, why) if values else None


def hold_line(log: DraftLog, signals: dict[str, Series]) -> Line | None:
    """Values logged on change come at uneven times, each tag at its own, and never repeat."""
    gaps = {name: np.diff(times) / SECOND_US for name, (times, _) in signals.items()}
    longest = max((float(gap.max(initial=0)) for gap in gaps.values()), default=0)
    recorded = log.is_day_file and log.lines.get("good") == Line("good", [0])
    counts = [len(gap) + 1 for gap in gaps.values()]
    apart = log.table.grid.tagged or max(counts, default=0) > 1.5 * min(counts, default=0)
    uneven = any(
        len(gap) > 10
        and np.quantile(gap, 0.9) > 2.5 * np.quantile(gap, 0.3) > 0
        and (np.diff(signals[name][1]) == 0).mean() < 0.2
        for name, gap in gaps.items()
    )
    if not (recorded or (apart and uneven)):
        return None
    hours = int(np.clip(ceil(longest / HOUR), 1, 24))
    why = "values are logged on change; put in the longest that one may stand without a new row"
    return guess("hold", f"{hours} h", why)
