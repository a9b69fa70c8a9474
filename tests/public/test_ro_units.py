"""A real three-stage RO unit, against the plant's own normalisation and cleaning record."""

import pandas as pd
import pytest

import foulwatch


@pytest.fixture(scope="module")
def unit(public_data):
    folder = public_data.parent / "logs" / "ro-stages"
    if not folder.is_dir():
        pytest.skip("the logs of the RO units are not here")
    plant = pd.read_csv(folder / "A01.csv.gz", index_col="date", parse_dates=True)
    return foulwatch.measure(folder / "A01.run.toml"), plant


@pytest.mark.parametrize(
    ("stage", "column", "drop_within"),
    [
        (0, "area_weighted_specific_flux", None),
        (1, "stage_1_sf", 0.005),
        (2, "stage_2_sf", 0.005),
        (3, "s3sf", 0.03),
    ],
)
def test_the_plants_own_results_are_matched(unit, stage, column, drop_within):
    run, plant = unit
    ours = run.normalised[run.normalised["stage"] == stage]
    ours = ours.set_index(pd.DatetimeIndex(ours["day"]))
    theirs = 24.62 * plant[column].dropna()
    assert ((ours["specific_flux_25c_lmh_bar"] / theirs - 1).abs() < 0.005).mean() >= 0.95
    if drop_within:
        drop = ours["pressure_drop_bar"] / plant[f"stage_{stage}_ndelta_p"].dropna()
        assert ((drop / drop.median() - 1).abs() < drop_within).mean() >= 0.95


def test_each_cleaning_is_found_once_the_third_stage_scales_and_nothing_shouts(unit):
    run, _ = unit
    days = [f"{cleaning.day:%Y-%m-%d}" for cleaning in run.results.train.cleanings]
    assert days == ["2019-11-20", "2020-06-10", "2020-09-23"]
    found = run.diagnoses[run.diagnoses["open"]]
    assert list(found.loc[found["stage"] == 3, "cause"]) == ["scaling"]
    assert run.alerts.empty
