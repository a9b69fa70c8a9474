"""The measuring functions that a notebook imports, against closed forms."""

import numpy as np
import pytest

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
