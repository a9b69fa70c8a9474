"""The study's case, as the manual gives it."""

import pytest

from foulwatch.modeling import cake_resistance, k_p_from_shear
from foulwatch.units import LMH
from tests.test_docs import examples

(STUDY,) = examples("docs/methods/bioreactor.md", "toml")


def simulated(cli, tmp_path, case, *options, status=0):
    (tmp_path / "mbr.toml").write_text(case)
    return cli("simulate", tmp_path / "mbr.toml", "--format", "json", *options, status=status)


def test_the_studys_parameters_give_the_permeabilities_worked_out_by_hand(cli, tmp_path):
    days = simulated(cli, tmp_path, STUDY, "--report", tmp_path / "mbr.html").json()
    permeability = [day["permeability_lmh_bar"] for day in days]
    assert [permeability[day] for day in (0, 51, 132, 284)] == pytest.approx([438] * 4, abs=0.6)
    ends = [permeability[day] for day in (50, 131, 283, 310)]
    assert ends == pytest.approx([316, 395, 127, 422], abs=0.6)
    assert days[0]["rc_per_m"] / days[0]["rm_per_m"] == pytest.approx(0.001, abs=0.0002)
    assert "lowest on day 283" in (tmp_path / "mbr.html").read_text("utf-8")


def test_half_the_shear_squares_the_cakes_growth_with_flux():
    full, half = (cake_resistance(1, 20 * LMH, 1, k_p_from_shear(s, 1e-5)) for s in (1.4, 0.7))
    assert half == pytest.approx(full**2)


def test_a_period_may_run_at_its_own_flux_and_one_far_past_the_shear_is_doubted(cli, tmp_path):
    done = simulated(cli, tmp_path, STUDY + 'flux = "200 LMH"')
    assert [done.json()[day]["flux_lmh"] for day in (283, 284)] == pytest.approx([20.8, 200])
    assert "4 times k_p" in done.err
    assert (
        "no pressure could" in simulated(cli, tmp_path, STUDY + 'floc_size = "1 nm"', status=1).err
    )
