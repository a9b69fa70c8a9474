"""`units = "us"` in a real workspace: pages, files, the terminal and messages."""

import json
import re
import shutil

import pytest
from fastapi.testclient import TestClient

from foulwatch.dashboard.addresses import url
from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database
from foulwatch.operating.notifications import Notice, deliver
from foulwatch.operating.senders import Message
from foulwatch.settings import Notify
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.dashboard.site import CAMPAIGN, PAGES, figures_of, text_of
from tests.listeners import web_listener
from tests.rigs import edit, write_batch

PSI, GFD = 14.5038, 0.589017  # in a bar, in an LMH
NAME, NOTE = "test at 3 bar", "Pump `B` gave 40 LMH at 25 °C"


@pytest.fixture(scope="module")
def us(site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("us")
    cli = Cli(Workspace(shutil.copytree(site.workspace.root, folder / "workspace")))
    cli.workspace.settings_file.write_text('units = "us"\n')
    sheet = write_batch(folder, "named", day="2026-03-09")
    edit(sheet, '"named"', f'"{NAME}"\nnotes = "{NOTE}"')
    cli("ingest", sheet)
    return cli


@pytest.fixture(scope="module")
def us_client(us):
    app = create_app(Database.open(us.workspace.database), workspace=us.workspace)
    return TestClient(app, base_url="http://localhost")


@pytest.mark.parametrize("name", sorted(PAGES.keys() - {"sql", "api"}))
def test_no_page_keeps_a_metric_figure_or_heading(us_client, name):
    response = us_client.get(PAGES[name])
    shown = text_of(response) + json.dumps(figures_of(response), ensure_ascii=False)
    assert re.findall(r".{40}(?:\d |\()(?:LMH|bar|°C)\b.{0,20}", shown.replace(NAME, "")) == []


def test_charts_and_fetched_traces_are_converted_once(client, us_client):
    def flux(of):
        figures = figures_of(of.get(url("/run", name="bench-1")))
        return next(f for f in figures if f["layout"]["yaxis"]["title"]["text"].startswith("Flux"))

    metric, shown = flux(client), flux(us_client)
    assert shown["layout"]["yaxis"]["title"]["text"] == "Flux (gfd)"
    assert shown["data"][0]["y"][5] == pytest.approx(metric["data"][0]["y"][5] * GFD, 1e-4)
    address = url(
        "/trends/traces", run="train", quantity="tmp", since="2026-01-05", until="2026-01-06"
    )
    bar, psi = (of.get(address).json()[0]["y"][0] for of in (client, us_client))
    assert psi == pytest.approx(bar * PSI, 1e-4)


def test_a_bare_number_in_the_what_if_form_is_in_the_unit_of_its_label(client, us_client):
    def predicted(of, tmp):
        page = of.get(url("/models", campaign=CAMPAIGN, **{"if.tmp": tmp}))
        return figures_of(page)[0]["data"][-1]["y"][0]

    assert predicted(us_client, "14.5038") == pytest.approx(predicted(client, "1") * GFD, 1e-3)
    address = url("/api/predict", campaign=CAMPAIGN, **{"if.tmp": "1"})
    assert us_client.get(address).json() == client.get(address).json()


def test_users_words_and_the_views_stay(us, us_client):
    assert f'<p class="muted">{NOTE}</p>' in re.sub(
        r"</?span[^>]*>", "", us_client.get(url("/run", name=NAME)).text
    )
    assert NAME in text_of(us_client.get("/"))
    shown = us("show", NAME).out
    assert (
        shown.startswith(NAME) and "flux_gfd" in shown and re.search(r"tmp +14\.5\d? +psi", shown)
    )
    assert us.query("select max(tmp_bar) as p from phases where run = 'bench-1'").p[0] < 1.1


def test_the_report_files_follow_the_setting(us):
    us("report", "bench-1")
    assert "gfd" in (us.workspace.reports / "runs" / "bench-2.html").read_text("utf-8")


def test_an_alert_is_sent_in_us_units(us):
    message = Message(NAME, "", "limit-crossed", f"{NAME}: `tmp` reached 2.00 bar.")
    with web_listener() as server:
        list(deliver(us.workspace, Notify(webhook=server.url), [Notice(1, message)]))
    assert [sent["message"] for sent in server.received] == [f"{NAME}: “tmp” reached 29.0 psi."]
