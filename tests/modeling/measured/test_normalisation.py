import numpy as np
import pytest

from foulwatch import modeling
from foulwatch.demo.ro_physics import AREAS
from foulwatch.units import BAR, DAY, HOUR, LMH
from tests.modeling.trains.staged import as_of, measured, planted, staged_sheet

LOG = planted("none", 0, days=12)
FIGURES = ["permeability_20c", "salt_passage_index", "pressure_drop_index"]


def test_the_default_factor_is_filmtecs():
    tcf = modeling.temperature_correction_factor(273.15 + np.array([10, 15, 20, 25]))
    assert 1 / tcf == pytest.approx([1.711, 1.422, 1.189, 1], rel=1e-3)
    assert 1800 * tcf[1] == pytest.approx(1266, abs=1)


def test_a_stage_worked_by_hand():
    """Half of the feed permeates, so the feed side is 2 ln 2 times as salty as the feed."""
    feed_side = modeling.feed_side_conductivity(0.2, 0.5)
    assert feed_side == pytest.approx(0.27726, rel=1e-4)
    assert modeling.concentrate_conductivity(0.2, 0.004, 0.5) == pytest.approx(0.396)
    ndp = modeling.net_driving_pressure(12 * BAR, 10 * BAR, BAR, 2 * BAR)
    assert modeling.specific_flux(20 * LMH, ndp, 0.8) == pytest.approx(3.125 * LMH / BAR)
    assert modeling.normalised_permeate_flow(90, ndp, 0.8, 6 * BAR, 1) == pytest.approx(84.375)
    assert modeling.normalised_salt_passage(0.02, 15, 0.8, 20, 1) == pytest.approx(0.01875)
    assert modeling.normalised_pressure_drop(1.0, 25, 100) == pytest.approx(8)
    assert np.isnan(modeling.feed_side_conductivity(0.2, [-0.1, 1, 1.2])).all()


def test_pumping_and_the_cheapest_cycle_in_closed_form():
    assert modeling.pumping_energy(12 * BAR, 0.75) / 3.6e6 == pytest.approx(12 / (36 * 0.8 * 0.75))
    assert np.isnan(modeling.pumping_energy(12 * BAR, 75))  # a percentage is no recovery
    growth = modeling.fouling_cost(0.02 * BAR, 2400 / DAY, 0.75, 0.10) * DAY
    assert modeling.cheapest_interval(2000, growth) == pytest.approx(134, abs=0.5)
    assert np.isnan(modeling.cheapest_interval(2000, 0))


@pytest.mark.parametrize(("factor", "at_10c"), [("3.3 %/K", 1.033**10), ("viscosity", 1.303)])
def test_the_sheets_factor_corrects_permeability(factor, at_10c):
    sheet = staged_sheet(membrane={"temperature_factor": factor})
    days, _ = measured(LOG.assign(**{"TT-1": 10.0}), sheet)
    assert list(days["permeability_20c"] / days["permeability"]) == pytest.approx(
        [at_10c] * 12, 1e-3
    )


def test_each_stage_shows_its_planted_permeability_in_any_season():
    log = planted("scaling", 1, days=200, onset=140)
    sheet = staged_sheet(membrane={"temperature_factor": "3.15 %/K"})
    flux = as_of(measured(log, sheet), sheet).normalised["specific_flux"].unstack("stage")
    fouled = np.exp(-0.3 * np.maximum(np.arange(200) - 140, 0) / 60)
    planted_flux = 2.6 * LMH / BAR * 0.9998 ** np.arange(200)
    # Polarisation, which the standard leaves out, takes a few percent, and most where it is salty.
    assert (flux[1] / planted_flux).between(0.94, 1.01).all()
    assert (flux[2] / planted_flux / fouled).between(0.88, 1.01).all()
    assert list(flux[0]) == pytest.approx(list(flux[[1, 2]] @ AREAS / sum(AREAS)))


def balanced():
    """The log with no error in its salt balance, and with the columns that follow from it."""
    first, feed = LOG["FT-1"] - LOG["FT-2"], LOG["FT-1"] + LOG["FT-3"]
    salt = first * LOG["CT-3"] + LOG["FT-2"] * LOG["CT-4"]
    brine = (feed * LOG["CT-1"] - salt) / LOG["FT-3"]
    return LOG.assign(**{"CT-2": salt / LOG["FT-1"]}, first=first, feed=feed, brine=brine)


def sheet_with(without, channels):
    logs = [log.model_dump(exclude_defaults=True) for log in staged_sheet(without).log]
    logs[0]["channels"] |= {n: {"column": c, "unit": u} for n, (c, u) in channels.items()}
    return staged_sheet(log=logs)


@pytest.mark.parametrize(
    ("without", "channels"),
    [
        (["permeate_conductivity"], {}),
        (["stage_1_permeate_conductivity"], {}),
        (["permeate_flow"], {"stage_1_permeate_flow": ("first", "m^3/h")}),
        (["permeate_flow"], {"feed_flow": ("feed", "m^3/h")}),
        (["retentate_flow"], {"feed_flow": ("feed", "m^3/h")}),
        (["retentate_flow"], {"retentate_conductivity": ("brine", "uS/cm")}),
        (["feed_conductivity"], {"retentate_conductivity": ("brine", "uS/cm")}),
        (["stage_1_retentate_pressure"], {"stage_2_feed_pressure": ("PT-2", "bar")}),
        (["feed_pressure"], {"stage_1_feed_pressure": ("PT-1", "bar")}),
        (["retentate_pressure"], {"stage_2_retentate_pressure": ("PT-3", "bar")}),
    ],
)
def test_the_balance_gives_what_is_not_logged(without, channels):
    whole, fewer = (
        measured(balanced(), staged_sheet()),
        measured(balanced(), sheet_with(without, channels)),
    )
    for expected, found in zip(whole, fewer, strict=True):
        assert found[FIGURES].to_numpy() == pytest.approx(expected[FIGURES].to_numpy(), 1e-9, 0)


def test_a_booster_adds_energy_and_hides_no_pressure_drop():
    log = LOG.assign(boosted=LOG["PT-2"] + 3, **{"PT-3": LOG["PT-3"] + 3})
    days, _ = measured(log, sheet_with([], {"stage_2_feed_pressure": ("boosted", "bar")}))
    plain, _ = measured(LOG, staged_sheet())
    lifted = 3 * BAR * (LOG["FT-2"] + LOG["FT-3"]) / (0.8 * LOG["FT-1"])
    assert list(days["energy"] - plain["energy"]) == pytest.approx(list(lifted))
    assert list(days["pressure_drop_index"]) == pytest.approx(list(plain["pressure_drop_index"]))


def test_with_no_stage_flows_only_the_pressure_drop_is_by_stage():
    sheet = staged_sheet(["stage_2_permeate_flow"])
    normalised = as_of(measured(LOG, sheet), sheet).normalised
    assert normalised.loc[2].dropna(axis=1).columns.tolist() == [
        "pressure_drop",
        "pressure_drop_change",
    ]
    assert normalised.loc[0, "permeate_flow"].median() * HOUR == pytest.approx(75, rel=0.04)
