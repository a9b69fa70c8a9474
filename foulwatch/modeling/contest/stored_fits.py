"""Predicting with a stored fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.contest.bands import Band
from foulwatch.modeling.contest.novelty import Room, doubts
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, model_class
from foulwatch.modeling.prediction.model import Model, Plain, Plan, Prediction
from foulwatch.modeling.surrogate.domain import Domain


def restore(model: str, state: Plain) -> Model:
    """The model behind a campaign's `Fit.state`."""
    if model not in CAMPAIGN_MODELS:
        raise NotApplicable(f"This version has no model `{model}`. Run `foulwatch refit`.")
    return model_class(model).from_data(state["model"])


def predict_with(model: str, state: Plain, plan: Plan) -> Prediction:
    """Predict with a campaign's `Fit.state`, adding the band and marking what is out of range."""
    fitted = restore(model, state)
    prediction = checked_prediction(fitted, plan)
    self_contained = CAMPAIGN_MODELS[model].self_contained
    domain = Domain.from_data(state["domain"])
    found = [] if self_contained else doubts(fitted, domain, plan, prediction.flux)
    outside = [*prediction.outside_range, *(doubt.name for doubt in found if doubt.outside)]
    sentences = [prediction.note, *(doubt.sentence for doubt in found)]
    if state["band"]:
        widths = Band(**state["band"])
        low, high = widths.around(prediction.flux, Room.of(found, prediction))
        prediction = replace(prediction, low=low, high=high)
    elif prediction.low is None:
        sentences.append("There is no band: too few runs could be held out to calibrate one.")
    note = " ".join(filter(None, sentences))
    return replace(prediction, outside_range=tuple(dict.fromkeys(outside)), note=note)


def checked_prediction(model: Model, plan: Plan) -> Prediction:
    """The model's own prediction, unless it is no flux that a membrane could give."""
    if plan.schedule.empty:
        raise NotApplicable(f"{plan.name} has no time on feed to predict.")
    prediction = model.predict(plan)
    if not np.all(np.isfinite(prediction.flux) & (prediction.flux > 0)):
        raise NotApplicable(f"It gives no positive flux for part of {plan.name}.")
    return prediction
