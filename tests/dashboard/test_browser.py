"""Every page in real Chromium, with no console error and no request to anywhere else."""

import io
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import expect

from foulwatch.reports.blocks import Link
from foulwatch.reports.render import page_file
from tests.dashboard.site import ODD, PAGES, RULES, TABLET, serving, until

PHONE, PAPER = {"width": 360, "height": 740}, {"width": 688, "height": 1016}  # A4 less its margins
FOCUS_SHOWS = """() => document.activeElement.closest("main") &&
    getComputedStyle(document.activeElement).outlineStyle !== "none" """
DRAWN = """() => [...document.querySelectorAll(".chart")].every((chart) =>
    chart.closest("details:not([open])") ||
    chart.querySelector(".main-svg") && (!chart.dataset.source || chart.ariaBusy === "false"))"""


@pytest.fixture(scope="module")
def address(site):
    with serving(site) as address:
        yield address


def visit(page, url):
    page.goto(url)
    until(page, DRAWN)
    assert page.locator(".lead").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"], url
    assert page.locator("main img").count() == 0


@pytest.mark.parametrize("path", [*PAGES.values(), "/add"])
def test_every_page_keeps_the_rules_on_a_phone_by_keyboard_and_in_print(page, address, path):
    page.set_viewport_size(PHONE)
    visit(page, address + path)
    assert page.evaluate(RULES) == []
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # skips the menu
    page.keyboard.press("Tab")
    assert page.evaluate(FOCUS_SHOWS)
    page.evaluate('dispatchEvent(new Event("beforeprint"))')
    page.emulate_media(media="print")
    page.set_viewport_size(PAPER)
    assert page.evaluate(RULES) == []


def saved(page, title, tool):
    with page.expect_download() as download:
        page.get_by_role("group", name=f"Tools for {title}").first.get_by_text(tool).press("Enter")
    return download.value.path().read_bytes()


def test_a_chart_in_a_report_file_is_saved_as_svg_png_and_csv(page, site):
    visit(page, (site.workspace.reports / page_file(Link("", "run", ODD))).as_uri())
    drawing = ElementTree.fromstring(saved(page, "Flux", "SVG"))
    assert "Flux (LMH)" in drawing.itertext() and drawing.findall(".//*[@class='js-line']")
    assert saved(page, "Flux", "PNG").startswith(b"\x89PNG")
    table = pd.read_csv(io.BytesIO(saved(page, "Flux", "CSV"))).query("Series == 'Measured'")
    flux = site.store.flux(ODD).dropna(subset="flux_lmh")
    assert list(table["Flux (LMH)"]) == pytest.approx(list(flux.flux_lmh), rel=1e-5)
    assert list(table["Elapsed time (min)"]) == pytest.approx(list(flux.elapsed_s / 60), rel=1e-5)


def test_on_the_dashboard_a_name_stays_text_in_a_saved_chart_and_a_band_has_two_edges(
    page, address
):
    visit(page, address + PAGES["history"])
    title = page.locator(".chart").first.get_attribute("aria-label")
    assert set(pd.read_csv(io.BytesIO(saved(page, title, "CSV"))).Series) == {f"'{ODD}", "bench-1"}
    assert ODD in ElementTree.fromstring(saved(page, title, "SVG")).itertext()
    visit(page, address + PAGES["what if"])
    table = pd.read_csv(io.BytesIO(saved(page, "Predicted flux", "CSV")))
    edges = table.pivot(index="Time on feed (min)", columns="Series", values="Flux (LMH)")
    assert edges["Predicted"].between(edges["90 % band, low"], edges["90 % band, high"]).all()


def test_dragging_across_a_trend_fetches_its_detail_and_can_be_shared(page, address):
    visit(page, address + PAGES["zoom"])
    first, last = page.locator(".chart").first, page.locator(".chart").last
    expect(last).to_contain_text("lowest to highest")
    box = first.locator(".nsewdrag").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y, steps=3)
    page.mouse.up()
    expect(last).to_contain_text("every reading")
    shared = page.url
    assert parse_qs(urlsplit(shared).query)["since"][0].startswith("2026-01-2")
    page.locator("figure").first.get_by_role("button", name="Zoom out").click()
    expect(last).to_contain_text("lowest to highest")
    visit(page, shared)
    expect(last).to_contain_text("every reading")
    page.mouse.dblclick(x, y)
    expect(last).to_contain_text("lowest to highest")


def test_the_history_by_keyboard(page, address):
    visit(page, address + "/history")
    page.get_by_label("Condition").select_option("tmp")
    page.get_by_label("From").fill("1.1")
    page.keyboard.press("Enter")
    expect(page.locator(".lead")).to_contain_text("leave 2 of 5 runs")
    page.get_by_label(f"Overlay {ODD}").press("Space")
    page.get_by_role("button", name="Overlay").press("Enter")
    expect(page.locator(".legendtext").first).to_have_text(ODD)
    expect(page.locator(".lead")).to_contain_text("leave 2 of 5 runs")


def test_the_forms_answer(page, address):
    visit(page, address + PAGES["what if"])
    page.get_by_label("tmp (bar)").fill("3")
    page.keyboard.press("Enter")
    expect(page.locator("p.warning")).to_contain_text("Outside the training runs' range")
    visit(page, address + "/sql")
    page.get_by_label("Query").fill("select count(*) * 111 as n\nfrom runs")
    page.keyboard.press("Control+Enter")
    expect(page.locator("td").first).to_have_text("555")


def test_the_static_reports_open_from_disk(page, site):
    visit(page, (site.workspace.reports / "index.html").as_uri())
    for link in (ODD, "Its campaign's models", "Overview", "PES 1", "Overview", "train"):
        page.get_by_role("link", name=link, exact=True).first.click()
        page.wait_for_load_state()
        until(page, DRAWN)
    assert page.url.endswith(page_file(Link("", "run", "train")))
    assert page.locator(".chart .main-svg").count()


def test_one_file_holds_a_whole_report_and_prints_all_of_it(page, site, tmp_path):
    site("report", ODD, "--output", tmp_path / "run.html")
    visit(page, (tmp_path / "run.html").as_uri())
    assert page.locator("h1").inner_text() == ODD
    assert page.locator("script[src], link[rel=stylesheet], main a").count() == 0
    page.evaluate(
        'addEventListener("beforeprint", () => (window.folded = '
        'document.querySelectorAll("details:not([open])").length))'
    )
    assert page.locator("details:not([open])").count()
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("window.folded") == 0
