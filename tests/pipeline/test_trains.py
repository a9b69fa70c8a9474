"""The simulated bioreactor train, from its logs to the views and its page."""

import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import foulwatch
from foulwatch.db.database import Database
from foulwatch.db.fits import save_run_fits
from foulwatch.db.runs import find_run
from foulwatch.demo import train
from foulwatch.modeling.measured.water import viscosity
from foulwatch.pipeline.ingest import ingest
from foulwatch.pipeline.silence import watch_silence
from foulwatch.pipeline.trains import fit_train
from foulwatch.reports.blocks import Chart
from foulwatch.reports.pages.train import train_sections
from foulwatch.reports.pages.train_outlook import train_outlook
from foulwatch.units import DAY_US
from foulwatch.workspace import Workspace

TODAY = date(2025, 12, 21)
NAME = "simulated-mbr-train"


def on(day):
    return TODAY - timedelta(days=train.DAYS - day)


def database(workspace):
    return Database.open(workspace.database)


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    return train.write(tmp_path_factory.mktemp("logs"), TODAY).first[0]


@pytest.fixture(scope="module")
def whole(sheet, tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("whole"))
    assert ingest(workspace, [sheet]).failures == []
    with database(workspace).writing() as connection:
        run = find_run(connection, NAME)
        save_run_fits(connection, run, fit_train(connection, run))
    return workspace


def query(workspace, sql):
    return foulwatch.connect(workspace.database_url or workspace.root).query(sql)


def test_the_planted_cleanings_are_told_from_maintenance_and_the_shutdown(whole):
    found = query(whole, "select time, source from cleanings where kind = 'recovery' order by time")
    assert list(found["time"].dt.date) == [on(day) for day in list(train.PERIODS)[1:]]
    assert list(found["source"]) == ["logged", "detected", "logged", "logged"]


def test_the_planted_fouling_is_recovered(whole):
    rates = query(whole, "select value, se from parameters where name = 'rate' order by part")
    planted = [rf_max * 0.012 for _, rf_max in train.PERIODS.values()]
    # A period too short to show its bend gives its mean rate, a fifth under the first day's.
    assert (rates["value"] / planted).between(0.65, 1.2).all()
    assert query(whole, "select cv_rmse_lmh from fits where model = 'mlp'").iloc[0, 0] < 1


def test_month_by_month_equals_one_import(sheet, whole, any_cli, tmp_path):
    logs = sorted(sheet.parent.glob("*.csv"))
    inbox = tmp_path / "train"
    inbox.mkdir()
    for arrivals in ([sheet, *logs[:5]], logs[5:8], logs[8:]):
        for path in arrivals:
            shutil.copy(path, inbox)
        any_cli("ingest", inbox)
    for sql in (
        "select time, source, kind, gain from cleanings order by time",
        "select * from periods order by period",
        "select * from forecasts order by day",
        "select kind, message from alerts where open order by kind",
    ):
        pd.testing.assert_frame_equal(any_cli.query(sql), query(whole, sql), rtol=1e-9)
    past = any_cli.query("select kind from alerts where not open")["kind"]
    assert list(past).count("cleaning-fell-short") == 1


def test_silence_is_raised_once_and_only_after_two_days(whole):
    def open_after(days):
        with database(whole).writing() as connection:
            watch_silence(connection, find_run(connection, NAME).last_us + int(days * DAY_US))
        return list(query(whole, "select open from alerts where kind = 'logs-stopped'")["open"])

    assert [open_after(days) for days in (1.9, 2.1, 30)] == [[False], [True], [True]]


def test_the_page_leads_with_the_three_answers(whole):
    with database(whole).reading() as connection:
        run = find_run(connection, NAME)
        outlook, sections = train_outlook(connection, run), train_sections(connection, run)
    assert "of its permeability a day" in outlook.headline
    assert f"The cleaning of {on(198)} raised permeability" in outlook.headline
    assert "The next cleaning is due about" in outlook.headline
    assert outlook.tone == "warning"
    charts = [b.title for section in sections for b in section.blocks if isinstance(b, Chart)]
    assert charts[1:4] == ["The next two weeks", "Resistance by day", "The last 150 cycles"]
    assert [s.title for s in sections][-2:] == ["Resistances in series", "Perceptron estimate"]


def test_a_train_with_no_pressure_says_why_it_has_no_outlook(cli, tmp_path):
    (tmp_path / "log.csv").write_text(
        "t,J\n" + "".join(f"2025-01-{d:02},20\n" for d in range(1, 20))
    )
    (tmp_path / "run.toml").write_text(
        'name = "bare"\ntype = "continuous"\nfinished = true\n[[log]]\nfile = "log.csv"\n'
        'time = "t"\nchannels.flux = { column = "J", unit = "LMH" }\n'
    )
    cli("ingest", tmp_path / "run.toml")
    with database(cli.workspace).reading() as connection:
        run = find_run(connection, "bare")
        assert "needs both flux and pressure" in train_outlook(connection, run).headline
        assert train_sections(connection, run)[0].title == "Outlook"
        assert fit_train(connection, run) == []
    assert cli.query("select * from alerts").empty


RO_SHEET = """
name = "ro"
type = "continuous"
finished = true
[[log]]
file = "log.csv"
time = "day"
[log.channels]
flux = { column = "flux", unit = "LMH" }
tmp = { column = "tmp", unit = "bar" }
temperature = { column = "celsius", unit = "degC" }
feed_conductivity = { column = "feed", unit = "uS/cm" }
permeate_conductivity = { column = "permeate", unit = "uS/cm" }
"""


def test_the_seasons_raise_no_alert_on_an_ro_train_but_a_leak_does_once(cli, tmp_path):
    day = np.arange(200)
    celsius = 17 - 7 * np.cos(day / 58)
    warmth = viscosity(293.15) / viscosity(celsius + 273.15)
    flux = np.where(day < 100, 20.0, 16.0)
    passage = 0.02 * warmth * 20 / flux * np.where(day < 190, 1, 1.3)
    columns = {"flux": flux, "tmp": flux / (2 * warmth), "celsius": celsius, "feed": 1000}
    log = pd.DataFrame(columns | {"permeate": 1000 * passage}, pd.date_range(TODAY, periods=200))
    (tmp_path / "run.toml").write_text(RO_SHEET)
    for days, kinds in ((185, []), (196, ["damage-suspected"]), (200, ["damage-suspected"])):
        log.head(days).to_csv(tmp_path / "log.csv", index_label="day")
        cli("ingest", tmp_path / "run.toml")
        assert list(cli.query("select kind from alerts")["kind"]) == kinds
    assert cli.query("select * from cleanings").empty
    with database(cli.workspace).reading() as connection:
        run = find_run(connection, "ro")
        assert "Normalised trends" in [s.title for s in train_sections(connection, run)]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("[thresholds]\npermeability_loss = 30", "less than 1"),
        ('[thresholds]\ntmp = "-0.4 bar"', "greater than 0"),
        ("[reference]\nfrom = 2026-02-01\nto = 2026-01-01", "ends before it starts"),
    ],
)
def test_senseless_keys_are_refused(cli, tmp_path, keys, said):
    (tmp_path / "run.toml").write_text(RO_SHEET + keys)
    done = cli("ingest", tmp_path / "run.toml", status=1)
    assert said in " ".join((done.out + done.err).split())
