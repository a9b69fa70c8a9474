"""One model's entry: fitted on all runs, and tried on each run by a fit that has not seen it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from foulwatch.errors import NotApplicable
from foulwatch.modeling.contest.bands import HeldOut, calibrate, coverage
from foulwatch.modeling.contest.novelty import Room, doubts
from foulwatch.modeling.contest.stored_fits import checked_prediction
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, model_class
from foulwatch.modeling.prediction.model import Model, Plain, Run
from foulwatch.modeling.prediction.scoring import score
from foulwatch.modeling.surrogate.domain import Domain
from foulwatch.modeling.surrogate.sampling import deal, thinned

FOLDS = 5
FEWEST_TO_LEARN = 4  # runs, for a model with no physics to lean on
_FEWEST_POINTS, _MOST_POINTS = 3, 1000
_FEWEST_TO_REPLACE_A_BAND = 4


@dataclass(frozen=True)
class Trial:
    """With no `state` the model `failed`, or does not apply; `note` says why.

    `rmse` is on the training runs, in m/s. `coverage` is that of the band on held-out runs.
    """

    model: str
    seed: int
    note: str = ""
    failed: bool = False
    state: Plain | None = None
    description: Plain = field(default_factory=dict)
    parameters: Sequence[Parameter] = ()
    rmse: float | None = None
    held_out: Sequence[HeldOut] = ()
    coverage: float | None = None


def usable(runs: Sequence[Run]) -> list[Run]:
    """The runs with flux to learn from, in time order, and none longer than the models need."""
    kept = [thinned(run, _MOST_POINTS) for run in runs if len(run.flux) >= _FEWEST_POINTS]
    return sorted(kept, key=lambda run: (run.plan.timeline.first_us, run.name))


def evaluate(name: str, runs: Sequence[Run], seed: int) -> Trial:
    """Fit and cross-validate one model of the catalogue. A failure is reported, never raised."""
    try:
        # The matrices are small: threads only fight the other models' workers for the cores.
        with threadpool_limits(1):
            return _trial(name, usable(runs), seed)
    except NotApplicable as reason:
        return Trial(name, seed, str(reason))
    except Exception as error:  # one model's fault must not cost the campaign the others
        logging.getLogger(__name__).info("Fitting %s failed", name, exc_info=True)
        return Trial(name, seed, f"The fit failed: {type(error).__name__}: {error}", failed=True)


def completed(trials: Sequence[Trial]) -> list[Trial]:
    """Give each model that repeats another's flux the held-out runs and band of that other."""
    fitted = {trial.model: (trial, trial.state) for trial in trials if trial.state is not None}

    def complete(trial: Trial) -> Trial:
        if trial.state is None or (name := CAMPAIGN_MODELS[trial.model].flux_of) not in fitted:
            return trial
        source, known = fitted[name]
        state = {**trial.state, "band": known["band"]}
        return replace(trial, state=state, held_out=source.held_out, coverage=source.coverage)

    return [complete(trial) for trial in trials]


def _trial(name: str, runs: Sequence[Run], seed: int) -> Trial:
    entry = CAMPAIGN_MODELS[name]
    if not runs:
        raise NotApplicable("It needs a finished run with flux on feed.")
    if entry.family in ("surrogate", "hybrid") and len(runs) < FEWEST_TO_LEARN:
        raise NotApplicable(f"It needs at least {FEWEST_TO_LEARN} runs.")
    model, domain = model_class(name).fit(name, runs, seed), Domain.of(runs)
    held_out = [] if entry.flux_of else list(_cross_validate(name, runs, domain, seed))
    band, covered = calibrate(held_out), coverage(held_out)
    own = [run.own_coverage for run in held_out if run.own_coverage is not None]
    if entry.self_contained and own and len(held_out) < _FEWEST_TO_REPLACE_A_BAND:
        band, covered = None, float(np.mean(own))
    description = model.describe()
    return Trial(
        name,
        seed,
        description.get("note", ""),
        state={"model": model.to_data(), "domain": domain.to_data(), "band": band and asdict(band)},
        description=description,
        parameters=model.parameters(),
        rmse=_training_rmse(model, runs),
        held_out=held_out,
        coverage=covered,
    )


def _cross_validate(name: str, runs: Sequence[Run], domain: Domain, seed: int) -> Iterator[HeldOut]:
    """Every model gets the same folds. Runs that it cannot predict are left for the judge."""
    folds = deal(runs, domain, FOLDS)
    for fold in np.unique(folds) if len(runs) > 1 else ():
        training = list(compress(runs, folds != fold))
        try:
            model = model_class(name).fit(name, training, seed)
        except NotApplicable:
            continue
        seen = None if CAMPAIGN_MODELS[name].self_contained else Domain.of(training)
        for run in compress(runs, folds == fold):
            with suppress(NotApplicable):
                yield _held_out(model, seen, run)


def _held_out(model: Model, seen: Domain | None, run: Run) -> HeldOut:
    prediction = checked_prediction(model, run.plan)
    found = doubts(model, seen, run.plan, prediction.flux) if seen else []
    room, own_coverage = Room.of(found, prediction), score(prediction, run).coverage
    return HeldOut(run.name, run.flux, prediction.flux, room, own_coverage)


def _training_rmse(model: Model, runs: Sequence[Run]) -> float:
    squares, refusals = [], []
    for run in runs:
        try:
            squares.append(score(checked_prediction(model, run.plan), run).rmse ** 2)
        except NotApplicable as reason:
            refusals.append(reason)
    if not squares:
        raise refusals[0]
    return float(np.sqrt(np.mean(squares)))
