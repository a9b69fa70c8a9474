"""An RO or NF train's conclusions under the columns and units of the public views."""

from __future__ import annotations

import pandas as pd

from foulwatch.modeling.trains.normalised import FIGURES
from foulwatch.pipeline.measuring.run_results import RunResults
from foulwatch.units import BAR, HOUR, LMH

_SHOWN_AS = {
    "specific_flux": ("specific_flux_25c_lmh_bar", LMH / BAR),
    "permeate_flow": ("permeate_flow_m3_h", 1 / HOUR),
    "pressure_drop": ("pressure_drop_bar", BAR),
    **{name: (f"{name}_pct", 0.01) for name in FIGURES if name.endswith("_change")},
}


def normalised(results: RunResults) -> pd.DataFrame:
    shown = {name: _SHOWN_AS.get(name, (name, 1.0)) for name in FIGURES}
    if results.train is None:
        return pd.DataFrame(columns=["stage", "day", *(column for column, _ in shown.values())])
    table = results.train.normalised.reset_index()
    figures = {column: table[name] / size for name, (column, size) in shown.items()}
    return pd.DataFrame({"stage": table["stage"], "day": table["day"].dt.date, **figures})


def diagnoses(results: RunResults) -> pd.DataFrame:
    rows = [
        (
            found.stage,
            found.since.date(),
            found.cause,
            found.evidence,
            found.open,
            found.until.date(),
        )
        for found in (results.train.diagnoses if results.train else ())
    ]
    return pd.DataFrame(rows, columns=["stage", "since", "cause", "evidence", "open", "last_day"])


def advice(results: RunResults) -> pd.DataFrame:
    rows = [
        (a.action, *(day and day.date() for day in (a.day, a.earliest, a.latest)), a.basis, a.note)
        for a in (results.train.advice if results.train else ())
    ]
    return pd.DataFrame(rows, columns=["action", "day", "earliest", "latest", "basis", "note"])
