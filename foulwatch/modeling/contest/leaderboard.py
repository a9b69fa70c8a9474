"""Ranking the trials on the same held-out runs, and naming the champion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

from foulwatch.modeling.contest.bands import HeldOut
from foulwatch.modeling.contest.chart_data import exhibits, run_errors
from foulwatch.modeling.contest.cross_validation import FEWEST_TO_LEARN, Trial, completed, usable
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS
from foulwatch.modeling.prediction.model import Fit, Run
from foulwatch.modeling.prediction.scoring import statistics
from foulwatch.units import LMH

_TIE = 1e-9  # relative


@dataclass(frozen=True)
class Verdict:
    """`fits` are in order of rank. `message` is the outcome in plain words."""

    fits: list[Fit]
    message: str


def judge(trials: Sequence[Trial], runs: Sequence[Run], incumbent: str | None) -> Verdict:
    """The lowest RMSE on held-out runs wins. On a tie the incumbent stays."""
    runs = usable(runs)
    if not runs:
        return Verdict([], "No finished run has usable flux on feed, so nothing was fitted.")
    entered = {t.model: t for t in completed(trials) if t.state is not None or t.failed}
    baseline = entered.get("baseline")
    stand_ins = {run.run: run for run in baseline.held_out} if baseline else {}
    fits = _ranked([_fit(trial, runs, stand_ins) for trial in entered.values()], incumbent)
    if not fits or fits[0].state is None:
        return Verdict(fits, f"No model could be fitted to the {len(runs)} runs.")
    absent = {trial.model: trial.note for trial in trials if trial.model not in entered}
    shown = exhibits(fits, entered[fits[0].model].held_out, runs)
    details = {**fits[0].details, **shown, "not_applicable": absent}
    fits[0] = replace(fits[0], champion=True, details=details)
    return Verdict(fits, _message(fits, len(runs), incumbent))


def _fit(trial: Trial, runs: Sequence[Run], stand_ins: Mapping[str, HeldOut]) -> Fit:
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
    )
    if trial.failed:
        return fit
    if len(runs) == 1:
        return replace(fit, cv_rmse=description.get("cv_rmse"))
    own = {run.run: run for run in trial.held_out}
    # Where a model is silent the user is left with the baseline, so the model answers for that.
    answers = {**stand_ins, **own}
    told = f"It could predict {len(own)} of the {len(runs)} held-out runs"
    if 2 * len(own) < len(runs) or len(answers) < len(runs):
        return replace(fit, note=f"{fit.note} {told}, too few to compete.".strip())
    if len(own) < len(runs):
        fit = replace(fit, note=f"{fit.note} {told}; the rest count as the baseline's.".strip())
    scored = [answers[run.name] for run in runs]
    found = statistics(
        [run.measured / LMH for run in scored],
        [run.predicted / LMH for run in scored],
        description.get("parameter_count", len(trial.parameters)),
    )
    details = {"statistics": asdict(found), "coverage": trial.coverage}
    details["run_errors"] = run_errors(trial.held_out)
    return replace(fit, cv_rmse=found.rmse * LMH, aic=found.aic, details={**description, **details})


def _ranked(fits: Sequence[Fit], incumbent: str | None) -> list[Fit]:
    def standing(fit: Fit) -> tuple[int, float]:
        entry = CAMPAIGN_MODELS.get(fit.model)
        if fit.state is None or entry is None:
            return 4, 0
        if fit.cv_rmse is not None:
            favour = 2 * (fit.model == incumbent) + (entry.family == "baseline")
            return 0, fit.cv_rmse * (1 - favour * _TIE)
        # Untested, a model leads the baseline only if it is made to be valid from a single run.
        if entry.self_contained:
            return 1, fit.rmse or 0
        return (2 if entry.family == "baseline" else 3), fit.rmse or 0

    order = list(CAMPAIGN_MODELS)
    listed = sorted(fits, key=lambda f: order.index(f.model) if f.model in order else len(order))
    return [replace(fit, rank=rank) for rank, fit in enumerate(sorted(listed, key=standing), 1)]


def _message(fits: Sequence[Fit], count: int, incumbent: str | None) -> str:
    champion = fits[0]
    baseline = next((fit.cv_rmse for fit in fits if fit.model == "baseline"), None)
    if champion.cv_rmse is None:
        message = f"{champion.model} stands untested: no run could be held out."
    elif count == 1:
        error = f"{_lmh(champion.cv_rmse)} (RMSE) on held-out parts of the only run"
        message = f"{champion.model} is the champion: it misses by {error}."
    else:
        verb = "stays" if champion.model == incumbent else "is the"
        error = f"{_lmh(champion.cv_rmse)} (RMSE) on {count} held-out runs"
        message = f"{champion.model} {verb} champion: it misses by {error}"
        if champion.model == "baseline":
            message += ", and no model beats it"
        elif baseline is not None:
            message += f", against {_lmh(baseline)} for the baseline"
        message += "."
    if count < FEWEST_TO_LEARN:
        message += (
            f" Too few runs for the surrogate and hybrid models: they need {FEWEST_TO_LEARN}, "
            f"and the campaign has {count}."
        )
    return message


def _lmh(flux: float) -> str:
    return f"{float(f'{flux / LMH:.3g}'):g} LMH"
