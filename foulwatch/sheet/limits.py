"""`[[limit]]`: a value that a channel, or a figure such as permeability, is not to pass."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, model_validator

from foulwatch.channels import CHANNELS, Channel
from foulwatch.sheet.strict_tables import Name, Table, in_si, nearest
from foulwatch.units import BAR, LMH, Conversion, UnitError, parse_quantity

_PERMEABILITY = Channel("m/s/Pa", "LMH/bar", Conversion(LMH / BAR))
# What is worked out at each instant, by its name among a Measurement's flux columns.
FIGURES = {
    "flux": CHANNELS["flux"],
    "tmp": CHANNELS["tmp"],
    "permeability": _PERMEABILITY,
    "permeability_20c": _PERMEABILITY,
    "rt": Channel("1/m", "1/m"),
    "rejection": Channel("", "%", Conversion(0.01)),
}


@dataclass(frozen=True)
class Limit:
    """One side of a `[[limit]]`, with `value` in SI. `shown` has the limit's own unit."""

    channel: str
    side: str  # above or below
    value: float
    seconds: float
    always: bool
    shown: Channel

    def text(self, value: float) -> str:
        return f"{self.shown.conversion.from_si(value):.4g} {self.shown.unit}".strip()

    @property
    def words(self) -> str:
        lasting = f" for {self.seconds / 60:g} min" if self.seconds else ""
        return f"{self.channel} {self.side} {self.text(self.value)}{lasting}"


class LimitSpec(Table):
    channel: Name
    above: str | float | None = None
    below: str | float | None = None
    seconds: Annotated[float, in_si("s"), Field(ge=0)] = Field(0.0, alias="for")
    always: bool = False  # also during stops, backwashes and cleanings

    @model_validator(mode="after")
    def _has_a_side(self) -> LimitSpec:
        if self.above is None and self.below is None:
            raise ValueError(
                f'the limit on `{self.channel}` has no value\nAdd above = "0.15 NTU", or `below`.'
            )
        return self

    def sides(self, logged: Mapping[str, Channel]) -> list[Limit]:
        """Given the channels that the logs supply. Raises ValueError, with a cause and a remedy."""
        watched = {**FIGURES, **logged}
        if self.channel not in watched:
            close = nearest(self.channel, watched, cutoff=0.7)
            raise ValueError(
                f"there is a limit on `{self.channel}`, which no [[log]] maps\n"
                + (f"Did you mean `{close}`?" if close else f"Choose from: {', '.join(watched)}.")
            )
        given = {"above": self.above, "below": self.below}
        found = [
            self._side(side, text, watched[self.channel])
            for side, text in given.items()
            if text is not None
        ]
        if len(found) == 2 and found[0].value <= found[1].value:
            raise ValueError(
                f"every value of `{self.channel}` is past its limit\n"
                "`above` is the upper limit and `below` the lower one: swap them."
            )
        return found

    def _side(self, side: str, given: str | float, channel: Channel) -> Limit:
        number = str(given).strip().removesuffix(channel.unit)
        try:
            if channel.unit and number != str(given).strip() and _is_number(number):
                # The user's own channel may have a unit that nothing else knows.
                value, shown = channel.conversion.to_si(parse_quantity(number).value), channel
            else:
                quantity = parse_quantity(given, channel.si_unit)
                value, shown = quantity.value, Channel("", quantity.unit, quantity.conversion)
        except UnitError as error:
            remedy = f'Write it like {side} = "1 {channel.unit}".'
            if not channel.unit:
                remedy = "Write a plain number, or give the channel a `unit` in its [[log]]."
            raise ValueError(f"the limit on `{self.channel}`: {error}\n{remedy}") from None
        if self.channel == "rejection" and value > 1:
            raise ValueError(
                f'a rejection of {given} is over 100 %\nWrite it like {side} = "98 %".'
            )
        return Limit(self.channel, side, value, self.seconds, self.always, shown)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
