"""The process of foulwatch's own Prefect server, which answers no other web site.

Prefect checks the password. It would still let any page that the user opens try it.
"""

from __future__ import annotations

import sys
from collections.abc import Awaitable, Callable
from typing import Any

from foulwatch.common.process_tuning import tune_process
from foulwatch.flows.children import end_with_parent

LOOPBACK = "127.0.0.1"
OWN_NAMES = (LOOPBACK, "localhost")

Application = Callable[[Any, Any, Any], Awaitable[None]]


def for_own_pages_only(application: Application, port: int) -> Application:
    """A site that points its own name at 127.0.0.1 still sends that name as the host."""
    hosts = {(f"{name}:{port}".removesuffix(":80")).encode() for name in OWN_NAMES}
    origins = {None, *(b"http://" + host for host in hosts)}

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        own = headers.get(b"host", b"").lower() in hosts and headers.get(b"origin") in origins
        in_a_frame = headers.get(b"sec-fetch-dest") in (b"iframe", b"frame", b"embed", b"object")
        if scope["type"] == "lifespan" or (own and not in_a_frame):
            await application(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            said = f"Open this as http://{LOOPBACK}:{port}. No other site may use it."
            await send({"type": "http.response.body", "body": said.encode()})

    return guarded


def _serve(port: int, temporary: bool) -> None:
    end_with_parent()
    tune_process()
    import uvicorn
    from prefect.server.api.server import create_app

    # `final` spends time on freeing memory, which only a lasting server repays.
    application = for_own_pages_only(create_app(ephemeral=temporary, final=not temporary), port)
    uvicorn.run(application, host=LOOPBACK, port=port, log_level="warning", lifespan="on")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "temporary")
