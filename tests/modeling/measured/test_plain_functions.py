"""The measuring functions that a notebook imports, against closed forms."""

import numpy as np
import pandas as pd
import pytest

from foulwatch import FoulwatchError, modeling
from foulwatch.modeling import flux_from_mass, total_resistance, water_viscosity


def test_darcys_law_on_numbers_and_lists():
    assert total_resistance(1e5, 1e-4, water_viscosity(293.15)) == pytest.approx(0.9984e12, 1e-4)
    found = total_resistance([2e5, 2e5, 0, -1e5], [1e-4, 0, 1e-4, -1e-4], 1e-3)
    assert found[0] == pytest.approx(2e12) and np.isnan(found[1:]).all()


def test_flux_from_a_vessel_that_is_emptied_keeps_the_callers_clock():
    time = 5000 + np.arange(0, 1800, 2.0)
    mass = (0.01 * 998 * 2e-3 * np.sqrt(time - 4400)) % 0.1
    mass[[0, 400]] = np.nan
    at, flux = flux_from_mass(list(time), mass, area=0.01, density=998)
    assert at[0] < 5010 and at[-1] > 6790
    assert flux == pytest.approx(1e-3 / np.sqrt(at - 4400), rel=1e-3)


@pytest.mark.parametrize("mass", [[], [0.1], [np.nan] * 3, [0.2] * 3])
def test_no_rise_gives_no_flux(mass):
    at, flux = flux_from_mass(np.arange(len(mass)), mass, 0.01, 998)
    assert len(at) == len(flux) == 0


@pytest.mark.parametrize(
    ("time", "area", "complaint"),
    [([0, 1], 1, "same length"), ([0, 1, 1], 1, "must rise"), ([0, 1, 2], 0, "positive")],
)
def test_bad_input_is_named(time, area, complaint):
    with pytest.raises(ValueError, match=complaint):
        flux_from_mass(time, [0, 1, 2], area, 998)


def test_help_and_completion_list_every_function():
    assert set(dir(modeling)) == set(modeling.__all__)


def test_durations_count_in_seconds_and_dates_are_refused():
    seconds = np.arange(100.0) * 10
    durations = pd.Series(pd.to_timedelta(seconds, "s"))
    assert modeling.flux_from_mass(durations, seconds / 1e3, 1, 1000)[1] == pytest.approx(1e-6)
    plugging = modeling.fit_vmax(durations, seconds / (1e3 + seconds))
    assert plugging.initial_flux == pytest.approx(1e-3)
    assert modeling.fouling_resistance(durations, 1, 0.1)[1] == pytest.approx(1 - 1 / np.e)
    for zone in (None, "UTC"):
        dates = pd.Timestamp("2024-05-01", tz=zone) + durations
        with pytest.raises(ValueError, match="holds dates"):
            modeling.flux_from_mass(dates, seconds, 1, 1000)


def test_series_are_paired_by_position():
    permeate, backwash = pd.Series([10, 10], index=[5, 6]), pd.Series([1, 2])
    assert modeling.net_recovery(permeate, backwash, 10) == pytest.approx([0.9, 0.8])


def test_the_usual_slips_give_no_number():
    assert np.isnan(modeling.temperature_correction_factor(15))
    with pytest.raises(ValueError, match="in K"):
        modeling.resistance_uncertainty(1e12, 1e5, 25)
    with pytest.raises(ValueError, match="fraction"):
        modeling.pumping_energy(1e6, 0.75, efficiency=80)
    with pytest.raises(ValueError, match="flux and rate"):
        modeling.critical_flux([1, 2, 3], [0, 0])
    with pytest.raises(FoulwatchError, match="Series"):
        modeling.forecast_permeability([100, 99, 98])
