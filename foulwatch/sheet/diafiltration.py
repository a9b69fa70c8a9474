"""What a sheet can say about the diafiltration model."""

from __future__ import annotations

from pydantic import Field, model_validator

from foulwatch.sheet.materials import Feed
from foulwatch.sheet.strict_tables import Table, nearest


class DiafiltrationSpec(Table):
    """`states` names the components on which flux and rejections are taken to depend."""

    states: list[str] = Field(default_factory=list, max_length=2)


class DiafiltrationKeys(Table):
    """The run sheet's top-level keys for diafiltration."""

    feed: Feed = Field(default_factory=Feed)
    diafiltration: DiafiltrationSpec = Field(default_factory=DiafiltrationSpec)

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
