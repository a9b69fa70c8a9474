import socket
from datetime import UTC, datetime

from foulwatch.pipeline.lookout import Lookout
from foulwatch.settings import load_settings
from foulwatch.sources import keeper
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
        wait_until(state.exists)
        lookout = Lookout(site.workspace, settings)
        for _ in range(3):
            sources.before_pass(settings)
            lookout.check()
        sources.stop()
    assert len(chat.received) == 1 and "The source hung is down" in str(chat.received)
