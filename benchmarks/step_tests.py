"""How often simulated step tests are recognised as what they are, and rightly answered."""

import numpy as np

from benchmarks.harness import Result
from foulwatch.modeling.physical.bench.critical_flux import critical_flux_index
from foulwatch.modeling.physical.bench.steps import step_test
from foulwatch.units import BAR
from tests.modeling.campaigns import logged, run_of
from tests.modeling.physical.blocking.batches import plan_at


def _staircase(rng):
    """Seconds, each reading's step from 0, and its seconds in that step."""
    count, length, every = (
        rng.integers(4, 11),
        rng.choice([600, 900, 1800]),
        rng.choice([5, 30, 60]),
    )
    seconds = np.arange(every / 2, count * length, every)
    return seconds, (seconds // length).astype(int), seconds % length


def _as_run(rng, seconds, step, flux, tmp, gauge):
    noisy = flux * rng.normal(1, rng.choice([0.003, 0.01, 0.02]), len(flux))
    phase = step * rng.integers(2)  # half of the sheets list the steps
    tmp = BAR * (tmp + rng.normal(0, gauge, len(flux)))
    return logged(run_of(plan_at(seconds), noisy), tmp=tmp, phase=phase)


def flux_steps(rng):
    """A run, and its highest step in LMH that does not foul."""
    seconds, step, _ = _staircase(rng)
    flux = 10.0 + rng.choice([3, 5, 10]) * step
    critical = flux[step == rng.integers(step.max())][0]
    rate = rng.uniform(0.3, 2) * np.maximum(flux - critical, 0) / np.diff(np.unique(flux))[0]
    tmp = flux / rng.uniform(100, 500) + np.cumsum(rate * np.diff(seconds, prepend=0)) / 6e4
    return _as_run(rng, seconds, step, flux, tmp, 3e-4), critical


def pressure_steps(rng):
    seconds, step, within = _staircase(rng)
    tmp, knee = 0.5 * (1 + step), rng.uniform(0.6, 2)
    shapes = (1 - np.exp(-tmp / knee), tmp / (tmp + knee), np.minimum(tmp / (knee + 0.5), 1))
    settling = 1 + rng.uniform(0, 0.2) * np.exp(-within / 100)
    flux = 80 * shapes[rng.integers(3)] * settling * np.exp(-rng.uniform(0, 0.1) * seconds / 3600)
    return _as_run(rng, seconds, step, flux, tmp, rng.choice([0.002, 0.01]))


def shares(count, seed=0):
    """Of flux-step tests with the right critical flux, and of pressure steps known as such."""
    rng, right, known = np.random.default_rng(seed), 0, 0
    for _ in range(count):
        run, critical = flux_steps(rng)
        if (test := step_test(run)) and test.held == "flux":
            found = critical_flux_index(run, test.steps).value or 0.0
            right += abs(found / critical - 1) < 0.03
        known += getattr(step_test(pressure_steps(rng)), "held", None) == "pressure"
    return right / count, known / count


def run():
    right, known = shares(500)
    for what, share in (("Critical flux right", right), ("Pressure steps recognised", known)):
        yield Result(f"{what}, of 500", 100 * share, "%", target="95 % or more", met=share >= 0.95)
