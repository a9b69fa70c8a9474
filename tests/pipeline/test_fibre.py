"""`simulate` on hollow-fibre cases."""

import json
import re
import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest

from foulwatch.errors import Refusal
from foulwatch.pipeline.cases.fibre import simulate
from tests.modeling.physical.fibre.study import FEEDS, PLAIN, changed

MANUAL = Path(__file__).parents[2] / "docs" / "methods" / "hollow-fibre.md"


def chart_titles(result):
    page = result.page()
    json.dumps(asdict(page), allow_nan=False)
    return [block.title for s in page.sections for block in s.blocks if hasattr(block, "layout")]


def test_the_history_has_the_promised_columns_and_charts():
    result = simulate(PLAIN, "soy.toml")
    assert list(result.table)[:7] == [
        *("time_s", "vcr", "flux_lmh", "concentration_g_l"),
        *("wall_concentration_g_l", "rrf_per_m", "rif_per_m"),
    ]
    assert result.table["concentration_g_l"].iloc[-1] == pytest.approx(50)
    assert {"Flux", "Wall concentration", "Concentration at VCR 5"} <= set(chart_titles(result))
    assert "Flux" in chart_titles(simulate(changed(concentration="0 g/L"), "water.toml"))


def test_the_manuals_case_runs():
    blocks = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    (document,) = (found for found in map(tomllib.loads, blocks) if "model" in found)
    result = simulate(document, "manual.toml")
    assert result.table["vcr"].iloc[-1] == document["operation"]["until_vcr"]
    assert not result.warnings


def test_a_run_may_end_at_a_time():
    timed = {**PLAIN, "operation": {**PLAIN["operation"], "until_time": "20 min"}}
    assert simulate(timed, "soy.toml").table["time_s"].iloc[-1] == 1200


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (changed(radius="-0.5 mm"), "`module.radius`.*greater than 0"),
        (changed(concentration="-1 g/L"), "`feed.concentration`"),
        (changed(polarisation="-1e12 1/m"), "`fouling.polarisation`"),
        (changed(tmp="-1 bar"), "`operation.tmp`"),
        (changed(until_vcr=1), "`operation.until_vcr`"),
        (changed(diffusivity="5e-11 m/s"), "cannot be converted"),
        ({**PLAIN, "operation": {"tmp": "1 bar", "mean_velocity": "1 m/s"}}, "has no end"),
        (changed(mean_velocity="4 m/s"), "soy.toml: the flow is turbulent"),
    ],
)
def test_bad_cases_are_refused(document, message):
    with pytest.raises(Refusal, match=message):
        simulate(document, "soy.toml")


def test_a_sweep_runs_every_combination_and_keeps_going_past_impossible_ones():
    result = simulate(PLAIN, "soy.toml", ["pressure=5,34.5", "mean_velocity=0.8 m/s,100 cm/s"])
    table = result.table
    assert table["tmp_kpa"].tolist() == [5, 5, 34.5, 34.5]
    assert table["mean_velocity_m_s"].tolist() == [0.8, 1, 0.8, 1]
    assert table["time_s"].isna().tolist() == [True, True, False, False]
    assert "outlet pressure" in table["note"][0] and len(result.warnings) == 2
    alone = simulate(PLAIN, "soy.toml").table.iloc[-1]
    assert table.iloc[-1][alone.index].to_dict() == pytest.approx(alone.to_dict())
    assert "Flux over time" in chart_titles(result)


def test_twice_the_fibres_take_half_the_time_on_pure_water():
    table = simulate(changed(concentration="0 g/L"), "w.toml", ["module.fibres=50,100"]).table
    assert table["time_s"][0] == pytest.approx(2 * table["time_s"][1], rel=1e-3)


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["difusivity=1,2"], "Did you mean `diffusivity`"),
        (["tmp"], "no values"),
        (["tmp=1 bar,2 m"], "cannot be converted"),
        (["tmp=-1,30"], "greater than 0"),
        (["tmp=30", "pressure=40"], "swept twice"),
        (["tmp=1,2"], "none of the swept cases"),
    ],
)
def test_bad_sweeps_are_refused(sweeps, message):
    with pytest.raises(Refusal, match=message):
        simulate(PLAIN, "soy.toml", sweeps)


def test_sensitivity_agrees_with_a_changed_case():
    result = simulate(PLAIN, "soy.toml", sensitivity=True)
    rows = result.table.set_index(["parameter", "change_pct"])
    base, slower = (
        simulate(document, "soy.toml").table.iloc[-1]
        for document in (PLAIN, changed(diffusivity="2.5e-11 m^2/s"))
    )
    expected = 100 * (slower["rrf_per_m"] / base["rrf_per_m"] - 1)
    assert rows.loc[("diffusivity", -50), "rrf_change_pct"] == pytest.approx(expected, abs=0.02)
    assert rows.loc[("k_reversible", 10), "rrf_change_pct"] < 0
    assert "What moves the last flux" in chart_titles(result)


@pytest.mark.parametrize("feed", FEEDS)
def test_the_studys_case_files_run_as_they_are(feed, cli, public_data):
    file = public_data.parent / "cases" / f"soy-{feed}.toml"
    if not file.exists():
        pytest.skip(f"no {file}")
    rows = cli("simulate", file, "--format", "json").json()
    assert rows[-1] == pytest.approx(simulate(FEEDS[feed], "soy.toml").table.iloc[-1].to_dict())
