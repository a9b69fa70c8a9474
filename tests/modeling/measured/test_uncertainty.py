import numpy as np
import pytest

from benchmarks.uncertainty import FIGURES, PLANTED, measured, scatter_over_stated
from foulwatch.modeling import resistance_uncertainty


def test_each_source_as_a_textbook_gives_it():
    parts = resistance_uncertainty(1e12, 0.5e5, 293.15, 1e10, area=0.02, gauge=2e3, thermometer=1)
    expected = {"area": 2, "gauge": 4, "thermometer": 2.45, "scatter": 1, "total": 5.2}
    assert {name: part / 1e10 for name, part in parts.items()} == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("source", ["area", "tmp", "temperature"])
@pytest.mark.parametrize("viscosity", [None, "1 mPa*s"])
def test_an_instrument_that_is_off_shifts_each_figure_by_its_stated_part(source, viscosity):
    size = {"area": 0.02, "tmp": 0.02, "temperature": 0.5}[source]
    stated = measured(viscosity=viscosity).budget
    up, down = (measured(viscosity=viscosity, **{source: sign * size}) for sign in (1, -1))
    name = {"tmp": "gauge", "temperature": "thermometer"}.get(source, source)
    for figure, planted in zip(FIGURES, PLANTED, strict=True):
        shift = abs(getattr(up, figure) - getattr(down, figure)) / 2
        assert stated[figure][name] == pytest.approx(shift, rel=0.02, abs=2e-4 * planted), figure


def test_the_uncertainty_is_the_spread_over_rigs_with_such_instruments():
    assert scatter_over_stated(50) == pytest.approx(np.ones(len(FIGURES)), abs=0.2)


def test_other_forms_of_the_instruments_uncertainty():
    found = measured(stated={"area": "0.001 m^2", "tmp": "3 %", "temperature": "0 K"})
    assert found.rif_u / found.rif == pytest.approx(np.hypot(0.01, 0.03), rel=1e-3)
    assert found.flux_recovery_u == pytest.approx(0, abs=1e-6)
