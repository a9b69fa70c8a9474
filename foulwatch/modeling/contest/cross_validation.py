"""One model's entry: fitted on all runs, and tried on each run by a fit that has not seen it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import compress

import numpy as np
from threadpoolctl import threadpool_limits

from foulwatch.errors import NotApplicable
from foulwatch.modeling.contest.bands import HeldOut, calibrate, coverage
from foulwatch.modeling.contest.novelty import Room, doubts
from foulwatch.modeling.contest.stored_fits import checked_prediction
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, FEWEST_TO_LEARN, model_class
from foulwatch.modeling.prediction.model import Model, Plain, Run
from foulwatch.modeling.prediction.response import posed
from foulwatch.modeling.prediction.scoring import score
from foulwatch.modeling.surrogate.domain import Domain
from foulwatch.modeling.surrogate.sampling import deal, thinned
from foulwatch.modeling.surrogate.viscosity import Viscosity

FOLDS = 5
_FEWEST_POINTS, _MOST_POINTS = 3, 1000
_FEWEST_TO_REPLACE_A_BAND = 4


@dataclass(frozen=True)
class Trial:
    """With no `state` the model `failed`, or does not apply; `note` says why.

    `rmse` is on the training runs, in SI. `coverage` is that of the band on held-out runs.
    `driving` is the serial hybrid's TMP / μ for each held-out run: over a flux, it gives RT.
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
    driving: Mapping[str, Array] = field(default_factory=dict)


def usable(runs: Sequence[Run]) -> list[Run]:
    """The runs to learn from, posed and in time order, and none longer than the models need."""
    kept = posed([run for run in runs if len(run.flux) >= _FEWEST_POINTS])
    kept = [thinned(run, _MOST_POINTS) for run in kept if len(run.flux) >= _FEWEST_POINTS]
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


def _trial(name: str, runs: Sequence[Run], seed: int) -> Trial:
    entry = CAMPAIGN_MODELS[name]
    if not runs:
        raise NotApplicable("It needs a finished run with flux on feed.")
    if runs[0].plan.holds_flux and not entry.set_flux:
        raise NotApplicable("It needs runs at a set pressure, and these hold the flux.")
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
        driving=_held_out_driving(runs, domain, seed) if entry.flux_of else {},
    )


def _splits(runs: Sequence[Run], domain: Domain) -> Iterator[tuple[list[Run], list[Run]]]:
    """The training runs and the held-out ones of each fold. Every model gets the same folds."""
    folds = deal(runs, domain, FOLDS)
    for fold in np.unique(folds) if len(runs) > 1 else ():
        yield list(compress(runs, folds != fold)), list(compress(runs, folds == fold))


def _cross_validate(name: str, runs: Sequence[Run], domain: Domain, seed: int) -> Iterator[HeldOut]:
    """Runs that the model cannot predict are left for the judge."""
    for training, held in _splits(runs, domain):
        try:
            model = model_class(name).fit(name, training, seed)
        except NotApplicable:
            continue
        seen = None if CAMPAIGN_MODELS[name].self_contained else Domain.of(training)
        for run in held:
            with suppress(NotApplicable):
                yield _held_out(model, seen, run)


def _held_out_driving(runs: Sequence[Run], domain: Domain, seed: int) -> dict[str, Array]:
    found = {}
    for training, held in _splits(runs, domain):
        viscosity = Viscosity.fit(training, seed)
        for run in held:
            with suppress(NotApplicable):
                found[run.name] = viscosity.driving(run.plan)
    return found


def _held_out(model: Model, seen: Domain | None, run: Run) -> HeldOut:
    prediction = checked_prediction(model, run.plan)
    found = doubts(model, seen, run.plan, prediction.values) if seen else []
    room, own_coverage = Room.of(found, prediction), score(prediction, run).coverage
    return HeldOut(run.name, run.measured, prediction.values, room, own_coverage)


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
