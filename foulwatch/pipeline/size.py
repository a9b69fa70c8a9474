"""`size`: the membrane area for a batch, from a stored bench run."""

from __future__ import annotations

from foulwatch.db.database import Database
from foulwatch.db.measurements import load_run
from foulwatch.db.results import Rows
from foulwatch.db.runs import find_run
from foulwatch.errors import FoulwatchError
from foulwatch.modeling.physical.bench.index import figure
from foulwatch.modeling.physical.sizing import size_batch
from foulwatch.units import UnitError, parse_quantity
from foulwatch.workspace import Workspace


def size(
    workspace: Workspace, name: str, volume: str, time: str, safety_factor: float
) -> tuple[Rows, list[str]]:
    """One row, whose `area_m2` has the safety factor in it, and sentences about it."""
    batch = _amount("--volume", volume, "m^3", "100 L"), _amount("--time", time, "s", "2 h")
    if not 1 <= safety_factor < 100:
        raise FoulwatchError("--safety-factor multiplies the area, so it is 1 or more, like 1.5.")
    with Database.open(workspace.database).reading() as connection:
        stored = find_run(connection, name)
        if stored.is_train:
            raise FoulwatchError(f"{stored.name} is a plant train. Name a bench run.")
        found = size_batch(load_run(connection, stored), *batch)
    row = {
        "run": stored.name,
        "area_m2": found.area * safety_factor,
        "safety_factor": safety_factor,
        "basis": found.basis,
        "minimum_area_m2": found.area,
        "extrapolated": bool(found.warning),
    }
    sentences = [
        f"{volume} in {time} need {figure(found.area)} m², or {figure(found.area * safety_factor)} "
        f"m² with a safety factor of {safety_factor:g}.",
        found.method,
    ]
    warnings = [
        found.warning,
        "The run is still open, so this is from its flux so far." * (not stored.finished),
        f"The run is excluded: {stored.exclusion_reason or 'no reason was given'}."
        * stored.excluded,
    ]
    sentences += [f"Warning: {warning}" for warning in warnings if warning]
    return Rows(list(row), [list(row.values())]), sentences


def _amount(option: str, given: str, si_unit: str, example: str) -> float:
    try:
        value = parse_quantity(given, si_unit).value
    except UnitError as error:
        raise FoulwatchError(f'{option}: {error}. Write it like "{example}".') from None
    if value <= 0:
        raise FoulwatchError(f'{option} must be above zero, like "{example}".')
    return value
