"""A run's results under the names, columns and units of the public views, with no store.

A test holds each of these equal to the view of the same name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.modeling.measured.accounts import unaccounted
from foulwatch.modeling.trains.analysis import SHOWN_DAYS
from foulwatch.pipeline.measuring import train_views
from foulwatch.pipeline.measuring.run_record import condition_rows
from foulwatch.pipeline.measuring.run_results import RunResults
from foulwatch.units import BAR, HOUR, LITRE, LMH, SECOND_US, ZERO_CELSIUS

_LMH_PER_BAR = LMH / BAR


def _times(time_us: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.asarray(time_us, np.int64), unit="us", utc=True)


def _kinds(codes: pd.Series) -> Any:
    return np.array(PHASE_KINDS)[codes.to_numpy(int)]


def _table(rows: Iterable[Sequence[Any]], columns: str) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=columns.split())


def _runs(results: RunResults) -> pd.DataFrame:
    opened, sheet = results.opened, results.opened.sheet
    row = {
        "campaign": sheet.campaign_name,
        "type": sheet.type,
        "membrane": sheet.membrane.name,
        "feed": sheet.feed.name,
        "started_at": _times([opened.start_us]),
        "ended_at": _times([opened.end_us]),
        "area_m2": np.array([sheet.area], float),
        "finished": results.batch.finished if results.batch else bool(sheet.finished),
        "excluded": False,
        "exclusion_reason": None,
        "timezone": sheet.timezone,
        "notes": sheet.notes,
    }
    return pd.DataFrame(row)


def _conditions(results: RunResults) -> pd.DataFrame:
    logged = results.batch.logged_conditions() if results.batch else {}
    rows = condition_rows(results.opened.sheet, logged)
    return pd.DataFrame(rows, columns=["name", "value", "unit", "text", "source"])


def _files(results: RunResults) -> pd.DataFrame:
    logs = results.opened.logs
    read = [
        (
            *(s.name, s.sha256, "stored", s.rows_read, s.rows_stored, s.rows_repeated),
            *(s.rows_rejected, s.message or None, s.path, s.seen_us),
        )
        for s in logs.accounted()
    ]
    refused = [
        (s.name, s.sha256 or None, "refused", None, 0, None, None, str(why), s.path, s.seen_us)
        for s, why in logs.refused
    ]
    counts = "rows_read rows_stored rows_repeated rows_rejected"
    files = _table(read + refused, f"file sha256 status {counts} message path seen_at")
    return files.assign(seen_at=_times(files["seen_at"])).sort_values("file", kind="stable")


def _rejected_rows(results: RunResults) -> pd.DataFrame:
    rows = ((s.name, *row) for s in results.opened.logs.sources for row in s.rejected or ())
    return _table(sorted(rows), "file line reason")


def _flags(results: RunResults) -> pd.DataFrame:
    rows = ((f.channel, f.reason, f.start_us, f.end_us, f.readings) for f in results.flags)
    flags = _table(rows, "channel reason started_at ended_at readings")
    flags = flags.assign(started_at=_times(flags["started_at"]), ended_at=_times(flags["ended_at"]))
    return flags.sort_values(["started_at", "channel"])


def _accounts(results: RunResults) -> pd.DataFrame:
    opened, known = results.opened, results.joined("accounts")
    silent = unaccounted(known, (opened.start_us, opened.end_us), opened.sheet.zone)
    rows = pd.concat([known, silent]) if len(silent) else known
    sums = rows.groupby(["day", "use"])[["seconds", "volume"]].sum(min_count=1)
    litres = sums["volume"] * (opened.sheet.area or np.nan) / LITRE
    return pd.DataFrame({"hours": sums["seconds"] / HOUR, "permeate_l": litres}).reset_index()


def _notes(results: RunResults) -> pd.DataFrame:
    return _table(sorted({(note.kind, note.message) for note in results.notes}), "kind message")


def _flux(results: RunResults) -> pd.DataFrame:
    flux = results.joined("flux")
    return pd.DataFrame(
        {
            "time": _times(flux["time_us"]),
            "elapsed_s": (flux["time_us"] - results.opened.timeline.origin_us) / SECOND_US,
            "phase": _kinds(flux["kind"]),
            "flux_lmh": flux["flux"] / LMH,
            "tmp_bar": flux["tmp"] / BAR,
            "temperature_c": flux["temperature"] - ZERO_CELSIUS,
            "permeability_lmh_bar": flux["permeability"] / _LMH_PER_BAR,
            "permeability_20c_lmh_bar": flux["permeability_20c"] / _LMH_PER_BAR,
            "rt_per_m": flux["rt"],
            "rejection": flux["rejection"],
        }
    )


def _phases(results: RunResults) -> pd.DataFrame:
    """A phase that was cut at the edge of a stretch is joined, each piece by its points."""
    pieces = results.joined("phases")
    position = (~pieces["continued"].astype(bool)).cumsum()
    whole, weights = pieces.groupby(position), pieces["points"].clip(lower=1)

    def mean(name: str) -> pd.Series:
        total = (pieces[name] * weights).groupby(position).sum(min_count=1)
        return total / weights.where(pieces[name].notna()).groupby(position).sum()

    phases = {
        "kind": _kinds(whole["kind"].min()),
        "started_at": _times(whole["start_us"].min()),
        "ended_at": _times(whole["end_us"].max()),
        "flux_lmh": mean("flux") / LMH,
        "tmp_bar": mean("tmp") / BAR,
        "rt_per_m": mean("rt"),
    }
    return pd.DataFrame(phases).rename_axis("position").reset_index()


def _resistances(results: RunResults) -> pd.DataFrame:
    found = results.resistances

    def per_m(suffix: str) -> dict[str, float | None]:
        names = (name + suffix for name in ("rm", "rt", "rrf", "rif"))
        return {f"{name}_per_m": getattr(found, name) for name in names}

    row = {**per_m(""), **per_m("_se"), "flux_recovery": found.flux_recovery, "note": None}
    row |= {**per_m("_u"), "flux_recovery_u": found.flux_recovery_u}
    return pd.DataFrame([row], dtype=float).assign(note=found.note or None)


def _indices(results: RunResults) -> pd.DataFrame:
    found = results.batch.indices if results.batch else ()
    rows = sorted((i.name, i.value, i.se, i.unit, i.note or None) for i in found)
    return _table(rows, "name value se unit note").astype({"value": float, "se": float})


def _periods(results: RunResults) -> pd.DataFrame:
    rows = []
    for number, period in enumerate(results.train.periods if results.train else (), 1):
        days, rate = period.permeability.index, period.rate
        rates = (rate.value, rate.low, rate.high) if rate else (None,) * 3
        rows.append(
            (
                *(number, days[0].date(), days[-1].date(), len(days)),
                rate.start / _LMH_PER_BAR if rate else None,
                *(None if value is None else 100 * value for value in rates),
                *(period.fouling_index, period.note or None),
            )
        )
    figures = "start_permeability_lmh_bar loss_pct_per_day low high fouling_index_per_m"
    return _table(rows, f"period first_day last_day days {figures} note")


def _forecasts(results: RunResults) -> pd.DataFrame:
    train, columns = results.train, "day permeability_20c_lmh_bar low high uncorrected_lmh_bar"
    if train is None or train.prospect.forecast is None:
        return _table((), columns)
    shown = train.prospect.forecast.head(SHOWN_DAYS) / _LMH_PER_BAR
    expected = "permeability_20c_lmh_bar" if train.trend.corrected else "uncorrected_lmh_bar"
    shown = shown.rename(columns={"expected": expected}).assign(day=shown.index.date)
    return shown.reindex(columns=columns.split())


def _alerts(results: RunResults) -> pd.DataFrame:
    states = ((results.alerts, True), (results.closed_alerts, False))
    rows = sorted((a.time_us, a.kind, a.message, state) for some, state in states for a in some)
    alerts = _table(rows, "time kind message open")
    return alerts.assign(time=_times(alerts["time"]), acknowledged_at=None, acknowledged_by=None)


VIEWS: dict[str, Callable[[RunResults], pd.DataFrame]] = {
    "runs": _runs,
    "conditions": _conditions,
    "files": _files,
    "rejected_rows": _rejected_rows,
    "flags": _flags,
    "accounts": _accounts,
    "notes": _notes,
    "flux": _flux,
    "phases": _phases,
    "resistances": _resistances,
    "indices": _indices,
    "daily": train_views.daily,
    "cleanings": train_views.cleanings,
    "periods": _periods,
    "forecasts": _forecasts,
    "normalised": train_views.normalised,
    "diagnoses": train_views.diagnoses,
    "advice": train_views.advice,
    "alerts": _alerts,
}
