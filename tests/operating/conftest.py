import pytest

from tests.listeners import web_listener


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("foulwatch.operating.notifications._RETRY_DELAYS_S", (0, 0))


@pytest.fixture
def webhook(workspace):
    with web_listener() as server:
        workspace.create()
        workspace.settings_file.write_text(f'notify.webhook = "{server.url}/secret-key"\n')
        yield server
