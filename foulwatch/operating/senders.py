"""The ways out for a message: the webhook, Apprise's services and e-mail."""

from __future__ import annotations

import base64
import hashlib
import logging
import os
import smtplib
import ssl
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from email.message import EmailMessage
from email.utils import formatdate, parseaddr
from functools import partial

from foulwatch.settings import Email, Notify

_TIMEOUT_S = 15
_ASKS_FOR_PATIENCE = (408, 425, 429)  # the HTTP client errors that are no refusal
_NO_MARKUP = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_changing_trust = threading.Lock()


@dataclass(frozen=True)
class Message:
    run: str | None
    time: str
    kind: str
    message: str

    @property
    def subject(self) -> str:
        return " ".join(f"foulwatch: {self.kind}{f', {self.run}' if self.run else ''}".split())


@dataclass(frozen=True)
class Fault:
    """Why a message did not arrive, in words that hold no address or password."""

    said: str
    refused: bool = False


Faults = Mapping[str, Fault]  # by medium


@dataclass(frozen=True)
class Sender:
    """One way out. Each recipient of an e-mail is a medium, as each can fail alone."""

    media: Sequence[str]
    _send: Callable[[Message, Sequence[str]], Faults]

    def send(self, message: Message, media: Sequence[str]) -> Faults:
        try:
            return self._send(message, media)
        except Exception as error:  # whose text may quote a password, so only its kind is kept
            return dict.fromkeys(media, _fault_of(error))


def senders(settings: Notify) -> list[Sender]:
    found = [Sender(["webhook"], partial(_post, settings.webhook))] if settings.webhook else []
    for url in dict.fromkeys(settings.urls):
        name = f"{url.partition('://')[0]} service {hashlib.sha256(url.encode()).hexdigest()[:4]}"
        found.append(Sender([name], partial(_through_apprise, url)))
    if email := settings.email:
        found.append(Sender(list(_recipients(email)), partial(_mail, email)))
    return found


def call(url: str) -> Fault | None:
    """A plain GET, which is what heartbeat monitors listen for."""
    import httpx

    try:
        options = {"timeout": _TIMEOUT_S, "verify": trusted_authorities(), "follow_redirects": True}
        httpx.get(url, **options).raise_for_status()  # type: ignore[arg-type]
    except Exception as error:
        return _fault_of(error)
    return None


def trusted_authorities() -> ssl.SSLContext:
    """The public certificate authorities, and those that a company has put on this computer."""
    import certifi
    import truststore

    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())
    return context


def _fault_of(error: BaseException) -> Fault:
    if status := getattr(getattr(error, "response", None), "status_code", None):
        return Fault(f"HTTP status {status}", status < 500 and status not in _ASKS_FOR_PATIENCE)
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return Fault(f"SMTP reply {error.smtp_code}: check `user` and FOULWATCH_SMTP_PASSWORD")
    if isinstance(error, smtplib.SMTPResponseException):
        return _smtp_fault(error.smtp_code)
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.CertificateError):  # each system has its own words
        cause = cause.__cause__ or cause.__context__
    if cause:
        return Fault("this computer does not trust the server's certificate")
    return Fault(type(error).__name__)


def _post(url: str, message: Message, _: Sequence[str]) -> Faults:
    import httpx

    # `text` is what Slack and Mattermost show.
    text = f"{message.subject}. {message.message}".translate(_NO_MARKUP)
    body = {**asdict(message), "text": text}
    httpx.post(url, json=body, timeout=_TIMEOUT_S, verify=trusted_authorities()).raise_for_status()
    return {}


def _through_apprise(url: str, message: Message, media: Sequence[str]) -> Faults:
    import apprise
    import truststore

    logging.getLogger("apprise").disabled = True  # it quotes addresses, and they hold keys
    service = apprise.Apprise()
    if not service.add(url):
        return dict.fromkeys(media, Fault("Apprise cannot read its address in `urls`", True))
    # Apprise takes no SSL context, so the default one is replaced while it sends.
    with _changing_trust:
        truststore.inject_into_ssl()
        try:
            sent = service.notify(message.message, message.subject, "warning", body_format="text")
        finally:
            truststore.extract_from_ssl()
    return {} if sent else dict.fromkeys(media, Fault("the service did not take it"))


def _recipients(settings: Email) -> dict[str, str]:
    """Their bare addresses, by medium."""
    addresses = (parseaddr(name)[1] or name for name in settings.to)
    return {f"e-mail to {address}": address for address in addresses}


def _mail(settings: Email, message: Message, media: Sequence[str]) -> Faults:
    mail = EmailMessage()
    mail["From"], mail["To"] = settings.sender, ", ".join(settings.to)
    mail["Subject"], mail["Date"] = message.subject, formatdate()
    mail.set_content(f"{message.message}\n\n{message.time}\n")
    owed = {address: medium for medium, address in _recipients(settings).items() if medium in media}
    at = (settings.host, settings.port)
    with closing(
        smtplib.SMTP_SSL(*at, timeout=_TIMEOUT_S, context=trusted_authorities())
        if settings.security == "tls"
        else smtplib.SMTP(*at, timeout=_TIMEOUT_S)
    ) as server:
        if settings.security == "starttls":
            server.starttls(context=trusted_authorities())
        if settings.user:
            _sign_in(server, settings.user, os.environ.get("FOULWATCH_SMTP_PASSWORD", ""))
        try:
            turned_away = server.send_message(mail, to_addrs=list(owed))
        except smtplib.SMTPRecipientsRefused as error:
            # A 421 ends the session, so that even those accepted before it get nothing.
            turned_away = {to: error.recipients.get(to, (421, b"")) for to in owed}
        with suppress(OSError):  # the mail has been taken, however the server parts
            server.quit()
    return {owed[address]: _smtp_fault(code) for address, (code, _) in turned_away.items()}


def _smtp_fault(code: int) -> Fault:
    return Fault(f"SMTP reply {code}", refused=code >= 500)


def _sign_in(server: smtplib.SMTP, user: str, password: str) -> None:
    """smtplib takes only ASCII. Anything else goes as UTF-8, as RFC 4616 prescribes."""
    if (user + password).isascii():
        server.login(user, password)
        return

    def encoded(text: str) -> str:
        return base64.b64encode(text.encode(errors="surrogateescape")).decode()

    server.ehlo_or_helo_if_needed()
    if "PLAIN" in server.esmtp_features.get("auth", "").upper().split():
        code, _ = server.docmd("AUTH PLAIN", encoded(f"\0{user}\0{password}"))
    else:
        code, _ = server.docmd("AUTH LOGIN")
        for answer in (user, password):
            code = server.docmd(encoded(answer))[0] if code == 334 else code
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, b"")
