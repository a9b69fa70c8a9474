"""Real staged RO trains, against the plant's own results or plain arithmetic."""

import numpy as np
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


def test_a_two_stage_plant_with_no_temperature_shows_its_second_stage_scaling(
    public_data, tmp_path
):
    """The reference is plain arithmetic on the file. The areas cancel out of a change."""
    (file,) = (public_data / "ro-plant").glob("*.csv")
    columns = {
        "feed_conductivity": "stage 1 feed conductivity (us/cm)",
        "feed_pressure": "stage 1 feed pressure (psi)",
        "stage_1_permeate_flow": "stage 1 permeate flowrate (gpm)",
        "stage_1_permeate_conductivity": "stage 1 permeate conductivity (us/cm)",
        "stage_1_retentate_pressure": "stage 1 concentrate pressure (psi)",
        "stage_2_feed_pressure": "stage 2 feed pressure (psi)",
        "stage_2_permeate_flow": "stage 2 permeate flowrate (gpm)",
        "stage_2_permeate_conductivity": "stage 2 permeate conductivity (us/cm)",
        "retentate_flow": "stage 2 concentrate flowrate (gpm)",
        "retentate_pressure": "stage 2 concentrate pressure (psi)",
    }
    units = {"conductivity": "uS/cm", "pressure": "psi", "flow": "gpm"}
    (tmp_path / "run.toml").write_text(
        'type = "continuous"\ntimezone = "America/Los_Angeles"\n'
        'feed.osmotic_pressure = "0.385 bar/(mS/cm)"\n'
        'stage = [{ area = "18648 m^2" }, { area = "9324 m^2" }]\n'
        f"[[log]]\nfile = '{file}'\ntime = 'DateTime'\n"
        + "".join(
            f'channels.{name} = {{ column = "{column}", unit = "{units[name.split("_")[-1]]}" }}\n'
            for name, column in columns.items()
        )
    )
    run = foulwatch.measure(tmp_path)
    log = pd.read_csv(file, index_col="DateTime", parse_dates=True).sort_index()
    log = log.loc["2023-08":"2024-01", list(columns.values())].apply(pd.to_numeric, errors="coerce")
    k_feed, _, q1, k1, _, p_in, q2, k2, q_out, p_out = (log[column] for column in log)
    k_in, recovery = (k_feed * (q1 + q2 + q_out) - k1 * q1) / (q2 + q_out), q2 / (q2 + q_out)
    osmotic = 0.385e-3 * 14.504 * (-k_in * np.log(1 - recovery) / recovery - k2)
    theirs = q2 / ((p_in + p_out) / 2 - osmotic)
    ours = run.normalised[run.normalised["stage"] == 2]
    ours = 1 + ours.set_index(pd.DatetimeIndex(ours["day"]))["flow_change_pct"] / 100
    ratio = (ours / theirs).dropna()
    assert len(ratio) > 150 and (ratio / ratio.median() - 1).abs().quantile(0.95) < 0.005
    found = run.diagnoses[run.diagnoses["open"]]
    assert list(zip(found["cause"], found["stage"], strict=True)) == [("scaling", 2)]
