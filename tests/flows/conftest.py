import os
import subprocess
import sys

import pytest

from foulwatch.flows.server import Server
from tests.commands import unused_port
from tests.flows.servers import QUIET, running, until


@pytest.fixture(scope="module")
def users_server(tmp_path_factory):
    """The environment that names a Prefect server which foulwatch did not start."""
    home, port = tmp_path_factory.mktemp("prefect"), unused_port()
    command = [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--port", str(port)]
    named = {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
    closed_network = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "DO_NOT_TRACK": "1",
        # No test needs these, and they keep the processor busy.
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    }
    needed = dict(os.environ) if os.name == "nt" else {}  # no program starts there with none
    environment = needed | named | closed_network
    with running(subprocess.Popen(command, env=environment, **QUIET)) as server:
        until(server, Server(named["PREFECT_API_URL"]).answers)
        yield named
