"""Trains: the forecast beside repeating the last value, and what is found of planted truth."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import theilslopes

import foulwatch
from benchmarks.harness import PUBLIC_DATA, Result, best_time
from foulwatch.modeling import forecast_permeability
from foulwatch.modeling.trains.forecast import backtest
from foulwatch.modeling.trains.periods import fouling_rate
from foulwatch.pipeline.ingest import ingest
from foulwatch.workspace import Workspace
from tests.modeling.trains.simulated import analysed, by_day, on, sawtooth, varied_trains

NAIVE = "repeating the last value"
PLANTS = {
    "mbr-plant": ("permeability_20c_lmh_bar", "2017-04-30"),
    "ro-plant": ("permeability_lmh_bar", "2019-05-31"),
}


def run():
    for name, (column, warm_until) in PLANTS.items():
        if (PUBLIC_DATA / name).is_dir():
            daily = _daily(PUBLIC_DATA / name, column)
            yield from _scores(name, backtest(daily, warm_up=len(daily[:warm_until])))
            seconds, _ = best_time(lambda daily=daily: forecast_permeability(daily))
            yield Result(f"{name}: one forecast from {len(daily)} days", 1e3 * seconds, "ms")
    trains = [daily for seed in range(5) for daily in varied_trains(100 + seed).values()]
    scores = sum(backtest(daily, warm_up=60) for daily in trains) / len(trains)
    yield from _scores(f"{len(trains)} simulated trains", scores)
    yield from _detection()
    yield from _rate_intervals()
    yield _crossings()


def _daily(folder, column):
    with tempfile.TemporaryDirectory() as root:
        ingest(Workspace(Path(root)), [folder])
        days = foulwatch.connect(root).query("select * from daily order by day")
    return days.set_index(pd.to_datetime(days["day"]))[column].dropna()


def _scores(name, scores):
    for ahead, row in scores.iterrows():
        share, target = (1, "no worse") if ahead == 1 else (0.9, "10 % better")
        met = bool(row.mape <= share * row.naive_mape)
        what = f"{name}, {ahead} d ahead"
        yield Result(f"{what}: MAPE", row.mape, "%", NAIVE, row.naive_mape, target, met)
        held = bool(0.85 <= row.coverage <= 0.95)
        yield Result(f"{what}: coverage", 100 * row.coverage, "%", target="85 to 95", met=held)


def _detection():
    planted, found, false = {on(day) for day in (40, 80, 120, 160)}, 0, 0
    for seed in range(50):
        days = {c.day for c in analysed(sawtooth([40] * 5, 0.005, 0.02, seed)).cleanings}
        found, false = found + len(days & planted), false + len(days - planted)
    yield Result("simulated cleanings of 20 % in 2 % noise, found on their day", found / 2, "%")
    yield Result("false cleanings in those 10,000 simulated days", false, "")


def _rate_intervals():
    rng, day, slope = np.random.default_rng(0), np.arange(60), np.log(0.996)
    for memory in (0.0, 0.7, 0.9):
        spread = np.linalg.cholesky(memory ** np.abs(np.subtract.outer(day, day)))
        held = []
        for _ in range(400):
            level = slope * day + spread @ rng.normal(0, 0.03, len(day))
            ours, sen = fouling_rate(by_day(np.exp(level))), theilslopes(level, day, alpha=0.9)
            held.append((ours.low <= 0.004 <= ours.high, sen.low_slope <= slope <= sen.high_slope))
        ours, theirs = 100 * np.mean(held, axis=0)
        what = f"90 % intervals that hold a simulated rate, noise correlated {memory} day to day"
        yield Result(what, ours, "%", "scipy's theilslopes", theirs)


def _crossings():
    """Fouling that eases off, keeps on or gathers pace, seen 5 to 40 days before a 35 % loss."""
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        length, power = rng.integers(60, 120), rng.uniform(0.75, 1.35)
        course = 200 * 0.65 ** ((np.arange(length + 5) / length) ** power)
        truth = np.r_[course, course, course[: length - rng.integers(5, 41)]]
        daily = by_day(truth * rng.lognormal(0, 0.015, len(truth)))
        analysis = analysed(daily, thresholds={"permeability_loss": 1 - 130 / course[2]})
        (crossing,), due = analysis.prospect.crossings, on(3 * length + 10)
        first, last = crossing.crossed or crossing.earliest, crossing.crossed or crossing.latest
        held.append(bool(first) and first <= due <= (last or due))
    return Result(
        "date ranges that hold a simulated threshold's crossing", 100 * np.mean(held), "%"
    )
