"""The overview's alerts, with those of one kind in one line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from foulwatch.common.plurals import counted
from foulwatch.db.figures import RunFigures
from foulwatch.reports.blocks import Cell, Link
from foulwatch.reports.digits import clock

Alert = Mapping[str, Any]  # a row of the view

ALERT_HEADERS = ("Run", "Since", "What happened")
_MOST_NAMES = 12
# The gravest first. Any other kind follows, under its own name.
_KINDS = {
    "damage-suspected": "Damage is suspected",
    "limit-crossed": "A limit is crossed",
    "threshold-crossed": "A threshold for cleaning is reached",
    "logs-stopped": "Logs have stopped arriving",
    "cleaning-fell-short": "The last cleaning fell short",
    "fouling-speeding-up": "Fouling is speeding up",
    "salt-passage-rising": "Salt passage is past its trigger",
    "pressure-drop-rising": "The pressure drop is past its trigger",
    "threshold-near": "Cleaning is due soon",
    "membrane-ageing": "The membranes are ageing",
}


def alert_rows(
    alerts: Sequence[Alert], runs: Mapping[str, RunFigures]
) -> tuple[list[list[Cell]], list[list[Cell]]]:
    """A line for each kind, and the single alerts behind the lines that name several runs."""
    ranks = {kind: rank for rank, kind in enumerate(_KINDS)}
    kinds: dict[str, list[Alert]] = {}
    for alert in sorted(alerts, key=lambda alert: alert["time"], reverse=True):
        kinds.setdefault(alert["kind"], []).append(alert)
    lines, shared = [], []
    for kind, own in sorted(kinds.items(), key=lambda item: ranks.get(item[0], len(ranks))):
        rows = [_row(alert, runs.get(alert["run"])) for alert in own]
        names = sorted({alert["run"] for alert in own if alert["run"] in runs})
        if len(names) < 2:
            lines += rows
            continue
        words = _KINDS.get(kind, kind.replace("-", " ").capitalize())
        more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
        noun = "train" if all(runs[name].is_train for name in names) else "run"
        message = f"{words}: {', '.join(names[:_MOST_NAMES])}{more}."
        lines.append([counted(len(names), noun), rows[-1][1], message])
        shared += rows
    return lines, shared


def _row(alert: Alert, run: RunFigures | None) -> list[Cell]:
    since = clock(alert["time"], run.zone if run else ZoneInfo("UTC")).removesuffix(" 00:00")
    return [Link(run.name, "run", run.name) if run else None, since, alert["message"]]
