"""Steps for plant trains. Every pass watches for silence, so what is heavy is imported late."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from foulwatch.common.records import Alert
from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Connection
from foulwatch.db.findings import load_finding, save_finding
from foulwatch.db.runs import StoredRun, replace_notes, stored_runs
from foulwatch.units import SECOND_US

if TYPE_CHECKING:
    import pandas as pd

    from foulwatch.modeling.prediction.model import Fit
    from foulwatch.modeling.trains.analysis import TrainAnalysis

OTHER_TRAINS = 3  # on which a train's perceptron is scored


def update_train(connection: Connection, run: StoredRun) -> None:
    """Conclude everything anew from the daily table, so that the order of imports cannot matter."""
    from foulwatch.db import stages, trains
    from foulwatch.modeling.trains.alerts import KINDS, train_alerts
    from foulwatch.modeling.trains.analysis import SHOWN_DAYS
    from foulwatch.modeling.trains.normalised import of_whole_train
    from foulwatch.modeling.trains.summary import summarise, usual_silence

    days, analysis = _analysed(connection, run)
    new = of_whole_train(analysis.normalised, days.index)
    old = days[new.columns]
    changed = (old != new) & (old.notna() | new.notna())
    trains.update_days(connection, run.id, new[changed.any(axis="columns")])
    stages.replace_normalised(connection, run.id, analysis.normalised)
    trains.replace_diagnoses(connection, run.id, analysis.diagnoses)
    trains.replace_advice(connection, run.id, analysis.advice)
    trains.replace_cleanings(connection, run.id, analysis.cleanings)
    trains.replace_periods(connection, run.id, analysis.periods)
    forecast = analysis.prospect.forecast
    shown = None if forecast is None else forecast.head(SHOWN_DAYS)
    trains.replace_forecast(connection, run.id, shown, analysis.trend.corrected)
    save_finding(connection, run.id, "train", summarise(analysis, run.sheet))
    silence = run.sheet.thresholds.silence or usual_silence(days.index)
    save_finding(connection, run.id, "silence", {"seconds": silence})
    replace_notes(connection, run.id, "train", analysis.notes)
    sync_alerts(connection, run.id, KINDS, train_alerts(analysis, run.sheet))


def watch_silence(connection: Connection, now_us: int) -> None:
    """Raise an alert for each train whose logs have stopped, and close it when they resume."""
    for run in stored_runs(connection, type="continuous"):
        allowed = load_finding(connection, run.id, "silence")
        watched = not (run.document.get("finished") or run.excluded)
        alerts = []
        if allowed and watched and now_us > (due := run.last_us + allowed["seconds"] * SECOND_US):
            last = datetime.fromtimestamp(run.last_us // SECOND_US, run.zone)
            message = (
                f"Logs have stopped arriving: the last reading is of {last:%Y-%m-%d %H:%M}. "
                "Check the export, or set `finished = true` in the sheet of a retired train."
            )
            alerts.append(Alert("logs-stopped", str(run.last_us), int(due), message))
        sync_alerts(connection, run.id, ["logs-stopped"], alerts)


def fit_train(connection: Connection, run: StoredRun) -> list[Fit]:
    """The resistance model of each period, and the perceptron, scored on other trains too."""
    from foulwatch.modeling.trains.estimate import estimate_inputs, fit_estimate
    from foulwatch.modeling.trains.series_fit import fit_periods, stated_k_p

    def inputs(train: StoredRun) -> pd.DataFrame:
        days, analysis = _analysed(connection, train)
        return estimate_inputs(days, analysis.periods, stated_k_p(train.sheet))

    def is_porous(train: StoredRun) -> bool:
        """Both models are a bioreactor's, so a sheet that says it is RO or NF gets neither."""
        return train.sheet.membrane.process not in ("ro", "nf")

    if not is_porous(run):
        return []
    days, analysis = _analysed(connection, run)
    trains = stored_runs(connection, type="continuous", excluded=False)
    trains.sort(key=lambda train: train.campaign != run.campaign)
    others = (
        (train.name, inputs(train)) for train in filter(is_porous, trains) if train.id != run.id
    )
    k_p = stated_k_p(run.sheet)
    estimate = fit_estimate(estimate_inputs(days, analysis.periods, k_p), others, OTHER_TRAINS)
    fits = [*fit_periods(days, analysis.periods, k_p), *([estimate] if estimate else [])]
    return [replace(fit, runs=[run.name]) for fit in fits]


def _analysed(connection: Connection, run: StoredRun) -> tuple[pd.DataFrame, TrainAnalysis]:
    from foulwatch.db.cycles import cycles_beside_cleanings, load_cycles
    from foulwatch.db.stages import load_stage_days
    from foulwatch.db.trains import cleaning_phases, load_days
    from foulwatch.modeling.trains.analysis import analyse_train
    from foulwatch.modeling.trains.cycles import cycle_gains, noted_maintenance

    days = load_days(connection, run.id)
    stages = load_stage_days(connection, run.id) if run.sheet.stage else None
    logged = cleaning_phases(connection, run.id)
    if noted_maintenance(run.sheet):  # such a cleaning is told from the usual pause, by all cycles
        gains = cycle_gains(load_cycles(connection, run.id, 0), logged, run.sheet)
    elif logged:
        gains = cycle_gains(cycles_beside_cleanings(connection, run.id), logged, run.sheet)
    else:
        gains = {}
    return days, analyse_train(days, logged, run.sheet, stages, gains)
