from playwright.sync_api import expect

from foulwatch.common.records import now_us
from foulwatch.operating.serving_record import ServingRecord, save_record, sole_server


def test_the_overview_on_disk_notices_that_nothing_writes_it_any_more(cli, workspace, browser):
    cli("ingest")
    save_record(workspace, ServingRecord(now_us(), 300, now_us(), now_us()))
    with sole_server(workspace):
        cli("report")
    page = browser.new_page()
    for minutes, is_old in ((10, False), (20, True)):
        page.add_init_script(f"Date.now = () => {now_us() // 1000 + minutes * 60_000}")
        page.goto((workspace.reports / "index.html").as_uri())
        expect(page.get_by_text("This page is out of date")).to_be_visible(visible=is_old)
    page.close()
