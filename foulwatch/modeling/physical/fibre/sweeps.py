"""A case run again with other values: sweeps and the sensitivity table."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import pandas as pd

from foulwatch.errors import Refusal
from foulwatch.modeling.physical.fibre.case import (
    CaseFeed,
    CaseFouling,
    CaseModule,
    FibreCase,
    Operation,
)
from foulwatch.modeling.physical.fibre.history import History
from foulwatch.modeling.physical.fibre.inputs import STANDARD, Impossible
from foulwatch.sheet.strict_tables import Table, nearest, validated
from foulwatch.units import LMH, Quantity, UnitError, parse_quantity

_TABLES: dict[str, type[Table]] = {
    "operation": Operation,
    "fouling": CaseFouling,
    "feed": CaseFeed,
    "module": CaseModule,
}
_HOMES = {key: name for name, table in _TABLES.items() for key in table.model_fields}
_SHORT_FORMS = {"pressure": "tmp", "velocity": "mean_velocity"}
_MOST_CASES = 1000
_EXAMPLE = 'Write it like --sweep "tmp=20 kPa,35 kPa,50 kPa".'

_NOT_VARIED = ("until_vcr", "until_time", "fibres", "density")
_CHANGES = {"diffusivity": 0.5}  # it is seldom known better; the others change by a tenth
_RESPONSES = {
    "time_s": "time_change_pct",
    "flux_lmh": "flux_change_pct",
    "wall_concentration_g_l": "wall_concentration_change_pct",
    "rrf_per_m": "rrf_change_pct",
    "rif_per_m": "rif_change_pct",
}


@dataclass(frozen=True)
class Sweep:
    """A key's values as a case would spell them, and as numbers in the first one's unit."""

    key: str
    texts: Sequence[str]
    numbers: Sequence[float]
    unit: str

    @property
    def column(self) -> str:
        name = "initial_concentration" if self.key == "concentration" else self.key
        unit = re.sub(r"\^", "", re.sub(r"^1/", "per_", self.unit.lower()))
        return re.sub(r"\W+", "_", f"{name} {unit}").strip("_")


@dataclass(frozen=True)
class Variant:
    """One combination of swept values: its history, or with none the reason in `note`."""

    label: str
    values: Mapping[str, float]
    history: pd.DataFrame | None
    end: Mapping[str, float]
    note: str


def parse_sweep(text: str, document: Mapping[str, Any]) -> Sweep:
    """Read KEY=V1,V2. A bare number takes the unit of the last value, else the case's."""
    name, _, listed = (part.strip() for part in text.partition("="))
    key = _SHORT_FORMS.get(name, name.rpartition(".")[2])
    if key not in _HOMES:
        close = nearest(key, _HOMES)
        hint = f"Did you mean `{close}`?" if close else f"Keys: {', '.join(_HOMES)}."
        raise Refusal(f"--sweep {text}", f"`{name}` is not a key of a hollow-fibre case", hint)
    if not listed:
        raise Refusal(f"--sweep {text}", "it lists no values", _EXAMPLE)
    try:
        given = [parse_quantity(value.strip(" \"'")) for value in listed.split(",")]
        unit = given[-1].unit or parse_quantity(document[_HOMES[key]].get(key, 0)).unit
        texts = [f"{value.as_given:.12g} {value.unit or unit}".strip() for value in given]
        first: Quantity = parse_quantity(texts[0])
        in_si = [parse_quantity(value, first.si_unit).value for value in texts]
    except UnitError as error:
        raise Refusal(f"--sweep {text}", str(error), _EXAMPLE) from None
    numbers = [float(f"{first.conversion.from_si(value):.12g}") for value in in_si]
    return Sweep(key, texts, numbers, first.unit)


def run_sweeps(document: Mapping[str, Any], sweeps: Sequence[Sweep]) -> list[Variant]:
    """Every combination of the values. One that is impossible does not stop the others."""
    if len({sweep.key for sweep in sweeps}) < len(sweeps):
        raise Refusal("--sweep", "a key is swept twice", "List all its values in one --sweep.")
    if (count := prod(len(sweep.texts) for sweep in sweeps)) > _MOST_CASES:
        raise Refusal("--sweep", f"that makes {count:,} cases", f"Ask for {_MOST_CASES} at most.")
    cases = []
    for picks in product(*(range(len(sweep.texts)) for sweep in sweeps)):
        chosen = list(zip(sweeps, picks, strict=True))
        changed = dict(document)
        for sweep, pick in chosen:
            text, home = sweep.texts[pick], _HOMES[sweep.key]
            whole = sweep.key == "fibres" and text.isdigit()
            changed[home] = {**changed[home], sweep.key: int(text) if whole else text}
        label = ", ".join(f"{sweep.key} {sweep.texts[pick]}" for sweep, pick in chosen)
        values = {sweep.column: sweep.numbers[pick] for sweep, pick in chosen}
        cases.append((validated(FibreCase, changed, f"--sweep with {label}"), label, values))
    return [_variant(*case) for case in cases]


def sweep_table(variants: Sequence[Variant]) -> pd.DataFrame:
    """A row per combination: the state at the run's end, and the mean flux until then."""
    table = pd.DataFrame([{**variant.values, **variant.end} for variant in variants])
    return table.assign(note=[variant.note or None for variant in variants])


def sensitivity_table(case: FibreCase, history: History) -> pd.DataFrame:
    """The change in the run's end state, in %, when one input at a time is lowered and raised."""
    base, rows = _end(history), []
    only_the_end = replace(STANDARD, row_spacing=float("inf"))
    for key, sign in product((key for key in _HOMES if key not in _NOT_VARIED), (-1, 1)):
        table, change = getattr(case, _HOMES[key]), sign * _CHANGES.get(key, 0.1)
        varied = table.model_copy(update={key: getattr(table, key) * (1 + change)})
        changed = case.model_copy(update={_HOMES[key]: varied})
        try:
            end, note = _end(changed.simulate(only_the_end)), None
        except Impossible as error:
            end, note = {}, str(error)
        responses = {
            name: 100 * (end[column] / base[column] - 1) if end and base[column] else float("nan")
            for column, name in _RESPONSES.items()
        }
        rows.append({"parameter": key, "change_pct": 100 * change, **responses, "note": note})
    return pd.DataFrame(rows)


def _variant(case: FibreCase, label: str, values: Mapping[str, float]) -> Variant:
    try:
        history = case.simulate()
    except Impossible as error:
        return Variant(label, values, None, {}, str(error))
    return Variant(label, values, history.table(), _end(history), " ".join(case.warnings(history)))


def _end(history: History) -> dict[str, float]:
    return {**history.row(history.end), "mean_flux_lmh": history.mean_flux / LMH}
