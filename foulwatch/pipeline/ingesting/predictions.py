"""A new run against the standing models, before any of them has learned from it."""

from __future__ import annotations

from dataclasses import replace

from foulwatch.common.records import Alert, Note
from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Connection
from foulwatch.db.fits import load_state
from foulwatch.db.predictions import RunPrediction, fits_that_predict, save_predictions
from foulwatch.db.runs import StoredRun
from foulwatch.errors import NotApplicable
from foulwatch.modeling.prediction.model import Plan, Run
from foulwatch.modeling.prediction.runs import planned
from foulwatch.modeling.prediction.scoring import left_its_band, score
from foulwatch.operating.passes import unexpected

_LEFT_BAND = "outside-band"


def predict_run(
    connection: Connection, run: Run, finished: bool
) -> tuple[list[RunPrediction], list[Note]]:
    fits = fits_that_predict(connection, run.name, run.plan.sheet.campaign_name)
    plan = run.plan if finished else _whole_plan(run.plan)
    if not fits or plan.schedule.empty:
        return [], []
    from foulwatch.modeling.contest import predict_with

    made, notes = [], []
    elapsed_s = plan.schedule["elapsed_s"].to_numpy()
    for fit in fits:
        if (state := load_state(connection, fit.id)) is None:
            continue
        try:
            prediction = predict_with(fit.model, state, plan)
            scored = score(prediction, run) if finished else None
            made.append(
                RunPrediction(fit.id, fit.model, fit.champion, elapsed_s, prediction, scored)
            )
        except NotApplicable as reason:
            if fit.champion:
                notes.append(Note("warning", f"The {fit.model} model cannot predict it: {reason}"))
        except Exception as error:
            notes.append(Note("warning", unexpected(f"Predicting with {fit.model}", error)))
    return made, notes


def _whole_plan(so_far: Plan) -> Plan:
    """An open run's phases to their end, under the conditions logged so far."""
    try:
        whole = planned(so_far.sheet, so_far.timeline)
    except NotApplicable:
        return so_far
    logged = {
        name: value
        for name, value in so_far.schedule.median().dropna().items()
        if name not in whole.schedule
    }
    return replace(whole, schedule=whole.schedule.assign(**logged))


def write_predictions(connection: Connection, run: StoredRun, made: list[RunPrediction]) -> None:
    save_predictions(connection, run.id, made)
    alerts = []
    best = max(made, key=lambda one: one.champion, default=None)
    if best and best.score and left_its_band(best.score):
        message = (
            f"{run.name} left its predicted band: {best.score.coverage:.0%} of its "
            f"{best.prediction.response.word} lies inside, and the {best.model} model "
            f"missed it by {best.score.mape:.1f} %."
        )
        if outside := best.prediction.outside_range:
            message += f" The model had not seen such {', '.join(outside)}."
        alerts.append(Alert(_LEFT_BAND, "", run.end_us, message))
    sync_alerts(connection, run.id, [_LEFT_BAND], alerts)
