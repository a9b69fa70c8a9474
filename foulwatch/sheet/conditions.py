"""Conditions: constants for channels with no log, and any other input to the models."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import PlainValidator

from foulwatch.channels import CONDITIONS
from foulwatch.sheet.strict_tables import nearest, refuse_misplaced
from foulwatch.units import Quantity, UnitError, parse_quantity


def refuse_near_miss(name: str, known: Iterable[str]) -> None:
    """New names are welcome, but not one that looks like a misspelt known name."""
    known = list(known)
    if name in known:
        return
    plain = re.sub(r"[ -]", "_", name.lower())
    close = nearest(plain, known, cutoff=0.86) or _SHORT_FORMS.get(plain)
    close = close or next((k for k in known if len(k) > 2 and sorted(k) == sorted(plain)), None)
    # `temperature_2` and `feed_flow2` are second sensors, not slips.
    if close and not re.fullmatch(rf"{close}_?\d+|{close}_\w+", plain):
        raise ValueError(
            f"`{name}` looks like a misspelling of `{close}`\n"
            f"Write `{close}`, or choose a name that is further from it."
        )


_SHORT_FORMS = {"temp": "temperature", "transmembrane_pressure": "tmp"}


def _parse_condition(name: str, given: object) -> Quantity | str:
    refuse_misplaced(name)
    refuse_near_miss(name, CONDITIONS)
    if known := CONDITIONS.get(name):
        try:
            quantity = parse_quantity(given, known.si_unit)
        except UnitError as error:
            example = f'Write it like {name} = "{f"1 {known.unit}".strip()}".'
            raise ValueError(f"`{name}`: {error}\n{example}") from None
        if not known.low <= quantity.value <= known.high:
            raise ValueError(f'{name} = "{given}" is physically impossible\nCheck its unit.')
        return quantity
    if isinstance(given, list | dict):
        raise ValueError(f"`{name}` must be one number, quantity or text")
    try:
        return parse_quantity(given)
    except UnitError:
        if re.match(r"\s*[-+]?\d+,\d", str(given)):
            raise
        return str(given).lower() if isinstance(given, bool) else str(given)


def _parse_conditions(given: object) -> dict[str, Quantity | str]:
    if not isinstance(given, Mapping):
        raise ValueError("this must be a table of names and values")
    return {name: _parse_condition(name, value) for name, value in given.items()}


Conditions = Annotated[dict[str, Quantity | str], PlainValidator(_parse_conditions)]
