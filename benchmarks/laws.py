"""The blocking laws on simulated runs: speed, and how often their 90 % intervals hold the truth."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.optimize import curve_fit

from benchmarks.harness import Result, best_time
from foulwatch.modeling.numerics.arrays import Z90
from foulwatch.modeling.physical.blocking import laws
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.units import HOUR, LMH
from tests.modeling.campaigns import run_of
from tests.modeling.physical.blocking import batches

_READINGS = np.arange(2, 7201, 2.0)
_SECONDS = np.arange(0, 9001, 20.0)
_SEEDS = 60


def run():
    yield from _speeds()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for noise in _NOISES:
            yield _coverage(noise, pool.map(partial(_hits, noise), range(_SEEDS)))


def _logged(row, rng, memory=0.0, seconds=_SECONDS):
    exact = batches.batch_run(row, seconds)
    return replace(exact, flux=exact.flux * (1 + 0.005 * batches.noise(rng, len(seconds), memory)))


def _weighed(row, rng, wander=0.0):
    return batches.weighed_run(_SECONDS, batches.balance(row, _SECONDS, rng, wander=wander))


_NOISES = {
    "flux with 0.5 % white noise": _logged,
    "flux with 0.5 % noise, correlated 0.9": lambda row, rng: _logged(row, rng, 0.9),
    "a balance with 0.3 g of scatter": _weighed,
    "that balance and a flow that wanders by 0.3 %": lambda row, rng: _weighed(row, rng, 0.003),
}


def _peer_batch(name, measured):
    """The study's equations under `curve_fit`, helped by a start near the truth."""
    n, constant, k, c_lim = batches.STUDY[name]

    def flux(seconds, k, c_lim, constant=0.0):
        return batches.integrate((n, constant, k, c_lim), seconds)[0]

    start = 1.05 * np.array([k, c_lim, constant] if constant else [k, c_lim])
    seconds = measured.plan.schedule["phase_s"].to_numpy()
    bounds = (0.1 * start, 100 * start)
    values, covariance = curve_fit(
        flux, seconds, measured.flux / LMH, start, bounds=bounds, x_scale=start
    )
    return values, np.sqrt(np.diag(covariance))


def _peer_decline(model, flux):
    start = (0.1, 1.0, 0.01)[: 2 if model in laws.EXPONENTS else 3]

    def curve(hours, *values):
        return laws.falling_flux(model, hours, *values)

    return curve_fit(curve, _READINGS / HOUR, flux * HOUR, start, bounds=(0, np.inf))


def _speeds():
    rng = np.random.default_rng(0)
    lmh = 100 / np.sqrt(1 + _READINGS / 900) + batches.noise(rng, len(_READINGS))
    steady = run_of(batches.plan_at(_READINGS), lmh)
    ours, fits = best_time(lambda: fit_run(steady))
    theirs, _ = best_time(lambda: [_peer_decline(fit.model, steady.flux) for fit in fits])
    what, peer = f"All {len(fits)} laws, 3,600 readings", "SciPy curve_fit, one start"
    yield Result(what, ours, "s", peer, theirs, "under 1 s", ours < 1)

    batch = _logged(batches.STUDY["limiting-flux-intermediate"], rng, seconds=_READINGS)
    ours, fits = best_time(lambda: fit_run(batch))
    theirs, _ = best_time(lambda: [_peer_batch(name, batch) for name in batches.STUDY], 1)
    what = f"All {len(fits)} laws of a batch, 3,600 readings"
    peer = "SciPy curve_fit on solve_ivp, five laws, one start"
    yield Result(what, ours, "s", peer, theirs, "under 1 s", ours < 1)


def _hits(noise, seed):
    """For each parameter of one simulated run, whether our interval and the peer's hold it."""
    name = list(batches.STUDY)[seed % len(batches.STUDY)]
    measured = _NOISES[noise](batches.STUDY[name], np.random.default_rng(seed))
    truth = batches.truth(name)
    fitted = next(fit for fit in fit_run(measured) if fit.model == name).parameters
    ours = [abs(p.value - truth[p.name]) < Z90 * (p.se or 0) for p in fitted if p.name in truth]
    values, errors = _peer_batch(name, measured)
    return ours, np.abs(values - list(truth.values())) < Z90 * errors


def _coverage(noise, hits):
    ours, theirs = (100 * float(np.mean(np.concatenate(each))) for each in zip(*hits, strict=True))
    what = f"90 % intervals that hold the truth: {noise}"
    return Result(what, ours, "%", "curve_fit's own errors", theirs, "82 to 98 %", 82 <= ours <= 98)
