"""Filling a draft in from an earlier run on the same rig."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from foulwatch.db.runs import StoredRun
from foulwatch.pipeline.editing.columns import LogHead
from foulwatch.sheet.editing import SheetText, value_at
from foulwatch.sheet.statements import Keys

_OF_THE_RIG = ("membrane", "module", "fouling", "thresholds", "costs", "diafiltration")
_OF_THE_DAY = ("feed", "conditions")  # they often differ from one run to the next
_OF_THE_FILE = ("file", "sheet", "member", "where")
_Heads = Sequence[LogHead | None]


def fits_columns(earlier: StoredRun, heads: _Heads) -> bool:
    """Whether its sheet reads logs like these, which is the sign of the same rig."""
    return bool(heads) and all(_log_like(earlier, head, None) for head in heads)


def filled_from(sheet: SheetText, earlier: StoredRun, heads: _Heads) -> SheetText:
    """Its columns and units replace the draft's. Of its facts, only those missing are taken, and
    any that may have changed since is marked for a check."""
    old, why = earlier.document, f"as in {earlier.name}"
    for n, head in enumerate(heads):
        if log := _log_like(earlier, head, value_at(sheet.document, ("log", n, "sheet"))):
            sheet = _read_like(sheet, n, log)
            if "modes" in old and "mode" in log["channels"]:
                sheet = sheet.with_value(("phase",), None).with_value(("modes",), None)
                sheet = _filled(sheet, ("modes",), old["modes"])
    sheet = sheet.with_value(("timezone",), earlier.timezone).with_value(("type",), earlier.type)
    sheet = _filled(sheet, (), {"campaign": old["campaign"]} if "campaign" in old else {}, why)
    membrane = dict(old.get("membrane", {}))
    named = {key: membrane.pop(key) for key in ("name", "resistance") if key in membrane}
    sheet = _filled(sheet, ("membrane",), named, why)
    for name in (*_OF_THE_RIG, *_OF_THE_DAY):
        table = membrane if name == "membrane" else old.get(name, {})
        sheet = _filled(sheet, (name,), table, why * (name in _OF_THE_DAY))
    for name in ("stage", "limit"):
        for n, table in enumerate(old.get(name, [])):
            listed = value_at(sheet.document, (name, n)) is not None
            sheet = _filled(sheet, (name, n), table) if listed else sheet.with_table(name, table)
    for n, phase in enumerate(sheet.document.get("phase", [])):
        own = [_conditions(p) for p in old.get("phase", []) if p["kind"] == phase.get("kind")]
        if own and all(conditions == own[0] for conditions in own):
            sheet = _filled(sheet, ("phase", n), own[0], why)
    return sheet


def _conditions(phase: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in phase.items() if k not in ("kind", "from", "to", "note", "notes")}


def _log_like(earlier: StoredRun, head: LogHead | None, sheet: object) -> dict[str, Any] | None:
    logs = [log for log in earlier.document.get("log", []) if head and head.has_columns_of(log)]
    return max(logs, key=lambda log: log.get("sheet") == sheet, default=None)


def _read_like(sheet: SheetText, n: int, log: Mapping[str, Any]) -> SheetText:
    """A clock's offset belongs to one day's files, so the draft's stays."""
    offset = value_at(sheet.document, ("log", n, "time", "offset"))
    sheet = sheet.with_value(("log", n, "channels"), None)
    for key, value in log.items():
        if key == "time":
            value = dict(value) if isinstance(value, dict) else {"column": value}
            value = {k: v for k, v in {**value, "offset": offset}.items() if v is not None}
        if key not in (*_OF_THE_FILE, "channels"):
            sheet = sheet.with_value(("log", n, key), value)
    return _filled(sheet, ("log", n, "channels"), log["channels"])


def _filled(sheet: SheetText, keys: Keys, table: Mapping[str, Any], doubt: str = "") -> SheetText:
    for key, value in table.items():
        if value_at(sheet.document, (*keys, key)) is None:
            sheet = sheet.with_value((*keys, key), value)
            sheet = sheet.doubted((*keys, key), doubt) if doubt else sheet
    return sheet
