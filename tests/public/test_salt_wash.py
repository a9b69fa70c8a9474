"""Real stirred-cell runs on potassium chloride, in which nothing fouls."""

import numpy as np
import pandas as pd
import pytest

import foulwatch
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.modeling.physical.diafiltration.model import DiafiltrationModel

# Flux by analysed vial in LMH, and the authors' water permeability in LMH/bar.
PUBLISHED = {
    "nf270-coupon-6": ([38.8, 35.7, 33.9, 31.6, 31.1, 29.9, 29.2, 28.8, 28.4, 27.3], 11.11),
    "nf270-coupon-5": ([44.5, 40.0, 37.8, 35.5, 34.0, 33.1, 32.3, 31.5, 31.6, 30.4], None),
    "nf90-concentration": ([16.5, 15.7, 15.9, 16.2, 14.9, 14.7, 14.9], 4.3),
}


@pytest.fixture(scope="module")
def folder(public_data):
    folder = public_data.parent / "logs" / "salt-wash"
    if not folder.is_dir():
        pytest.skip(f"no public logs in {folder}")
    return folder


@pytest.fixture(scope="module")
def runs(folder):
    return {name: foulwatch.measure(folder / name) for name in PUBLISHED}


@pytest.mark.parametrize("name", PUBLISHED)
def test_osmosis_explains_the_run_and_the_laboratory_is_not_blamed(folder, runs, name):
    run, (fluxes, permeability) = runs[name], PUBLISHED[name]
    mass = pd.read_csv(folder / name / "mass.csv")
    vials = mass[mass["Vial"] > 0].groupby("Vial")["Time (s)"].agg(["min", "max"]).to_numpy()
    by_vial = [run.flux.flux_lmh[run.flux.elapsed_s.between(*span)].mean() for span in vials]
    assert by_vial == pytest.approx(fluxes, rel=0.04)
    assert (run.flags.reason == "mass balance").sum() <= 1
    best, *laws = fit_run(run.results.batch.run)
    assert best.model == "osmotic"
    closest = min(laws, key=lambda law: law.rmse or np.inf)
    assert f"The curve of {closest.model} is closer" in best.note
    if permeability:
        found = [best.parameters[0].value, run.indices.set_index("name").value.water_permeability]
        assert found == pytest.approx([permeability] * 2, rel=0.15)


@pytest.mark.parametrize(("known", "new"), ["65", "56"])
def test_one_nf270_run_predicts_the_other(runs, known, new):
    known, new = (runs[f"nf270-coupon-{n}"].results.batch.run for n in (known, new))
    predicted = DiafiltrationModel.fit("diafiltration", [known], 0).predict(new.plan)
    # The two coupons themselves differ by a tenth in permeability.
    assert np.mean(np.abs(predicted.flux / new.flux - 1)) < 0.12
    last = new.signals["feed_kcl"].values[-1]
    assert predicted.others["feed_kcl"][-1] == pytest.approx(last, rel=0.1)
