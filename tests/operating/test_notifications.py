import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller

from foulwatch.common.records import Alert
from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Database
from foulwatch.operating.notifications import notify
from foulwatch.workspace import Workspace
from tests.commands import unused_port


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("foulwatch.operating.notifications._RETRY_DELAYS_S", (0, 0))


@pytest.fixture
def webhook(workspace):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.failures -= 1
            if server.failures < 0:
                server.received.append(body)
            self.send_response(200 if server.failures < 0 else 503)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.failures = [], 0
        workspace.create()
        url = f"http://127.0.0.1:{server.server_port}/secret-key"
        workspace.settings_file.write_text(f'notify.webhook = "{url}"')
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def raise_alert(workspace, message="TMP is near <b>its</b> limit"):
    with Database.open(workspace.database, create=True).writing() as connection:
        sync_alerts(connection, None, ["threshold"], [Alert("threshold", "a", 0, message)])


def test_an_alert_is_posted_once_after_retries(workspace, webhook):
    webhook.failures = 2
    for _ in range(2):
        raise_alert(workspace)
        assert notify(workspace).warnings == []
    (body,) = webhook.received
    assert (body["kind"], body["message"]) == ("threshold", "TMP is near <b>its</b> limit")
    assert "<b>" not in body["text"]


def test_what_could_not_be_sent_is_sent_by_a_later_pass(workspace, webhook):
    webhook.failures = 3
    raise_alert(workspace)
    (warning,) = notify(workspace).warnings
    assert "503" in warning and "secret-key" not in warning
    notify(workspace)
    assert len(webhook.received) == 1


def test_a_failing_pass_is_told_once_until_it_succeeds_even_with_no_database(workspace, webhook):
    down = Workspace(workspace.root, f"sqlite:///{workspace.root}/none/foulwatch.db")
    for failure in ("share is down", "share is down", None, "disk is full"):
        notify(down, "ingest", failure)
    assert [body["message"].split(". ")[1] for body in webhook.received] == [
        "share is down",
        "disk is full",
    ]


def test_an_alert_is_mailed_once(workspace):
    received = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            received.append(envelope)
            return "451 Try again" if len(received) == 1 else "250 OK"

    port = unused_port()
    server = Controller(Mailbox(), hostname="127.0.0.1", port=port)
    server.start()
    workspace.create()
    workspace.settings_file.write_text(
        f'[notify.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "none"\n'
        'sender = "plant@example.org"\nto = ["shift@example.org"]'
    )
    try:
        raise_alert(workspace, "Käserei\nBcc: other@example.org")
        notify(workspace)
        notify(workspace)
    finally:
        server.stop()
    assert [envelope.rcpt_tos for envelope in received] == [["shift@example.org"]] * 2
    mail = message_from_bytes(received[1].content, policy=policy.default)
    assert mail["Bcc"] is None and "Käserei" in mail.get_content()
