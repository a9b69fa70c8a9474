"""`simulate` for an mbr-series case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from foulwatch.modeling.physical.bioreactor_case import BioreactorCase
from foulwatch.pipeline.cases.result import CaseResult
from foulwatch.reports.pages.bioreactor_case import case_page, conclusion
from foulwatch.sheet.strict_tables import validated


def simulate(document: Mapping[str, Any], file: str) -> CaseResult:
    case = validated(BioreactorCase, document, file)
    days = case.simulate()
    return CaseResult(
        days, lambda: case_page(file, case, days), [conclusion(days)], case.warnings(days)
    )
