"""Finding a column by name, and the unit that its heading gives."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from foulwatch.sheet.log import Column
from foulwatch.sheet.strict_tables import nearest

if TYPE_CHECKING:
    from foulwatch.ingest.readers.grid import Heading
    from foulwatch.ingest.readers.source import Source

_LISTED = 40
_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
# Keys are lower case, with nothing between the parts of a unit.
_UNITS = {
    **{unit.lower().replace("/", ""): unit for unit in (
        "g", "kg", "mg", "lb", "oz", "mL", "L", "m3", "gal",
        "bar", "mbar", "psi", "kPa", "MPa", "hPa", "Pa", "barg", "bara", "psig", "psia", "mmHg",
        "inHg", "atm", "mH2O", "L/h", "L/min", "L/s", "mL/min", "mL/s", "mL/h", "m3/h", "m3/d",
        "m3/s", "gpm", "gpd", "gph", "mgd", "lpm", "lph", "kg/h", "g/min", "g/s", "LMH", "gfd",
        "m/s", "m/h", "m/d", "mS/cm", "uS/cm", "S/m", "mS/m", "mg/L", "g/L", "ppm", "NTU", "rpm",
        "degC", "degF", "K", "s", "ms", "min", "h", "d", "%", "Hz", "V", "mA", "cm", "mm",
    )},
    **dict.fromkeys(("c", "°c", "celsius", "gradc"), "degC"),
    **dict.fromkeys(("f", "°f", "fahrenheit"), "degF"),
    **dict.fromkeys(("lm2h", "lhm2", "lm2hr", "lm-2h-1", "lh-1m-2"), "LMH"),
    **dict.fromkeys(("sec", "secs", "second", "seconds", "sek", "sekunden"), "s"),
    **dict.fromkeys(("mins", "minute", "minutes", "minuten"), "min"),
    **dict.fromkeys(("hr", "hrs", "hour", "hours", "std", "stunden"), "h"),
    **dict.fromkeys(("millis", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(("gram", "grams", "gramm"), "g"),
    **dict.fromkeys(("liter", "litre", "liters", "litres"), "L"),
    "days": "d", "tage": "d", "lhr": "L/h", "m3hr": "m3/h", "kgm2h": "kg/m2/h", "psid": "psi",
    "galmin": "gpm", "lbs": "lb", "mws": "mH2O", "barü": "barg", "m3m2s": "m/s", "m3m2h": "m/h",
    **dict.fromkeys(("mwc", "mce", "mca"), "mH2O"),
    **dict.fromkeys(("segundos", "seg", "secondes", "秒"), "s"),
    **dict.fromkeys(("minutos", "分钟"), "min"),
    **dict.fromkeys(("horas", "heures", "小时"), "h"),
    **dict.fromkeys(("gramos", "grammes", "克"), "g"),
    **dict.fromkeys(("litros", "升"), "L"),
    "毫升": "mL", "千克": "kg", "兆帕": "MPa", "千帕": "kPa", "摄氏度": "degC", "m3j": "m3/d",
}  # fmt: skip
_PER = re.compile(r"(?<![a-z])per(?![a-z])|(?<=[lg3])per(?=min|h|s|d)")
# A letter that stands apart is a symbol, not a prefix: "m / g" is a mass in grams.
_LETTER_APART = re.compile(r"[a-z][\s_/]+(?!h2o|ws)[a-z]+")
# A unit begins after a separator, or where Chinese gives way to Latin letters.
_TOKEN_START = re.compile(r"[\s_,/]+|(?<=[\u4e00-\u9fff])(?=[A-Za-z°μ%])")
# What follows these is below the line of a longer unit, as the mL of "mg/mL" is.
_PART_OF_A_UNIT = re.compile(r"(?i)[(\[][^)\]]*$|(?<![a-z])([mμunk]?(g|mol|eq)|ft3|cm3)[/_]$")
_CLOCK = re.compile(r"(?i)time|zeit|sec|milli|micro|elaps|clock|tick|^t(?![a-z])")
_CONDUCTIVITY = re.compile(r"(?i)conduct|leitf|leitw|电导|(?<![a-z])(cond|ec|lf)(?![a-z])")


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without the differences that a reader of it would not see."""
    plain = unicodedata.normalize("NFKC", name).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(plain.casefold().split()).strip("\"'#").strip()


