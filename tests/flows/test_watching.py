"""`run` and `serve` on a Prefect server that others use too, with things going wrong."""

import os
import subprocess
import sys
import zlib
from contextlib import suppress

import psutil

from foulwatch.workspace import Workspace
from tests.commands import Cli, unused_port, wait_until
from tests.flows.servers import QUIET, client_of, count, hurried, listed, posted, running, until
from tests.listeners import web_listener
from tests.rigs import assert_same, everything, write_batch, write_campaign
from tests.sources.test_sql import Historian, readings

LONG_AGO = "2020-01-01T00:00:00Z"


def as_the_first_release_left_it(prefect, root):
    """Its deployments by kind, each with a run that was due when it stopped."""
    ids = {}
    for kind, schedule in {"ingest": {"interval": 300}, "refit": {"cron": "0 2 * * *"}}.items():
        ids[kind] = posted(
            prefect,
            "/deployments/",
            name=f"{kind}-{zlib.crc32(bytes(root)):08x}",
            flow_id=posted(prefect, "/flows/", name=f"foulwatch-scheduled-{kind}")["id"],
            entrypoint=f"foulwatch.flows.orchestration.flows.scheduled_{kind}",
            parameters={"root": str(root)},
            schedules=[{"schedule": schedule}],
            paused=True,
        )["id"]
        posted(prefect, f"/deployments/{ids[kind]}/create_flow_run")
    return ids


def old_run(prefect, flow, root):
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": LONG_AGO}}
    flow_id = posted(prefect, "/flows/", name=flow)["id"]
    run = posted(prefect, "/flow_runs/", flow_id=flow_id, state=state, parameters={"root": root})
    posted(prefect, f"/flow_runs/{run['id']}/set_state", state={"type": "COMPLETED"}, force=True)
    return run


def going_pass(serve):
    for child in psutil.Process(serve.pid).children():
        with suppress(psutil.Error):
            if "foulwatch.flows.scheduled_pass" in child.cmdline():
                return child
    return None


def test_serve_takes_over_idles_and_tells_of_each_way_that_it_stops(cli, tmp_path, users_server):
    workspace, port = cli.workspace, unused_port()
    cli("refit")

    def settle(more=""):
        (draft := tmp_path / "settings").write_text(
            f'notify = {{ webhook = "{hook.url}", heartbeat = "{hook.url}/alive" }}\n'
            f'workers.count = 1\n[schedule]\ningest_every = "0.3 s"\nkeep_history = "1 h"\n{more}'
        )
        draft.replace(workspace.settings_file)

    def ingest_runs():
        return listed(prefect, "flow_runs", deployments={"id": {"any_": [ids["ingest"]]}})

    def is_told(words, times):
        until(serve, lambda: len(hook.received) >= times, every=0.05)
        assert len(hook.received) == times and words in hook.received[-1]["message"]

    def is_well():
        until(serve, lambda: pages.get("/api/health").status_code == 200)

    with (
        web_listener() as hook,
        client_of(users_server["PREFECT_API_URL"]) as prefect,
        client_of(f"http://127.0.0.1:{port}") as pages,
    ):
        ids, root = as_the_first_release_left_it(prefect, workspace.root), str(workspace.root)
        owners = [("foulwatch-run", root), ("foulwatch-run", "/other"), ("my-foulwatch-job", root)]
        old = [old_run(prefect, *owner)["id"] for owner in owners]
        settle()
        with running(hurried(cli, "serve", "--port", port, env=users_server)) as serve:
            until(serve, lambda: hook.paths.count("/alive") >= 4)
            is_well()
            assert ingest_runs() == [] and "is running" in cli("status").out
            deployment = prefect.get(f"/deployments/{ids['ingest']}").json()
            assert deployment["entrypoint"] == "foulwatch.flows.flows.scheduled_ingest"
            assert (deployment["schedules"], deployment["paused"]) == ([], False)
            assert [prefect.get(f"/flow_runs/{run}").status_code for run in old] == [404, 200, 200]

            settle("ingest_evry = 1")
            is_told("Did you mean “ingest_every”?", 1)
            assert "ingest_evry" in cli("status", status=1).out
            assert pages.get("/api/health").status_code == 503
            index = workspace.reports / "index.html"
            until(serve, lambda: "may be out of date" in index.read_text(encoding="utf-8"))
            settle()
            is_well()

            write_batch(tmp_path).parent.rename(workspace.inbox / "bench")
            until(serve, lambda: going_pass(serve), every=0.02).kill()
            is_told("it was killed", 2)
            assert "it was killed" in pages.get("/").text
            is_well()
            assert count(cli, "runs") == 1 and "killed" not in index.read_text(encoding="utf-8")
            assert sorted(run["state_type"] for run in ingest_runs()) == ["COMPLETED", "CRASHED"]

            settle('ingest_limit = "1 s"')
            beats = hook.paths.count("/alive")
            until(serve, lambda: hook.paths.count("/alive") > beats + 1)
            posted(prefect, f"/deployments/{ids['ingest']}/create_flow_run")
            (hung := until(serve, lambda: going_pass(serve), every=0.02)).suspend()
            is_told("raise “ingest_limit”", 3)
            assert not hung.is_running()
            is_well()

            historian = Historian(f"sqlite:///{tmp_path / 'historian.db'}")
            historian.add(readings(5))
            settle(f"[[source]]\n{historian.source()}")
            is_told("The source uf is silent", 4)
            assert (workspace.inbox / "uf" / "2025-03-01.csv").exists()
            serve.kill()
    assert "ended unexpectedly" in cli("status", status=1).out


def test_a_prefect_server_that_refuses_the_password_is_told_of(cli):
    write_batch(cli.workspace.inbox)
    with web_listener() as hook, web_listener() as prefect:
        prefect.status = lambda _: 401
        named = {"PREFECT_API_URL": f"{prefect.url}/api"}
        cli.workspace.settings_file.write_text(f'notify.webhook = "{hook.url}"')
        run = cli.start("run", env=named)
        _, said = run.communicate()
        assert run.returncode == 1 and "PREFECT_API_AUTH_STRING" in said and "Traceback" not in said
        assert "401" in cli("status", status=1).out
        with running(cli.start("serve", "--port", 0, env=named)) as serve:
            (alert,) = until(serve, lambda: hook.received)
            assert "401" in alert["message"] and "401" in cli("status", status=1).out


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
            # The same arithmetic as in this process, down to its rounding.
            **{n: v for n, v in os.environ.items() if n.startswith(("OMP_", "OPENBLAS_", "NPY_"))},
        }
        return running(subprocess.Popen(command, env=home, cwd=tmp_path, **QUIET))

    worker = ("worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny")
    with dask("scheduler", "--host", address):
        with (
            dask(*worker) as doomed,
            dask(*worker),
            running(cli.start("run", *sheets, env=users_server)) as run,
        ):
            wait_until(lambda: count(cli, "runs") or run.poll() is not None, every=0.3)
            assert doomed.poll() is None
            doomed.kill()
            _, said = run.communicate(timeout=400)
        deserted = hurried(cli, "run", write_batch(tmp_path, "later"), env=users_server)
        _, complaint = deserted.communicate(timeout=400)
    assert deserted.returncode == 1 and "has had no worker" in complaint
    assert "has had no worker" in cli("status", status=1).out
    assert run.returncode == 0 and "Traceback" not in said, said
    local("ingest", *sheets)
    local("refit")
    assert_same(everything(local), everything(cli))
