"""The flows, on a real Prefect server."""

import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from datetime import datetime, time
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

from foulwatch.errors import FoulwatchError
from foulwatch.flows.server import Server
from foulwatch.operating.missed_refit import refit_was_missed
from foulwatch.settings import Schedule
from foulwatch.workspace import Workspace
from tests.commands import Cli, unused_port, wait_until
from tests.rigs import assert_same, everything, train_log, write_batch, write_campaign, write_train

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextmanager
def running(process):
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def count(cli, rows):
    with suppress(FoulwatchError):
        return cli.query(f"select count(*) n from {rows}").n[0]


def client_of(url):
    return httpx.Client(base_url=url, timeout=60, trust_env=False)


def listed(prefect, kind):
    """Prefect answers 503 while its own SQLite file is busy, and its clients ask again."""
    answer = wait_until(lambda: (a := prefect.post(f"/{kind}/filter")).status_code != 503 and a)
    return answer.raise_for_status().json()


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
    }
    with running(subprocess.Popen(command, env=named | closed_network, **QUIET)) as server:
        answers = Server(named["PREFECT_API_URL"]).answers
        wait_until(lambda: answers() or server.poll() is not None, every=0.5)
        assert server.poll() is None
        yield named


def test_run_takes_real_logs_to_a_report(cli, public_data, users_server):
    folders = (public_data / name for name in ("hollow-fibre", "ceramic-mf", "batch-ro"))
    process = cli.start("run", *folders, env=users_server)
    out, err = process.communicate()
    assert process.returncode == 0 and "Traceback" not in err and "Error" not in err, err
    assert out.splitlines()[-1] == f"Report: {(cli.workspace.reports / 'index.html').as_uri()}"
    assert count(cli, "runs") == len(list(cli.workspace.reports.glob("runs/*.html"))) == 12
    with client_of(users_server["PREFECT_API_URL"]) as prefect:
        assert "foulwatch-refit" in {flow["name"] for flow in listed(prefect, "flows")}
    assert "foulwatch-refit" in (cli.workspace.logs / "prefect.log").read_text()
    held_out = cli.query("select * from fits where run is null and campaign = 'thickener overflow'")
    errors = held_out.set_index("model").cv_rmse_lmh
    assert errors[held_out[held_out.champion].model.item()] <= errors["baseline"]


def test_serve_does_everything_with_no_other_command(cli, tmp_path):
    inbox, log, ports = cli.workspace.inbox, train_log(days=4), (unused_port(), unused_port())
    write_campaign(inbox, (0.8, 1.4))
    write_train(inbox / "train", plant=log[:300])
    cli.workspace.settings_file.write_text(
        'workers.count = 1\n[schedule]\ningest_every = "5 s"\n'
        'refit_every = "20 s"\nkeep_history = "25 s"'
    )
    prefect = client_of(f"http://127.0.0.1:{ports[1]}/api")

    def flow_runs():
        return {run["id"] for run in listed(prefect, "flow_runs")}

    with (
        prefect,
        running(cli.start("serve", "--port", ports[0], "--prefect-port", ports[1])) as serve,
    ):

        def until(condition):
            wait_until(lambda: serve.poll() is not None or condition(), every=1)
            assert serve.poll() is None, serve.communicate()

        until(lambda: count(cli, "fits where champion"))
        first_passes = flow_runs()
        deployments = listed(prefect, "deployments")
        assert sorted(d["name"].split("-")[0] for d in deployments) == ["ingest", "refit"]
        interface = prefect.get(f"http://127.0.0.1:{ports[1]}/", follow_redirects=True)
        assert interface.headers["content-type"].startswith("text/html")

        write_batch(tmp_path, "dropped", bar=1.1, day="2026-03-20").parent.rename(inbox / "dropped")
        log[300:].to_csv(inbox / "train" / "plant.csv", mode="a", header=False, index=False)
        until(lambda: count(cli, "scores where run = 'dropped'"))
        until(lambda: count(cli, "readings where run = 'train'") == 4 * len(log))
        until(lambda: count(cli, "fits where run = 'dropped'"))
        page = cli.workspace.reports / "runs" / "dropped.html"
        until(lambda: page.exists() and "crossflow-cake" in page.read_text(encoding="utf-8"))
        assert (
            "dropped"
            in httpx.get(f"http://127.0.0.1:{ports[0]}/", timeout=60, trust_env=False).text
        )
        until(lambda: first_passes - flow_runs())

        cli("backup", tmp_path / "backup.zip")
        restored = Cli(Workspace(tmp_path / "restored"))
        restored("restore", tmp_path / "backup.zip")
        assert_same(everything(cli, ["flux", "scores"]), everything(restored, ["flux", "scores"]))

        children = psutil.Process(serve.pid).children(recursive=True)
        serve.send_signal(signal.SIGTERM)
        _, said = serve.communicate(timeout=120)
        assert serve.returncode == 0 and "Traceback" not in said, said
        assert len(children) >= 2
        wait_until(lambda: not any(map(is_going, children)), seconds=30)


def is_going(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_child_outlives_serve(cli, stop):
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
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


def test_a_missed_refit_is_made_up_once(cli):
    cli("ingest")
    now, nightly = datetime.now(ZoneInfo("Europe/Berlin")), Schedule(refit_at=time(2))
    assert refit_was_missed(cli.workspace, nightly, now)
    cli("refit")
    assert not refit_was_missed(cli.workspace, nightly, now)
    assert refit_was_missed(cli.workspace, nightly, now.replace(year=now.year + 4))


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(
    tmp_path, postgres_url, users_server
):
    sheets, address = write_campaign(tmp_path / "in"), f"tcp://127.0.0.1:{unused_port()}"
    cli, local = (
        Cli(Workspace(tmp_path / "cluster", postgres_url)),
        Cli(Workspace(tmp_path / "local")),
    )
    for each, settings in ((cli, f'dask_scheduler = "{address}"'), (local, "count = 1")):
        each.workspace.create()
        each.workspace.settings_file.write_text(f"workers.{settings}")

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        home = {
            "PREFECT_HOME": str(tmp_path / "prefect"),
            "DO_NOT_TRACK": "1",
            "OMP_NUM_THREADS": "1",
        }
        return running(subprocess.Popen(command, env=home, cwd=tmp_path, **QUIET))

    worker = ("worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny")
    with (
        dask("scheduler", "--host", address),
        dask(*worker) as doomed,
        dask(*worker),
        running(cli.start("run", *sheets, env=users_server)) as run,
    ):
        wait_until(lambda: count(cli, "runs") or run.poll() is not None, every=0.1)
        assert doomed.poll() is None
        doomed.kill()
        _, said = run.communicate(timeout=400)
    assert run.returncode == 0 and "Traceback" not in said, said
    local("ingest", *sheets)
    local("refit")
    assert_same(everything(local), everything(cli))
