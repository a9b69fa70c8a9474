"""`simulate` for a hollow-fibre case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from foulwatch.errors import Refusal
from foulwatch.modeling.physical.fibre.case import FibreCase
from foulwatch.modeling.physical.fibre.inputs import Impossible
from foulwatch.modeling.physical.fibre.profiles import across_table, along_table
from foulwatch.modeling.physical.fibre.sweeps import (
    parse_sweep,
    run_sweeps,
    sensitivity_table,
    sweep_table,
)
from foulwatch.pipeline.cases.result import CaseResult
from foulwatch.reports.pages.fibre_case import case_page, conclusion
from foulwatch.reports.pages.fibre_sweeps import sensitivity_page, sweep_page
from foulwatch.sheet.strict_tables import validated

_PROFILES = {"along": along_table, "across": across_table}


def simulate(
    document: Mapping[str, Any],
    file: str,
    sweeps: Sequence[str] = (),
    sensitivity: bool = False,
    profiles: str | None = None,
) -> CaseResult:
    """The case's history or its `profiles`, a row per swept combination, or the sensitivities."""
    case = validated(FibreCase, document, file)
    if sum(map(bool, (sweeps, sensitivity, profiles))) > 1:
        raise Refusal(
            file,
            "--profiles, --sweep and --sensitivity each print a table",
            "Ask for one at a time.",
        )
    if sweeps:
        return _sweep(document, file, sweeps)
    try:
        history = case.simulate()
    except Impossible as error:
        raise Refusal(file, error.cause, error.remedy) from None
    summary, warnings = [conclusion(history)], case.warnings(history)
    if not sensitivity:
        table = _PROFILES[profiles](history) if profiles else history.table()
        return CaseResult(table, lambda: case_page(file, case, history), summary, warnings)
    table = sensitivity_table(case, history)
    return CaseResult(
        table, lambda: sensitivity_page(file, case, history, table), summary, warnings
    )


def _sweep(document: Mapping[str, Any], file: str, texts: Sequence[str]) -> CaseResult:
    sweeps = [parse_sweep(text, document) for text in texts]
    variants = run_sweeps(document, sweeps)
    warnings = [f"With {variant.label}: {variant.note}" for variant in variants if variant.note]
    if all(variant.history is None for variant in variants):
        raise Refusal(file, "none of the swept cases is possible", "\n".join(warnings))
    return CaseResult(
        sweep_table(variants), lambda: sweep_page(file, sweeps, variants), [], warnings
    )
