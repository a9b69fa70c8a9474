"""Alerts and failed passes, to a webhook and by e-mail: each once, and again until it arrives."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from foulwatch.common.atomic_files import write_atomically
from foulwatch.db.alerts import record_delivery, undelivered
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError
from foulwatch.operating.passes import Summary, exclusively, sole_writer
from foulwatch.settings import Email, Notify, load_settings
from foulwatch.workspace import Workspace

_RETRY_DELAYS_S = (0.5, 2.0)
_TIMEOUT_S = 15


@dataclass(frozen=True)
class Message:
    run: str | None
    time: str
    kind: str
    message: str

    @property
    def subject(self) -> str:
        return " ".join(f"foulwatch: {self.kind}{f', {self.run}' if self.run else ''}".split())


Sender = Callable[[Message], None]


def notify(workspace: Workspace, kind: str | None = None, failure: str | None = None) -> Summary:
    """Send what is unsent. `kind` names the scheduled pass that just ended, with any `failure`."""
    summary = Summary()
    if not workspace.settings_file.exists():
        return summary
    with exclusively(workspace):
        for medium, send in _senders(load_settings(workspace).notify):
            fault = _send_failed_pass(workspace, medium, send, kind, failure) if kind else None
            with suppress(FoulwatchError):  # the database may be the very thing that failed
                database = Database.open(workspace.database)
                with sole_writer(workspace, database):
                    fault = fault or _send_alerts(database, medium, send)
            if fault:
                summary.warnings.append(f"The {medium} was not sent ({fault}), and will be later.")
    return summary


def _senders(settings: Notify) -> Iterator[tuple[str, Sender]]:
    if url := settings.webhook:
        yield "webhook", lambda message: _post(url, message)
    if email := settings.email:
        yield "e-mail", lambda message: _mail(email, message)


def _send_alerts(database: Database, medium: str, send: Sender) -> str | None:
    with database.reading() as connection:
        alerts = undelivered(connection, medium)
    for alert in alerts:
        when = datetime.fromtimestamp(alert.time_us // 1_000_000, UTC).isoformat()
        fault = _persistently(send, Message(alert.run, when, alert.kind, alert.message))
        with database.writing() as connection:
            record_delivery(connection, alert.id, medium, fault)
        if fault:
            return fault
    return None


def _send_failed_pass(
    workspace: Workspace, medium: str, send: Sender, kind: str, failure: str | None
) -> str | None:
    """Once until the pass succeeds again. A file remembers that, in case the database is down."""
    marker = workspace.logs / f"failed-{kind}-{medium}.json"
    state = json.loads(marker.read_text()) if marker.exists() else None
    if failure and state is None:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        message = Message(None, now, "failed-pass", f"The scheduled {kind} failed. {failure}")
        state = {"message": asdict(message), "sent": False}
    if state is None:
        return None
    fault = None if state["sent"] else _persistently(send, Message(**state["message"]))
    with suppress(FoulwatchError):
        if failure or fault:
            write_atomically(marker, json.dumps({**state, "sent": not fault}))
        else:
            marker.unlink()
    return fault


def _persistently(send: Sender, message: Message) -> str | None:
    """Returns what went wrong, in words that hold no address or password."""
    import httpx

    for delay in (*_RETRY_DELAYS_S, 0):
        try:
            send(message)
            return None
        except httpx.HTTPStatusError as error:
            fault = f"HTTP status {error.response.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            fault = type(error).__name__
        time.sleep(delay)
    return fault


def _post(url: str, message: Message) -> None:
    import httpx

    # `text` is what Slack, Teams and Mattermost show.
    body = {
        **asdict(message),
        "text": f"{message.subject}. {message.message}".translate(_NO_MARKUP),
    }
    httpx.post(url, json=body, timeout=_TIMEOUT_S).raise_for_status()


_NO_MARKUP = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def _mail(settings: Email, message: Message) -> None:
    import smtplib
    import ssl
    from email.message import EmailMessage
    from email.utils import formatdate

    mail = EmailMessage()
    mail["From"], mail["To"] = settings.sender, ", ".join(settings.to)
    mail["Subject"], mail["Date"] = message.subject, formatdate()
    mail.set_content(f"{message.message}\n\n{message.time}\n")
    address, secure = (settings.host, settings.port), ssl.create_default_context()
    with (
        smtplib.SMTP_SSL(*address, timeout=_TIMEOUT_S, context=secure)
        if settings.security == "tls"
        else smtplib.SMTP(*address, timeout=_TIMEOUT_S)
    ) as server:
        if settings.security == "starttls":
            server.starttls(context=secure)
        if settings.user:
            server.login(settings.user, os.environ.get("FOULWATCH_SMTP_PASSWORD", ""))
        server.send_message(mail)
