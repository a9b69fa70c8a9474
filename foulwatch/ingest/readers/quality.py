"""A historian's word on each reading."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.ingest.readers.grid import Heading, distinct_words
from foulwatch.ingest.readers.headings import fold, split_unit
from foulwatch.sheet.log import Code

QUALITY_NAMES = (
    r"quality(code)?|qualität|validity|status(code)?|dataintegrity|questionable|(is)?good|valid"
)
_GOOD = re.compile(r"|good.*|gut.*|ok|valid|gültig|normal|true|wahr|yes|g")
_BAD = re.compile(
    r"bad|uncertain|questionable|invalid|stale|err|fault|fail|time ?out|no data|shutdown|offline"
    r"|not connect|range|schlecht|ungültig|fehler|störung|^[bdesu*]$|^false$"
)
_NOT_SET = re.compile(r"|0|false|falsch|no")
_OPC_DA_GOOD = range(128, 256)  # 192 in OPC DA and Ignition; 128 in WinCC
_OPC_UA_GOOD = range(2**30)  # the two highest of 32 bits mean bad and uncertain
_WONDERWARE_GOOD = {0, 133}  # 133 is the value in force when the export begins
# Columns in which the maker fixes the one code that means good.
_GOOD_CODE = {"validity": 1, "good": 1, "isgood": 1, "valid": 1}


def bad_quality(
    cells: pa.ChunkedArray, heading: str, stated: Sequence[Code] | None = None
) -> tuple[NDArray[np.bool_], list[str]]:
    """Which rows are not of good quality, with a warning where the codes had to be guessed.

    `stated` is the sheet's `good`. An empty cell says nothing against a reading.
    """
    texts, which = distinct_words(cells)
    words = [text.lower() for text in texts]
    name = found[0] if (found := re.search(f"({QUALITY_NAMES})$", _letters(heading))) else ""
    if name == "questionable":
        return np.array([not _NOT_SET.fullmatch(word) for word in words], bool)[which], []
    codes = list(map(_code, words))
    if stated:
        listed = {"", *(_code(str(code).strip().lower()) for code in stated)}
        bad = [code not in listed for code in codes]
        return np.array(bad, bool)[which], []
    counts: Counter[int] = Counter()
    for code, count in zip(codes, np.bincount(which, minlength=len(codes)).tolist(), strict=True):
        if isinstance(code, int):
            counts[code] += count
    good, guess = good_codes(counts, name)
    bad = [_is_bad_word(c, name) if isinstance(c, str) else c not in good for c in codes]
    example = f"good = {sorted(good or counts)[:1]}"
    warning = f"in `{heading}`, {guess}. List the good codes in its [[log]], as in {example}."
    return np.array(bad, bool)[which], [warning] if guess else []


def quality_column_of(position: int, headings: Sequence[Heading]) -> int | None:
    """The column that is named like the status of another, as "P::status" is of "P"."""
    name = headings[position].name
    stems = {_letters(name), _letters(split_unit(name)[0])} - {""}
    for n, heading in enumerate(headings):
        letters = _letters(heading.name)
        rests = (letters.removeprefix(s) for s in stems if letters.startswith(s))
        if any(re.fullmatch(QUALITY_NAMES, rest) for rest in rests):
            return n
    return None


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", fold(heading))


def _is_bad_word(word: str, name: str) -> bool:
    """A status may be any remark, but a quality is good only if it says so."""
    return bool(_BAD.search(word)) if name in ("status", "") else not _GOOD.fullmatch(word)


def _code(word: str) -> Code:
    """The number that a word spells, else the word."""
    if re.fullmatch(r"0x[0-9a-f]+", word):
        return int(word, 16)
    found = re.fullmatch(r"(-?\d+)(?:[.,]0+)?", word)
    return int(found[1]) if found else word


def good_codes(counts: Counter[int], name: str) -> tuple[set[int], str]:
    """The codes that mean good, and what was guessed, if the codes do not show their system."""
    if not counts:
        return set(), ""
    if any(abs(code) >= _OPC_UA_GOOD.stop for code in counts):
        return {code for code in counts if code in _OPC_UA_GOOD}, ""
    if 133 in counts and 192 not in counts:
        return _WONDERWARE_GOOD, ""
    opc = {code for code in counts if code in _OPC_DA_GOOD}
    if opc & {128, 192} or 2 * sum(counts[code] for code in opc) > counts.total():
        return opc, ""
    if name in _GOOD_CODE:
        return {_GOOD_CODE[name]}, ""
    # 0 is bad in OPC DA but good in OPC UA and PI; others count 1 or 100 as good.
    usual = max((c for c in counts if c in (0, 1, 100)), key=counts.__getitem__, default=None)
    if usual is None:
        return set(), "no code is known to mean good quality, so every reading is left out"
    return {usual}, f"code {usual} is taken to mean good quality, and any other bad"
