"""Asking a campaign's standing models about a run that has not been made."""

from __future__ import annotations

from foulwatch.db.database import Connection
from foulwatch.db.fits import StoredFit, campaign_states, current_fits, load_state
from foulwatch.errors import NotApplicable
from foulwatch.modeling.contest import predict_with
from foulwatch.modeling.prediction.model import Plan, Prediction


def predict_plan(
    connection: Connection, plan: Plan, model: str | None = None
) -> tuple[StoredFit, Prediction]:
    """By the named model, else by the best one that can predict this plan."""
    campaign = plan.sheet.campaign_name
    standing = current_fits(connection, campaign=campaign)
    if not standing:
        others = ", ".join(f'"{name}"' for name in campaign_states(connection) if name != campaign)
        raise NotApplicable(
            f'The campaign "{campaign}" has no fitted model.\nIngest its runs and run `foulwatch '
            f"refit`{f', or set `campaign` to one of {others}' if others else ''}."
        )
    reason = f"Its models are: {', '.join(fit.model for fit in standing)}."
    for fit in sorted(standing, key=lambda fit: not fit.champion):
        if model in (None, fit.model) and (state := load_state(connection, fit.id)):
            try:
                return fit, predict_with(fit.model, state, plan)
            except NotApplicable as error:
                reason = str(error)
    raise NotApplicable(f'No {model or "fitted"} model of "{campaign}" can predict this. {reason}')
