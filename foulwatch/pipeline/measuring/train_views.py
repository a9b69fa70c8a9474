"""A train's days and conclusions under the columns and units of the public views."""

from __future__ import annotations

import pandas as pd

from foulwatch.modeling.measured.energy import KWH
from foulwatch.modeling.trains.normalised import FIGURES, of_whole_train
from foulwatch.pipeline.measuring.run_results import RunResults
from foulwatch.units import BAR, HOUR, LMH, ZERO_CELSIUS

_SHOWN_AS = {
    "specific_flux": ("specific_flux_25c_lmh_bar", LMH / BAR),
    "permeate_flow": ("permeate_flow_m3_h", 1 / HOUR),
    "pressure_drop": ("pressure_drop_bar", BAR),
    **{name: (f"{name}_pct", 0.01) for name in FIGURES if name.endswith("_change")},
}
_DAILY = {
    "flux": ("flux_lmh", LMH),
    "tmp": ("tmp_bar", BAR),
    "temperature": ("temperature_c", 1.0),
    "permeability": ("permeability_lmh_bar", LMH / BAR),
    "permeability_20c": ("permeability_20c_lmh_bar", LMH / BAR),
    "rt": ("rt_per_m", 1.0),
    "rejection": ("rejection", 1.0),
    "salt_passage_normalised": ("salt_passage_normalised", 1.0),
    "pressure_drop_normalised": ("pressure_drop_normalised_bar", BAR),
    "filtering_s": ("filtering_h", HOUR),
    "net_recovery": ("net_recovery", 1.0),
    "energy": ("energy_kwh_m3", KWH),
}


def daily(results: RunResults) -> pd.DataFrame:
    if results.train is None:
        return pd.DataFrame(columns=["day", *(column for column, _ in _DAILY.values())])
    days = results.joined("days")
    days = days.set_index(pd.DatetimeIndex(days.pop("day"))).astype(float)
    days = days.assign(**of_whole_train(results.train.normalised, days.index))
    days = days[days["points"] > 0]
    days = days.assign(temperature=days["temperature"] - ZERO_CELSIUS)
    figures = {column: days[name] / size for name, (column, size) in _DAILY.items()}
    return pd.DataFrame({"day": days.index.date, **figures})


def cleanings(results: RunResults) -> pd.DataFrame:
    rows = [
        (c.time_us, c.source, c.gain, c.kind, c.note or None, c.recipe or None)
        for c in (results.train.cleanings if results.train else ())
    ]
    table = pd.DataFrame(rows, columns=["time", "source", "gain", "kind", "note", "recipe"])
    times = pd.to_datetime(table["time"].astype("int64"), unit="us", utc=True)
    return table.assign(time=times).astype({"gain": float})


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
