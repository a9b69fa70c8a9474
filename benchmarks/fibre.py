"""The hollow-fibre solver: accuracy, speed beside the same code uncompiled, and calibration."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, best_time
from foulwatch.modeling.numerics.arrays import Z90
from foulwatch.modeling.physical.fibre.inputs import QUICK, STANDARD, Resolution
from foulwatch.modeling.physical.fibre.model import HollowFibreModel
from tests.modeling.physical.fibre import planted, study

# The fits' grid, with as many rows as `simulate` prints.
COARSE = replace(QUICK, row_spacing=STANDARD.row_spacing)
FINE = Resolution(224, 160, 1e-6, 0.01)
CAMPAIGNS = 30
_UNCOMPILED = """
from benchmarks.fibre import COARSE, best_time, study
case = study.case("{}")
print(best_time(lambda: case.simulate(COARSE), 2)[0])
"""


def run():
    for feed in study.FEEDS:
        yield from _solver(feed)
    yield from _study()
    yield from _campaigns()


def _solver(feed):
    case = study.case(feed)
    fine = case.simulate(FINE).table()
    seconds, history = best_time(lambda: case.simulate(COARSE), 15)
    error, slow = _error(history.table(), fine), _uncompiled(feed)
    what = f"Fibre, {feed} soy to VCR 5"
    yield Result(f"{what}, coarse grid: error", error, "%", target="< 0.5", met=error < 0.5)
    met = seconds < 0.05 and slow >= 15 * seconds
    target = "< 50, and 15 times faster"
    yield Result(f"{what}, coarse grid", 1e3 * seconds, "ms", "uncompiled", 1e3 * slow, target, met)
    seconds, history = best_time(case.simulate, 5)
    error = _error(history.table(), fine)
    yield Result(f"{what}, standard grid: error", error, "%", target="< 0.1", met=error < 0.1)
    yield Result(f"{what}, standard grid", 1e3 * seconds, "ms")


def _error(table, fine):
    """The largest in flux, Rrf, Rif and the time to the end, in per cent."""
    ratios = [table["time_s"].iloc[-1] / fine["time_s"].iloc[-1]]
    for column in ("flux_lmh", "rrf_per_m", "rif_per_m"):
        ratios += list(table[column] / np.interp(table["vcr"], fine["vcr"], fine[column]))
    return 100 * float(np.abs(np.array(ratios) - 1).max())


def _uncompiled(feed):
    command = [sys.executable, "-c", _UNCOMPILED.format(feed)]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    return float(
        subprocess.check_output(command, env=environment, cwd=Path(__file__).parent.parent)
    )


def _study():
    seconds, errors = best_time(study.refit_errors, 1)
    ours, theirs = 100 * float(errors.mean()), 100 * float(study.studys_errors().mean())
    what = "Fibre, the eleven measured resistances"
    yield Result(f"{what}: mean error", ours, "%", "the study's model", theirs, "< 6", ours < 6)
    left_out = 100 * float(study.leave_one_out_errors().mean())
    yield Result(f"{what}: leave-one-out error", left_out, "%", "the study's model", theirs)
    yield Result(f"{what}: calibration", seconds, "s", target="< 10", met=seconds < 10)


def _campaigns():
    """Three simulated runs whose constants vary by day; a fourth is predicted."""
    rng, truth = np.random.default_rng(0), planted.SOY.constants
    times, inside, covered = [], [], []

    def simulated(kpa, minutes):
        varied = ("k_reversible", "k_irreversible", "irreversible_limit", "polarisation")
        days = {name: getattr(truth, name) * rng.lognormal(0, 0.05) for name in varied}
        return planted.run(kpa, minutes, rng.integers(2**31), replace(truth, **days))

    for _ in range(CAMPAIGNS):
        runs, new = [simulated(22, 60), simulated(34.5, 90), simulated(50, 25)], simulated(42, 60)
        seconds, model = best_time(lambda r=runs: HollowFibreModel.fit("hollow-fibre", r, 0), 1)
        found = model.predict(new.plan)
        times.append(seconds)
        inside.append(np.mean((found.low <= new.flux) & (new.flux <= found.high)))
        covered += [abs(p.value - getattr(truth, p.name)) < Z90 * p.se for p in model.parameters()]
    what, slowest = "Fibre, simulated campaigns of three runs", max(times)
    yield Result(f"{what}: slowest calibration", slowest, "s", target="< 10", met=slowest < 10)
    for name, hits in (
        ("a new run's flux in its band", inside),
        ("constants in ±1.645 SE", covered),
    ):
        yield Result(f"{what}: {name}", 100 * float(np.mean(hits)), "%", "nominal", 90.0)
