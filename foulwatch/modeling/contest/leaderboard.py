"""Ranking the trials on the same held-out runs, and naming the champion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from foulwatch.common.plurals import counted, listed
from foulwatch.modeling.contest.bands import HeldOut
from foulwatch.modeling.contest.chart_data import exhibits, run_errors
from foulwatch.modeling.contest.cross_validation import Trial, usable
from foulwatch.modeling.contest.ties import Contestant, leaders
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, FEWEST_TO_LEARN
from foulwatch.modeling.prediction.model import FLUX, RESPONSES, TMP, Fit, Response, Run
from foulwatch.modeling.prediction.scoring import statistics

_MOST_NAMED = 3  # models or runs in a sentence


@dataclass(frozen=True)
class Verdict:
    """`fits` are in order of rank. `outcome` says in plain words who won, on `runs` runs."""

    fits: list[Fit]
    outcome: str
    runs: int = 0

    @property
    def too_few_runs(self) -> bool:
        return 0 < self.runs < FEWEST_TO_LEARN

    @property
    def message(self) -> str:
        if not self.too_few_runs:
            return self.outcome
        return (
            f"{self.outcome} Too few runs for the surrogate and hybrid models: they need "
            f"{FEWEST_TO_LEARN}, and the campaign has {self.runs}."
        )


def judge(trials: Sequence[Trial], runs: Sequence[Run], incumbent: str | None) -> Verdict:
    """Rank by RMSE on held-out runs, but with the champion and its ties, by `leaders`, first."""
    given, runs = runs, usable(runs)
    if not runs:
        return Verdict([], "No finished run has usable flux on feed, so nothing was fitted.")
    response = TMP if runs[0].plan.holds_flux else FLUX
    entered = {trial.model: trial for trial in trials if trial.state is not None or trial.failed}
    scored = [_scored(trial, entered, runs, response) for trial in entered.values()]
    contestants = [contestant for _, contestant in scored if contestant]
    leading = [one.model for one in leaders(contestants, incumbent)] if contestants else []
    fits = _ranked([fit for fit, _ in scored], leading)
    if not fits or fits[0].state is None:
        return Verdict(fits, f"No model could be fitted to the {len(runs)} runs.")
    absent = {trial.model: trial.note for trial in trials if trial.model not in entered}
    shown = exhibits(fits, entered[fits[0].model].held_out, runs)
    details = {**fits[0].details, **shown, "not_applicable": absent, "ties": leading[1:]}
    fits[0] = replace(fits[0], champion=True, details=details)
    sentences = [_outcome(fits, len(runs), incumbent), _left_out(given, runs, response)]
    return Verdict(fits, " ".join(filter(None, sentences)), len(runs))


def _scored(
    trial: Trial, entered: Mapping[str, Trial], runs: Sequence[Run], response: Response
) -> tuple[Fit, Contestant | None]:
    """The trial as it is stored and, if it competes on held-out runs, its errors on them."""
    description = dict(trial.description)
    fit = Fit(
        trial.model,
        rmse=trial.rmse,
        note=trial.note,
        parameters=trial.parameters,
        state=trial.state,
        details=description,
        settings=description.pop("settings", {}),
        runs=[run.name for run in runs],
        seed=trial.seed,
        response=response.name,
    )
    if trial.failed:
        return fit, None
    if source := CAMPAIGN_MODELS[trial.model].flux_of:
        return _on_resistance(fit, trial, entered.get(source), runs), None
    if len(runs) == 1:
        return replace(fit, cv_rmse=description.get("cv_rmse")), None
    own = {run.run: run for run in trial.held_out}
    # Where a model is silent the user is left with the baseline, so the model answers for that.
    stand_ins: Sequence[HeldOut] = entered["baseline"].held_out if "baseline" in entered else ()
    answers = {**{run.run: run for run in stand_ins}, **own}
    told = f"It could predict {len(own)} of the {len(runs)} held-out runs"
    if 2 * len(own) < len(runs) or len(answers) < len(runs):
        return replace(fit, note=f"{fit.note} {told}, too few to compete.".strip()), None
    if len(own) < len(runs):
        fit = replace(fit, note=f"{fit.note} {told}; the rest count as the baseline's.".strip())
    held = [answers[run.name] for run in runs]
    size = description.get("parameter_count", len(trial.parameters))
    measured = [run.measured / response.size for run in held]
    predicted = [run.predicted / response.size for run in held]
    found = statistics(measured, predicted, size)
    details = {**description, "statistics": asdict(found), "coverage": trial.coverage}
    details["run_errors"] = run_errors(trial.held_out, response)
    fit = replace(fit, cv_rmse=found.rmse * response.size, aic=found.aic, details=details)
    return fit, Contestant.of(trial.model, list(zip(measured, predicted, strict=True)), size)


def _on_resistance(fit: Fit, trial: Trial, source: Trial | None, runs: Sequence[Run]) -> Fit:
    """A model that repeats another's flux has that other's band, and is scored on RT alone."""
    if source is None or source.state is None or trial.state is None:
        return fit
    rt, measured, predicted = {run.name: run.rt for run in runs}, [], []
    for run in source.held_out:
        if run.run in trial.driving and np.any(known := rt[run.run] > 0):
            measured.append(rt[run.run][known])
            predicted.append((trial.driving[run.run] / run.predicted)[known])
    said = f"Its flux is that of {source.model}, so it does not compete on flux."
    details = dict(fit.details)
    if measured:
        found = statistics(measured, predicted, 0)
        details["resistance"] = {"rmse": found.rmse, "mape": found.mape, "r2": found.r2}
        said += f" It adds RT, which it misses by {found.mape:.1f} % on held-out runs."
    state = {**trial.state, "band": source.state["band"]}
    return replace(fit, state=state, details=details, note=f"{said} {fit.note}".strip())


def _ranked(fits: Sequence[Fit], leading: Sequence[str]) -> list[Fit]:
    def standing(fit: Fit) -> tuple[int, float]:
        entry = CAMPAIGN_MODELS.get(fit.model)
        if fit.model in leading:
            return -1, leading.index(fit.model)
        if fit.state is None or entry is None:
            return 4, 0
        if fit.cv_rmse is not None:
            return 0, fit.cv_rmse
        # Untested, a model leads the baseline only if it is made to be valid from a single run.
        if entry.self_contained:
            return 1, fit.rmse or 0
        return (2 if entry.family == "baseline" else 3), fit.rmse or 0

    order = list(CAMPAIGN_MODELS)
    listed = sorted(fits, key=lambda f: order.index(f.model) if f.model in order else len(order))
    return [replace(fit, rank=rank) for rank, fit in enumerate(sorted(listed, key=standing), 1)]


def _outcome(fits: Sequence[Fit], count: int, incumbent: str | None) -> str:
    champion, response = fits[0], RESPONSES[fits[0].response]

    def amount(error: float) -> str:
        return f"{float(f'{error / response.size:.3g}'):g} {response.unit}"

    if champion.cv_rmse is None:
        return f"{champion.model} stands untested: no run could be held out."
    misses = f"it misses {'the TMP ' * (response is TMP)}by {amount(champion.cv_rmse)} (RMSE) on"
    if count == 1:
        return f"{champion.model} is the champion: {misses} held-out parts of the only run."
    verb = "stays" if champion.model == incumbent else "is the"
    said = f"{champion.model} {verb} champion: {misses} {count} held-out runs"
    baseline = next((fit.cv_rmse for fit in fits if fit.model == "baseline"), None)
    if champion.model == "baseline":
        said += ", and no model beats it"
    elif baseline is not None:
        said += f", against {amount(baseline)} for the baseline"
    if ties := champion.details["ties"]:
        said += f". It ties with {listed(ties, _MOST_NAMED)}, within the scatter between runs"
    return f"{said}."


def _left_out(given: Sequence[Run], runs: Sequence[Run], response: Response) -> str:
    used = {run.name for run in runs}
    if not (names := [run.name for run in given if run.name not in used and usable([run])]):
        return ""
    held = "flux" if response is TMP else "pressure"
    return (
        f"The models are for constant {held}, which leaves out {counted(len(names), 'run')}: "
        f"{listed(names, _MOST_NAMED)}. Give such runs a campaign of their own."
    )
