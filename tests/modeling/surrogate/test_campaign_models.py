import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.demo import milk
from foulwatch.modeling.prediction.catalogue import model_class
from foulwatch.modeling.prediction.scoring import score
from foulwatch.units import BAR, LMH
from tests.modeling.campaigns import declining, logged, make_plan, milk_runs, run_of
from tests.modeling.physical.blocking import batches

LEARNED = ("quadratic", "gaussian-process", "anfis", "mlp", "hybrid-serial", "hybrid-parallel")


def fit(name, runs):
    return model_class(name).fit(name, runs, 0)


@pytest.fixture(scope="module", params=LEARNED)
def milk_model(request):
    return fit(request.param, milk_runs(milk.FIRST))


def test_new_milk_runs_are_predicted_about_as_well_as_runs_repeat(milk_model):
    new = milk_runs(milk.LATER * 2, seed=1)
    assert np.mean([score(milk_model.predict(run.plan), run).mape for run in new]) < 3


def test_a_model_predicts_the_same_after_a_trip_through_json(milk_model):
    text = json.dumps(milk_model.to_data(), allow_nan=False)
    loaded, plan = type(milk_model).from_data(json.loads(text)), milk_runs(milk.LATER)[0].plan
    assert np.array_equal(loaded.predict(plan).flux, milk_model.predict(plan).flux)
    assert loaded.describe() == milk_model.describe()
    assert len(text) < 100_000


@given(tmp=st.floats(1e-3, 300), celsius=st.floats(1, 99), fat=st.floats(-10, 1e4))
def test_flux_is_positive_and_finite_far_from_the_data(milk_model, tmp, celsius, fat):
    plan = make_plan(minutes=6000, tmp=f"{tmp} bar", temperature=f"{celsius} degC", fat=f"{fat} %")
    flux = milk_model.predict(plan).flux
    assert np.all(np.isfinite(flux) & (flux > 0))


@pytest.mark.parametrize("name", LEARNED[:4])
def test_between_two_pressures_resistances_add_in_series(name):
    def run(number, bar):
        return declining(number, bar / (0.01 + 0.008 * bar), tmp=f"{bar} bar")

    model, between = fit(name, [run(n, (1, 4)[n % 2]) for n in range(6)]), run(9, 2.5)
    # A straight line between the two pressures misses by 10 %.
    assert score(model.predict(between.plan), between).mape < 1.5


@pytest.mark.parametrize("name", LEARNED[:3])
def test_a_text_condition_is_learned(name):
    runs = [declining(n, (40, 60, 90)[n % 3], spacer="abc"[n % 3]) for n in range(9)]
    new = declining(20, 60, spacer=" B")
    assert score(fit(name, runs).predict(new.plan), new).mape < 2


def test_the_baseline_repeats_the_nearest_run_and_the_latest_on_a_tie():
    runs = [declining(n, 10 * (n + 1), tmp=f"{bar} bar") for n, bar in enumerate((1, 3, 1, 5))]
    runs[0] = logged(runs[0], tmp=1.004 * BAR)  # nearer by sensor error alone
    baseline = fit("baseline", runs)
    for bar, nearest in ((1.5, 2), (2.9, 1), (4, 3), (50, 3)):
        predicted = baseline.predict(make_plan(tmp=f"{bar} bar")).flux
        assert predicted == pytest.approx(runs[nearest].flux, rel=1e-5)


def test_the_serial_hybrid_learns_the_viscosity_that_gives_rt():
    model = fit("hybrid-serial", milk_runs(milk.FIRST))
    setting = milk.Setting(fat=2.4, temperature=45)
    run = milk_runs([setting])[0]
    untold = replace(run.plan, sheet=make_plan(sheet={"membrane": {"mwco": "20 kDa"}}).sheet)
    found = model.predict(untold)
    viscosity = setting.tmp * BAR / (found.flux * found.others["rt"])
    assert viscosity == pytest.approx(milk.permeate_viscosity(setting), rel=0.003)
    assert score(found, run).others["rt"] < 5


def test_with_no_viscosity_the_serial_hybrid_takes_waters_and_says_so():
    runs = [declining(n, 30 + n, tmp=f"{n + 1} bar", temperature="20 degC") for n in range(4)]
    model = fit("hybrid-serial", runs)
    found = model.predict(runs[0].plan)
    assert found.others["rt"] == pytest.approx(BAR / (1.0016e-3 * found.flux), rel=1e-3)
    assert "water's is used" in found.note
    assert "rt" not in model.predict(make_plan(tmp="1 bar")).others


def test_the_parallel_hybrid_corrects_its_physics_near_the_data_and_not_far_from_it():
    def run(number, bar):
        plan = make_plan(number, tmp=f"{bar} bar")
        seconds = plan.schedule["feed_s"].to_numpy()
        return run_of(plan, 40 * bar / np.sqrt(1 + seconds / 900) * (1 + np.sin(seconds / 300) / 9))

    model, near = fit("hybrid-parallel", [run(n, 1 + n / 4) for n in range(5)]), run(9, 1.6)
    assert score(model.physics.predict(near.plan), near).mape > 4
    assert score(model.predict(near.plan), near).mape < 1
    far = make_plan(tmp="8 bar")
    assert model.predict(far).flux / LMH == pytest.approx(model.physics.predict(far).flux / LMH)


def test_the_parallel_hybrid_predicts_the_tank_that_its_physics_follows():
    def batch(number, feed):
        plan = make_plan(number, 150, batches.batch_sheet(feed), tmp="25 bar")
        row = batches.STUDY["limiting-flux-cake"]
        flux, *tank = batches.integrate(row, plan.column("feed_s"), feed=feed)
        return run_of(plan, flux), tank

    model = fit("hybrid-parallel", [batch(n, feed)[0] for n, feed in enumerate((20, 30, 50, 60))])
    new, (volume, concentration) = batch(9, 40)
    others = model.predict(new.plan).others
    assert others["volume"] == pytest.approx(volume, rel=0.005)
    assert others["feed_lactose"] == pytest.approx(concentration, rel=0.005)


def test_the_anfis_tells_its_rules_and_memberships_in_the_users_units():
    described = fit(
        "anfis", [declining(n, 30 + n, tmp=f"{n + 1} bar") for n in range(4)]
    ).describe()
    assert len(described["rules"]) == np.prod(described["settings"]["n_mfs"])
    assert described["rules"][0].startswith("If time on feed is low and tmp is low then")
    spans = [(m["x"][0], m["x"][-1], m["unit"]) for m in described["memberships"]]
    assert spans == [(0, 45, "min"), (1, 4, "bar")]


def test_predicting_imports_no_scikit_learn():
    code = (
        "import sys, foulwatch.modeling.contest, foulwatch.modeling.surrogate.hybrids;"
        "sys.exit('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
