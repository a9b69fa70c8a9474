import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

import foulwatch
from foulwatch.common.process_tuning import tune_process
from foulwatch.pipeline.ingest import ingest
from foulwatch.workspace import Workspace
from tests import postgres
from tests.commands import Cli

tune_process()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def public_data():
    """Real logs, which are not ours to ship."""
    folder = Path(os.environ.get("FOULWATCH_PUBLIC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public logs in {folder}; set FOULWATCH_PUBLIC_DATA")
    return folder.resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_environment():
    """Tests must never find a developer's workspace, database or Prefect server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("FOULWATCH_WORKSPACE", "FOULWATCH_DATABASE_URL", "PREFECT_API_URL"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture
def workspace(tmp_path):
    """A workspace that does not exist yet."""
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def cli(workspace):
    """`cli("ingest", folder)` runs a command in this process, on the `workspace` fixture."""
    return Cli(workspace)


@pytest.fixture(scope="session")
def public_store(public_data, tmp_path_factory):
    """Every public run, ingested once: a second worker waits its turn, and finds nothing to do."""
    own = tmp_path_factory.getbasetemp()
    workspace = Workspace((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "public")
    assert ingest(workspace, [public_data]).failures == []
    return foulwatch.connect(workspace.root)


@pytest.fixture(scope="session")
def postgres_server():
    if not postgres.programs():
        pytest.skip(postgres.NOT_INSTALLED)
    with postgres.running_postgres() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    """An empty database on a real PostgreSQL server."""
    name = f"test_{uuid.uuid4().hex}"
    postgres_server.psql(f"CREATE DATABASE {name};")
    return postgres_server.get_uri(name)


@pytest.fixture(params=["sqlite", "postgresql"])
def any_cli(request, tmp_path):
    """Like `cli`, once on each kind of database."""
    url = request.getfixturevalue("postgres_url") if request.param == "postgresql" else None
    return Cli(Workspace(tmp_path / "workspace", url))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`long` tests wait for the whole demo, or for a second Prefect server to start."""
    for item in items:
        if {"demo_output", "users_server"} & set(item.fixturenames):
            item.add_marker("long")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skipped test is a missing dependency, and must not pass for a success."""
    report = yield
    if report.skipped and os.environ.get("FOULWATCH_NO_SKIPS"):
        report.outcome = "failed"
    return report