def known_unit(text: str) -> str:
    """The unit that `text` spells, if it is one of the trade's; else empty."""
    plain = _PER.sub("/", fold(text.replace("º", "°")).replace("μ", "u").replace("−", "-"))
    key = re.sub(r"[\s/_*·.^()\[\]]", "", plain)
    if key == "ms" and re.search(r"m[/_ ]+s", plain):
        return "m/s"
    unit = _UNITS.get(key, "")
    return "" if "/" not in unit and _LETTER_APART.fullmatch(plain) else unit


def split_unit(name: str) -> tuple[str, str]:
    """A column's name apart from its unit: "TMP [bar]", "tmp_psi", "Druck in bar", "m / g"."""
    name = unicodedata.normalize("NFKC", name.replace("º", "°"))

    def unit_in(token: str) -> str:
        # Meters leave out the "/cm" of a conductivity.
        siemens = (fold(token) in ("ms", "us", "μs") and _CONDUCTIVITY.search(name)) or (
            token in ("mS", "uS", "μS") and not _CLOCK.search(name)
        )
        return known_unit(f"{token}/cm" if siemens else token)

    for found in reversed(list(_BRACKETED.finditer(name))):
        if unit := unit_in(found[1] or found[2] or ""):
            return name[: found.start()] + name[found.end() :], unit
    starts = [found.end() for found in _TOKEN_START.finditer(name)]
    for start in (0, *starts[-4:]):
        is_whole = not _PART_OF_A_UNIT.search(name[:start])
        if is_whole and (start or len(name) > 2) and (unit := unit_in(name[start:])):
            return name[:start], unit
    return name, ""


def heading_unit(heading: Heading) -> str:
    return heading.unit or known_unit(heading.label) or split_unit(heading.name)[1]


def matching(column: str, headings: Sequence[Heading]) -> list[int]:
    """The positions with exactly this name; else in any case; else with another name for it."""
    exact = [n for n, heading in enumerate(headings) if heading.name.strip() == column.strip()]
    wanted = fold(column)
    folded = exact or [n for n, heading in enumerate(headings) if fold(heading.name) == wanted]
    return folded or [n for n, h in enumerate(headings) if wanted in map(fold, _other_names(h))]


def _other_names(heading: Heading) -> tuple[str, ...]:
    label = heading.label.strip("[]() ")
    with_unit = (f"{heading.name} ({label})", f"{heading.name} [{label}]") if label else ()
    return (*heading.aliases, *with_unit)


def find_column(column: Column, headings: Sequence[Heading], source: Source) -> int:
    """The position from 0 of a column given by name, or by position from 1."""
    if isinstance(column, int):
        if column > len(headings):
            raise source.refusal(
                f"there is no column {column}: it has {len(headings)}", listed(headings)
            )
        return column - 1
    found = matching(column, headings)
    if len(found) > 1:
        positions = " and ".join(str(n + 1) for n in found)
        raise source.refusal(
            f'columns {positions} are all named "{column}"',
            f"Give the position instead of the name: column = {found[0] + 1}.",
        )
    if not found:
        close = nearest(column, (heading.name for heading in headings if heading.name))
        hint = f'Did you mean "{close}"? ' if close else ""
        raise source.refusal(f'there is no column "{column}"', hint + listed(headings))
    return found[0]


def listed(headings: Sequence[Heading]) -> str:
    names = [f'"{heading.name[:60]}"' for heading in headings if heading.name]
    if not names:
        return "It has no header: give columns by position, as in column = 2."
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return f"Its columns are {', '.join(names[:_LISTED])}{more}."


def place_of(headings: Sequence[Heading], position: int) -> str:
    name = headings[position].name
    return f'column "{name}"' if name else f"column {position + 1}"


def toml_text(text: str) -> str:
    """Text as a TOML string, with backslashes left as they are where that is possible."""
    if re.search(r'["\\]', text) and not re.search(r"['\x00-\x1f\x7f]", text):
        return f"'{text}'"
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", text) + '"'
