import shutil

import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect, sync_playwright

from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.dashboard.site import TABLET, fill

PATIENCE_MS = 45_000
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    cli = Cli(Workspace(folder / "workspace"))
    fill(cli, folder / "logs")
    return cli


@pytest.fixture(scope="session")
def database(site):
    return Database.open(site.workspace.database)


@pytest.fixture(scope="session")
def client(database):
    return TestClient(create_app(database), base_url="http://localhost")


@pytest.fixture(scope="package")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_context(viewport=TABLET, reduced_motion="reduce")
        browser.close()


@pytest.fixture(scope="package")
def tab(browser):
    """One for all tests: a new one costs more than most of them do, and compiles Plotly afresh."""
    page, faults, requests = browser.new_page(), [], []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    return page, faults, requests


@pytest.fixture
def page(tab, address):
    """With no console error, and no request to anywhere else."""
    page, faults, requests = tab
    page.emulate_media(media="null")
    page.set_viewport_size(TABLET)
    faults.clear()
    requests.clear()
    yield page
    assert faults == []
    ours = (address, "file:", "data:", "blob:")
    assert [url for url in requests if not url.startswith(ours)] == []
