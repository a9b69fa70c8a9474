"""Predicting with a stored fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.contest.bands import Band
from foulwatch.modeling.contest.novelty import Room, doubts
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, model_class
from foulwatch.modeling.prediction.model import SET_FLUX, TMP, Model, Plain, Plan, Prediction
from foulwatch.modeling.prediction.response import at_set_flux
from foulwatch.modeling.surrogate.domain import Domain


def restore(model: str, state: Plain) -> Model:
    """The model behind a campaign's `Fit.state`."""
    if model not in CAMPAIGN_MODELS:
        raise NotApplicable(f"This version has no model `{model}`. Run `foulwatch refit`.")
    return model_class(model).from_data(state["model"])


def predict_with(model: str, state: Plain, plan: Plan) -> Prediction:
    """Predict with a campaign's `Fit.state`, adding the band and marking what is out of range."""
    fitted, domain = restore(model, state), Domain.from_data(state["domain"])
    if domain.response is TMP:
        plan = at_set_flux(plan)
    elif SET_FLUX in plan.schedule and ("tmp" not in plan.schedule or "tmp" in domain.ignored):
        return _set_flux_alone(domain, plan)
    prediction = checked_prediction(fitted, plan)
    self_contained = CAMPAIGN_MODELS[model].self_contained
    found = [] if self_contained else doubts(fitted, domain, plan, prediction.values)
    outside = [*prediction.outside_range, *(doubt.name for doubt in found if doubt.outside)]
    sentences = [prediction.note, *(doubt.sentence for doubt in found)]
    if state["band"]:
        widths = Band(**state["band"])
        low, high = widths.around(prediction.values, Room.of(found, prediction))
        prediction = replace(prediction, low=low, high=high)
    elif prediction.low is None:
        sentences.append("There is no band: too few runs could be held out to calibrate one.")
    note = " ".join(filter(None, sentences))
    return replace(prediction, outside_range=tuple(dict.fromkeys(outside)), note=note)


def _set_flux_alone(domain: Domain, plan: Plan) -> Prediction:
    """A model of flux has nothing to add about a run whose flux is set."""
    if any(factor.name == "tmp" for factor in domain.factors):
        raise NotApplicable(
            f"{plan.name} sets the flux, but the campaign's runs set the pressure. State `tmp` in "
            "[conditions], or give runs at constant flux a campaign of their own."
        )
    reason = "The campaign's runs log no pressure, so none is predicted."
    if "tmp" in domain.ignored:  # only release 0.1.0 stored such a fit
        reason = "This fit is from before pressure could be predicted. Run `foulwatch refit`."
    if "tmp" in plan.schedule:
        raise NotApplicable(reason)
    return Prediction(at_set_flux(plan).column("flux"), note=f"The flux is the set one. {reason}")


def checked_prediction(model: Model, plan: Plan) -> Prediction:
    """The model's own prediction, unless it is nothing that a membrane could give."""
    if plan.schedule.empty:
        raise NotApplicable(f"{plan.name} has no time on feed to predict.")
    prediction = model.predict(plan)
    if not np.all(np.isfinite(prediction.values) & (prediction.values > 0)):
        raise NotApplicable(
            f"It gives no positive {prediction.response.word} for part of {plan.name}."
        )
    return prediction
