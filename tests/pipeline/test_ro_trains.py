"""The simulated two-stage RO train, from its log to the views and the pages."""

import re
from datetime import date, timedelta

import pandas as pd

import foulwatch
from foulwatch.db.database import Database
from foulwatch.db.runs import find_run
from foulwatch.demo import ro_train
from foulwatch.reports.blocks import Chart, Link
from foulwatch.reports.pages.overview import overview_page
from foulwatch.reports.pages.run import run_page
from foulwatch.reports.render import static_page
from tests.pipeline.test_measure import assert_equals_the_store

TODAY = date(2025, 12, 21)


def on(day):
    return TODAY - timedelta(days=ro_train.DAYS - day)


def test_a_log_that_grows_gives_the_planted_story_and_what_measuring_it_whole_gives(
    any_cli, tmp_path
):
    (sheet,) = ro_train.write(tmp_path, TODAY).first
    log = sheet.with_name("daily.csv")
    lines = log.read_text().splitlines(keepends=True)
    for kept in (3, 140, len(lines)):
        log.write_text("".join(lines[:kept]))
        any_cli("ingest", sheet)
    assert_equals_the_store(any_cli, foulwatch.measure(sheet))
    cleanings = any_cli.query("select time, recipe from cleanings order by time")
    assert list(cleanings["time"].dt.date) == [on(day) for day in ro_train.CLEANINGS]
    assert list(cleanings["recipe"]) == ["caustic, then citric", "caustic"]
    (found,) = any_cli.query("select * from diagnoses where open and stage > 0").itertuples()
    assert (found.stage, found.cause) == (2, "scaling")
    assert abs((pd.Timestamp(found.since).date() - on(ro_train.SCALING_FROM)).days) <= 7
    assert list(any_cli.query("select basis from advice")["basis"]) == ["cost", "cost"]
    assert any_cli.query("select energy_kwh_m3 as e from daily")["e"].between(0.3, 1).all()


def test_the_pages_put_damage_first_group_alerts_and_give_a_due_date_once(cli, tmp_path):
    (sheet,) = ro_train.write(tmp_path, TODAY).first
    log, text = pd.read_csv(sheet.with_name("daily.csv")).head(55), sheet.read_text()
    sheet.unlink()
    due = '[thresholds]\npermeability_loss = "5 %"\n'
    for name, leak, more in (("a", 1, ""), ("b", 1, due), ("c", 4, ""), ("d", 1, due)):
        own = log.copy()
        own.loc[50:, own.columns.str.match("(Stage 1 p|P)ermeate conductivity")] *= leak
        own.to_csv(sheet.with_name(f"{name}.csv"), index=False)
        named = text.replace("simulated-ro-train", name).replace("daily.csv", f"{name}.csv")
        sheet.with_name(f"{name}.run.toml").write_text(f"finished = true\n{named}{more}")
    cli("ingest", sheet.parent)
    with Database.open(cli.workspace.database).reading() as connection:
        overview, page = overview_page(connection), run_page(connection, find_run(connection, "b"))
    sections = {section.title: section.blocks for section in overview.sections}
    trains, sisters = sections["Trains"]
    assert [row[0].name for row in trains.rows] == ["c", "b", "d", "a"]
    assert [trace["name"] for trace in sisters.data] == ["a", "b", "c", "d"]
    assert [row[0] for row in sections["Open alerts"][0].rows] == [
        Link("c", "run", "c"),
        "2 trains",
    ]

    charts = [b for section in page.sections for b in section.blocks if isinstance(b, Chart)]
    assert [chart.title.removeprefix("Normalised ") for chart in charts[:3]] == [
        *("permeate flow", "salt passage", "pressure drop")
    ]
    assert {"stage 1", "stage 2", "baseline", "your threshold"} < {
        t["name"] for t in charts[0].data
    }
    (day,) = cli.query("select day from advice where run = 'b' and action = 'clean'")["day"]
    opening = static_page(page, 1).partition(charts[0].title)[0]
    assert re.sub("<.*?>", "", opening).count(str(day)[:10]) == 1
