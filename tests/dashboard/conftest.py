import pytest
from fastapi.testclient import TestClient

from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.dashboard.site import fill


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
