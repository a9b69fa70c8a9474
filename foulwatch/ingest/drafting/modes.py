"""`[modes]`: what the rig does in each mode, by the mode's name and by the flow while it lasts."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from foulwatch.ingest.drafting.lexicon import whole, words_of
from foulwatch.ingest.drafting.lines import Line, guess, some
from foulwatch.ingest.drafting.stretches import Series, flow_of

_FILTERING = r"filtra|filtering|produ[ck]|过滤|产水|制水"
# The first that fits holds. Only the whole name makes a water phase: "Water Flux" is a way of
# controlling the pump, and "Product water" is production.
_NAMES = {
    "water": r"^(?:(?:pure|clean|di) water|reinwasser ?|agua (?:pura|limpia)|eau pure|[纯清]水)"
    r"(?: ?(?:flux|test|fluss|通量|测试))*$|^(?:water|wasser|agua|eau|pwf|cwf)$",
    "clean": r"cleaning|reinig|chemi|limpieza|nettoyage|quimic|chimique|清洗|[酸碱药]洗|加强反洗|"
    r"^(?:caustic|acid[eo]?|alkali|enzyme|lauge|sae?ure|sosa|soude|saniti|disinfect)\w*"
    r"(?: (?:wash|step|dosing|(?:re)?circ\w*|\d))*$|" + whole(r"clean(?!\swater) cip ceb soak\w*"),
    "backwash": r"back ?(?:wash|flush|puls)|ru?e?ckspu|(?:retro|contra|contre) ?lava|反冲?洗|"
    + whole("bw"),
    "idle": r"stand ?by|relax|pause|stop|halt|stillstand|停|待机|"
    + whole("idle off aus paro parada espera arret fault alarm shutdown"),
    "rinse": r"rins|flush|spu?e?l|enjuague|rincage|冲洗|正洗",
    "feed": rf"{_FILTERING}|filt|servic|betrieb|permeat|marche|运行|"
    + whole(r"feed run\w* online"),
}
_KINDS = ("feed", "water", "rinse", "clean", "backwash")
_FLOWING = 0.2  # of the strongest usual flow
_STILL = 0.02
_REVERSED = -0.1


def mode_lines(signals: Mapping[str, Series], names: Mapping[float, str]) -> list[Line | str]:
    """`names` are the words that the mode channel's codes stand for."""
    times, codes = signals["mode"]
    found, counts = np.unique(codes, return_counts=True)
    shares = {float(found[n]): counts[n] / counts.sum() for n in np.argsort(-counts)}
    flow = _by_mode(flow_of(signals) or signals.get("tmp") or (times, np.ones(len(times))), signals)
    tmp = _by_mode(signals["tmp"], signals) if "tmp" in signals else {}
    named = {code: _kind_by_name(names.get(code, "")) for code in shares}
    # "Feed tank filling" is no filtration, and a forward flush is no rinse that is filtered.
    still = [code for code in flow if flow[code] < _STILL and named[code] in ("feed", "rinse")]
    named |= dict.fromkeys(still, "")
    kinds = dict(named)
    flowing = [code for code in shares if not named[code] and flow.get(code, 0) > _FLOWING]
    # A meter that reads backwash as positive makes a second numbered mode look like filtration.
    kinds |= {code: "feed" for code in flowing if code in names}
    if "feed" not in kinds.values():
        kinds[next(iter(flowing or shares))] = "feed"
    for code in shares:
        if not kinds[code] and min(flow.get(code, 0), tmp.get(code, 0)) < _REVERSED:
            kinds[code] = "backwash"

    def written(code: float) -> object:
        return names.get(code, int(code) if code.is_integer() else code)

    unknown = [f"{written(code)} ({shares[code]:.1%})" for code in shares if not kinds[code]]
    lines: list[Line | str] = ["[modes]"]
    for kind in _KINDS:
        listed = [code for code in shares if kinds[code] == kind]
        doubts = [
            "it is told only by the flow while it lasts" * any(named[c] != kind for c in listed),
            "Rm rests on it, so it must be clean water" * (kind == "water"),
            "Rif rests on it, so it must be clean water that is filtered" * (kind == "rinse"),
            f"these are idle unless listed too: {some(unknown, 12)}"
            * (kind == "feed" and bool(unknown)),
        ]
        lines += [guess(kind, [written(code) for code in listed], *doubts)] if listed else []
    return lines


def _by_mode(series: Series, signals: Mapping[str, Series]) -> dict[float, float]:
    """The median in each mode, as a share of the strongest usual reading."""
    times, codes = signals["mode"]
    known = np.isfinite(series[1])
    values = series[1][known]
    during = codes[np.maximum(np.searchsorted(times, series[0][known], "right") - 1, 0)]
    strongest = float(np.quantile(np.abs(values), 0.9)) if len(values) else 0
    return {
        float(code): float(np.median(values[during == code])) / (strongest or 1)
        for code in np.unique(during)
    }


def _kind_by_name(name: str) -> str:
    """Empty where the name says nothing, or two things, as "Filtration after CIP" does."""
    words = words_of(name)
    kinds = [kind for kind, pattern in _NAMES.items() if re.search(pattern, words)]
    torn = "feed" in kinds and len(kinds) > 1 and re.search(_FILTERING, words)
    return kinds[0] if kinds and not torn else ""
