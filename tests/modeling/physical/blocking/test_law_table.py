import numpy as np
import pytest

from foulwatch.modeling import fit_blocking_laws
from foulwatch.units import BAR, LMH

TIME = np.arange(0, 3600, 30.0)
SCATTER = np.random.default_rng(0).normal(1, 0.002, len(TIME))


def test_the_planted_law_comes_first_with_its_constants_in_si():
    j0, constant = 100 * LMH, 1e6
    flux = j0 / np.sqrt(1 + 2 * constant * j0**2 * TIME) * SCATTER
    flux[[5, 50]] = np.nan, 0.0
    table = fit_blocking_laws(list(TIME), list(flux))
    best = table.iloc[0]
    assert (best["model"], len(table)) == ("cake", 13)
    assert [best["J0"], best["K"]] == pytest.approx([j0, constant], rel=0.01)
    assert abs(best["K"] - constant) < 4 * best["K_se"] < 0.05 * constant
    assert table["behind"].is_monotonic_increasing and "cake growth" in best["note"]


def test_with_a_pressure_the_laws_take_their_constant_flux_forms():
    pressure = 0.4 * BAR * np.exp(12 * 50 * LMH * TIME) * SCATTER
    best = fit_blocking_laws(TIME, np.full(len(TIME), 50 * LMH), pressure, extended=False).iloc[0]
    assert best["model"] == "intermediate"
    assert [best["TMP0"], best["K"]] == pytest.approx([0.4 * BAR, 12], rel=0.01)


@pytest.mark.parametrize(
    ("time", "flux", "said"),
    [
        (TIME, SCATTER[1:], "same length"),
        (TIME[:5], SCATTER[:5], "6 points"),
        (-TIME, SCATTER, "rise"),
    ],
)
def test_a_record_that_cannot_be_fitted_is_refused(time, flux, said):
    with pytest.raises(ValueError, match=said):
        fit_blocking_laws(time, flux)
