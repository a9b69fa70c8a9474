"""The tables of a train's page: thresholds, the backtest, cleanings and periods."""

from __future__ import annotations

import pandas as pd

from foulwatch.reports.blocks import Block, Section, Table, Text
from foulwatch.reports.pages.train_outlook import LMH_PER_BAR, interval, percent
from foulwatch.reports.pages.train_summary import Summary

_AS_STORED = ("day", "kind", "source", "recipe", "gain")
_CHEAPEST = "Cheapest day, a model's estimate"


def threshold_tables(summary: Summary) -> list[Block]:
    settling = any(c.get("waits") for c in summary["crossings"])
    beyond = "once the train has settled" if settling else "not within the horizon"
    rows = [
        [
            c["words"] + ", for information" * (c["authority"] == "information"),
            c["limit"] / LMH_PER_BAR,
            f"reached on {c['crossed']}" if c["crossed"] else c["expected"] or beyond,
            None if c["crossed"] else c["range"] or beyond,
        ]
        for c in summary["crossings"]
    ]
    caption = (
        f"The horizon is {summary['horizon_days']} days. A loss counts from "
        f"{summary['reference']['origin']}; a TMP is taken at the last days' flux and temperature."
    )
    headers = ["Threshold", "As permeability (LMH/bar)", "Expected", "90 % range"]
    return [Table(headers, rows, caption)] if rows else []


def backtest_table(summary: Summary) -> Table:
    return Table(
        ["Days ahead", "Forecasts", "Error (%)", "Repeating the last value (%)", "In the band (%)"],
        [
            [s["days_ahead"], s["origins"], s["mape"], s["naive_mape"], 100 * s["coverage"]]
            for s in summary["scores"]
        ],
        "This train's backtest: mean absolute errors of forecasts made on each past day from "
        "earlier days alone. Those that a recovery cleaning overtook are left out of both.",
        "There are too few days for a backtest.",
    )


def cleaning_blocks(summary: Summary, periods: pd.DataFrame) -> list[Block]:
    rates = Table(
        [
            "Period",
            "From",
            "To",
            "Steady days",
            "Loss (% a day)",
            "90 % interval",
            "Fouling index (1/m)",
            "Note",
        ],
        [
            [
                *(p.period, f"{p.first_day:%Y-%m-%d}", f"{p.last_day:%Y-%m-%d}", p.days),
                None if pd.isna(p.loss_pct_per_day) else percent(p.loss_pct_per_day / 100),
                None if pd.isna(p.low) else f"{percent(p.low / 100)} to {percent(p.high / 100)}",
                p.fouling_index_per_m,
                "" if pd.isna(p.note) else p.note,
            ]
            for p in periods[::-1].itertuples()
        ],
        "A period lies between recovery cleanings, replacements or stops of over a month.",
    )
    return [_lasting_loss(summary), _cleanings(summary), *_recipes(summary), rates]


def _cleanings(summary: Summary) -> Table:
    """A column that no cleaning has a value for is left out."""
    done = [c for c in reversed(summary["cleanings"]) if c["kind"] != "maintenance"]
    columns = {
        **{name.capitalize(): [c.get(name) for c in done] for name in _AS_STORED},
        "After it (LMH/bar)": [c["level"] and c["level"] / LMH_PER_BAR for c in done],
        "Of the one before (%)": [_in_percent(c["restored"]) for c in done],
        "Lost flow regained (%)": [_in_percent(c.get("flow_regained")) for c in done],
        _CHEAPEST: [c.get("cheapest") for c in done],
        "Note": [f"{'Fell short. ' if c['shortfall'] else ''}{c['note']}" for c in done],
    }
    shown = {name: values for name, values in columns.items() if any(values)}
    caption = (
        "Gain is the median permeability of three operating days after, over that of three before. "
        "What was regained is judged once any peak has gone."
    )
    if _CHEAPEST in shown:
        caption += " The cheapest day is what [costs] would have advised just before the cleaning."
    rows = [list(row) for row in zip(*shown.values(), strict=True)]
    return Table(list(shown), rows, caption, "No recovery cleaning was logged or detected.")


def _recipes(summary: Summary) -> list[Table]:
    rows = [
        [
            *(r["name"], r["cleanings"], r["gain"]),
            *(_in_percent(r[name]) for name in ("flow_regained", "least", "most", "drop_removed")),
        ]
        for r in summary["recipes"]
    ]
    headers = ["Recipe", "Cleanings", "Gain", "Lost flow regained (%)", "Least (%)", "Most (%)"]
    caption = (
        "Medians by recipe. A recipe is usually chosen to suit the deposit, so this is no trial: "
        "trust a difference only where the ranges lie apart."
    )
    return [Table([*headers, "Added pressure drop removed (%)"], rows, caption)] if rows else []


def _in_percent(share: float | None) -> int | None:
    return None if share is None else round(100 * share)


def _lasting_loss(summary: Summary) -> Text:
    if not (loss := summary["lasting_loss"]):
        return Text("The trend of what cleaning restores needs three recovery cleanings.", "muted")
    sure = loss["low"] is not None and (loss["low"] > 0 or loss["high"] < 0)
    return Text(
        "The loss of permeability that cleaning no longer restores is "
        f"{percent(loss['value'])} % a day "
        f"({interval(loss)}){'' if sure else ', which is not a clear trend yet'}."
    )


def maintenance_sections(summary: Summary) -> list[Section]:
    routine = [c for c in reversed(summary["cleanings"]) if c["kind"] == "maintenance"]
    table = Table(["Day", "Gain", "Note"], [[c["day"], c["gain"], c["note"]] for c in routine])
    return [Section(f"Maintenance cleanings ({len(routine)})", [table], True)] if routine else []
