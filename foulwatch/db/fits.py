"""Fitted models. Earlier fits are kept; only the latest are `current`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import insert, select, update

from foulwatch import __version__
from foulwatch.common.records import now_us
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun, replace_rows, without_nan
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.prediction.model import Fit, Plain

_SUMMARY = (
    "model",
    "rank",
    "part",
    "rmse",
    "cv_rmse",
    "aic",
    "champion",
    "note",
    "seed",
    "response",
)
_CONTENT = ("runs", "settings", "details")


@dataclass(frozen=True, kw_only=True)
class StoredFit(Fit):
    """Its `state` is left in the store, being large: `load_state` fetches it."""

    id: int
    campaign: str
    fitted_us: int
    data_hash: str
    version: str


def stored_fits(connection: Connection, **equal: Any) -> list[StoredFit]:
    """Fits whose columns have these values, by part and then best first."""
    fit, parameter = tables.fit, tables.parameter
    chosen = [fit.c[name] == value for name, value in equal.items()]
    parameters: dict[int, list[Parameter]] = {}
    listed = select(parameter).join(fit).where(*chosen).order_by(parameter.c.position)
    for row in connection.execute(listed):
        found = Parameter(row.name, row.value, row.se, row.unit, row.note)
        parameters.setdefault(row.fit_id, []).append(found)
    own = (*_SUMMARY, "id", "campaign", "fitted_us", "data_hash", "version")
    statement = (
        select(*(fit.c[name] for name in own), *(tables.fit_content.c[name] for name in _CONTENT))
        .join_from(fit, tables.fit_content)
        .where(*chosen)
        .order_by(fit.c.part.nulls_first(), fit.c.rank, fit.c.id)
    )
    rows = connection.execute(statement).mappings()
    return [StoredFit(**row, parameters=parameters.get(row["id"], [])) for row in rows]


def current_fits(
    connection: Connection, *, run_id: int | None = None, campaign: str | None = None
) -> list[StoredFit]:
    """A run's own fits, or a campaign's."""
    owner = {"run_id": run_id} if campaign is None else {"run_id": None, "campaign": campaign}
    return stored_fits(connection, current=True, **owner)


def load_state(connection: Connection, fit_id: int) -> Plain | None:
    return connection.scalar(select(tables.fit_content.c.state).filter_by(fit_id=fit_id))


def outdate_run_fits(connection: Connection, run: StoredRun) -> None:
    """Have a recomputed run fitted again. Until then, no fit to other data is shown beside it."""
    own = update(tables.fit).filter_by(run_id=run.id)
    connection.execute(own.where(tables.fit.c.data_hash != run.data_hash).values(current=False))
    connection.execute(update(tables.run).filter_by(id=run.id).values(fitted_hash=None))


def save_run_fits(connection: Connection, run: StoredRun, fits: Sequence[Fit]) -> None:
    connection.execute(update(tables.fit).filter_by(run_id=run.id).values(current=False))
    _add(connection, fits, run_id=run.id, campaign=run.campaign, data_hash=run.data_hash)
    fitted = {"fitted_hash": run.data_hash, "updated_us": now_us()}
    connection.execute(update(tables.run).filter_by(id=run.id).values(fitted))


def save_campaign_fits(
    connection: Connection, campaign: str, data_hash: str, fits: Sequence[Fit], message: str
) -> None:
    standing = update(tables.fit).filter_by(campaign=campaign, run_id=None, current=True)
    connection.execute(standing.values(current=False))
    _add(connection, fits, campaign=campaign, data_hash=data_hash)
    state = {"data_hash": data_hash, "message": message, "fitted_us": now_us()}
    replace_rows(connection, tables.campaign, [state], name=campaign)


@dataclass(frozen=True)
class CampaignState:
    """What the last refit of a campaign saw and said."""

    name: str
    data_hash: str
    message: str
    fitted_us: int


def campaign_states(connection: Connection) -> dict[str, CampaignState]:
    return {row.name: CampaignState(*row) for row in connection.execute(select(tables.campaign))}


def _add(connection: Connection, fits: Sequence[Fit], **owner: Any) -> None:
    shared = {**owner, "current": True, "fitted_us": now_us(), "version": __version__}
    contents, parameters = [], []
    for fit in fits:
        summary = without_nan({name: getattr(fit, name) for name in _SUMMARY})
        added = insert(tables.fit).returning(tables.fit.c.id)
        key = {"fit_id": connection.scalar(added, {**summary, **shared})}
        contents.append({**key, **{name: getattr(fit, name) for name in (*_CONTENT, "state")}})
        for position, parameter in enumerate(fit.parameters):
            parameters.append({**key, "position": position, **without_nan(vars(parameter))})
    for table, rows in ((tables.fit_content, contents), (tables.parameter, parameters)):
        if rows:
            connection.execute(insert(table), rows)
