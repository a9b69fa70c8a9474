"""Who may see the dashboard, and who may change things in it."""

from __future__ import annotations

import base64
import getpass
import hmac
import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

TOKEN_VARIABLE = "FOULWATCH_TOKEN"
EDIT_TOKEN_VARIABLE = "FOULWATCH_EDIT_TOKEN"
SAFETY_HEADERS = {
    # Plotly styles its figures inline, and saves them as pictures through blobs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # With no referrer at all, a browser would hide the origin of our own forms too.
    "Referrer-Policy": "same-origin",
}
CHALLENGE = {"WWW-Authenticate": 'Basic realm="foulwatch", charset="UTF-8"'}
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_LONGEST_NAME = 60
Headers = Mapping[str, str]  # named in lower case


@dataclass(frozen=True)
class Denial:
    status: int
    message: str


@dataclass(frozen=True)
class Access:
    """With either token set, every request needs one. `token` only ever reads."""

    token: str | None = None
    edit_token: str | None = None
    read_only: bool = False

    def denial(self, method: str, headers: Headers) -> Denial | None:
        """Why a request is not answered."""
        changes = method not in ("GET", "HEAD")
        if changes and _is_from_another_site(headers):
            return Denial(403, "Other sites may not change anything in the dashboard.")
        if self.token or self.edit_token:
            if not (_offers(headers, self.token) or _offers(headers, self.edit_token)):
                message = "Give the token as the password, with any user name, or as a Bearer."
                return Denial(401, message)
        elif not _names_loopback(headers):
            message = f"Open this as localhost. Any other name needs {TOKEN_VARIABLE}."
            return Denial(403 if changes else 400, message)
        # Another site may link to a page, but may not have the browser run queries unseen.
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign and headers.get("sec-fetch-dest") != "document":
            return Denial(403, "Other sites may link to the dashboard, but not load from it.")
        return Denial(403, self.why_not_editing) if changes and not self.editor(headers) else None

    def editor(self, headers: Headers) -> str | None:
        """Who is asking, as far as that is known; None if they may change nothing."""
        if self.read_only:
            return None
        if self.edit_token:
            named = _credentials(headers)[0] or "someone with the edit token"
            return named if _offers(headers, self.edit_token) else None
        passed_on = any(name in headers for name in _PROXY_HEADERS)
        return None if self.token or passed_on else _owner()

    @property
    def takes_edit_token(self) -> bool:
        return bool(self.edit_token) and not self.read_only

    @property
    def why_not_editing(self) -> str:
        if self.read_only:
            return "This dashboard is read-only: nothing can be added or changed in it."
        if self.edit_token:
            return "To add or change anything, give the edit token as the password."
        return (
            f"Nothing can be added or changed from here until {EDIT_TOKEN_VARIABLE} is set where "
            "the dashboard runs."
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _names_loopback(headers: Headers) -> bool:
    """A site that points its own name at 127.0.0.1 still sends that name."""
    host = _HOST.fullmatch(headers.get("host", ""))
    return bool(host and is_loopback(host[1] or host[2]))


def _is_from_another_site(headers: Headers) -> bool:
    """Browsers say so outright, but over plain HTTP give only the origin. Programs give none."""
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] != "same-origin"
    source = headers.get("origin") or headers.get("referer")
    try:
        return bool(source) and urlsplit(source or "").netloc != headers.get("host", "").lower()
    except ValueError:
        return True


def _offers(headers: Headers, token: str | None) -> bool:
    return bool(token) and hmac.compare_digest(_credentials(headers)[1], (token or "").encode())


def _credentials(headers: Headers) -> tuple[str, bytes]:
    """The user's name, which is only their own word, and the token."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return "", credentials.strip().encode("latin-1", "replace")
    try:
        user, _, token = base64.b64decode(credentials).partition(b":")
    except ValueError:
        return "", b""
    name = "".join(filter(str.isprintable, user.decode(errors="replace")))
    return name.strip()[:_LONGEST_NAME], token


def _owner() -> str:
    try:
        return f"{getpass.getuser()}, at this computer"
    except (OSError, KeyError, ImportError):  # an account with no name, as in a container
        return "someone at this computer"
