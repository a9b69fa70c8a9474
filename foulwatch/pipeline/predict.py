"""`predict`: a planned run, by its campaign's standing models."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from foulwatch.db.campaign_models import predict_plan
from foulwatch.db.database import Database
from foulwatch.db.results import Rows
from foulwatch.errors import FoulwatchError
from foulwatch.ingest.sheets import load_sheet
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan, Prediction
from foulwatch.modeling.prediction.predicted_tank import time_to_reach
from foulwatch.modeling.prediction.runs import planned
from foulwatch.modeling.prediction.time_to_pressure import time_to_pressure
from foulwatch.settings import load_settings
from foulwatch.units import UnitError, measures, parse_quantity
from foulwatch.workspace import Workspace


def predict(
    workspace: Workspace, sheet_path: Path, model: str | None, until: list[str]
) -> tuple[Rows, list[str]]:
    """The flux or the pressure over the planned feed phases, and sentences about it."""
    database = Database.open(workspace.database)
    plan = planned(load_sheet(sheet_path, load_settings(workspace).zone))
    with database.reading() as connection:
        fit, prediction = predict_plan(connection, plan, model)

        def further(longer: Plan) -> Prediction:
            return predict_plan(connection, longer, fit.model)[1]

        times = [_time_to(target, plan, prediction, further) for target in until]
    band = "" if prediction.low is None else ", with a 90 % band"
    sentences = [f"Predicted by the {fit.model} model of {fit.campaign}{band}."]
    if outside := ", ".join(prediction.outside_range):
        sentences.append(f"Outside the training runs' range: {outside}.")
    sentences += [prediction.note] if prediction.note else []
    return _rows(plan, fit.model, prediction), sentences + times


def _rows(plan: Plan, model: str, prediction: Prediction) -> Rows:
    count = len(prediction.flux)
    series = prediction.columns()
    columns = {
        "run": [plan.name] * count,
        "model": [model] * count,
        "elapsed_s": plan.column("elapsed_s").tolist(),
        **{name: series[name] for name in ("flux_lmh", "low_lmh", "high_lmh")},
        "outside_range": [bool(prediction.outside_range)] * count,
        **series,  # the pressure comes last, so that the released columns keep their places
    }
    return Rows(list(columns), list(zip(*columns.values(), strict=True)))


def _time_to(
    target: str, plan: Plan, prediction: Prediction, further: Callable[[Plan], Prediction]
) -> str:
    feed, assumed = plan.sheet.feed, ""
    try:
        goal = parse_quantity(target)
        if measures(goal.unit, "Pa"):
            limit = parse_quantity(target, "Pa").value
            return time_to_pressure(plan, prediction, limit, further).sentence(target)
        if measures(goal.unit, "m^3"):
            wanted = {"volume": goal.value}
        elif feed.retained:
            si_unit = feed.components[feed.retained].si_unit
            assumed = " The sheet gives no rejection, so 1 is assumed." * (feed.rejection is None)
            wanted = {"concentration": parse_quantity(target, si_unit).value}
        else:
            raise UnitError(
                "give a volume or a pressure; a concentration needs `retained` in [feed]"
            )
    except UnitError as error:
        raise FoulwatchError(f"--until: {error}.") from None

    def minutes(flux: Array | None) -> str | None:
        seconds = None if flux is None else time_to_reach(plan, flux, **wanted)
        return None if seconds is None else f"{seconds / 60:.1f} min"

    if not (expected := minutes(prediction.flux)):
        return f"The tank does not reach {target} within the planned feed phases. Lengthen them."
    # The band of a set flux is one of pressure, which does not move the tank.
    soonest = minutes(prediction.high) if prediction.tmp is None else None
    latest = (minutes(prediction.low) if soonest else None) or "beyond the plan"
    band = f" (90 % band: {soonest} to {latest})" if soonest else ""
    return f"The tank reaches {target} after {expected} on feed{band}.{assumed}"
