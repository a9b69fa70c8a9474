"""What a column's heading says it holds. It is sure only where every word is understood."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from foulwatch.channels import CHANNELS
from foulwatch.ingest.drafting import lexicon
from foulwatch.ingest.drafting.lexicon import whole, words_of
from foulwatch.ingest.readers.grid import Heading
from foulwatch.ingest.readers.headings import known_unit, split_unit
from foulwatch.units import measures

_SI_UNITS = {
    "pressure": ("Pa",), "tmp": ("Pa",), "flux": ("m/s", "kg/m^2/s"), "conductivity": ("S/m",),
    "temperature": ("K",), "flow": ("m^3/s", "kg/s"), "mass": ("kg",), "volume": ("m^3",),
    "solids": ("kg/m^3",),
}  # fmt: skip
_KNOWN_BY_UNIT = ("pressure", "flux", "conductivity", "temperature", "flow", "mass", "volume")
_USUAL_SIDE = {"pressure": "tmp", "flow": "permeate_flow", "conductivity": "feed_conductivity"}
_USUAL_STAGE_SIDE = {"pressure": "feed", "flow": "permeate", "conductivity": "permeate"}
_SPEEDS = ("m/s", "m/h", "m/d")  # a flux only where the heading says so
_BRACKET = re.compile(r"[(\[（]([^()\[\]（）]{1,16})[)\]）]\s*$")


@dataclass(frozen=True)
class Meaning:
    """The channel that a column would be if its `stage` (0 for none) were the whole train.

    `unit` is empty where none is stated. `equipment` holds such names as "ro" and "train 2".
    """

    channel: str
    unit: str = ""
    doubts: tuple[str, ...] = ()
    stage: int = 0
    between_stages: bool = False
    equipment: frozenset[str] = frozenset()
    computed: bool = False
    strange_words: int = 0
    by_its_end: bool = False  # its side is told only by a word such as "outlet"


class _Words:
    """The words of a heading that are not yet accounted for."""

    def __init__(self, name: str) -> None:
        self.left = words_of(name)

    def take(self, pattern: str) -> list[str]:
        found = [match[0].strip() for match in re.finditer(pattern, self.left)]
        self.left = " ".join(re.sub(pattern, " ", self.left).split())
        return found

    def take_any(self, patterns: Mapping[str, str]) -> list[str]:
        return [name for name, pattern in patterns.items() if self.take(pattern)]


def meaning_of(heading: Heading) -> Meaning | None:
    name, own = split_unit(heading.name)
    stated = known_unit(heading.unit) or heading.unit or known_unit(heading.label)
    if not own and (bracket := _BRACKET.search(name)) and _quantity_of(bracket[1]):
        name, own = name[: bracket.start()], bracket[1]
    if stated and own and _quantity_of(stated) != _quantity_of(own):
        # LabVIEW calls everything "Volts", and the Min of "Temp_Min" is no unit.
        name, own, stated = (heading.name, "", stated) if _quantity_of(stated) else (name, own, "")
    meaning = _meaning(re.sub(r" (in|en) $", "", name) if own else name, stated or own)
    # A last letter may be a subscript: P_f is not in degrees Fahrenheit, nor J_v in volts.
    if own and not stated and name[-1:] in " _" and len(heading.name) == len(name) + 1:
        subscripted = _meaning(heading.name, "")
        if subscripted and (not meaning or meaning.strange_words or not _names_quantity(name, own)):
            return subscripted
    return meaning


def says_nothing(heading: Heading) -> bool:
    """Whether a heading leaves open what was measured, as "Value" and "Permeate" do."""
    words = _Words(heading.name)
    for pattern in (lexicon.SIDES["permeate"], lexicon.TOTAL, lexicon.FILLERS):
        words.take(pattern)
    return not (words.left or known_unit(heading.label) or split_unit(heading.name)[1])


def _names_quantity(name: str, unit: str) -> bool:
    """Whether the name alone speaks of what the unit measures, or of nothing else."""
    alone = _meaning(name, "")
    return not alone or alone.channel.endswith(_quantity_of(unit) or "?")


def _meaning(name: str, unit: str) -> Meaning | None:
    words = _Words(name)
    named = ["tmp"] if words.take(lexicon.TMP) else []
    if words.take(lexicon.NOT_A_CHANNEL) or words.take(lexicon.TIME):
        return None
    computed = bool(words.take(lexicon.COMPUTED))
    stage, between = _stage(words)
    equipment = _equipment(words)
    named += words.take_any(lexicon.QUANTITIES)
    total = bool(words.take(lexicon.TOTAL))
    sides, ends = words.take_any(lexicon.SIDES), words.take_any(lexicon.ENDS)
    symbols = [] if named else _symbols(words, sides)
    quantity = _quantity(named or symbols, unit) or (
        "volume" if total and sides and not (named or symbols or unit) else ""
    )
    if not quantity or len(sides) > 1 or (between and quantity != "pressure"):
        return None
    computed |= bool({"flux", "flow"} & set(named) and words.take(lexicon.AT_A_TEMPERATURE))
    lettered = not (sides or ends) and quantity in _USUAL_SIDE
    if lettered:
        sides = [side for s, side in lexicon.SUBSCRIPTS.items() if words.take(whole(s))][:1]
    words.take(lexicon.FILLERS)
    absolute = quantity == "pressure" and unit.endswith(("bar", "psi", "Pa"))
    if absolute and words.take(lexicon.ABSOLUTE):
        unit += "(a)"
    side = "retentate" if between else next(iter(sides + ends), "")
    channel, doubts = _channel(quantity, side, stage)
    if channel not in CHANNELS:
        return None
    if side and not (sides or between) and quantity in ("flow", "conductivity"):
        doubts.append(f"the heading names an inlet or outlet, which is taken for the {side}")
    if lettered and sides:
        doubts.append(f"one letter is taken to mean the {side}")
    if not named and not unit:
        doubts.append(f"that it is a {quantity} is told only by a symbol or tag")
    if words.left:
        doubts.append(f'"{words.left}" in its heading is not understood')
    if computed:
        doubts.append("it is computed, not measured")
    strange, by_end = len(words.left.split()), bool(ends) and not (sides or stage)
    return Meaning(
        channel, unit, tuple(doubts), stage, between, equipment, computed, strange, by_end
    )


def _stage(words: _Words) -> tuple[int, bool]:
    """The stage that a heading names, and whether it means the pipe from there to the next."""
    for n in range(1, len(lexicon.ORDINALS)):
        if words.take(
            rf"\b{lexicon.STAGE} {n} (?:to )?{n + 1}\b|{'一二三'[n - 1]}{'二三四'[n - 1]}段间?"
        ):
            words.take(lexicon.BETWEEN_STAGES)
            return n, True
    between = bool(words.take(lexicon.BETWEEN_STAGES))
    forms = (
        rf"\b{lexicon.STAGE} (?:%s)\b",
        rf"\b(?:%s) {lexicon.STAGE}\b",
        r"(?<![a-z\d])(?:%s) ?段",
    )
    for form in forms:
        for n, ordinal in enumerate(lexicon.ORDINALS, 1):
            if words.take(form % f"{ordinal}|0{n}"):
                return n, between
    numbered = words.take(r"\b(?:s|st) [1-4]\b") or (words.take(r"\b[1-3]\b") if between else [])
    return int(numbered[0][-1]) if numbered else int(between), between


def _equipment(words: _Words) -> frozenset[str]:
    label = r"(?: (?:\d+|[a-h])\b)"
    found = words.take(f"{whole(lexicon.EQUIPMENT)}{label}|(?:{lexicon.PROCESSES}){label}?")
    found += words.take(r"\d+ 号|\b(?:1st|2nd|first|second) pass\b")
    words.take(whole(lexicon.EQUIPMENT))
    return frozenset([*found, *(name.split()[0] for name in found)])


def _symbols(words: _Words, sides: list[str]) -> list[str]:
    """The quantity that a tag or symbol stands for; `sides` gains that of its subscript."""
    pairs = f"(?:{'|'.join(lexicon.SUBSCRIPTED)}) ?[{''.join(lexicon.SUBSCRIPTS)}]"
    if not sides and (pair := words.take(rf"^{pairs}\b")):
        sides.append(lexicon.SUBSCRIPTS[pair[0][-1]])
        return [lexicon.SUBSCRIPTED[pair[0][:-1].strip()]]
    for quantity, symbols in lexicon.SYMBOLS.items():
        *tags, letters = (*(s for s in symbols.split() if s[1:]), re.findall(r"\b\w\b", symbols))
        if words.take("|".join([whole(" ".join(tags) or "-"), *(rf"^{s}\b" for s in letters)])):
            return [quantity]
    return []


def _quantity(named: list[str], unit: str) -> str:
    """The one thing that the words and the unit agree on. A unit overrules "flow" and "flux"."""
    if "tmp" in named:
        named = [name for name in named if name != "pressure"]
    if "flow" in named:
        named = [name for name in named if name not in ("mass", "volume")]
    if not unit:
        return named[0] if len(named) == 1 else ""
    if fitting := [name for name in named if _fits(name, unit)]:
        return "" if "mode" in named else fitting[0]
    loose = set(named) <= {"flow", "flux", "mass", "volume"}
    return _quantity_of(unit) if loose and (named or unit not in _SPEEDS) else ""


def _channel(quantity: str, side: str, stage: int) -> tuple[str, list[str]]:
    if quantity in ("mass", "volume"):
        return f"{side or 'permeate'}_{quantity}", []
    if quantity == "flux" and side not in ("", "permeate"):
        return "", []
    if quantity not in _USUAL_SIDE:
        return quantity, []
    if side:
        return f"{side}_{quantity}", []
    channel = f"{_USUAL_STAGE_SIDE[quantity]}_{quantity}" if stage else _USUAL_SIDE[quantity]
    return channel, [f"the heading does not say which {quantity} it is"]


def _quantity_of(unit: str) -> str:
    return next((quantity for quantity in _KNOWN_BY_UNIT if _fits(quantity, unit)), "")


def _fits(quantity: str, unit: str) -> bool:
    return any(measures(unit, si_unit) for si_unit in _SI_UNITS.get(quantity, ()))
