"""The table of models. It drives refit, scoring and reports: a new model is one line here."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from foulwatch.modeling.prediction.model import Model


@dataclass(frozen=True)
class Entry:
    home: str  # "module:Class" under foulwatch.modeling, imported when first used
    family: Literal["baseline", "physical", "surrogate", "hybrid"]
    summary: str
    self_contained: bool = False  # valid from one run, with a band and a range check of its own
    flux_of: str | None = None  # the model whose very flux it gives: it is scored on RT alone
    set_flux: bool = False  # whether it also predicts the pressure of a run at constant flux


FEWEST_TO_LEARN = 4  # runs, for a model with no physics to lean on

_DECLINE = "physical.blocking.campaign:DeclineModel"
_BATCH = "physical.blocking.campaign:LimitingFluxModel"
_LAWS = ("complete", "standard", "intermediate", "cake")

CAMPAIGN_MODELS = {
    "baseline": Entry(
        "surrogate.baseline:Baseline",
        "baseline",
        "the stored run with the nearest conditions",
        set_flux=True,
    ),
    **{law: Entry(_DECLINE, "physical", f"the {law} blocking law", set_flux=True) for law in _LAWS},
    **{
        f"crossflow-{law}": Entry(
            _DECLINE, "physical", f"the {law} law with a steady flux", set_flux=True
        )
        for law in _LAWS
    },
    "limiting-flux": Entry(_BATCH, "physical", "flux limited by the rising concentration"),
    **{
        f"limiting-flux-{law}": Entry(_BATCH, "physical", f"limiting flux with the {law} law")
        for law in _LAWS
    },
    "osmotic": Entry(
        "physical.osmosis.model:OsmoticModel",
        "physical",
        "flux held back by osmotic pressure, with no fouling",
    ),
    "diafiltration": Entry(
        "physical.diafiltration.model:DiafiltrationModel",
        "physical",
        "mass balances with fitted surfaces of flux and rejection",
        self_contained=True,
    ),
    "hollow-fibre": Entry(
        "physical.fibre.model:HollowFibreModel",
        "physical",
        "flow, polarisation and fouling along a fibre",
        self_contained=True,
    ),
    # The learners, from the simplest to the most intricate: that order settles their ties.
    "quadratic": Entry(
        "surrogate.learners:Quadratic", "surrogate", "a quadratic response surface", set_flux=True
    ),
    "gaussian-process": Entry(
        "surrogate.learners:GaussianProcess", "surrogate", "a Gaussian process", set_flux=True
    ),
    "anfis": Entry("surrogate.learners:Anfis", "surrogate", "a neuro-fuzzy system", set_flux=True),
    "mlp": Entry(
        "surrogate.learners:Perceptron", "surrogate", "a small neural network", set_flux=True
    ),
    "hybrid-serial": Entry(
        "surrogate.hybrids:SerialHybrid",
        "hybrid",
        "learned flux and viscosity in Darcy's law",
        flux_of="anfis",
    ),
    "hybrid-parallel": Entry(
        "surrogate.hybrids:ParallelHybrid",
        "hybrid",
        "a physical model plus its learned residuals",
        set_flux=True,
    ),
}


def model_class(name: str) -> type[Model]:
    module, _, attribute = CAMPAIGN_MODELS[name].home.partition(":")
    found: type[Model] = getattr(import_module(f"foulwatch.modeling.{module}"), attribute)
    return found
