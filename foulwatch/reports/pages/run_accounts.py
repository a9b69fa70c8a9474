"""What was used and what was left out: of a batch run or a train, in hours and in litres."""

from __future__ import annotations

from typing import Any

import pandas as pd

from foulwatch.db.accounts import load_accounts
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.measured.accounts import account_totals
from foulwatch.reports import charts
from foulwatch.reports.blocks import Chart, Section, Table, Text
from foulwatch.units import HOUR

USE_COLOURS = {
    "used": "#0072B2",
    "stopped": "#8A8F98",
    "backwash": "#333333",
    "cleaning": "#CC79A7",
    "settling": "#E69F00",
    "flagged": "#D55E00",
    "no data": "#DDE0E4",
}
_TITLE = "What was used and what was left out"
# With more days than this, a bar stands for a week.
_MOST_BARS = 200


def account_section(connection: Connection, run: StoredRun) -> Section:
    accounts = load_accounts(connection, run.id)
    if accounts.empty:
        advice = "If an earlier release stored it, `foulwatch rebuild` draws one up."
        return Section(_TITLE, [Text(f"This run has no account. {advice}", "muted")], folded=True)
    totals = account_totals(accounts, run.sheet.area)
    headers = ["Use", "Rule", "Hours", "Share of the time (%)", "Permeate (L)"]
    caption = (
        "Permeate is the plain total of the meter or balance, whatever became of its readings. "
        "It is blank where the instrument showed nothing that can be trusted."
    )
    rows = totals.astype(object).where(totals.notna(), None).to_numpy().tolist()
    by_day = [_by_day(accounts)] if accounts["day"].nunique() > 2 else []
    return Section(_TITLE, [*(by_day or [_shares(totals)]), Table(headers, rows, caption)])


def _shares(totals: pd.DataFrame) -> Chart:
    shares = totals.groupby("use", sort=False)["time_pct"].sum()
    traces = [
        {**charts.bars(str(use), [share], [""], USE_COLOURS[str(use)]), "orientation": "h"}
        for use, share in shares.items()
    ]
    axes: dict[str, Any] = {"xaxis": {"range": [0, 100]}, "legend": {"traceorder": "normal"}}
    return charts.chart(
        "Time by use", "Share of the time (%)", "", traces, barmode="stack", height=170, **axes
    )


def _by_day(accounts: pd.DataFrame) -> Chart:
    hours = accounts.pivot_table("seconds", "day", "use", "sum", fill_value=0) / HOUR
    hours.index = pd.DatetimeIndex(hours.index)
    if weekly := len(hours) > _MOST_BARS:
        hours = hours.resample("7D").mean()
    traces = [
        charts.bars(use, hours.index, hours[use].round(2), colour)
        for use, colour in USE_COLOURS.items()
        if use in hours
    ]
    caption = "Each bar is the mean of seven days from its date." * weekly
    layout: dict[str, Any] = {"barmode": "stack", "bargap": 0, "legend": {"traceorder": "normal"}}
    return charts.chart("Hours by use", "Day", "Hours a day", traces, caption=caption, **layout)
