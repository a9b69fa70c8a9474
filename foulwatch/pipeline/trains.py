"""Steps for plant trains: conclusions from their days, and their own models."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from foulwatch.db import stages, trains
from foulwatch.db.alerts import sync_alerts
from foulwatch.db.cycles import cycles_beside_cleanings, load_cycles
from foulwatch.db.database import Connection
from foulwatch.db.findings import save_finding
from foulwatch.db.runs import StoredRun, replace_notes, stored_runs, warnings_by_scope
from foulwatch.ingest.windows import STRETCH_DAYS
from foulwatch.modeling.prediction.model import Fit
from foulwatch.modeling.trains.alerts import KINDS, train_alerts
from foulwatch.modeling.trains.analysis import SHOWN_DAYS, TrainAnalysis, analyse_train
from foulwatch.modeling.trains.cycles import cycle_gains, noted_maintenance
from foulwatch.modeling.trains.normalised import of_whole_train
from foulwatch.modeling.trains.summary import summarise, usual_silence

OTHER_TRAINS = 3  # on which a train's perceptron is scored


def update_train(connection: Connection, run: StoredRun) -> None:
    """Conclude everything anew from the daily table, so that the order of imports cannot matter."""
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


def fit_train(connection: Connection, run: StoredRun) -> list[Fit]:
    """The resistance model of each period, and the perceptron, scored on other trains too."""
    # These load scikit-learn and SciPy, which an import of logs does not need.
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
    stored = stored_runs(connection, type="continuous", excluded=False)
    stored.sort(key=lambda train: train.campaign != run.campaign)
    others = (
        (train.name, inputs(train)) for train in filter(is_porous, stored) if train.id != run.id
    )
    k_p = stated_k_p(run.sheet)
    estimate = fit_estimate(estimate_inputs(days, analysis.periods, k_p), others, OTHER_TRAINS)
    fits = [*fit_periods(days, analysis.periods, k_p), *([estimate] if estimate else [])]
    return [replace(fit, runs=[run.name]) for fit in fits]


def _analysed(connection: Connection, run: StoredRun) -> tuple[pd.DataFrame, TrainAnalysis]:
    days = trains.load_days(connection, run.id)
    by_stage = stages.load_stage_days(connection, run.id) if run.sheet.stage else None
    logged = trains.cleaning_phases(connection, run.id)
    if noted_maintenance(run.sheet):  # such a cleaning is told from the usual pause, by all cycles
        gains = cycle_gains(load_cycles(connection, run.id, 0), logged, run.sheet)
    elif logged:
        gains = cycle_gains(cycles_beside_cleanings(connection, run.id), logged, run.sheet)
    else:
        gains = {}
    stored = warnings_by_scope(connection, run.id)
    warned = {d: stored.get(f"stretch {d.toordinal() // STRETCH_DAYS}", []) for d in days.index}
    return days, analyse_train(days, logged, run.sheet, by_stage, gains, warnings=warned)
