"""Taking a port, or saying why it cannot be had."""

from __future__ import annotations

import os
import socket

from foulwatch.errors import FoulwatchError


def listen(who: str, host: str, port: int, options: str) -> socket.socket:
    """Port 0 takes any that is free. `options` are those with which a user chooses another."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        code = error.errno or 0
        cause = os.strerror(code) if code > 0 else "there is no such address"
        raise FoulwatchError(
            f"{who} cannot listen on port {port} of {host}: {cause.lower()}.\n"
            f"Choose another with {options}, or stop what is using it."
        ) from None
