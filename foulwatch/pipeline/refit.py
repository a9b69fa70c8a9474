"""The refit pass: each changed run's own laws, then each changed campaign's contest."""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from foulwatch import __version__
from foulwatch.common.plurals import counted
from foulwatch.db import fits
from foulwatch.db.database import Database
from foulwatch.db.measurements import load_run
from foulwatch.db.runs import StoredRun, find_run, lock_run, stored_runs
from foulwatch.errors import NotApplicable, Unavailable
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, FEWEST_TO_LEARN
from foulwatch.modeling.prediction.model import Run
from foulwatch.operating.passes import Summary, a_pass, unexpected
from foulwatch.pipeline.fan_out import FanOut, one_by_one, with_progress
from foulwatch.workspace import Workspace

if TYPE_CHECKING:
    from foulwatch.modeling.contest import Trial, Verdict

SEED = 0
_CONTEST_RULES = "2"  # a change of them makes every campaign due


def refit(workspace: Workspace, fan_out: FanOut = one_by_one) -> Summary:
    with a_pass(workspace, "refit") as (database, summary):
        with database.reading() as connection:
            runs, states = stored_runs(connection), fits.campaign_states(connection)
        due = [r for r in runs if (r.finished or r.is_train) and r.fitted_hash != r.data_hash]
        results = fan_out(fit_run, [(workspace, run.name) for run in due])
        summary.failures += filter(None, with_progress("Fitting runs", results, len(due)))

        hashes = _campaign_hashes(runs, [*states])
        stale = [c for c, now in hashes.items() if c not in states or states[c].data_hash != now]
        sizes = Counter(run.campaign for run in runs if _teaches(run))
        jobs = [
            (workspace, campaign, model, hashes[campaign])
            for campaign in stale
            for model in CAMPAIGN_MODELS
            if _needs_a_worker(model, sizes[campaign])
        ]
        small = []
        trials = with_progress("Fitting campaigns", fan_out(try_model, jobs), len(jobs))
        for campaign in stale:
            entered = [
                next(trials)
                if _needs_a_worker(model, sizes[campaign])
                else try_model(workspace, campaign, model, hashes[campaign])
                for model in CAMPAIGN_MODELS
            ]
            summary.warnings += [f"{campaign}, {t.model}: {t.note}" for t in entered if t.failed]
            try:
                verdict = _crown(workspace, campaign, hashes[campaign], entered)
                summary.details.append(f"{campaign}: {verdict.outcome}")
                if verdict.too_few_runs and campaign not in states:  # its page goes on saying so
                    small.append(f"{campaign} has {verdict.runs}")
            except Unavailable:
                raise
            except Exception as error:
                summary.failures.append(unexpected(campaign, error))
        next(trials, None)  # lets the progress bar close
        if small:
            summary.details.append(
                "Too few runs for the surrogate and hybrid models: they need "
                f"{FEWEST_TO_LEARN}, and {', '.join(small)}."
            )
        summary.headline = (
            f"Fitted {counted(len(due), 'run')} and {counted(len(stale), 'campaign')}."
            if due or stale
            else "Nothing has changed since the last refit."
        )
    return summary


def _teaches(run: StoredRun) -> bool:
    return run.finished and not run.excluded and not run.is_train


def _needs_a_worker(model: str, runs: int) -> bool:
    """On a few runs most models are done, or refuse, sooner than a job can be handed over."""
    return runs >= FEWEST_TO_LEARN or (runs > 1 and CAMPAIGN_MODELS[model].self_contained)


def _campaign_hashes(runs: Sequence[StoredRun], fitted_before: Sequence[str]) -> dict[str, str]:
    members: dict[str, list[str]] = defaultdict(list, {name: [] for name in fitted_before})
    for run in filter(_teaches, runs):
        members[run.campaign].append(run.data_hash)
    return {
        campaign: hashlib.sha256(
            " ".join([__version__, _CONTEST_RULES, *sorted(hashes)]).encode()
        ).hexdigest()
        for campaign, hashes in sorted(members.items())
    }


def fit_run(workspace: Workspace, name: str) -> str | None:
    """Fit and store one run's own models. Returns what went wrong, if anything did."""
    from foulwatch.modeling.physical.blocking import run_fits

    database = Database.open(workspace.database)
    try:
        with database.reading() as connection:
            run = find_run(connection, name)
            if run.is_train:
                from foulwatch.pipeline.trains import fit_train

                found = fit_train(connection, run)
            else:
                found = run_fits.fit_run(load_run(connection, run))
    except NotApplicable:
        found = []
    except Unavailable:
        raise
    except Exception as error:
        return unexpected(name, error)
    with database.writing() as connection:
        # A worker that was thought lost may have finished the job already.
        lock_run(connection, name)
        if find_run(connection, name).fitted_hash != run.data_hash:
            fits.save_run_fits(connection, run, found)
    return None


@lru_cache(maxsize=1)
def _training_runs(workspace: Workspace, campaign: str, data_hash: str) -> list[Run]:
    """Loaded once for all the models that a process tries; the hash keeps the cache honest."""
    with Database.open(workspace.database).reading() as connection:
        stored = filter(_teaches, stored_runs(connection, campaign=campaign))
        runs = [load_run(connection, run) for run in stored]
    return [run for run in runs if len(run.flux)]


def try_model(workspace: Workspace, campaign: str, model: str, data_hash: str) -> Trial:
    from foulwatch.modeling.contest import evaluate

    return evaluate(model, _training_runs(workspace, campaign, data_hash), SEED)


def _crown(workspace: Workspace, campaign: str, data_hash: str, trials: Sequence[Trial]) -> Verdict:
    from foulwatch.modeling.contest import judge

    database = Database.open(workspace.database)
    with database.reading() as connection:
        standing = fits.current_fits(connection, campaign=campaign)
    # A champion that was never tried on held-out runs has no title to defend.
    titled = (fit.model for fit in standing if fit.champion and "run_errors" in fit.details)
    incumbent = next(titled, None)
    verdict = judge(trials, _training_runs(workspace, campaign, data_hash), incumbent)
    with database.writing() as connection:
        fits.save_campaign_fits(connection, campaign, data_hash, verdict.fits, verdict.message)
    return verdict
