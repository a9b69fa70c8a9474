"""`simulate` and `plan`: a case file in, a table and a page out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.pipeline.cases.result import CaseResult
from foulwatch.sheet.toml_files import read_toml
from foulwatch.workspace import Workspace


def simulate(
    case: Path,
    workspace: Workspace,
    sweeps: Sequence[str] = (),
    sensitivity: bool = False,
    profiles: str | None = None,
) -> CaseResult:
    document = read_toml(case)
    model = _model(document, case, ("diafiltration", "hollow-fibre", "mbr-series"))
    if model == "hollow-fibre":
        from foulwatch.pipeline.cases import fibre

        return fibre.simulate(document, case.name, sweeps, sensitivity, profiles)
    if sweeps or sensitivity or profiles:
        raise FoulwatchError("--profiles, --sweep and --sensitivity are for hollow-fibre cases.")
    if model == "mbr-series":
        from foulwatch.pipeline.cases import bioreactor

        return bioreactor.simulate(document, case.name)
    from foulwatch.pipeline.cases import diafiltration

    return diafiltration.simulate(document, case.name, workspace)


def plan(case: Path, workspace: Workspace) -> CaseResult:
    document = read_toml(case)
    _model(document, case, ("diafiltration",))
    from foulwatch.pipeline.cases import diafiltration

    return diafiltration.plan(document, case.name, workspace)


def _model(document: Mapping[str, Any], case: Path, possible: Sequence[str]) -> str:
    if (model := document.get("model")) not in possible:
        cause = f'this command cannot run the model "{model}"' if model else "it names no model"
        lines = " or ".join(f'model = "{name}"' for name in possible)
        raise Refusal(case.name, cause, f"It needs a case that begins with {lines}.")
    return str(model)
