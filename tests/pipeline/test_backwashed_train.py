"""A simulated UF train with a daily chemical backwash and a turbidity meter."""

import numpy as np
import pandas as pd
import pytest

import foulwatch
from foulwatch.db.cycles import chemical_cleanings, load_cycles
from foulwatch.db.database import Database
from foulwatch.db.runs import find_run
from foulwatch.modeling import cycle_fouling_index
from foulwatch.modeling.trains.fouling_split import split_fouling
from foulwatch.operating.notifications import send_alerts
from foulwatch.reports.pages.run import run_page
from foulwatch.settings import Notify
from tests.listeners import web_listener

SHEET = """
name = "uf"
type = "continuous"
timezone = "UTC"
finished = true
membrane = { area = "1000 m^2", resistance = "0.9e12 1/m" }
conditions = { temperature = "20 degC" }
modes = { feed = 1, backwash = 2, clean = 3 }
limit = [{ channel = "turbidity", above = "0.15 NTU", for = "30 min" }]
[[log]]
file = "log*.csv"
time = "time"
channels.permeate_flow = { column = "flow", unit = "m^3/h" }
channels.tmp = { column = "tmp", unit = "bar" }
channels.mode = { column = "mode" }
channels.turbidity = { column = "ntu", unit = "NTU" }
"""
DAYS, RISE, LEFT = 8, 1.4e11, 5e9  # a cycle's rise, and what its backwash leaves, in 1/m


