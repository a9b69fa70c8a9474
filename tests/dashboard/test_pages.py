"""What the pages and the API say, against the values planted in the logs."""

import csv
import io
import re
from html import unescape

import numpy as np
import pytest
from fastapi.testclient import TestClient
from openpyxl import load_workbook

from foulwatch.dashboard import history
from foulwatch.dashboard.app import create_app
from foulwatch.db.copying import copy_store
from foulwatch.db.database import Database
from tests.dashboard.site import CAMPAIGN, ODD, PAGES, figures_of, text_of
from tests.rigs import RIF, RM, RRF, VISCOSITY, edit, train_log, write_batch


def end_flux_lmh(bar):
    return bar * 1e5 / VISCOSITY / (RM + RIF + RRF) * 3.6e6


def link(response, text):
    return unescape(re.search(rf'href="([^"]*)">{text}', response.text)[1])


def test_the_overview_leads_with_what_needs_attention(client):
    text = text_of(client.get("/"))
    assert "1 file is refused." in text[:300]
    assert text.index("Weight") < text.index("Trains") < text.index("Latest runs")
    assert f'PES 1 {1e5 / VISCOSITY / RM * 3.6e6:.0f} LMH/bar before "bench-3"' in text
    assert ODD in text[text.index("New runs against") : text.index("Campaigns")]


def test_every_link_leads_somewhere_and_names_stay_text(client):
    links = set()
    for address in PAGES.values():
        html = client.get(address).raise_for_status().text
        assert "<img" not in html and "<b>PES" not in html
        links |= {unescape(href) for href in re.findall(r'<a [^>]*href="(/[^"]*)"', html)}
    assert len(links) > 60
    for address in links:
        assert client.get(address).status_code == 200, address


def test_postgresql_shows_the_same_pages(client, database, postgres_url):
    copy_store(database, other := Database.open(postgres_url, create=True))
    second = TestClient(create_app(other), base_url="http://localhost")
    for address in (*PAGES.values(), "/api/trend?run=train"):
        one, two = (text_of(c.get(address)).split("as stored on")[0] for c in (client, second))
        assert one == two.replace("PostgreSQL", "SQLite"), address


def test_an_empty_store_says_what_to_do(tmp_path):
    empty = TestClient(create_app(Database.open(tmp_path / "a.db", True)), "http://localhost")
    said = {"/": "foulwatch describe", "/history": "foulwatch run", "/models": "foulwatch refit"}
    for address, words in {**said, "/trends": "[membrane]", "/sql": "SELECT"}.items():
        assert words in text_of(empty.get(address).raise_for_status())
    assert empty.get("/api/runs").json() == []


def test_a_long_span_keeps_the_highest_and_lowest_reading(client, site):
    logged = site.query("select tmp_bar from flux where run = 'train' and phase = 'feed'").tmp_bar
    span = {"run": "train", "quantity": "tmp", "since": "2025-12-31", "until": "2026-02-15"}
    shading, medians = client.get("/trends/traces", params=span).json()
    drawn = np.array(shading["y"], dtype=float)
    assert len(logged) > 6000 > len(drawn)
    assert [np.nanmin(drawn), np.nanmax(drawn)] == pytest.approx([logged.min(), logged.max()])
    assert len(medians["y"]) == 46
    parts = client.get("/api/trend", params=span).json()
    assert max(part["high"] for part in parts) == pytest.approx(logged.max())
    assert parts[0]["since"].endswith("-07:00")


def test_a_short_span_has_every_reading_on_the_trains_clock(client):
    span = {"since": "2026-01-09 17:00", "until": "2026-01-09 21:00"}  # from midnight in UTC
    (line,) = client.get(
        "/trends/traces", params={"run": "train", "quantity": "tmp", **span}
    ).json()
    assert (line["x"][0], line["x"][-1]) == ("2026-01-09T17:00:00", "2026-01-09T21:00:00")
    logged = train_log(days=45).tmp[9 * 144 :].tolist()  # the 24th is in a backwash
    assert [value for value in line["y"] if value] == [*logged[:23], logged[24]]
    assert line["y"][-2] is None


def test_the_history_sorts_and_pages_and_keeps_its_state(client, monkeypatch):
    def listed(response):
        return list(map(unescape, re.findall(r'href="/run\?[^"]*">([^<]*)', response.text)))

    monkeypatch.setattr(history, "PAGE_SIZE", 3)
    first = client.get("/history?sort=-tmp&overlay=bench-3")
    assert listed(first) == ["bench-3", ODD, "bench-2"]
    second = client.get(link(first, "Next page"))
    assert listed(second) == ["bench-1", "train"]
    assert '<input type="hidden" name="overlay" value="bench-3">' in second.text
    (curve,) = figures_of(second)[0]["data"]
    assert curve["y"][-5] == pytest.approx(end_flux_lmh(1.4), rel=0.02)
    assert listed(client.get(link(second, "▼ tmp"))) == ["bench-1", "bench-2", ODD]


