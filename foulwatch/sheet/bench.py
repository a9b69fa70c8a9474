"""What a sheet can say about a bench rig's instruments, and about the tests run on it."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, PlainValidator

from foulwatch.sheet.strict_tables import Table, in_si
from foulwatch.units import Quantity, UnitError, parse_quantity

CRITICAL_RATE = 10 / 60  # Pa/s: the customary 0.1 mbar/min


def _standard_uncertainty(si_unit: str, example: str, relative: bool = True) -> PlainValidator:
    """A share, with no SI unit, or a difference in `si_unit`, which has no zero point."""

    def parse(given: object) -> Quantity:
        as_share = relative and str(given).strip().endswith("%")
        try:
            quantity = parse_quantity(given, "" if as_share else si_unit)
        except UnitError as error:
            raise ValueError(f"{error}\nWrite it like {example}.") from None
        size = quantity.as_given * quantity.conversion.factor
        if size < 0 or (as_share and size >= 1):
            raise ValueError(f'"{given}" is no standard uncertainty\nWrite it like {example}.')
        return Quantity(size, quantity.si_unit)

    return PlainValidator(parse)


class Uncertainty(Table):
    """Standard uncertainties of the instruments. One that is not given takes a stated default."""

    area: Annotated[Quantity, _standard_uncertainty("m^2", '"2 %" or "0.1 cm^2"')] | None = None
    tmp: Annotated[Quantity, _standard_uncertainty("Pa", '"0.02 bar" or "1 %"')] | None = None
    temperature: Annotated[Quantity, _standard_uncertainty("K", '"0.5 K"', False)] | None = None


class CriticalFlux(Table):
    """`limit` is the rise of TMP, in Pa/s, from which a flux step counts as fouling."""

    limit: Annotated[float, in_si("Pa/s"), Field(gt=0)] = CRITICAL_RATE


class BenchKeys(Table):
    """The run sheet's top-level keys for bench runs."""

    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    critical_flux: CriticalFlux = Field(default_factory=CriticalFlux)