def log():
    """Half-hour cycles that end with two minutes of backwash. Each day begins with a cleaning."""
    minute = np.arange(0, DAYS * 1440, 2)
    cycle, within = np.divmod(minute % 1440, 30)
    mode = np.select([cycle == 0, within == 28], [3, 2], 1)
    rt = 1e12 + 1e10 * (minute // 1440) + LEFT * (cycle - 1) + RISE * within / 28
    noise = np.random.default_rng(0).lognormal(0, 0.001, (2, len(minute)))
    flow = np.select([mode == 1, mode == 2], [60.0, -150.0], 0.0) * noise[0]
    tmp = 1.0016e-3 * flow / 3.6e6 * rt / 1e5 * noise[1]
    time = pd.Timestamp("2026-01-05") + pd.to_timedelta(minute, "min")
    table = pd.DataFrame({"mode": mode, "flow": flow, "tmp": tmp, "ntu": 0.03}, time.rename("time"))
    table.loc[table["mode"] != 1, "ntu"] = 4.0
    table.loc["2026-01-06 10:00":"2026-01-06 10:10", "ntu"] = 0.9
    table.loc["2026-01-07 08:00":"2026-01-07 11:00", "ntu"] = 0.4
    table.loc["2026-01-10 15:00":, "ntu"] = 0.3
    return table


def write(folder, *parts):
    (folder := folder / "logs").mkdir(exist_ok=True)
    (folder / "run.toml").write_text(SHEET)
    for part in parts:
        part.to_csv(folder / f"log-{part.index[0]:%d}.csv")
    return folder


def test_cycles_cleanings_and_days_show_what_was_planted(any_cli, tmp_path):
    any_cli("ingest", write(tmp_path, log()))
    cycles = any_cli.query("select * from cycles order by cycle")
    assert cycles["backwash_efficiency"].median() == pytest.approx(1 - LEFT / RISE, abs=0.01)
    assert cycles["fouling_index_per_m"][0] == pytest.approx(RISE / 1e12 / 0.028, rel=0.05)
    recovery = any_cli.query("select net_recovery from daily")["net_recovery"].to_numpy()
    assert recovery == pytest.approx(1 - 150 * 2 / (60 * 28), abs=0.002)
    gains = any_cli.query("select gain from cleanings order by time")["gain"]
    middle = 1e12 + RISE / 2
    assert gains[1] == pytest.approx((middle + 45 * LEFT) / (middle + 1e10 + LEFT), abs=0.005)
    assert gains.count() == DAYS - 1

    with Database.open(any_cli.workspace.database).reading() as connection:
        run = find_run(connection, "uf")
        own = load_cycles(connection, run.id, 0)
        cleanings = chemical_cleanings(connection, run, own, 0)
        sections = {section.title: section.blocks for section in run_page(connection, run).sections}
    plain = split_fouling(own, cleanings, None).cycles["efficiency"].to_numpy()
    assert cycles["backwash_efficiency"].to_numpy() == pytest.approx(plain, nan_ok=True)
    plain = cycle_fouling_index(own["rt_start"], own["rt_end"], own["filtered"])
    assert cycles["fouling_index_per_m"].to_numpy() == pytest.approx(plain)
    parts = [row[1] * 1e12 for row in sections["Backwashes and chemical cleanings"][2].rows]
    assert parts == pytest.approx([RISE - LEFT, 44 * LEFT - 1e10, 1.7e11 + LEFT], rel=0.03)
    assert len(sections["Limits"][1].rows) == 2


@pytest.mark.parametrize("at", ["2026-01-{:02}", "2026-01-{:02}T00:20:00", None])
def test_daily_cleanings_that_no_mode_shows_are_found_by_their_pauses(cli, tmp_path, at):
    folder = write(tmp_path, log())
    noted = [f"{{ at = {at.format(day)}, kind = 'maintenance' }}" for day in range(6, 13) if at]
    sheet = SHEET.replace("modes = {", f"cleaning = [{', '.join(noted)}]\n# {{")
    (folder / "run.toml").write_text(sheet.replace('channels.mode = { column = "mode" }', ""))
    cli("ingest", folder)
    gains = cli.query("select gain from cleanings")["gain"].to_numpy()
    assert gains == pytest.approx([1.19] * len(noted), abs=0.015)
    with Database.open(cli.workspace.database).reading() as connection:
        page = run_page(connection, find_run(connection, "uf"))
    (blocks,) = (s.blocks for s in page.sections if s.title.startswith("Backwashes"))
    assert blocks[2].rows[1][1] * 1e12 == pytest.approx(44 * LEFT - 1e10, rel=0.03)


def test_each_excursion_is_sent_once_even_if_it_was_over_before_its_log_came(cli, tmp_path):
    whole = log()
    with web_listener() as server:
        for days, sent in (
            (slice("2026-01-08"), 1),
            (slice("2026-01-09", "2026-01-10"), 2),
            (slice("2026-01-11", None), 2),
        ):
            cli("ingest", folder := write(tmp_path, whole[days]))
            assert send_alerts(cli.workspace, Notify(webhook=server.url)) == []
            assert [body["kind"] for body in server.received].count("limit-crossed") == sent
    for alerts in (
        cli.query("select * from alerts order by time"),
        foulwatch.measure(folder).view("alerts"),
    ):
        own = alerts[alerts["kind"] == "limit-crossed"]
        assert list(own["time"].dt.strftime("%d %H:%M")) == ["07 08:00", "10 15:00"]
        assert list(own["open"]) == [False, True]


def test_a_surge_that_is_flagged_crosses_its_limit_and_a_dead_gauge_does_not(tmp_path):
    table = log()[:"2026-01-07"].copy()
    table.loc["2026-01-06 05:10":"2026-01-06 05:12", "tmp"] = 0.9
    table.loc["2026-01-07 01:00":"2026-01-07 12:00", "tmp"] = 0.0
    folder = write(tmp_path, table)
    limit = 'limit = [{ channel = "tmp", below = "0.05 bar", above = "0.6 bar" }]\n# ['
    (folder / "run.toml").write_text(SHEET.replace("limit = [", limit))
    run = foulwatch.measure(folder)
    assert {"spike", "stuck sensor"} <= set(run.flags["reason"])
    (message,) = run.view("alerts").query("kind == 'limit-crossed'")["message"]
    assert "from 2026-01-06 05:10 to 2026-01-06 05:12, and reached 0.9 bar" in message
