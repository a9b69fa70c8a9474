"""`serve` and `run` with a Prefect server of their own, or with none."""

import os
import signal
import socket
from contextlib import suppress

import httpx
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from foulwatch.flows.server import Server
from foulwatch.pipeline.idle import WorkFound, idle_main_job
from foulwatch.pipeline.ingest import ingest
from foulwatch.workspace import Workspace
from tests.commands import Cli, unused_port, wait_until
from tests.flows.servers import client_of, count, listed, running, until
from tests.listeners import web_listener
from tests.rigs import assert_same, everything, train_log, write_batch, write_campaign, write_train

WINDOWS = os.name == "nt"  # it has no file modes, and there SIGTERM kills outright


def test_serve_does_everything_with_no_other_command(cli, tmp_path):
    inbox, log, ports = cli.workspace.inbox, train_log(days=4), (unused_port(), unused_port())
    write_campaign(inbox, (0.8, 1.4))
    write_train(inbox / "train", plant=log[:300])
    cli.workspace.settings_file.write_text(
        'workers.count = 1\n[schedule]\ningest_every = "1 s"\n'
        'refit_every = "10 s"\nkeep_history = "10 s"'
    )
    prefect = client_of(f"http://127.0.0.1:{ports[1]}/api")
    password = cli.workspace.root / "prefect" / "password"

    def flow_runs():
        return {run["id"] for run in listed(prefect, "flow_runs")}

    with (
        prefect,
        running(cli.start("serve", "--port", ports[0], "--prefect-port", ports[1])) as serve,
    ):
        until(serve, lambda: count(cli, "fits where champion"))
        assert prefect.post("/flow_runs/filter").status_code == 401
        assert WINDOWS or password.stat().st_mode & 0o077 == 0
        prefect.auth = tuple(password.read_text().split(":"))
        assert_closed_to_other_sites(prefect, ports[1])
        first_passes = flow_runs()
        deployments = listed(prefect, "deployments")
        assert sorted(d["name"].split("-")[0] for d in deployments) == ["ingest", "refit"]
        interface = prefect.get(f"http://127.0.0.1:{ports[1]}/", follow_redirects=True)
        assert interface.headers["content-type"].startswith("text/html")

        write_batch(tmp_path, "dropped", bar=1.1, day="2026-03-20").parent.rename(inbox / "dropped")
        log[300:].to_csv(inbox / "train" / "plant.csv", mode="a", header=False, index=False)
        until(serve, lambda: count(cli, "scores where run = 'dropped'"))
        until(serve, lambda: count(cli, "readings where run = 'train'") == 4 * len(log))
        until(serve, lambda: count(cli, "fits where run = 'dropped'"))
        page = cli.workspace.reports / "runs" / "dropped.html"
        until(serve, lambda: page.exists() and "crossflow-cake" in page.read_text(encoding="utf-8"))
        assert (
            "dropped"
            in httpx.get(f"http://127.0.0.1:{ports[0]}/", timeout=60, trust_env=False).text
        )
        until(serve, lambda: first_passes - flow_runs())

        cli("backup", tmp_path / "backup.zip")
        restored = Cli(Workspace(tmp_path / "restored"))
        restored("restore", tmp_path / "backup.zip")
        assert_same(everything(cli, ["flux", "scores"]), everything(restored, ["flux", "scores"]))

        children = psutil.Process(serve.pid).children(recursive=True)
        serve.send_signal(signal.SIGTERM)
        _, said = serve.communicate(timeout=120)
        assert (WINDOWS or serve.returncode == 0) and "Traceback" not in said, said
        assert children
        wait_until(lambda: not any(map(is_going, children)), seconds=30)


def assert_closed_to_other_sites(prefect, port):
    """Even with the password."""
    for header, status in (
        ({"Origin": f"http://localhost:{port}"}, 200),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": f"http://127.0.0.1:{port + 1}"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": f"other.example:{port}"}, 403),
        ({"Sec-Fetch-Dest": "iframe"}, 403),
    ):
        assert prefect.get("/version", headers=header).status_code == status, header
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://127.0.0.1:{port}/api/events/out", origin="http://other.example", proxy=None)


def is_going(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("stop", [signal.SIGTERM] if WINDOWS else [signal.SIGINT, signal.SIGKILL])
def test_no_child_outlives_serve(cli, stop):
    default = None if WINDOWS else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with running(cli.start("serve", "--port", 0, "--prefect-port", 0, preexec_fn=default)) as serve:
        children = wait_until(psutil.Process(serve.pid).children)
        serve.send_signal(stop)
        assert "Traceback" not in serve.communicate(timeout=120)[1]
        wait_until(lambda: not any(map(is_going, children)), seconds=60)


@pytest.mark.parametrize("taken", ["--port", "--prefect-port"])
def test_a_port_in_use_gets_a_clear_message(cli, taken):
    with socket.create_server(("127.0.0.1", 0)) as other:
        ports = {"--port": 0, "--prefect-port": 0, taken: other.getsockname()[1]}
        process = cli.start("serve", *(word for pair in ports.items() for word in pair))
        _, said = process.communicate(timeout=120)
    assert process.returncode == 1 and str(ports[taken]) in said and taken in said
    assert "Traceback" not in said


def test_a_prefect_server_that_is_down_gets_a_clear_message(cli):
    process = cli.start("run", env={"PREFECT_API_URL": f"http://127.0.0.1:{unused_port()}/api"})
    _, said = process.communicate()
    assert process.returncode == 1 and "does not answer" in said and "Traceback" not in said


def test_run_with_nothing_to_do_starts_no_prefect_and_loads_no_pandas(cli, tmp_path):
    def run():
        process = cli.start("run", env={"PYTHONPROFILEIMPORTTIME": "1"})
        out, err = process.communicate()
        assert process.returncode == 0 and "1 unchanged" in out and "Report: " in out, err
        return {line.rpartition("|")[2].strip() for line in err.splitlines()}

    write_batch(cli.workspace.inbox)
    cli("ingest"), cli("refit")
    page = cli.workspace.reports / "runs" / "bench.html"
    with web_listener() as monitor:
        cli.workspace.settings_file.write_text(f'notify.heartbeat = "{monitor.url}/alive"')
        assert "prefect" not in run() and page.exists()
        assert not {"prefect", "pandas"} & run()
    assert monitor.paths == ["/alive"] * 2
    page.unlink()
    cli("run")
    assert page.exists()


def test_what_is_read_while_prefect_starts_counts_for_the_pass(cli):
    write_campaign(cli.workspace.inbox, (0.8, 1.4))
    with pytest.raises(WorkFound) as found:
        idle_main_job(cli.workspace, [])
    early = found.value.read_ahead(cli.workspace, until=lambda: count(cli, "runs"))
    assert count(cli, "runs") == 1
    assert ingest(cli.workspace, read_ahead=early).headline == "Stored 2 runs."


def test_the_users_own_exceptions_to_a_proxy_are_kept(monkeypatch):
    monkeypatch.delenv("no_proxy", raising=False)
    monkeypatch.setenv("NO_PROXY", "chat.example")
    for hosts in Server("http://127.0.0.1:4200/api").past_the_proxy.values():
        assert {"chat.example", "127.0.0.1"} <= set(hosts.split(","))
    assert Server("https://prefect.example/api").past_the_proxy == {}
