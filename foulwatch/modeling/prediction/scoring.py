"""How far predictions were from what was measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.dilutions import across_dilutions
from foulwatch.modeling.prediction.model import Prediction, Run, Score
from foulwatch.units import SECOND_US

# Of the span of usable flux: the first and last samples are often drawn just outside it.
_JUST_OUTSIDE = 0.02


@dataclass(frozen=True)
class Statistics:
    """In the unit of the values compared, with MAPE in %. None where a figure is undefined."""

    points: int
    sse: float
    mse: float
    rmse: float
    mape: float
    r2: float | None
    aic: float | None
    sic: float | None


def statistics(measured: Sequence[Array], predicted: Sequence[Array], count: int) -> Statistics:
    """Scores over several runs, each with the same weight, for a model of `count` parameters.

    AIC = ln(SSE/n) + 2k/n and SIC = ln(SSE/n) + k ln(n)/n, so both depend on the unit.
    """
    weights = equal_run_weights(measured)
    truth = np.concatenate(measured)
    errors, n = np.concatenate(predicted) - truth, len(truth)
    mse = float(weights @ errors**2)
    variance = float(weights @ (truth - weights @ truth) ** 2)
    return Statistics(
        points=n,
        sse=n * mse,
        mse=mse,
        rmse=sqrt(mse),
        mape=100 * float(weights @ np.abs(errors / truth)),
        r2=1 - mse / variance if np.ptp(truth) > 0 else None,
        aic=log(mse) + 2 * count / n if mse > 0 else None,
        sic=log(mse) + count * log(n) / n if mse > 0 else None,
    )


def equal_run_weights(runs: Sequence[Array]) -> Array:
    """A weight per point of the joined runs: they sum to 1, and each run has the same share."""
    return np.concatenate([np.full(len(run), 1 / (len(run) * len(runs))) for run in runs])


def score(prediction: Prediction, run: Run) -> Score:
    """Score a prediction that was made on `run.plan`."""
    measured = run.measured
    if prediction.tmp is not None and run.tmp is None:
        measured = run.plan.column("tmp")
    known = np.isfinite(measured) & np.isfinite(prediction.values) & (measured > 0)
    if not known.any():
        word = prediction.response.word
        raise NotApplicable(f"{run.name} has no usable {word} on feed to score a prediction on.")
    measured = measured[known]
    found = statistics([measured], [prediction.values[known]], 0)
    coverage = None
    if prediction.low is not None and prediction.high is not None:
        inside = (prediction.low[known] <= measured) & (measured <= prediction.high[known])
        coverage = float(inside.mean())
    others = {name: _mape(name, series, run) for name, series in prediction.others.items()}
    return Score(
        found.rmse, found.mape, coverage, {n: v for n, v in others.items() if v is not None}
    )


def left_its_band(score: Score) -> bool:
    """Whether most of the run lay outside its band. A few points always do."""
    return score.coverage is not None and score.coverage < 0.5


def _mape(name: str, series: Array, run: Run) -> float | None:
    """The mean of |predicted / measured - 1| in %, for RT or a logged or analysed quantity."""
    if name == "rt":
        measured, predicted = run.rt, series
    elif name in run.signals:
        signal, clock = run.signals[name], run.plan.column("elapsed_s")
        elapsed = (signal.time_us - run.plan.timeline.origin_us) / SECOND_US
        outside = np.abs(elapsed - np.clip(elapsed, clock[0], clock[-1]))
        near = outside <= _JUST_OUTSIDE * np.ptp(clock)
        measured = signal.values[near]
        if name.startswith("feed_"):
            predicted = across_dilutions(run.plan, series, elapsed[near], measured)
        else:
            predicted = np.interp(elapsed[near], clock, series)
    else:
        return None
    known = np.isfinite(measured) & np.isfinite(predicted) & (measured != 0)
    return (
        100 * float(np.abs(predicted[known] / measured[known] - 1).mean()) if known.any() else None
    )
