"""Taking a port, or saying why it cannot be had."""

from __future__ import annotations

import socket

from foulwatch.errors import FoulwatchError


def listen(who: str, host: str, port: int, options: str) -> socket.socket:
    """Port 0 takes any that is free. `options` are those with which a user chooses another."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0].rstrip(".")
        if isinstance(error.__context__ or error, socket.gaierror):
            cause = "there is no such address"
        raise FoulwatchError(
            f"{who} cannot listen on port {port} of {host}: {cause.lower()}.\n"
            f"Choose another with {options}, or stop what is using it."
        ) from None
