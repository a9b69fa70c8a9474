"""Every run's headline figures at once, for pages that list many runs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import Any

from sqlalchemy import Double, Row, Select, cast, column, func, literal_column, select, table

from foulwatch.channels import PHASE_KINDS
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.reads import rows_of
from foulwatch.db.results import Rows
from foulwatch.db.runs import RunRow

_FEED = PHASE_KINDS.index("feed")


@dataclass(frozen=True)
class RunFigures(RunRow):
    """In SI. `flux` is a batch run's median on feed; several phases count by their length."""

    id: int
    name: str
    campaign: str
    type: str
    membrane: str | None
    feed: str | None
    timezone: str
    start_us: int
    end_us: int
    finished: bool
    excluded: bool
    rm: float | None
    rm_se: float | None
    rm_measured: bool
    rrf: float | None
    rrf_se: float | None
    rif: float | None
    rif_se: float | None
    flux_recovery: float | None
    flux: float | None


def run_figures(connection: Connection, **equal: Any) -> list[RunFigures]:
    """Of the runs whose columns have these values, oldest first."""
    run, resistance, phase = tables.run.c, tables.resistance.c, tables.phase.c
    length = cast(phase.end_us - phase.start_us, Double)
    feed_flux = select(func.sum(phase.flux * length) / func.nullif(func.sum(length), 0)).where(
        run.type == "batch", phase.run_id == run.id, phase.kind == _FEED, phase.flux.is_not(None)
    )
    names = [field.name for field in fields(RunFigures)][:-1]
    statement = (
        select(*(run[name] if name in run else resistance[name] for name in names))
        .add_columns(feed_flux.scalar_subquery())
        .select_from(tables.run.outerjoin(tables.resistance))
        .where(*(run[name] == value for name, value in equal.items()))
    )
    found = [RunFigures(*row) for row in connection.execute(statement)]
    return sorted(found, key=lambda figures: (figures.start_us, figures.name))


def conditions_by_run(connection: Connection) -> dict[int, dict[str, Row[Any]]]:
    """By run id and name: value, si_value, unit and text."""
    found: dict[int, dict[str, Row[Any]]] = defaultdict(dict)
    for row in connection.execute(select(tables.condition)):
        found[row.run_id][row.name] = row
    return found


def champion_scores(connection: Connection) -> dict[int, Row[Any]]:
    """By run id: model, rmse, mape, coverage and outside_range of the champion's prediction."""
    prediction, score = tables.prediction.c, tables.score.c
    statement = (
        select(prediction.run_id, tables.fit.c.model, prediction.outside_range)
        .add_columns(score.rmse, score.mape, score.coverage)
        .select_from(tables.prediction.join(tables.fit).join(tables.score))
        .where(prediction.current, prediction.champion)
    )
    return {row.run_id: row for row in connection.execute(statement)}


def rival_scores(connection: Connection, campaign: str) -> Rows:
    """The `scores` view for a campaign's runs, but only the champion's and the baseline's."""
    runs = select(tables.run.c.name).filter_by(campaign=campaign)
    statement: Select[Any] = select(literal_column("*")).select_from(table("scores"))
    rivals = column("champion") | (column("model") == "baseline")
    return rows_of(connection, statement.where(column("run").in_(runs), rivals))


def champions(connection: Connection) -> dict[str, Row[Any]]:
    """By campaign: the standing champion's model, cv_rmse and response."""
    fit = tables.fit.c
    statement = select(fit.campaign, fit.model, fit.cv_rmse, fit.response).where(
        fit.run_id.is_(None), fit.current, fit.champion
    )
    return {row.campaign: row for row in connection.execute(statement)}


def leaderboards(connection: Connection, campaign: str) -> list[list[Any]]:
    """Each refit's fits, without their content: oldest refit and best fit first."""
    fit = tables.fit.c
    statement = (
        select(fit.id, fit.model, fit.cv_rmse, fit.response, fit.champion, fit.fitted_us)
        .filter_by(campaign=campaign, run_id=None)
        .order_by(fit.fitted_us, fit.rank)
    )
    refits = defaultdict(list)
    for row in connection.execute(statement):
        refits[row.fitted_us].append(row)
    return list(refits.values())


def training_sizes(connection: Connection, fit_ids: list[int]) -> dict[int, int]:
    """How many runs each of these fits learned from."""
    content = tables.fit_content.c
    count = func.json_array_length(content.runs)
    rows = connection.execute(select(content.fit_id, count).where(content.fit_id.in_(fit_ids)))
    return {row[0]: row[1] for row in rows}
