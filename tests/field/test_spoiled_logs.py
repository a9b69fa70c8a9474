"""Whatever the field does to a sound log, each figure is within 2 %, null, or warned about."""

from functools import partial

import pytest

from tests.field import bench, plant
from tests.field.public import public_trial


def assert_honest(make, seeds, folder):
    """Null and a warning are honest too, so most trials must also come out right."""
    verdicts = {(trial := make(seed)).what: trial.verdict(folder)[0] for seed in seeds}
    assert [what for what, verdict in verdicts.items() if verdict == "silently wrong"] == []
    assert list(verdicts.values()).count("right") >= 0.7 * len(verdicts), verdicts


def test_bench_runs(tmp_path):
    assert_honest(bench.bench_trial, range(2 * len(bench.HABITS)), tmp_path)


def test_trains(tmp_path):
    assert_honest(plant.plant_trial, range(len(plant.HABITS) + 6), tmp_path)


def test_public_logs(public_data, tmp_path):
    assert_honest(partial(public_trial, public_data), range(8), tmp_path)


def test_trials_that_once_were_silently_wrong(public_data, tmp_path):
    frozen_probe, swinging_total = public_trial(public_data, 40107), plant.plant_trial(40306)
    assert frozen_probe.verdict(tmp_path)[1] and swinging_total.verdict(tmp_path)[1]
    assert bench.bench_trial(50382).verdict(tmp_path)[0] == "right"


def test_a_wrong_figure_with_no_warning_would_be_caught(tmp_path):
    trial = bench.bench_trial(0)
    trial.channels[next(iter(trial.channels))] *= 1.04
    verdict, _, errors = trial.verdict(tmp_path)
    assert verdict == "silently wrong"
    assert errors["flux"] == pytest.approx(0.04, abs=0.005)
