"""An RO or NF train's three normalised trends by stage, with the baseline and the triggers."""

from __future__ import annotations

import pandas as pd

from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Text
from foulwatch.reports.pages.train_summary import Summary

_TRENDS = {
    "flow": "permeate flow",
    "salt_passage": "salt passage",
    "pressure_drop": "pressure drop",
}
_WHOLE_TRAIN = charts.SERIES[-1]
_TRIGGER_NAMES = {
    "sheet": "your threshold",
    "habit": "usually cleaned here",
    "overdue": "well past practice",
}
_MARKS = {
    "maintenance": ("maintenance cleaning", "line-ns-open", charts.MUTED, 7),
    "recovery": ("recovery cleaning", "triangle-up", charts.SERIES[3], 12),
    "replacement": ("replacement", "diamond", charts.SERIES[4], 12),
}
MARK_AXIS = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}


def cleaning_marks(summary: Summary) -> list[charts.Trace]:
    """Along the foot of a chart, whose `yaxis2` must be `MARK_AXIS`."""
    traces = []
    for kind, (name, symbol, colour, size) in _MARKS.items():
        if when := [c["day"] for c in summary["cleanings"] if c["kind"] == kind]:
            trace = charts.points(name, when, [0.03] * len(when), colour, size)
            trace["marker"]["symbol"] = symbol
            traces.append({**trace, "yaxis": "y2", "hoverinfo": "x+name"})
    return traces


def left_out(days: pd.DatetimeIndex, summary: Summary) -> pd.Series:
    """For each day, why nothing is concluded from it; empty for a steady day."""
    reasons = pd.Series("", days)
    reasons[days.isin(pd.DatetimeIndex(summary["unsteady"]))] = "barely ran"
    for first, last, _ in summary["excluded"]:
        reasons[(days >= first) & (days <= last)] = "excluded"
    return reasons


def trend_blocks(normalised: pd.DataFrame, summary: Summary) -> list[Block]:
    """From the normalised table, by stage and day."""
    if not summary["baseline"] or normalised.empty:
        return []
    steady = (left_out(normalised.index.get_level_values("day"), summary) == "").to_numpy()
    changes = {name: 100 * normalised.loc[steady, f"{name}_change"].dropna() for name in _TRENDS}
    drawn = [_chart(name, values, summary) for name, values in changes.items() if len(values)]
    baseline, reference = summary["baseline"], summary["reference"]
    words = (
        f"Changes count from the baseline, which is {baseline['origin']} "
        f"({' to '.join(baseline['days'])})."
    )
    if reference["origin"] != baseline["origin"]:
        words += f" The triggers apply to the whole train, and count from {reference['origin']}."
    if not summary["corrected"]:
        words += " Nothing here is corrected for temperature, so it all moves with the seasons."
    return [*drawn, Text(words, "muted")]


def _chart(name: str, changes: pd.Series, summary: Summary) -> Chart:
    by_stage = {stage: own.droplevel("stage") for stage, own in changes.groupby("stage")}
    traces = [
        charts.points(f"stage {n}", own.index, own, charts.SERIES[(n - 1) % 6], 3)
        for n, own in by_stage.items()
        if n
    ]
    whole = by_stage.get(0, changes.droplevel("stage").iloc[:0])
    traces.append(charts.points("whole train", whole.index, whole, _WHOLE_TRAIN, 4))
    record = [f"{changes.index.get_level_values('day').min():%Y-%m-%d}", summary["last_day"]]
    traces.append(charts.line("baseline", record, [0, 0], charts.MUTED))
    triggers = _triggers(name, summary)
    for (label, level), dash in zip(triggers, ("dash", "dot", "dashdot"), strict=False):
        cycle = [summary["cycle_start"], summary["last_day"]]
        traces.append(charts.line(label, cycle, [level, level], charts.SERIES[4], dash))
    # A start-up or a failed probe can be many times the rest, and would flatten it.
    lately = changes.groupby("stage").tail(1).max()
    top = 2 * max(changes.quantile(0.98), lately, *(level for _, level in triggers), 10)
    beyond = int((changes > top).sum())
    return charts.chart(
        f"Normalised {_TRENDS[name]}",
        "Day",
        "Change from the baseline (%)",
        traces + cleaning_marks(summary),
        caption=f"Points above the axis: {beyond}." if beyond else "",
        yaxis={"range": [float(changes.min()) - 0.1 * top, float(top)]} if beyond else {},
        yaxis2=MARK_AXIS,
        legend={"itemsizing": "constant"},
    )


def _triggers(name: str, summary: Summary) -> list[tuple[str, float]]:
    """Each with its level in % above the baseline."""
    if name == "flow":
        losses = (c for c in summary["crossings"] if c["name"] == "permeability_loss")
        levels = [(c, c["limit"] / summary["baseline"]["flow"]) for c in losses]
    else:
        rise = summary["rises"].get(name)
        levels = [(rise, (1 + rise["level"]) * (1 + rise["trigger"]))] if rise else []
    return [
        (_TRIGGER_NAMES.get(trigger["authority"], "makers' trigger"), 100 * (level - 1))
        for trigger, level in levels
    ]