def test_downloads_hold_the_filtered_list_and_no_formula(client):
    page = client.get("/history?condition=tmp&low=1.1&high=&sort=tmp")
    assert "leave 2 of 5 runs" in text_of(page)
    content = client.get(link(page, "Download the list as CSV")).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(content)))
    assert [(r["run"], r["tmp (bar)"]) for r in rows] == [(f"'{ODD}", "1.2"), ("bench-3", "1.4")]
    assert float(rows[1]["rif_per_m"]) == pytest.approx(RIF, rel=0.02)
    book = load_workbook(io.BytesIO(client.get(link(page, "Download the list as Excel")).content))
    assert (book.active["A2"].value, book.active["A2"].data_type) == (ODD, "s")


def test_a_reports_file_name_is_harmless(client):
    disposition = client.get("/report", params={"name": ODD}).headers["Content-Disposition"]
    assert re.fullmatch(r'attachment; filename="\w[\w-]*\.html"', disposition)


def test_what_if_agrees_with_the_planted_law_and_with_predict(client, site, tmp_path):
    asked = {"campaign": CAMPAIGN, "if.tmp": "110 kPa", "minutes": 30}
    rows = client.get("/api/predict", params=asked).json()
    assert rows[-1]["flux_lmh"] == pytest.approx(end_flux_lmh(1.1), rel=0.05)
    assert rows[-1]["low_lmh"] < rows[-1]["flux_lmh"] < rows[-1]["high_lmh"]
    sheet = write_batch(tmp_path, "planned", bar=1.1, phases={"feed": (0, 30)})
    edit(sheet, sheet.read_text().partition("[[log]]")[2].partition("[[phase]]")[0], "")
    edit(sheet, "[[log]]", "")
    by_command = [row["flux_lmh"] for row in site("predict", sheet, "--format", "json").json()]
    assert [row["flux_lmh"] for row in rows] == pytest.approx(by_command)
    band, line = figures_of(client.get("/models", params={**asked, "if.tmp": "1.1"}))[0]["data"]
    assert line["y"] == pytest.approx(by_command, rel=1e-5)
    assert band["name"] == "90 % band"


@pytest.mark.parametrize(
    ("address", "status", "said"),
    [
        (f"/models?campaign={CAMPAIGN}&if.tmp=5", 200, "Outside the training runs' range: tmp"),
        (f"/models?campaign={CAMPAIGN}&if.tmp=1,5", 200, "has a comma"),
        (f"/models?campaign={CAMPAIGN}&if.tmp=2 kg", 200, "cannot be converted"),
        (f"/models?campaign={CAMPAIGN}&if.temperature=400", 200, "physically impossible"),
        (f"/models?campaign={CAMPAIGN}&minutes=nan", 200, "time on feed must be"),
        (f"/api/predict?campaign={CAMPAIGN}&if.tpm=1", 400, "They take: if.tmp"),
        (f"/api/predict?campaign={CAMPAIGN}&tmp=1", 400, "They take: if.tmp"),
        ("/api/predict?campaign=none", 400, "no fitted model"),
        ("/history?condition=tmp&low=abc", 200, "not a number"),
        ("/history?low=1", 200, "Choose the condition"),
        ("/history?since=yesterday", 200, "not a date"),
        ("/history?campaign=none&page=99", 200, "None of the 5 stored runs"),
        ("/history?page=first", 400, "`page` in the address"),
        ("/api/runs?sort=colour", 400, "cannot be sorted"),
        ("/api/runs?campain=whey", 400, "`campain` in the address"),
        ("/trends?run=train&since=2026-02-01&until=2026-01-01", 400, "ends before it starts"),
        ("/trends?run=train&since=0001-01-01", 400, "between the years"),
        ("/trends?run=bench-1", 400, "is a batch run"),
        ("/run?name=bench1", 400, 'Did you mean "bench-'),
        ("/run?name=%00", 400, "cannot hold"),
        ("/sql?sql=delete from run", 200, "read-only"),
        ("/sql?sql=select * from readings", 200, "cut at 10,000 rows"),
        ("/api/views/run", 404, "nothing at this address"),
    ],
)
def test_odd_requests_get_a_plain_answer(client, address, status, said):
    response = client.get(address)
    assert response.status_code == status
    assert said in text_of(response)


def test_the_api_says_when_there_is_more(client):
    some = client.get("/api/views/flux?run=bench-1&limit=2")
    assert (some.headers["X-Truncated"], len(some.json())) == ("true", 2)
    whole = client.get("/api/query", params={"sql": "select min(started_at) as at from runs"})
    assert whole.headers["X-Truncated"] == "false"
    assert whole.json() == [{"at": "2026-01-01T00:00:00+00:00"}]
