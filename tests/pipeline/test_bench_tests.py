"""The bench tests, replicates and `size`, from logs to views and pages."""

import numpy as np
import pytest

import foulwatch
from foulwatch.db.database import Database
from foulwatch.db.runs import find_run
from foulwatch.reports.pages.campaign import campaign_page
from foulwatch.reports.pages.run import run_page
from tests.bench_rigs import flux_steps, write_run
from tests.pipeline.test_measure import assert_equals_the_store
from tests.rigs import edit, write_batch

SHEET = '[membrane]\narea = "13.8 cm^2"\n[conditions]\ntmp = "10 psi"\ntemperature = "20 degC"'


def write_vmax(folder):
    t = np.arange(0, 601, 5.0)
    litres = 13.8e-4 * t / (t / 800 + 3600 / 3000)
    return write_run(folder, t, {"permeate_mass": (998.2 * litres).round(2)}, SHEET)


def test_a_test_is_answered_in_the_view_and_in_the_first_sentence(cli, tmp_path):
    folders = [write_vmax(tmp_path / "vmax"), flux_steps(tmp_path / "steps", [10, 20, 30, 40], 20)]
    cli("ingest", *folders)
    assert_equals_the_store(cli, foulwatch.measure(folders[0]))
    found = cli.query("select * from indices").set_index("name").value
    assert dict(found) == pytest.approx(
        {"vmax": 800, "initial_flux": 3000, "critical_flux": 20}, rel=0.005
    )
    with Database.open(cli.workspace.database).reading() as connection:
        leads = [run_page(connection, find_run(connection, f.name)).lead for f in folders]
    assert leads[0].startswith("Vmax is 800 L/m²")
    assert leads[1].startswith("The critical flux is 20 LMH")
    assert "vmax: 800" in cli("show", "vmax").out

    batch = ("--volume", "100 L", "--time", "2 h")
    sized = cli("size", "vmax", *batch, "--format", "json")
    (row,) = sized.json()
    assert row["area_m2"] == pytest.approx(1.5 * 0.1417, rel=0.005)
    assert (row["safety_factor"], row["basis"]) == (1.5, "vmax") and "extrapolates" in sized.err
    assert "extrapolates" not in cli("size", "vmax", "--volume", "1 L", "--time", "5 min").err
    for wrong, said in (
        (("--volume", "100", "--time", "2 h"), "--volume: 100 has no unit"),
        (("--volume", "100 L", "--time", "0 h"), "--time must be above zero"),
        ((*batch, "--safety-factor", "0.5"), "1 or more"),
    ):
        assert said in cli("size", "vmax", *wrong, status=1).err


def test_replicates_follow_the_runs_that_count(any_cli, tmp_path):
    cli, pressures = any_cli, {"a": 1.0, "b": 1.01, "c": 1.03, "other": 2.0}
    sheets = [
        write_batch(tmp_path / "in", name, bar=bar, day=f"2026-03-0{day}")
        for day, (name, bar) in enumerate(pressures.items(), 1)
    ]
    edit(sheets[1], '"0.1 m^2"', '"0.11 m^2"')
    cli("ingest", tmp_path / "in")
    rm = cli.query("select rm_per_m from resistances where run <> 'other'").rm_per_m
    (row,) = cli.query("select * from replicates where figure = 'rm_per_m'").itertuples()
    assert (row.runs, row.n) == ("a, b, c", 3)
    assert [row.mean, row.sd] == pytest.approx([rm.mean(), rm.std()]) and row.sd > 0.05 * row.mean
    with Database.open(cli.workspace.database).reading() as connection:
        sections = campaign_page(connection, "simulated whey").sections
        facts = run_page(connection, find_run(connection, "a")).sections[1].blocks[0].facts
    (together,) = (section.blocks[-1] for section in sections if section.title == "Replicates")
    assert [trace["name"] for trace in together.data] == ["a", "b", "c"]
    assert facts[0].detail.startswith("± 0.062, most from the")  # 2 %, 2 % and 1.2 % of 2.0

    cli("exclude", "b")
    assert set(cli.query("select runs from replicates").runs) == {"a, c"}
    edit(sheets[2], "simulated whey", "another whey")
    cli("ingest", tmp_path / "in")
    assert cli.query("select * from replicates").empty
