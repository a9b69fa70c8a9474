"""`simulate` and `plan` for a diafiltration case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.errors import NotApplicable, Refusal
from foulwatch.modeling.physical.diafiltration import narration, simulator
from foulwatch.modeling.physical.diafiltration.advice import Unreachable, advise
from foulwatch.modeling.physical.diafiltration.batch import Batch
from foulwatch.modeling.physical.diafiltration.case import COLUMNS, DiafiltrationCase
from foulwatch.modeling.physical.diafiltration.membrane import Membrane
from foulwatch.modeling.physical.diafiltration.planner import Schedule
from foulwatch.pipeline.cases.result import CaseResult
from foulwatch.reports.pages.diafiltration_case import Outcome, plan_page, simulation_page
from foulwatch.sheet.strict_tables import nearest, validated
from foulwatch.units import LITRE, LMH
from foulwatch.workspace import Workspace

_MODEL = "diafiltration"


def simulate(document: Mapping[str, Any], file: str, workspace: Workspace) -> CaseResult:
    """Follow the case's steps."""
    case = validated(DiafiltrationCase, document, file)
    if not case.step:
        remedy = "Add a [[step]] with `alpha` and `until`, or let `foulwatch plan` find the steps."
        raise Refusal(file, "there are no steps to follow", remedy)
    batch, steps = _batch(case, file, workspace), case.steps()
    try:
        schedule = Schedule(steps, simulator.simulate(batch, steps))
    except simulator.Impasse as impasse:
        raise Refusal(file, str(impasse), "Change that step's `alpha` or its end.") from None
    lead = f"The steps take {narration.totals(batch, schedule)}."
    ends = [name for step in steps for name in step.until]
    outcome = _outcome(file, batch, schedule, lead, [*ends, *case.target], [])
    table = _table(batch, schedule)
    summary = [lead, *outcome.instructions]
    return CaseResult(table, lambda: simulation_page(outcome), summary, outcome.warnings)


def plan(document: Mapping[str, Any], file: str, workspace: Workspace) -> CaseResult:
    """Find the best schedule to the case's target."""
    case = validated(DiafiltrationCase, document, file)
    if not case.target:
        raise Refusal(
            file, "there is nothing to plan for", 'Add [target], with salt = "1 g/L" or such.'
        )
    batch = _batch(case, file, workspace)
    try:
        advice = advise(batch, case.goal())
    except Unreachable as reason:
        raise Refusal(file, *reason.args) from None
    best = advice.best
    lead = f"The schedule of least {case.objective} takes {narration.totals(batch, best)}."
    lead = lead if best.steps else "The feed meets the target as it is."
    outcome = _outcome(file, batch, best, lead, list(case.target), advice.warnings)
    summary = [lead, *outcome.instructions, *narration.savings(batch, advice)]
    table = _table(batch, best)
    return CaseResult(table, lambda: plan_page(outcome, advice), summary, outcome.warnings)


def _outcome(
    file: str, batch: Batch, schedule: Schedule, lead: str, named: list[str], warnings: list[str]
) -> Outcome:
    states = batch.region.states if batch.region else ()
    watched = [name for name in batch.names if name in (*named, *states)]
    watched = batch.names if len(batch.names) <= 3 else watched or batch.names[:3]
    sentences = narration.instructions(batch, schedule, watched)
    numbered = [f"{number}. {sentence}" for number, sentence in enumerate(sentences, 1)]
    cautions = [*warnings, *narration.excursions(batch, schedule.course)]
    return Outcome(file, batch, schedule, lead, numbered, cautions)


def _table(batch: Batch, schedule: Schedule) -> pd.DataFrame:
    """A row's alpha is that of the step which led to it; a dilution has none."""
    course = schedule.course
    alphas = np.array([step.alpha for step in schedule.steps] or [None], dtype=float)
    volumes = (course.volume / LITRE, course.water / LITRE)
    columns = dict(
        zip(COLUMNS, (course.time, *volumes, alphas[course.step], course.flux / LMH), strict=True)
    )
    for (name, start), values in zip(
        batch.components.items(), course.concentrations.T, strict=True
    ):
        columns[name] = start.conversion.from_si(values)
    return pd.DataFrame(columns)


def _batch(case: DiafiltrationCase, file: str, workspace: Workspace) -> Batch:
    if not case.flux.campaign:
        return case.batch()
    try:
        return case.batch(_fitted(case.flux.campaign, file, workspace))
    except NotApplicable as lack:
        raise Refusal(file, str(lack), "Correct [components].") from None


def _fitted(campaign: str, file: str, workspace: Workspace) -> Membrane:
    # Only a case that names a campaign pays for loading the database.
    from foulwatch.db.database import Database
    from foulwatch.db.fits import current_fits
    from foulwatch.db.runs import stored_runs

    with Database.open(workspace.database).reading() as connection:
        fits = current_fits(connection, campaign=campaign)
        campaigns = {run.campaign for run in stored_runs(connection)}
    for fit in fits:
        if fit.model == _MODEL and "membrane" in fit.details:
            return Membrane.from_data(fit.details["membrane"])
    if campaign not in campaigns:
        close = nearest(campaign, campaigns)
        hint = f'Did you mean "{close}"?' if close else "`foulwatch runs` lists the campaigns."
        raise Refusal(file, f'there is no campaign "{campaign}"', hint)
    remedy = "It needs a finished run with analyses of feed and permeate, and `foulwatch refit`."
    raise Refusal(file, f'the campaign "{campaign}" has no diafiltration model', remedy)
