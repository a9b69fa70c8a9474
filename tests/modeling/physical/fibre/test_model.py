"""Calibration: the study's measurements, and planted constants in simulated runs."""

import json
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.physical.fibre.inputs import Stage
from foulwatch.modeling.physical.fibre.model import HollowFibreModel
from tests.modeling.physical.fibre import study
from tests.modeling.physical.fibre.planted import SOY, plan, run, true_flux


def fit(*runs):
    return HollowFibreModel.fit("hollow-fibre", runs, 0)


@pytest.fixture(scope="module")
def model():
    return fit(run(22, 60, 1), run(34.5, 90, 2), run(50, 25, 3))


def test_refitting_beats_the_study_on_its_eleven_measurements():
    errors = study.refit_errors()
    assert len(errors) == 11
    assert errors.mean() < 0.06
    assert study.studys_errors().mean() == pytest.approx(0.10, abs=0.005)


def test_planted_constants_are_found_with_no_starting_values(model):
    for found in model.parameters():
        planted = getattr(SOY.constants, found.name)
        assert abs(found.value - planted) < 1.645 * found.se
        assert found.value == pytest.approx(planted, rel=0.2, abs=0)
    assert model.constants.k_reversible == pytest.approx(0.8e-12, rel=0.03, abs=0)
    assert model.constants.irreversible_limit == pytest.approx(4.2e12, rel=0.02)


def test_a_stored_model_predicts_a_new_pressure_inside_a_useful_band(model):
    restored = HollowFibreModel.from_data(json.loads(json.dumps(model.to_data(), allow_nan=False)))
    new = plan(42, 60)
    truth, history = true_flux(new, [Stage(42e3, 1, 1e-3, 3600)])
    found = restored.predict(new)
    assert found.flux == pytest.approx(truth, rel=0.01)
    assert (found.low < truth).all() and (truth < found.high).all()
    assert (found.high / found.flux).max() < 1.08
    assert found.others["volume"][-1] == pytest.approx(1.57e-3 / history.end.vcr, rel=0.01)
    assert found.outside_range == ()
    assert set(restored.predict(plan(70, 120)).outside_range) == {"tmp", "vcr"}


def test_phases_flushes_and_dilutions_are_followed(model):
    phases = [
        {"kind": "feed", "from": "0 min", "to": "20 min"},
        {"kind": "rinse", "from": "21 min", "to": "25 min"},
        {"kind": "feed", "from": "30 min", "to": "60 min", "tmp": "45 kPa"},
    ]
    new = plan(phase=phases, dilution=[{"at": "45.1 min", "volume": "0.5 L"}])
    stages = [
        Stage(34.5e3, 1, 1e-3, 1200),
        Stage(45e3, 1, 1e-3, 2106, after="flush"),
        Stage(45e3, 1, 1e-3, 3000, added_water=5e-4),
    ]
    truth, history = true_flux(new, stages, model.constants)
    found = model.predict(new)
    assert found.flux == pytest.approx(truth, rel=0.01)
    assert found.others["volume"][-1] == pytest.approx(1.57e-3 / history.end.vcr, rel=0.005)


def test_a_logged_pressure_step_is_followed_like_a_planned_one(model):
    steady = plan(minutes=60)
    later = steady.schedule["feed_s"] > 1815
    tmp = np.where(later, 48e3, 30e3) + np.random.default_rng(0).normal(0, 100, len(later))
    stages = [Stage(30e3, 1, 1e-3, 1815), Stage(48e3, 1, 1e-3, 3600)]
    found = model.predict(replace(steady, schedule=steady.schedule.assign(tmp=tmp)))
    assert found.flux == pytest.approx(true_flux(steady, stages, model.constants)[0], rel=0.015)


def test_feed_flow_temperature_and_a_learned_rm_stand_in(model):
    module, feed = (dict(study.FEEDS["acidified"][name]) for name in ("module", "feed"))
    del module["resistance"], feed["solvent_viscosity"], feed["concentration"]
    feed |= {"retained": "protein", "components": {"protein": "10 g/L"}}
    conditions = {"tmp": "34.5 kPa", "feed_flow": "141.37 L/h", "temperature": "20.07 degC"}
    found = model.predict(plan(module=module, feed=feed, conditions=conditions))
    assert found.flux == pytest.approx(model.predict(plan()).flux, rel=1e-3)
    assert "Rm is taken as 1.5e+12" in found.note
    assert found.others["feed_protein"][0] == pytest.approx(10)


def test_one_run_with_flux_alone_says_what_it_cannot_fix():
    lone = fit(replace(run(), resistances=Resistances()))
    found = {parameter.name: parameter for parameter in lone.parameters()}
    assert found["polarisation_slope"].se is None
    assert "one pressure" in found["polarisation_slope"].note
    assert "not fixed by the data" in found["irreversible_initial"].note
    assert "No run has a measured Rif" in lone.describe()["note"]
    assert 0 < lone.describe()["cv_rmse"] * 3.6e6 < 0.4
    truth, _ = true_flux(plan(55, 40), [Stage(55e3, 1, 1e-3, 2400)])
    assert (lone.predict(plan(55, 40)).low < truth).mean() > 0.9


def test_far_starting_values_do_no_harm_and_a_given_slope_is_held():
    fouling = {"k_reversible": "1e-9 kg/m", "polarisation_slope": "5.7e-5 1/Pa"}
    found = asdict(fit(run(fouling=fouling)).constants)
    assert found["polarisation_slope"] == 5.7e-5
    assert found["k_reversible"] == pytest.approx(0.8e-12, rel=0.15, abs=0)


def test_runs_outside_the_model_are_left_out_with_the_reason(model):
    turbulent = run(conditions={"tmp": "34.5 kPa", "mean_velocity": "4 m/s"})
    with pytest.raises(NotApplicable, match=r"34\.5 kPa: The flow is turbulent"):
        fit(turbulent)
    with pytest.raises(NotApplicable, match="`mean_velocity` or `feed_flow`"):
        fit(run(conditions={"tmp": "34.5 kPa"}))
    with pytest.raises(NotApplicable, match="`viscosity_slope`, `diffusivity`"):
        model.predict(plan(feed={"volume": "1 L", "concentration": "5 g/L"}))
    with pytest.raises(NotApplicable, match="Stop the run sooner"):
        model.predict(plan(minutes=600))
    assert "turbulent" in fit(turbulent, run(22), run(40, 30)).describe()["note"]


def test_other_campaigns_are_declined_without_loading_numba():
    script = (
        "import sys\n"
        "from foulwatch.errors import NotApplicable\n"
        "from foulwatch.modeling.prediction.catalogue import model_class\n"
        "try: model_class('hollow-fibre').fit('hollow-fibre', [], 0)\n"
        "except NotApplicable: print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_a_cases_keys_serve_the_measured_resistances_unless_the_sheet_has_its_own():
    sheet = plan().sheet
    assert (sheet.membrane.resistance, sheet.feed.permeate_viscosity) == (1.5e12, 1e-3)
    assert plan(membrane={"resistance": "2e12 1/m"}).sheet.membrane.resistance == 2e12
