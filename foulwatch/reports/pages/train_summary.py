"""A train's stored summary, with what release 0.1.0 did not store filled in."""

from __future__ import annotations

from typing import Any

Summary = dict[str, Any]  # as modeling.trains.summary writes it


def completed(summary: Summary) -> Summary:
    """An earlier summary keeps its own conclusions until the train is analysed again."""
    if "version" in summary:
        return summary
    crossings = [{**c, "authority": _authority(c["words"])} for c in summary["crossings"]]
    return {
        **summary,
        "desalts": bool(summary["rises"]),
        "process": None,
        "crossings": crossings,
        "rises": {},
        "advice": {"clean": _advice(crossings, summary)},
        **{name: [] for name in ("diagnoses", "recipes", "excluded")},
        **dict.fromkeys(("baseline", "cycle_start", "ageing", "pumping")),
    }


def _authority(words: str) -> str:
    return "makers" if "usual trigger" in words else "sheet"


def _advice(crossings: list[Summary], summary: Summary) -> Summary:
    advice: Summary = dict.fromkeys(("day", "earliest", "latest", "authority"))
    if summary["no_forecast"] or not crossings:
        unset = "Set [thresholds] in the sheet to see when the next cleaning is due."
        advice["note"] = summary["no_forecast"] or unset
    if not any(c["crossed"] for c in crossings) and "note" in advice:
        return advice
    first = min(crossings, key=lambda c: (not c["crossed"], c["crossed"] or c["expected"] or "z"))
    day = first["crossed"] or first["expected"]
    when = f"not expected within {summary['horizon_days']} days" if not day else "expected then"
    verb = f"was reached on {day}" if first["crossed"] else f"is {when}"
    latest = (first["range"] or "").partition(" to ")[2] or None
    note = f"{first['words'][0].upper()}{first['words'][1:]} {verb}."
    return {**first, "day": day, "latest": latest, "note": note}
