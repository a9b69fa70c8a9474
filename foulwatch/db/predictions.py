"""Predictions, which are never overwritten, and their scores."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import insert, select, update

from foulwatch.common.records import now_us
from foulwatch.db import tables
from foulwatch.db.bulk import insert_numbers, select_numbers
from foulwatch.db.database import Connection
from foulwatch.db.fits import StoredFit, current_fits, stored_fits
from foulwatch.db.runs import replace_rows
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Prediction, Score

_STORED_POINTS = 400


@dataclass(frozen=True)
class RunPrediction:
    """One fit's prediction of one run, in SI. A run that is still open has no score."""

    fit_id: int
    model: str
    champion: bool
    elapsed_s: Array
    prediction: Prediction
    score: Score | None = None
    predicted_us: int = 0


def fits_that_predict(connection: Connection, run: str, campaign: str) -> list[StoredFit]:
    """Those that first predicted the run; failing them, the standing ones that never saw it."""
    fit = tables.fit.c
    earlier = (
        select(fit.id)
        .select_from(tables.prediction.join(tables.fit))
        .join(tables.run, tables.run.c.id == tables.prediction.c.run_id)
        .where(tables.run.c.name == run, fit.campaign == campaign)
    )
    if first := sorted(set(connection.scalars(earlier))):
        return [found for fit_id in first for found in stored_fits(connection, id=fit_id)]
    standing = current_fits(connection, campaign=campaign)
    # One contest's fits share their runs, also where a model could use only some of them.
    return [] if any(run in found.runs for found in standing) else standing


def save_predictions(connection: Connection, run_id: int, made: Sequence[RunPrediction]) -> None:
    """Make these the run's latest predictions. One that is stored already is only scored anew."""
    table = tables.prediction
    latest = select(table.c.digest, table.c.id).filter_by(run_id=run_id, current=True)
    stored = {row.digest: row.id for row in connection.execute(latest)}
    for one in made:
        points, others = _thinned(one)
        content = [str(one.fit_id).encode(), *(values.tobytes() for values in points.values())]
        digest = hashlib.sha256(b"".join(content)).hexdigest()
        key = stored.pop(digest, None)
        if key is None:
            key = _add(connection, run_id, one, digest, others)
            numbered = {"position": np.arange(len(points["flux"])), **points}
            insert_numbers(connection, tables.predicted_point, numbered, prediction_id=key)
        score = [{**vars(one.score), "others": dict(one.score.others)}] if one.score else []
        replace_rows(connection, tables.score, score, prediction_id=key)
    connection.execute(update(table).where(table.c.id.in_(stored.values())).values(current=False))


def _add(
    connection: Connection,
    run_id: int,
    one: RunPrediction,
    digest: str,
    others: Mapping[str, Array],
) -> int:
    outside = ", ".join(one.prediction.outside_range)
    note = f"Outside the range of the training runs: {outside}. " if outside else ""
    added = insert(tables.prediction).values(
        run_id=run_id,
        fit_id=one.fit_id,
        predicted_us=now_us(),
        current=True,
        champion=one.champion,
        outside_range=bool(outside),
        note=(note + one.prediction.note).strip(),
        digest=digest,
        others={"series": others, "outside_range": one.prediction.outside_range},
    )
    return int(connection.execute(added.returning(tables.prediction.c.id)).scalar_one())


def _thinned(one: RunPrediction) -> tuple[dict[str, Array], dict[str, Array]]:
    count, made = len(one.elapsed_s), one.prediction
    kept = np.unique(np.linspace(0, count - 1, min(count, _STORED_POINTS)).round().astype(int))
    series = {"elapsed_s": one.elapsed_s, "flux": made.flux, "low": made.low, "high": made.high}
    series["tmp"] = made.tmp
    return (
        {name: np.asarray(values)[kept] for name, values in series.items() if values is not None},
        {name: np.asarray(values)[kept] for name, values in made.others.items()},
    )


def latest_predictions(connection: Connection, run_id: int) -> list[RunPrediction]:
    """Each model's latest prediction of a run, the champion's first and then by rank."""
    table, score, point = tables.prediction, tables.score.c, tables.predicted_point.c
    statement = (
        select(table, tables.fit.c.model, score.rmse, score.mape, score.coverage)
        .add_columns(score.others.label("other_errors"))
        .select_from(table.join(tables.fit).outerjoin(tables.score))
        .where(table.c.run_id == run_id, table.c.current)
        .order_by(table.c.champion.desc(), tables.fit.c.rank)
    )
    found = []
    for row in connection.execute(statement).all():
        points = select(point.elapsed_s, point.flux, point.low, point.high, point.tmp)
        mine = points.filter_by(prediction_id=row.id).order_by(point.position)
        elapsed_s, flux, *optional = select_numbers(connection, mine).values()
        low, high, tmp = (None if np.isnan(series).all() else series for series in optional)
        others = {name: np.array(v, dtype=float) for name, v in row.others["series"].items()}
        made = Prediction(
            flux, low, high, tuple(row.others["outside_range"]), others, row.note, tmp
        )
        errors = (row.rmse, row.mape, row.coverage, row.other_errors)
        scored = None if row.rmse is None else Score(*errors)
        found.append(
            RunPrediction(
                row.fit_id, row.model, row.champion, elapsed_s, made, scored, row.predicted_us
            )
        )
    return found
