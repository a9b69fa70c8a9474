import os
import ssl
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from ipaddress import ip_address

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from foulwatch.common.records import Alert
from foulwatch.db.alerts import sync_alerts
from foulwatch.db.database import Database
from foulwatch.db.deliveries import Delivery, record_delivery
from foulwatch.operating.announcements import Announcer
from foulwatch.operating.health import reasons
from foulwatch.operating.notifications import send_alerts, send_heartbeat
from foulwatch.operating.senders import Message
from foulwatch.settings import Notify, load_settings
from tests.commands import unused_port
from tests.listeners import web_listener

MARKUP = "TMP is near <b>its</b> limit"


def raise_alerts(workspace, *messages):
    workspace.create()
    with Database.open(workspace.database, create=True).writing() as connection:
        alerts = [Alert("threshold", message, 0, message) for message in messages]
        sync_alerts(connection, None, ["threshold"], alerts)


def notify(workspace):
    return send_alerts(workspace, load_settings(workspace).notify)


def failing(times):
    answers = iter([503] * times)
    return lambda _: next(answers, 200)


def test_an_alert_is_posted_once_after_retries(workspace, webhook):
    webhook.status = failing(2)
    for _ in range(2):
        raise_alerts(workspace, MARKUP)
        assert notify(workspace) == []
    (body,) = webhook.received
    assert list(body) == ["run", "time", "kind", "message", "text"]
    assert (body["kind"], body["message"]) == ("threshold", MARKUP) and "<b>" not in body["text"]


def test_what_could_not_be_sent_is_sent_later_even_if_it_has_closed(workspace, webhook):
    webhook.status = failing(3)
    raise_alerts(workspace, MARKUP)
    (warning,) = notify(workspace)
    assert "503" in warning and "secret-key" not in warning
    assert [reason.message for reason in reasons(workspace)] == [warning]
    raise_alerts(workspace)
    notify(workspace)
    assert len(webhook.received) == 1 and reasons(workspace) == []


@pytest.mark.parametrize("status", [400, 500])
def test_alerts_that_are_never_taken_block_no_other_and_are_shown(cli, workspace, webhook, status):
    webhook.status = lambda body: status if "poison" in body else 200
    raise_alerts(workspace, *(f"poison {n}" for n in range(4)), "wholesome")
    notify(workspace), notify(workspace)
    assert [body["message"] for body in webhook.received] == ["wholesome"]
    cli("report")
    page = (workspace.reports / "index.html").read_text(encoding="utf-8")
    assert "not delivered" in page and f"HTTP status {status}" in page


def test_a_refused_alert_is_offered_again_only_when_the_settings_change(workspace, webhook):
    webhook.status = lambda _: 404
    raise_alerts(workspace, MARKUP)
    notify(workspace), notify(workspace)
    assert len(webhook.paths) == 1 and "refused" in reasons(workspace)[0].message
    webhook.status = lambda _: 200
    os.utime(workspace.settings_file, (time.time(), time.time()))
    notify(workspace)
    assert len(webhook.received) == 1


def test_a_trouble_is_told_once_until_it_has_passed_also_across_restarts(workspace, webhook):
    settings = load_settings(workspace).notify
    webhook.status = failing(3)
    for trouble in ("killed", None, "share is down", "share is still down", None, "disk is full"):
        told = {"ingest": Message(None, "", "failed-pass", trouble)} if trouble else {}
        Announcer(workspace).announce(settings, told)
    told = [body["message"] for body in webhook.received]
    assert told == ["killed", "share is down", "disk is full"]


