"""Database URLs as people type them."""

import re
from urllib.parse import quote


def with_password_quoted(url: str) -> str:
    """A password ends at the last "@". Else its tail would be taken, and shown, as the host."""
    query = re.search(r"[?&](?:user|password|application_name|options|host|ssl\w+)=", url)
    head, tail = (url[: query.start()], url[query.start() :]) if query else (url, "")
    parts = re.fullmatch(r"(?s)((?!sqlite)[\w+]+://[^:/]*:)(.*)(@[^@]*)", head)
    return f"{parts[1]}{quote(parts[2], safe='%')}{parts[3]}{tail}" if parts else url
