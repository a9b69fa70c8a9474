import json
from dataclasses import replace

import numpy as np
import pytest

from foulwatch.demo.whey import CALIBRATION, VALIDATIONS, Whey
from foulwatch.errors import NotApplicable
from foulwatch.modeling.physical.diafiltration.advice import Unreachable, advise
from foulwatch.modeling.physical.diafiltration.model import DiafiltrationModel
from foulwatch.modeling.physical.diafiltration.region import MARGIN
from foulwatch.modeling.prediction.scoring import score
from foulwatch.units import LMH
from tests.modeling.physical.diafiltration.rigs import bench, case_of, worst_errors

NOISY = Whey(noise=0.01)


def fit(*benches):
    return DiafiltrationModel.fit("diafiltration", [made.run() for made in benches], 0)


@pytest.fixture(scope="module")
def model():
    return fit(bench(whey=NOISY, shares=(0.01, 0.33, 0.66, 1)))


@pytest.mark.parametrize(
    ("whey", "sampling"),
    [
        (NOISY, {}),
        (Whey(osmotic=1.3, leakiness=2.5), {"shares": (0.125, 0.375, 0.625, 0.875)}),
        (Whey(water_lmh_bar=5, leakiness=0.6), {"shares": (0.25, 0.5, 0.75, 1), "sparse": True}),
    ],
)
def test_the_first_run_predicts_the_other_two_within_five_per_cent(whey, sampling):
    fitted = fit(bench(whey=whey, **sampling))
    for recipe in VALIDATIONS:
        errors = worst_errors(fitted, recipe, whey)
        assert len(errors) == 12
        assert max(errors.values()) < 0.05, errors


def test_it_finds_how_conductivity_follows_the_ions(model):
    assert model.membrane.exponents["conductivity"] == pytest.approx(0.93, abs=0.02)


def test_a_proportional_conductivity_keeps_the_plain_balance():
    made = bench(whey=NOISY)
    for side in ("feed", "permeate"):
        values = made.signals[f"{side}_conductivity"].values
        values[:] = 0.916 * (values / 0.916) ** (1 / 0.93)
    assert fit(made).membrane.exponents == {"conductivity": 1.0}


def test_it_says_what_it_chose_and_how_well_it_fits(model):
    described, values = model.describe(), {p.name: p.value for p in model.parameters()}
    assert "over lactose and conductivity" in described["note"]
    assert 0 < described["cv_rmse"] < 0.5 * LMH
    assert values["flux_r2"] > 0.99
    assert values["rejection_fat[1]"] == 1
    assert 0 < values["rejection_calcium_held_out_rmse"] < 0.01


def test_its_band_holds_a_new_run(model):
    run = bench(VALIDATIONS[0], NOISY, seed=5).run()
    prediction = model.predict(run.plan)
    assert prediction.outside_range == ()
    assert score(prediction, run).coverage > 0.85
    assert (prediction.high / prediction.flux).max() < 1.05


def test_a_path_beyond_the_samples_is_marked_and_its_band_widens(model):
    prediction = model.predict(bench(replace(VALIDATIONS[1], alpha=0.9)).run().plan)
    assert prediction.outside_range == ("lactose", "conductivity")
    assert prediction.high[-1] / prediction.flux[-1] > 1.2


def test_another_pressure_is_marked(model):
    made = bench(VALIDATIONS[0])
    made.document["conditions"]["tmp"] = "30 bar"
    assert model.predict(made.run().plan).outside_range == ("tmp",)


def test_it_is_the_same_after_saving(model):
    restored = DiafiltrationModel.from_data(json.loads(json.dumps(model.to_data(), sort_keys=True)))
    plan = bench(CALIBRATION).run().plan
    assert np.array_equal(restored.predict(plan).flux, model.predict(plan).flux)


def test_few_samples_give_a_simpler_form_that_still_predicts():
    fitted = fit(bench(whey=NOISY, shares=(0.1, 0.9)))
    assert fitted.membrane.flux.form == "plane"
    assert "not a full quadratic" in fitted.describe()["note"]
    assert worst_errors(fitted, VALIDATIONS[0], NOISY)["flux"] < 0.1


def test_one_state_is_enough():
    made = bench(VALIDATIONS[0], NOISY)
    made.document["diafiltration"] = {"states": ["lactose"]}
    assert worst_errors(fit(made), VALIDATIONS[0], NOISY)["flux"] < 0.02


def test_runs_with_no_analyses_are_left_out_or_refused():
    bare = bench(VALIDATIONS[0])
    bare.signals = {}
    with pytest.raises(NotApplicable, match="analyses"):
        fit(bare)
    assert "whey-2-alpha-50 is left out" in fit(bench(), bare).describe()["note"]


def test_a_plan_without_a_state_cannot_be_predicted(model):
    made = bench(VALIDATIONS[0])
    del made.document["feed"]["components"]["lactose"]
    with pytest.raises(NotApplicable, match="depend on lactose"):
        model.predict(made.run().plan)


def advice_for(model, **target):
    components = bench().document["feed"]["components"]
    rig = {"area": "0.046 m^2", "volume": "9.6 L", "flux": {"campaign": "whey"}}
    case = case_of(components=components, target=target, **rig)
    batch = case.batch(model.membrane)
    return batch, advise(batch, case.goal())


def test_a_plan_on_fitted_surfaces_stays_among_the_samples(model):
    batch, advice = advice_for(model, lactose="60 g/L", conductivity="5.5 mS/cm")
    states = batch.states(advice.best.course.concentrations)
    assert states[-1] == pytest.approx([60, 0.55], rel=1e-4)
    assert batch.region.excess(states).max() < MARGIN / 5
    assert all(advice.best.time < 0.9 * usual.time for usual in advice.usual.values())


def test_a_target_beyond_the_samples_is_refused(model):
    with pytest.raises(Unreachable, match="leaves the region"):
        advice_for(model, lactose="90 g/L", conductivity="1 mS/cm")
