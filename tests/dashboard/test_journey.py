"""From a raw log to a stored run in real Chromium, with the command line's figures."""

import pytest
from playwright.sync_api import expect

import foulwatch
from foulwatch.reports.digits import number
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.dashboard.site import ODD, RULES, serving, until
from tests.rigs import RIF, RM, RRF, write_batch

FIGURES = {"rm_per_m": "Rm", "rrf_per_m": "Rrf", "rif_per_m": "Rif"}
PIXEL_AT = """(x) => {
    const axis = document.getElementById("plot")._fullLayout.xaxis;
    return Math.min(Math.max(axis.d2p(x), 1), axis._length - 1);
}"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """An empty folder, in which the dashboard starts a workspace."""
    return Cli(Workspace(tmp_path_factory.mktemp("lab")))


@pytest.fixture(scope="module")
def address(lab):
    with serving(lab) as address:
        yield address


def settle(page):
    until(page, '() => document.getElementById("editor")?.ariaBusy === "false"')


def answer(page, label, value, unit=None):
    if unit:
        page.get_by_label(f"Unit of {label}", exact=True).select_option(unit)
    page.get_by_label(label, exact=True).fill(value)


def drag(page, tool, start, end):
    page.get_by_role("radio", name=tool).check()
    settle(page)
    (panel := page.locator("#plot .nsewdrag").first).scroll_into_view_if_needed()
    box = panel.bounding_box()
    x0, x1 = (box["x"] + page.evaluate(PIXEL_AT, x) for x in (start, end))
    page.mouse.move(x0, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(x1, box["y"] + 25, steps=3)
    if tool == "zoom":
        return page.mouse.up()
    with page.expect_response("**/edit/preview?*"):
        page.mouse.up()
    return settle(page)


def save(page, lab, name):
    """The stored figures, which the preview showed and the command line gives from the sheet."""
    answer(page, "Name of the run", name)
    page.keyboard.press("Tab")
    settle(page)
    previewed = {
        column: page.locator(".fact", has_text=f", {label}").locator(".value").inner_text()
        for column, label in FIGURES.items()
    }
    assert page.evaluate(RULES) == []
    page.get_by_role("button", name="Save and open the run").click()
    expect(page.locator("h1")).to_have_text(name)
    stored = lab.query("select * from resistances").set_index("run").loc[name]
    sheet = max(lab.workspace.inbox.glob("*/run.toml"), key=lambda file: file.stat().st_mtime)
    assert name in lab("check", sheet).out
    checked = foulwatch.measure(sheet).resistances.iloc[0]
    for column, shown in previewed.items():
        if shown != "not known":
            assert stored[column] == pytest.approx(checked[column], rel=1e-12)
            assert shown.split() == [number(stored[column] / 1e12), "×10¹²", "1/m"]
    return stored[list(FIGURES)].tolist()


def test_pasted_cells_become_a_run_that_is_corrected_and_put_back(page, address, lab, tmp_path):
    cells = write_batch(tmp_path).with_name("balance.csv").read_text().replace(",", "\t")
    page.goto(address + "/add")
    page.context.grant_permissions(["clipboard-write"])
    page.evaluate("(cells) => navigator.clipboard.writeText(cells)", cells.replace(".", ","))
    page.get_by_label("paste cells").press("Control+V")
    page.get_by_role("button", name="Confirm Net").press("Enter")
    expect(page.get_by_role("button", name="Confirm Net")).to_have_count(0)
    page.get_by_label("Membrane area", exact=True).press_sequentially("0,1")
    settle(page)
    expect(page.get_by_label("Membrane area", exact=True)).to_be_focused()
    answer(page, "TMP", "100", "kPa")
    answer(page, "Temperature", "20")
    for phase in [("water", 0, 10), ("feed", 10, 40), ("rinse", 40, 50)]:
        drag(page, *phase)
    drag(page, "clean", 20, 30)
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_role("button", name="Remove phase")).to_have_count(3)
    assert save(page, lab, ODD) == pytest.approx([RM, RRF, RIF], rel=0.02)

    page.get_by_role("link", name="Correct its sheet").click()
    answer(page, "TMP, phase 1", "2")
    page.get_by_role("button", name="Save and open the run").click()
    expect(page.locator("#changes")).to_contain_text("phase 1 tmp: not given → 2 bar")
    page.get_by_role("button", name="Undo the last change").click()
    expect(page.locator("#changes")).to_contain_text("undone")
    assert page.locator("main img").count() == 0


def test_a_workbook_with_a_sheet_for_each_phase(page, address, lab, public_data):
    page.goto(address + "/add")
    book = public_data.parent / "faults" / "workbook-sheet-per-phase" / "book.xlsx"
    page.get_by_label("Logs", exact=True).set_input_files(book)
    answer(page, "Membrane area", "13.4", "cm^2")
    answer(page, "TMP", "1")
    answer(page, "Temperature", "20")
    for left in (2, 1, 0):
        page.get_by_role("button", name="Remove phase 1").click()
        expect(page.get_by_role("button", name="Remove phase")).to_have_count(left)
    for phase in [("water", 0, 15), ("feed", 16.7, 76.6), ("rinse", 78.4, 93.3)]:
        drag(page, *phase)
    by_hand = foulwatch.measure(book.parent).resistances.iloc[0][list(FIGURES)].tolist()
    figures = save(page, lab, "workbook")
    assert figures == pytest.approx(by_hand, rel=0.01)
    assert figures == pytest.approx([8.99e11, 2.31e12, 3.85e11], rel=0.02)


def test_a_real_log_of_water_at_five_pressures(page, address, lab, public_data):
    page.goto(address + "/add")
    page.get_by_label("Logs", exact=True).set_input_files(
        public_data / "hollow-fibre/water_steps.csv"
    )
    answer(page, "Membrane area", "3.7699", "cm^2")
    answer(page, "Temperature", "22")
    answer(page, "Start", "2024-05-01")
    drag(page, "zoom", "2024-05-01 14:57", "2024-05-01 16:03")
    steps = {"15:00": "29.9", "15:13": "24.15", "15:27": "20.9", "15:42": "15.1", "15:59": "9.75"}
    for n, (minute, psi) in enumerate(steps.items(), 1):
        drag(page, "water", f"2024-05-01 {minute}:00", f"2024-05-01 {minute}:59")
        answer(page, f"TMP, phase {n}", psi, "psi")
    assert save(page, lab, "fibre")[0] == pytest.approx(3.22e11, rel=0.02)
