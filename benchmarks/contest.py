"""The campaign contest: its champion beside the baseline, its bands, and its time."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.harness import PUBLIC_DATA, Result, best_time
from foulwatch.db.database import Database
from foulwatch.db.measurements import load_run
from foulwatch.db.runs import stored_runs
from foulwatch.demo import milk
from foulwatch.modeling.contest import evaluate, judge, predict_with
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS
from foulwatch.modeling.prediction.scoring import score
from foulwatch.pipeline.ingest import ingest
from foulwatch.units import LMH
from foulwatch.workspace import Workspace

SEEDS = 3


def measured(paths):
    """Runs as the refit sees them, read from their logs by the ordinary path."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        workspace = Workspace(Path(folder))
        assert not ingest(workspace, paths).failures
        with Database.open(workspace.database).reading() as connection:
            runs = [load_run(connection, run) for run in stored_runs(connection)]
    return sorted(runs, key=lambda run: run.name)


def simulated(settings, seed):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        numbered = enumerate(settings, 1)
        return measured([milk.write_run(Path(folder), n, setting, rng) for n, setting in numbered])


def contest(what, runs, limit_s=None):
    seconds, fits = best_time(
        lambda: judge([evaluate(name, runs, 0) for name in CAMPAIGN_MODELS], runs, None).fits, 1
    )
    if limit_s:
        title = f"{what}: refit of every campaign model, on one core"
        yield Result(title, seconds, "s", target=f"under {limit_s}", met=seconds < limit_s)
    champion, baseline = fits[0], next(fit for fit in fits if fit.model == "baseline")
    ours, theirs = champion.cv_rmse / LMH, baseline.cv_rmse / LMH
    title = f"{what}: held-out RMSE of the champion, {champion.model}"
    yield Result(title, ours, "LMH", "baseline", theirs, "no worse", ours <= theirs)
    yield covered(f"{what}: coverage that the champion reports", [champion.details["coverage"]])
    return champion.model


def covered(what, shares):
    percent = 100 * float(np.mean(shares))
    return Result(what, percent, "%", target="80 to 97", met=80 <= percent <= 97)


def fitted(model, runs):
    return {name: evaluate(name, runs, 0).state for name in (model, "baseline")}


def on_new_runs(what, model, splits):
    """Each split is fitted states, and new runs that had no part in their fits or bands."""
    scores = {model: [], "baseline": []}
    for states, new in splits:
        for name, state in states.items():
            scores[name] += [score(predict_with(name, state, run.plan), run) for run in new]
    ours, theirs = (float(np.mean([s.mape for s in scores[name]])) for name in (model, "baseline"))
    yield Result(f"{what}: MAPE", ours, "%", "baseline", theirs, "no worse", ours <= theirs)
    yield covered(f"{what}: inside the band", [s.coverage for s in scores[model]])


def mixed_settings(count):
    rng = np.random.default_rng(0)
    drawn = np.round(rng.uniform([0.5, 30, 0.1, 5.97], [2.5, 50, 3.3, 6.67], (count, 4)), 2)
    return [milk.Setting(*row, int(rng.choice([10, 20, 50]))) for row in drawn.tolist()]


def on_milk(pool):
    demo = simulated((*milk.FIRST, *milk.LATER), 0)
    model = yield from contest("milk (simulated), 19 runs", demo, limit_s=60)
    campaigns = pool.map(partial(simulated, milk.FIRST), range(1, SEEDS + 1))
    first = list(pool.map(partial(fitted, model), campaigns))
    for what, settings in (("one", milk.LATER * 3), ("every", mixed_settings(12))):
        new = pool.map(partial(simulated, settings), range(100, 100 + SEEDS))
        title = f"milk (simulated), {12 * SEEDS} new runs with {what} condition changed"
        yield from on_new_runs(title, model, zip(first, new, strict=True))


def on_ceramic(pool):
    runs = measured([PUBLIC_DATA / "ceramic-mf"])
    model = yield from contest("ceramic-mf, 8 runs", runs)
    rest = [runs[:i] + runs[i + 1 :] for i in range(len(runs))]
    splits = zip(pool.map(partial(fitted, model), rest), ([run] for run in runs), strict=True)
    yield from on_new_runs("ceramic-mf, each run new to a refit on the rest", model, splits)


def run():
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:  # for what is not timed
        yield from on_milk(pool)
        if (PUBLIC_DATA / "ceramic-mf").is_dir():
            yield from on_ceramic(pool)
