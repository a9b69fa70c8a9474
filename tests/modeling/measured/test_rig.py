"""Pressures, viscosities and salt against values worked by hand; assumptions and blunders."""

import numpy as np
import pytest

from tests.modeling.measured.rigs import LMH, batch, phase, said, seconds_of, signal, stretch

SECONDS = np.arange(0, 1200.0, 10)


def steady(**values):
    return {name: signal(SECONDS, value) for name, value in {"flux": 20 * LMH, **values}.items()}


@pytest.mark.parametrize(
    ("logged", "stated", "tmp", "assumed"),
    [
        ({"feed_pressure": 3e5, "retentate_pressure": 2e5}, {}, 2.5e5, "permeate side"),
        ({"feed_pressure": 3e5}, {"permeate_pressure": "0.5 bar"}, 2.5e5, "whole feed side"),
        ({"permeate_pressure": -0.3e5}, {}, 0.3e5, "open tank"),
        ({}, {"feed_pressure": "3 bar", "retentate_pressure": "1 bar"}, 2e5, "permeate side"),
        ({"feed_pressure": 3e5}, {"tmp": "1 bar"}, 3e5, "permeate side"),
    ],
)
def test_tmp_from_the_gauges_there_are(logged, stated, tmp, assumed):
    measured = batch(steady(**logged), conditions=stated)
    assert measured.flux["tmp"].to_numpy() == pytest.approx(tmp)
    assert assumed in said(measured)


def test_permeability_and_resistance_at_forty_degrees():
    row = batch(steady(tmp=2e5, temperature=313.15)).flux.iloc[0]
    assert row["permeability_20c"] / LMH * 1e5 == pytest.approx(10 * 0.6527 / 1.0016, rel=1e-3)
    assert row["rt"] == pytest.approx(2e5 / (0.6527e-3 * 20 * LMH), rel=1e-3)


def test_the_permeates_own_properties_count_on_feed_alone():
    signals = {"permeate_mass": signal(SECONDS, SECONDS * 0.01)}
    measured = batch(
        signals,
        feed={"permeate_viscosity": "2 mPa*s", "permeate_density": "1100 kg/m^3"},
        conditions={"tmp": "1 bar", "temperature": "20 degC"},
        phase=[phase("water", 0, 600), phase("feed", 600, 1200)],
    )
    assert measured.phases["flux"].to_numpy() == pytest.approx(
        [0.01 / 998.2, 0.01 / 1100], rel=1e-4
    )
    assert measured.phases["rt"].to_numpy() == pytest.approx([9.966e12, 5.5e12], rel=1e-3)
    assert "as water" not in said(measured)


def test_a_mass_flow_meter_weighs_water_as_water():
    log = {"file": "log.csv", "channels": {"permeate_flow": {"column": 2, "unit": "kg/h"}}}
    measured = batch(
        {"permeate_flow": signal(SECONDS, 0.01 / 1100)},
        log=[log],
        feed={"permeate_density": "1100 kg/m^3"},
        phase=[phase("water", 0, 600), phase("feed", 600, 1200)],
    )
    assert list(measured.phases["flux"]) == pytest.approx([0.01 / 998.2, 0.01 / 1100], rel=1e-4)


def test_a_gap_in_a_mapped_channel_is_not_filled_with_the_constant():
    kelvin = np.where((SECONDS > 300) & (SECONDS < 700), np.nan, 313.15)
    flux = batch(steady(tmp=1e5, temperature=kelvin), conditions={"temperature": "20 degC"}).flux
    assert len(flux) == len(SECONDS)
    assert (flux["rt"].isna() == np.isnan(kelvin)).all()


def test_a_slow_gauge_is_not_interpolated_into_the_next_phase():
    slow = np.arange(30, 1200.0, 120)
    signals = {**steady(), "tmp": signal(slow, np.where(slow < 600, 1e5, 3e5))}
    flux = batch(signals, phase=[phase("water", 0, 600), phase("feed", 600, 1200)]).flux
    assert (flux["tmp"] == np.where(seconds_of(flux["time_us"]) < 600, 1e5, 3e5)).all()


# 20 LMH through 180 m² is 1 L/s, so the recovery is a half.
RO = {
    "feed_pressure": 11e5,
    "retentate_pressure": 9e5,
    "feed_conductivity": 0.4,
    "permeate_conductivity": 0.01,
}
RO_SHEET = {"area": "180 m^2", "feed": {"osmotic_pressure": "0.5 bar/(mS/cm)"}}


@pytest.mark.parametrize(
    ("flows", "factor"),
    [
        ({"retentate_flow": 1e-3}, 2 * np.log(2)),
        ({"feed_flow": 2e-3}, 2 * np.log(2)),
        ({"retentate_flow": 0.0}, 1),
        ({}, 1),
    ],
)
def test_net_driving_pressure_on_feed_only(flows, factor):
    phases = [phase("water", 0, 600), phase("feed", 600, 1200)]
    flux = batch(steady(**RO, **flows), phase=phases, **RO_SHEET).flux
    driving = (flux["flux"] / flux["permeability"]).to_numpy()
    assert driving[[0, -1]] == pytest.approx([10e5, 10e5 - 2e5 * factor + 0.05e5])
    assert flux["tmp"].to_numpy() == pytest.approx(10e5)
    assert flux["rejection"].iloc[-1] == pytest.approx(0.975)


def test_salt_passage_and_pressure_drop_indices():
    day = stretch(steady(**RO, retentate_flow=1e-3, temperature=313.15), **RO_SHEET).days.iloc[0]
    warming = np.exp(3020 * (1 / 293.15 - 1 / 298.15) + 2640 * (1 / 298.15 - 1 / 313.15))
    passage = 0.025 / (2 * np.log(2)) / warming
    assert day["salt_passage_index"] / (20 * LMH) == pytest.approx(passage, rel=1e-3)
    assert day["feed_side_flow"] == pytest.approx(1.5e-3)
    assert day["pressure_drop_index"] * 1.5e-3**1.5 == pytest.approx(2e5)


def test_a_train_with_no_temperature_says_that_it_is_uncorrected():
    measured = stretch(steady(**RO), **RO_SHEET)
    assert measured.days["salt_passage_index"].iloc[0] == pytest.approx(0.025 * 20 * LMH)
    assert measured.days[["rt", "permeability_20c"]].isna().all(axis=None)
    assert "uncorrected for temperature" in said(measured)


def test_an_osmotic_coefficient_with_no_conductivity_gives_no_permeability():
    measured = batch(steady(tmp=10e5), **RO_SHEET)
    assert measured.flux["permeability"].isna().all()
    assert "needs `feed_conductivity`" in said(measured)


@pytest.mark.parametrize("measure", [batch, stretch])
@pytest.mark.parametrize(
    ("lmh", "bar", "warned"),
    [
        (20_000, 1, True),
        (0.02, 1, True),
        (20, 1000e-6 / 5, True),
        (15, 60, False),
        (4000, 4, False),
    ],
)
def test_flux_a_thousand_times_off(measure, lmh, bar, warned):
    assert ("thousand" in said(measure(steady(flux=lmh * LMH, tmp=bar * 1e5)))) == warned


def test_suction_with_no_scale_keeps_the_flux_and_asks_for_it():
    measured = batch(steady(tmp=-0.2e5))
    assert len(measured.flux) == len(SECONDS)
    assert measured.flux["permeability"].isna().all()
    assert "scale = -1" in said(measured)