@pytest.fixture
def company_server(tmp_path):
    """An HTTPS server whose certificate only `authority` vouches for."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=company")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (authority := tmp_path / "company.pem").write_bytes(certificate.public_bytes(pem))
    (tmp_path / "key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(authority, tmp_path / "key")
    with web_listener(tls) as server:
        server.authority = authority
        yield server


def test_chat_services_get_their_own_form_through_a_companys_authority(
    workspace, company_server, monkeypatch, caplog
):
    host = company_server.url.removeprefix("https://")
    settings = Notify(
        webhook=company_server.url,
        urls=[f"workflows://{host}/secretflow/secretsignature", "nosuch://secret"],
        heartbeat=f"{company_server.url}/alive",
    )
    raise_alerts(workspace, "Clean train 2")
    warnings = send_alerts(workspace, settings) + send_heartbeat(settings)
    assert len(warnings) == 4 and "does not trust" in warnings[0] and not company_server.paths
    assert "secret" not in f"{warnings} {caplog.text}"
    if sys.platform != "linux":
        pytest.skip("a test must not add an authority to this computer's own store")
    # Where OpenSSL finds this computer's authorities.
    monkeypatch.setenv("SSL_CERT_FILE", str(company_server.authority))
    assert send_alerts(workspace, settings) + send_heartbeat(settings) == []
    plain, teams = company_server.received
    card = teams["attachments"][0]["content"]
    assert card["type"] == "AdaptiveCard" and plain["message"] in str(card["body"])
    assert company_server.paths[-1] == "/alive"


@pytest.mark.parametrize(
    "line", ['webhook = "htps://a/k3y"', "urls = 'k3y'", "heartbeat = ['k3y']"]
)
def test_a_mistyped_address_is_not_quoted(cli, line):
    cli.workspace.create()
    cli.workspace.settings_file.write_text(f"notify.{line}")
    said = cli("status", status=1).out
    assert f"notify.{line.split()[0]}" in said and "k3y" not in said


class Mailbox:
    """`replies` are given in turn to a recipient's or the data's first tries."""

    def __init__(self, **replies):
        self.replies, self.received = {k: iter(v) for k, v in replies.items()}, []

    def reply(self, to):
        return next(self.replies.get(to, iter(())), None)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if not (reply := self.reply(address.partition("@")[0])):
            envelope.rcpt_tos.append(address)
        return reply or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if not (reply := self.reply("data")):
            self.received.append(envelope)
        return reply or "250 OK"


@contextmanager
def mail_server(workspace, mailbox, to=("shift",), more="", **options):
    port = unused_port()
    server = Controller(mailbox, hostname="127.0.0.1", port=port, **options)
    server.start()
    workspace.create()
    workspace.settings_file.write_text(
        f'[notify.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "none"\n{more}\n'
        f'sender = "plant@example.org"\nto = {[f"{name} <{name}@example.org>" for name in to]}'
    )
    try:
        yield mailbox
    finally:
        server.stop()


def test_an_alert_is_mailed_once(workspace):
    with mail_server(workspace, Mailbox(data=["451 Try again"])) as mailbox:
        raise_alerts(workspace, "Käserei\nBcc: other@example.org")
        notify(workspace), notify(workspace)
    (envelope,) = mailbox.received
    mail = message_from_bytes(envelope.content, policy=policy.default)
    assert envelope.rcpt_tos == ["shift@example.org"]
    assert mail["Bcc"] is None and "Käserei" in mail.get_content()


def test_each_recipient_gets_it_once_whatever_the_others_answer(workspace):
    mailbox = Mailbox(busy=["451 Greylisted"] * 3, gone=["550 No such user"] * 9)
    with mail_server(workspace, mailbox, to=("shift", "busy", "gone")):
        raise_alerts(workspace, MARKUP)
        busy, gone = notify(workspace)
        assert "busy@" in busy and "451" in busy and "gone@" in gone and "refused" in gone
        assert notify(workspace) + notify(workspace) == []
    reached = [envelope.rcpt_tos for envelope in mailbox.received]
    assert reached == [["shift@example.org"], ["busy@example.org"]]


def test_what_the_first_release_mailed_is_not_mailed_again(workspace):
    with mail_server(workspace, Mailbox()) as mailbox:
        raise_alerts(workspace, "old", "new")
        with Database.open(workspace.database).writing() as connection:
            record_delivery(connection, 1, "e-mail", Delivery(1))
        notify(workspace)
    (envelope,) = mailbox.received
    assert b"new" in envelope.content


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("lacking", ["PLAIN", "LOGIN"])
def test_a_password_need_not_be_ascii_and_is_never_shown(workspace, monkeypatch, lacking):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=given.password == "Käse€".encode(), handled=False)

    asks = {"authenticator": check, "auth_require_tls": False, "auth_exclude_mechanism": [lacking]}
    with mail_server(workspace, Mailbox(), more='user = "plant"', **asks) as mailbox:
        raise_alerts(workspace, MARKUP)
        monkeypatch.setenv("FOULWATCH_SMTP_PASSWORD", "Würst")
        (warning,) = notify(workspace)
        assert "535" in warning and "rst" not in warning and not mailbox.received
        monkeypatch.setenv("FOULWATCH_SMTP_PASSWORD", "Käse€")
        assert notify(workspace) == [] and len(mailbox.received) == 1
