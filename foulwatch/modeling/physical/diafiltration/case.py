"""The case file that `simulate` and `plan` read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from foulwatch.modeling.physical.diafiltration.batch import (
    RESERVED,
    Batch,
    constant_flux,
    limiting_flux,
)
from foulwatch.modeling.physical.diafiltration.goal import Goal, Limits, Target
from foulwatch.modeling.physical.diafiltration.membrane import Membrane
from foulwatch.modeling.physical.diafiltration.simulator import Step
from foulwatch.sheet.diafiltration import Wash
from foulwatch.sheet.strict_tables import (
    AnyQuantity,
    Area,
    Duration,
    Name,
    Table,
    Volume,
    in_si,
    nearest,
)
from foulwatch.units import HOUR, Quantity, UnitError, parse_quantity

COLUMNS = ("time_s", "volume_l", "water_l", "alpha", "flux_lmh")
_ENDS = {"volume": "m^3", "water": "m^3", "time": "s", "duration": "s"}
_LAW_KEYS = {"limiting": {"component", "mass_transfer", "limit"}, "constant": {"value"}}
_SENSES: dict[str, Any] = {"at_most": "at most", "at_least": "at least"}

Speed = Annotated[float, in_si("m/s"), Field(gt=0)]
Alpha = Annotated[float, in_si(""), Field(ge=0, le=1000)]


class Component(Table):
    concentration: AnyQuantity
    rejection: Annotated[float, in_si(""), Field(ge=-2, le=1)] | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"concentration": given}


class Flux(Table):
    campaign: Name | None = None
    law: Literal["limiting", "constant"] | None = None
    component: str | None = None
    mass_transfer: Speed | None = None
    limit: Any = None
    value: Speed | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Flux:
        if bool(self.campaign) == bool(self.law):
            raise ValueError('flux needs one source\nGive either `campaign` or law = "limiting".')
        wanted = _LAW_KEYS.get(self.law or "", set())
        given = self.model_fields_set - {"campaign", "law"}
        source = f"the {self.law} law" if self.law else "a campaign's flux"
        for key in sorted(wanted ^ given):
            lacks = f"{source} needs `{key}`\nAdd it."
            raise ValueError(lacks if key in wanted else f"{source} has no `{key}`\nRemove it.")
        return self


class StepSpec(Table):
    alpha: Alpha | None = None
    until: dict[str, Any] = Field(default_factory=dict)
    dilute: Volume | None = None
    dilute_to: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_kind(self) -> StepSpec:
        given = {key for key in self.model_fields_set if getattr(self, key) != {}}
        if given not in ({"alpha", "until"}, {"dilute"}, {"dilute_to"}):
            raise ValueError(
                "a step either filters or dilutes\nGive `alpha` with until = "
                '{ volume = "20 L" }, or dilute = "6 L", or dilute_to = { volume = "100 L" }.'
            )
        return self


class Cost(Table):
    """In any one currency."""

    per_hour: float = Field(gt=0)
    per_m3: float = Field(ge=0)


class LimitsSpec(Table):
    min_volume: Volume | None = None
    max_volume: Volume | None = None
    min_flux: Speed | None = None
    max_alpha: Alpha | None = None
    max_time: Duration | None = None
    max_water: Volume | None = None
    max_concentration: dict[str, Any] = Field(default_factory=dict)


class DiafiltrationCase(Table):
    model: Literal["diafiltration"]
    area: Area
    volume: Volume
    components: dict[Name, Component] = Field(min_length=1)
    flux: Flux
    wash: Wash = Field(default_factory=Wash)
    step: list[StepSpec] = Field(default_factory=list)
    target: dict[str, Any] = Field(default_factory=dict)
    objective: Literal["time", "water", "cost"] = "time"
    cost: Cost | None = None
    limits: LimitsSpec = Field(default_factory=LimitsSpec)

    @classmethod
    def expand(cls, given: Any) -> Any:
        """`campaign` may stand in place of the whole [flux] table."""
        if isinstance(given, Mapping) and "campaign" in given and not given.get("flux"):
            rest = {key: value for key, value in given.items() if key != "campaign"}
            return {**rest, "flux": {"campaign": given["campaign"]}}
        return given

    @property
    def starts(self) -> dict[str, Quantity]:
        return {name: component.concentration for name, component in self.components.items()}

    def batch(self, membrane: Membrane | None = None) -> Batch:
        """`membrane` is the campaign's, where the case names one."""
        starts, wash = self.starts, self.wash.concentrations(self.starts)
        stated = {n: c.rejection for n, c in self.components.items() if c.rejection is not None}
        if membrane:
            return membrane.batch(self.area, self.volume, starts, stated, wash)
        flux, rejections = self.flux, np.array([stated[name] for name in starts])
        respond = constant_flux(flux.value or 0.0, rejections)
        if flux.component and flux.mass_transfer:
            limit = self._amount("[flux]", flux.component, flux.limit)
            index = list(starts).index(flux.component)
            respond = limiting_flux(flux.mass_transfer, limit, index, rejections)
        return Batch(self.area, self.volume, starts, respond, wash=wash)

    def steps(self) -> list[Step]:
        found = []
        for number, spec in enumerate(self.step, 1):
            own = ("volume",) if spec.alpha is None else tuple(_ENDS)
            ends = (spec.until or spec.dilute_to).items()
            until = {name: self._amount(f"step {number}", name, end, own) for name, end in ends}
            found.append(Step(spec.alpha, {"water": spec.dilute} if spec.dilute else until))
        return found

    def goal(self) -> Goal:
        highest = self.limits.max_concentration.items()
        ceilings = {name: self._amount("[limits]", name, given) for name, given in highest}
        limits = Limits(**{**vars(self.limits), "max_concentration": ceilings})
        prices = (0.0, 1.0) if self.objective == "water" else (1.0, 0.0)
        if self.objective == "cost" and self.cost:
            prices = (self.cost.per_hour / HOUR, self.cost.per_m3)
        targets = [t for name, given in self.target.items() for t in self._targets(name, given)]
        return Goal(targets, *prices, limits)

    def _targets(self, name: str, given: Any) -> list[Target]:
        if not isinstance(given, Mapping):
            return [Target(name, self._amount("[target]", name, given, ("volume",)))]
        if not given or set(given) - set(_SENSES):
            raise ValueError(f"[target]: `{name}` takes a value, or `at_most` and `at_least`")
        return [
            Target(name, self._amount("[target]", name, bound, ("volume",)), _SENSES[key])
            for key, bound in given.items()
        ]

    def _amount(self, place: str, name: str, given: Any, own: tuple[str, ...] = ()) -> float:
        """In SI, the value of a component or of one of the `own` quantities."""
        known = {key: _ENDS[key] for key in own}
        known |= {n: component.concentration.si_unit for n, component in self.components.items()}
        if name not in known:
            close = nearest(name, known)
            hint = f"Did you mean `{close}`?" if close else f"Use one of: {', '.join(known)}."
            raise ValueError(f"{place}: `{name}` is not known here\n{hint}")
        absent = name in self.components and not self.starts[name].value
        if absent and name not in self.wash.concentrations(self.starts):
            raise ValueError(f"{place}: the feed holds no {name}\nGive its starting concentration.")
        try:
            value = parse_quantity(given, known[name]).value
        except UnitError as error:
            raise ValueError(f"{place}: `{name}`: {error}") from None
        if value <= 0:
            raise ValueError(f"{place}: `{name}` must be above zero\nGive a small value instead.")
        return value

    @model_validator(mode="after")
    def _parts_agree(self) -> DiafiltrationCase:
        for name, component in self.components.items():
            if name in (*RESERVED, *COLUMNS):
                raise ValueError(f"a component cannot be called `{name}`\nGive it another name.")
            if component.concentration.value < 0:
                raise ValueError(f"the concentration of {name} is negative")
            if component.rejection is None and not self.flux.campaign:
                raise ValueError(f"{name} has no `rejection`\nAdd one: 1 is held back, 0 passes.")
        if (self.objective == "cost") != bool(self.cost):
            raise ValueError('objective = "cost" and [cost] go together\nGive both, or neither.')
        if self.flux.law == "limiting":
            self._amount("[flux]", self.flux.component or "", self.flux.limit)
        self.wash.concentrations(self.starts)
        self.steps()
        self.goal()
        return self
