import os
import signal
import socket

import httpx
import pytest
from fastapi.testclient import TestClient

from foulwatch.dashboard.app import create_app
from foulwatch.dashboard.server import check_address
from foulwatch.errors import FoulwatchError

TOKEN = "correct horse battery"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:8050", "LOCALHOST", "127.0.0.1:1", "[::1]:8050")),
        *((host, 400) for host in ("plant.example", "localhost.example", "127.0.0.1.example:80")),
        *((host, 400) for host in ("", "localhost:80@plant.example", "192.0.2.1")),
    ],
)
def test_without_a_token_only_loopback_names_are_answered(client, host, status):
    assert client.get("/api/views/runs", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("path", ["/", "/api/runs", "/assets/style.css", "/api/openapi.json"])
def test_with_a_token_every_request_needs_it(database, path):
    client = TestClient(create_app(database, TOKEN), base_url="http://plant.example")
    refused = client.get(path)
    assert refused.status_code == 401
    assert refused.headers["WWW-Authenticate"].startswith("Basic")
    for wrong in ("Bearer", f"Bearer {TOKEN[:-1]}", "Basic !", f"Basic {TOKEN}", b"Basic \xff"):
        assert client.get(path, headers={"Authorization": wrong}).status_code == 401
    assert client.get(path, headers={"Host": "localhost"}).status_code == 401
    assert client.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert client.get(path, auth=("anybody", TOKEN)).status_code == 200


def test_another_site_may_link_but_not_load(client):
    for used_as, status in {"document": 200, "image": 403, "empty": 403, "iframe": 403}.items():
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": used_as}
        assert client.get("/api/query?sql=select 1", headers=headers).status_code == status


@pytest.mark.parametrize("name", ["..%2Frender.py", "%2E%2E", "foulwatch.db"])
def test_only_the_listed_assets_are_served(client, name):
    assert client.get(f"/assets/{name}").status_code == 404


@pytest.mark.parametrize("token", ["", "short"])
@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_an_open_address_is_refused_without_a_token(monkeypatch, host, token):
    monkeypatch.setenv("FOULWATCH_TOKEN", token)
    with pytest.raises(FoulwatchError, match="needs a token"):
        check_address(host, 0)


def test_a_port_in_use_is_named(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on port {port}" in site("dashboard", "--port", port, status=1).err
    check_address("127.0.0.1", port)


def test_a_missing_workspace_is_not_created(cli):
    assert "no workspace" in cli("dashboard", "--port", 0, status=1).err
    assert not cli.workspace.root.exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process alone")
def test_the_command_takes_the_token_from_the_environment_and_stops_cleanly(site):
    with site.start("dashboard", "--port", 0, env={"FOULWATCH_TOKEN": TOKEN}) as server:
        try:
            address = server.stdout.readline().split()[-1]
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                assert client.get("/").status_code == 401
                assert client.get("/", auth=("", TOKEN)).status_code == 200
        finally:
            server.send_signal(signal.SIGINT)
        out, err = server.communicate(timeout=60)
    assert address.startswith("http://127.0.0.1:")
    assert (server.returncode, out, err) == (0, "", "Ctrl-C stops it.\n")
