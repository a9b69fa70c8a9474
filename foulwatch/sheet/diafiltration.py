"""What a sheet can say about diafiltration: its wash liquid, and the model's states."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from foulwatch.sheet.materials import Feed
from foulwatch.sheet.strict_tables import AnyQuantity, Name, Table, nearest
from foulwatch.units import Quantity, UnitError, parse_quantity


class Wash(Table):
    """What the liquid holds that is added at `alpha` and in dilutions. By default it is water."""

    components: dict[Name, AnyQuantity] = Field(default_factory=dict)

    def concentrations(self, feed: Mapping[str, Quantity]) -> dict[str, float]:
        """In SI, for those that it holds. Raises ValueError for one that the feed cannot hold."""
        found = {}
        for name, given in self.components.items():
            if name not in feed:
                close = nearest(name, feed, cutoff=0.7)
                hint = f"Did you mean `{close}`?" if close else "List it there, even at zero."
                raise ValueError(f"`{name}` in [wash] is not a component of the feed\n{hint}")
            try:
                value = parse_quantity(f"{given.as_given!r} {given.unit}", feed[name].si_unit).value
            except UnitError:
                raise ValueError(
                    f"{name} is measured in one way in [wash] and in another in the feed\n"
                    f'Give it in a unit like "{feed[name].unit}".'
                ) from None
            if value < 0:
                raise ValueError(f"the concentration of {name} in [wash] is negative")
            if value:
                found[name] = value
        return found


class DiafiltrationSpec(Table):
    """`states` names the components on which flux and rejections are taken to depend."""

    states: list[str] = Field(default_factory=list, max_length=2)


class DiafiltrationKeys(Table):
    """The run sheet's top-level keys for diafiltration."""

    feed: Feed = Field(default_factory=Feed)
    diafiltration: DiafiltrationSpec = Field(default_factory=DiafiltrationSpec)
    wash: Wash = Field(default_factory=Wash)

    @property
    def wash_concentrations(self) -> dict[str, float]:
        """In SI, for each component that the wash liquid holds."""
        return self.wash.concentrations(self.feed.components)

    @model_validator(mode="before")
    @classmethod
    def _feed_starts_without_what_only_the_wash_holds(cls, given: Any) -> Any:
        """As in a buffer exchange. A name close to one of the feed's is left to be refused."""
        try:
            held, washed = given["feed"]["components"], given["wash"]["components"]
            absent = {
                name: f"0 {parse_quantity(value).unit}"
                for name, value in washed.items()
                if not nearest(name, held, cutoff=0.85)
            }
            return {**given, "feed": {**given["feed"], "components": {**held, **absent}}}
        except (KeyError, TypeError, AttributeError, UnitError):
            return given  # no wash, or a mistake that its own table reports

    @model_validator(mode="after")
    def _wash_suits_the_feed(self) -> DiafiltrationKeys:
        self.wash.concentrations(self.feed.components)
        return self

    @model_validator(mode="after")
    def _states_are_components(self) -> DiafiltrationKeys:
        states, components = self.diafiltration.states, self.feed.components
        if len(set(states)) < len(states):
            raise ValueError("[diafiltration] lists one state twice\nChoose two, or list it once.")
        for name in states:
            if name not in components:
                close = nearest(name, components, cutoff=0.7)
                hint = f"Did you mean `{close}`?" if close else "Add it to `components` in [feed]."
                raise ValueError(f"the state `{name}` is not a component of the feed\n{hint}")
        return self
