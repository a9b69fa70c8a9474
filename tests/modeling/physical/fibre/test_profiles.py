"""Profiles along and across the fibre, and the two published results that do not come out."""

import numpy as np
import pandas as pd
import pytest
import tomlkit

from foulwatch.modeling.physical.fibre.profiles import velocities
from tests.modeling.physical.fibre import study
from tests.modeling.physical.fibre.test_lumen import RADIUS, solved


def test_water_has_the_velocities_of_a_porous_tube():
    grid, field = solved(1.5e12, concentration=0.0)
    flow, mean = velocities(grid, field), field.flow[:, None] / (np.pi * RADIUS**2)
    s = flow.radius / RADIUS
    assert flow.axial == pytest.approx(2 * mean * (1 - s**2), abs=1e-9)
    assert flow.radial[1:] == pytest.approx(field.local_flux[1:, None] * (2 * s - s**3), rel=0.01)


def test_with_a_wall_layer_the_radial_velocity_still_ends_at_the_local_flux():
    grid, field = solved(5e12)
    assert velocities(grid, field).radial[1:, -1] == pytest.approx(field.local_flux[1:], rel=1e-6)


def test_the_exported_profiles_average_to_the_history(cli, tmp_path):
    (case := tmp_path / "soy.toml").write_text(tomlkit.dumps(study.changed(until_vcr=2)))
    end = cli("simulate", case, "--format", "json").json()[-1]
    cli("simulate", case, "--profiles", "along", "--output", tmp_path / "along.csv")
    along = pd.read_csv(tmp_path / "along.csv").query("vcr == 2")
    for column in ("rrf_per_m", "rif_per_m", "wall_concentration_g_l", "flux_lmh"):
        mean = np.trapezoid(along[column], along.distance_m) / 0.3
        assert mean == pytest.approx(end[column], rel=2e-3)
    assert along.tmp_bar.iloc[[0, -1]].mean() == pytest.approx(0.345)
    across = pd.DataFrame(cli("simulate", case, "--profiles", "across", "--format", "json").json())
    wall = across[across.radius_m == across.radius_m.max()]
    assert list(wall.concentration_g_l) == pytest.approx(list(along.wall_concentration_g_l))
    refused = cli("simulate", case, "--profiles", "along", "--sensitivity", status=1)
    assert "one at a time" in refused.err


def test_where_rrf_peaks_is_as_the_validation_page_says():
    history = study.case().simulate()
    peaks = [100 * history.grid.z[history.nearest(vcr).rrf.argmax()] for vcr in (2, 3, 4, 5)]
    assert peaks == pytest.approx([12] * 4, abs=1)


@pytest.mark.parametrize(("feed", "rises"), [("plain", (92, 62)), ("acidified", (63, 34))])
def test_what_halving_the_diffusivity_does_is_as_the_validation_page_says(feed, rises):
    whole = study.case(feed, until_vcr=3)
    halved = study.case(feed, until_vcr=3, diffusivity=f"{whole.feed.diffusivity / 2} m^2/s")
    before, after = whole.simulate().table(), halved.simulate().table()
    wall = "wall_concentration_g_l"
    at_equal = [np.interp(before[by].iloc[-1], after[by], after[wall]) for by in ("vcr", "time_s")]
    assert 100 * (np.array(at_equal) / before[wall].iloc[-1] - 1) == pytest.approx(rises, abs=1)
