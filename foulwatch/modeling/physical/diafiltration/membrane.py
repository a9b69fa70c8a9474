"""A membrane as its campaign has shown it: surfaces of flux and of every rejection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch
from foulwatch.modeling.physical.diafiltration.region import Region
from foulwatch.modeling.physical.diafiltration.surfaces import Axes, Stack, Surface, constant
from foulwatch.units import Conversion, Quantity, measures

# Salts that a retained ion pushes through are rejected by less than zero, but not by much.
_REJECTIONS = (-2.0, 1.0)


@dataclass(frozen=True)
class Membrane:
    """`units` holds each component as the campaign's first sheet gave it.

    `exponents` holds the power of the ions' concentration that a conductivity goes with.
    `flux` is the clean membrane's, and falls as 1/(1 + `fouling` · seconds on feed).
    """

    flux: Surface
    rejections: Mapping[str, Surface]
    region: Region
    units: Mapping[str, Quantity]
    exponents: Mapping[str, float]
    fouling: float = 0.0

    def batch(
        self,
        area: float,
        volume: float,
        components: Mapping[str, Quantity],
        stated: Mapping[str, float] | None = None,
        wash: Mapping[str, float] | None = None,
    ) -> Batch:
        """A tank on this membrane. `stated` rejections overrule or add to the fitted ones."""
        surfaces = dict(self.rejections)
        surfaces |= {name: constant(r, self.flux.axes, 0) for name, r in (stated or {}).items()}
        self._check(components, surfaces)
        stack = Stack([self.flux, *(surfaces[name] for name in components)])
        columns = [list(components).index(name) for name in self.region.states]
        exponents = np.array([self.exponents.get(name, 1.0) for name in components])

        def respond(concentrations: Array) -> tuple[Array, Array]:
            values = stack(concentrations[..., columns])
            passages = 1 - np.clip(values[..., 1:], *_REJECTIONS)
            return values[..., 0], 1 - passages ** (1 / exponents)

        washed = {name: value for name, value in (wash or {}).items() if name in components}
        return Batch(
            area, volume, components, respond, self.region, exponents, washed, self.fouling
        )

    def _check(self, components: Mapping[str, Quantity], surfaces: Mapping[str, Surface]) -> None:
        for name in self.region.states:
            if name not in components:
                raise NotApplicable(f"the surfaces depend on {name}, which has no starting value")
            known = self.units[name]
            if not measures(components[name].si_unit, known.si_unit):
                raise NotApplicable(f'{name} must be given in a unit like "{known.unit}"')
        for name in components:
            if name not in surfaces:
                fitted = ", ".join(self.rejections)
                raise NotApplicable(f"no rejection of {name} was fitted, only of {fitted}")

    def to_data(self) -> dict[str, object]:
        return {
            "flux": asdict(self.flux),
            # Lists, because a database may reorder an object's keys.
            "rejections": [[name, asdict(surface)] for name, surface in self.rejections.items()],
            "states": list(self.region.states),
            "corners": self.region.corners.tolist(),
            "units": {name: asdict(unit) for name, unit in self.units.items()},
            "exponents": dict(self.exponents),
            "fouling": self.fouling,
        }

    @classmethod
    def from_data(cls, data: Mapping) -> Membrane:
        def surface(fields: Mapping) -> Surface:
            return Surface(**{**fields, "axes": Axes(**fields["axes"])})

        return cls(
            surface(data["flux"]),
            {name: surface(fields) for name, fields in data["rejections"]},
            Region(tuple(data["states"]), np.array(data["corners"])),
            {
                name: Quantity(**{**fields, "conversion": Conversion(**fields["conversion"])})
                for name, fields in data["units"].items()
            },
            data["exponents"],
            data.get("fouling", 0.0),  # release 0.1.0 stored none
        )
