import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import foulwatch
from foulwatch.demo import whey
from foulwatch.modeling import osmotic_flux, salt_permeability
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.modeling.physical.osmosis.model import OsmoticModel
from foulwatch.modeling.physical.osmosis.transport import polarisation
from foulwatch.units import BAR, LMH
from tests.bench_rigs import stirred_cell, write_run
from tests.modeling.physical.blocking.batches import values_of
from tests.rigs import edit


def indices(run):
    return run.indices.set_index("name").value


def blamed(run):
    return (run.flags.reason == "mass balance").sum()


def test_an_entry_of_the_open_membrane_database():
    k = 100 * LMH
    flux = osmotic_flux(27.6 * BAR, 0.994 * 1.51 * BAR, 2.93 * LMH / BAR, k)
    assert polarisation(flux, k) == pytest.approx(2.05, abs=0.005)
    assert salt_permeability(flux, 0.994, k) / LMH == pytest.approx(0.211, abs=0.001)


@given(tmp=st.floats(0.5, 80), share=st.floats(0, 1.5), a=st.floats(0.3, 30), k=st.floats(10, 500))
def test_the_flux_solves_its_equation(tmp, share, a, k):
    flux = osmotic_flux(tmp * BAR, share * tmp * BAR, a * LMH / BAR, k * LMH) / LMH
    if flux / k < 20:
        assert flux == pytest.approx(a * tmp * (1 - np.exp(flux / k) * share), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("wash", [0, 80])
def test_salt_alone_is_no_fouling_and_gives_its_permeabilities(tmp_path, wash):
    run = foulwatch.measure(stirred_cell(tmp_path, wash=wash, noise=0.01))
    best = fit_run(run.results.batch.run)[0]
    assert best.model == "osmotic" and "tell it apart" not in best.note
    assert values_of(best)["A"] == pytest.approx(4.3, rel=0.03)
    assert dict(indices(run)) == pytest.approx(
        {"water_permeability": 4.3, "salt_permeability": 2.5}, rel=0.04
    )
    assert run.flux.permeability_lmh_bar.quantile([0.1, 0.9]).values == pytest.approx(4.3, rel=0.06)
    assert blamed(run) == 0


def test_polarisation_is_fitted_where_the_data_fix_it(tmp_path):
    run = foulwatch.measure(stirred_cell(tmp_path, wash=80, k=30))
    best = fit_run(run.results.batch.run)[0]
    assert values_of(best) == pytest.approx({"A": 4.3, "k": 30}, rel=0.08)
    assert indices(run).salt_permeability == pytest.approx(2.5, rel=0.04)


def test_fouling_beside_osmosis_is_still_found(tmp_path):
    run = foulwatch.measure(stirred_cell(tmp_path, fouling=0.05))
    best = fit_run(run.results.batch.run)[0]
    assert best.model in ("cake", "intermediate") and "cake" in best.note


def test_a_tank_that_concentrates_undescribed_names_no_mechanism(tmp_path):
    run = foulwatch.measure(stirred_cell(tmp_path, wash=80, feed=""))
    verdict = fit_run(run.results.batch.run)[0].details["verdict"]
    assert verdict.startswith("No mechanism can be named: the tank's kcl rose")


@pytest.mark.parametrize("fault", [{"unweighed": 0.4}, {"volume": 11.5}, {"stated_wash": 0}])
def test_a_fault_of_the_rig_is_not_blamed_on_the_laboratory(tmp_path, fault):
    run = foulwatch.measure(stirred_cell(tmp_path, wash=80, noise=0.01, **fault))
    assert blamed(run) <= 1
    assert run.notes.message.str.contains("agree with each other").any()
    if "stated_wash" in fault:
        assert run.notes.message.str.contains("[wash]", regex=False).any()
    else:
        assert indices(run).water_permeability == pytest.approx(4.3, rel=0.04)


@pytest.mark.parametrize("side", ["feed", "permeate"])
def test_the_balance_stands_in_for_the_side_that_was_not_analysed(tmp_path, side):
    sheet = stirred_cell(tmp_path, wash=80) / "run.toml"
    edit(sheet, f"channels.{side}_kcl", "#")
    assert indices(foulwatch.measure(sheet)).water_permeability == pytest.approx(4.3, rel=0.1)


def test_a_coupon_in_recirculation_gets_its_polarisation_from_the_water_phase(tmp_path):
    t = np.arange(0, 1200, 10.0)
    sheet = (
        '[feed]\ncomponents = { nacl = "34 mM" }\nosmotic_pressure = { nacl = "0.04441 bar/mM" }\n'
        '[conditions]\ntmp = "27.6 bar"\ntemperature = "25 degC"'
    )
    analyses = {"t": [900.0], "feed_nacl": [34.0], "permeate_nacl": [34 * 0.006]}
    phases = [("water", 0, 600), ("feed", 600, 1200)]
    channels = {"flux": np.where(t < 600, 2.93 * 27.6, 71.85)}
    folder = write_run(tmp_path, t, channels, sheet, phases, pd.DataFrame(analyses))
    assert dict(indices(foulwatch.measure(folder))) == pytest.approx(
        {"water_permeability": 2.93, "salt_permeability": 0.211}, rel=0.01
    )


def test_the_campaigns_model_predicts_a_wash_from_a_concentration(tmp_path):
    known, new = (
        foulwatch.measure(stirred_cell(tmp_path / str(wash), wash=wash)).results.batch.run
        for wash in (0, 80)
    )
    stored = json.dumps(OsmoticModel.fit("osmotic", [known], 0).to_data())
    predicted = OsmoticModel.from_data(json.loads(stored)).predict(new.plan)
    assert np.mean(np.abs(predicted.flux / new.flux - 1)) < 0.02
    last = new.signals["feed_kcl"].values[-1]
    assert predicted.others["feed_kcl"][-1] == pytest.approx(last, rel=0.02)


@pytest.mark.parametrize("lactose", ["", 'osmotic_pressure = { lactose = "0.073 bar/(g/L)" }\n'])
def test_a_whey_that_does_not_foul_has_no_law_told_apart(tmp_path, lactose):
    sheet = whey.write_run(tmp_path, whey.VALIDATIONS[0], whey.Whey(), np.random.default_rng(0))
    edit(sheet, "permeate_density", f"{lactose}permeate_density")
    best = fit_run(foulwatch.measure(sheet).results.batch.run)[0]
    assert "tell it apart" not in best.note
    assert "concentrat" in best.details["verdict"] or "rose" in best.details["verdict"]
