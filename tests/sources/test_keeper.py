import socket
from datetime import UTC, datetime

from foulwatch.common.records import now_us
from foulwatch.operating.health import reasons
from foulwatch.operating.serving_record import sole_server
from foulwatch.pipeline.lookout import Lookout
from foulwatch.settings import load_settings
from foulwatch.sources import keeper
from foulwatch.units import DAY_US
from tests.commands import wait_until
from tests.listeners import web_listener
from tests.sources.test_sql import Historian, readings


def test_a_historian_that_hangs_holds_up_no_other_and_is_told_of_once(site, tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "_WAIT_FOR_PULLS_S", 0.1)
    good = Historian(f"sqlite:///{tmp_path / 'historian.db'}")
    good.add(readings(1, start=datetime.now(UTC).replace(tzinfo=None)))
    state = site.workspace.root / "sources" / "hung.json"
    with web_listener() as chat:
        with socket.create_server(("127.0.0.1", 0)) as mute:
            url = f"postgresql://me@127.0.0.1:{mute.getsockname()[1]}/plant"
            hung = good.source(name="hung").replace(good.url, url)
            site.settings(hung, good.source(f'[notify]\nwebhook = "{chat.url}"'))
            site.cli("ingest")
            settings, sources = load_settings(site.workspace), keeper.SourceKeeper(site.workspace)
            sources.before_pass(settings)
            with mute.accept()[0]:
                wait_until(lambda: len(site.rows("uf")) == 3)
                assert not state.exists()
                with monkeypatch.context() as later:
                    later.setattr(keeper, "now_us", lambda: now_us() + DAY_US)
                    sources.follow(settings)
                assert "has had no answer" in site.cli("status", status=1).out
        wait_until(lambda: "cannot be read" in state.read_text())
        lookout = Lookout(site.workspace, settings)
        for _ in range(3):
            sources.before_pass(settings)
            lookout.check()
        sources.stop()
    assert len(chat.received) == 1 and "The source hung is down" in str(chat.received)


def test_a_historian_is_not_silent_for_the_time_between_two_pulls(site, tmp_path, monkeypatch):
    historian = Historian(f"sqlite:///{tmp_path / 'historian.db'}")
    historian.add(readings(1, start=datetime.now(UTC).replace(tzinfo=None)))
    site.settings(historian.source())
    site.cli("pull"), site.cli("ingest")
    Lookout(site.workspace, load_settings(site.workspace))
    monkeypatch.setattr("foulwatch.operating.health.now_us", lambda: now_us() + DAY_US)
    with sole_server(site.workspace):
        assert "source uf" not in {reason.key for reason in reasons(site.workspace)}
