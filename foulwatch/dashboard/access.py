"""Who may see the dashboard: this computer, or whoever has the token."""

from __future__ import annotations

import base64
import hmac
import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass

TOKEN_VARIABLE = "FOULWATCH_TOKEN"
SAFETY_HEADERS = {
    # Plotly styles its figures inline, and saves them as pictures through blobs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")


@dataclass(frozen=True)
class Denial:
    status: int
    message: str


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def denial(headers: Mapping[str, str], token: str | None) -> Denial | None:
    """Why a request with these headers, named in lower case, is not answered."""
    if token is None:
        # A site that points its own name at 127.0.0.1 still sends that name.
        host = _HOST.fullmatch(headers.get("host", ""))
        if not host or not is_loopback(host[1] or host[2]):
            return Denial(400, f"Open this as localhost. Any other name needs {TOKEN_VARIABLE}.")
    elif not hmac.compare_digest(_offered(headers.get("authorization", "")), token.encode()):
        return Denial(401, "Give the token as the password, with any user name, or as a Bearer.")
    # Another site may link to a page, but may not have the browser run queries unseen.
    foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign and headers.get("sec-fetch-dest") != "document":
        return Denial(403, "Other sites may link to the dashboard, but not load from it.")
    return None


def _offered(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1", "replace")
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except ValueError:
        return b""
