"""Real processes that are killed, crowded and starved."""

import os
import random
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from foulwatch.db.database import Database
from foulwatch.db.runs import save_run
from foulwatch.errors import Overtaken
from foulwatch.ingest.archive import Archive
from foulwatch.operating.passes import a_pass
from foulwatch.pipeline.ingesting.changes import find_changes
from foulwatch.pipeline.ingesting.store_run import store_run
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace
from tests.commands import Cli, wait_until
from tests.rigs import assert_same, everything, train_log, write_batch, write_campaign, write_train


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    write_campaign(folder)
    write_train(folder / "train", a=train_log(days=70, step="5min"))
    return folder


def in_one_process(cli):
    cli.workspace.create()
    cli.workspace.settings_file.write_text("workers.count = 1")
    return cli


@pytest.fixture(scope="module")
def undisturbed(logs, tmp_path_factory):
    cli = in_one_process(Cli(Workspace(tmp_path_factory.mktemp("undisturbed"))))
    cli("ingest", logs)
    ingested = everything(cli)
    cli("refit")
    cli("report")
    return ingested, everything(cli), pages(cli)


def pages(cli):
    found = {p.name: p.read_text(encoding="utf-8") for p in cli.workspace.reports.rglob("*.html")}
    assert all(text.rstrip().endswith("</html>") for text in found.values())
    return sorted(found)


def test_kill_9_at_any_moment_and_a_rerun_equal_an_undisturbed_run(cli, logs, undisturbed):
    in_one_process(cli)("ingest")
    moments, killed = random.Random(0), 0

    def count(view):
        return cli.query(f"select count(*) n from {view}").n[0]

    # Each kill comes a random while after the pass first shows progress, so that it hits work.
    progress = {
        "ingest": lambda: count("runs"),
        "refit": lambda: count("fits"),
        "report": lambda: pages(cli),
    }
    for command, made in progress.items():
        arguments = [command, logs] if command == "ingest" else [command]
        for _ in range(2):
            before, process = made(), cli.start(*arguments)
            wait_until(lambda: made() != before or process.poll() is not None)  # noqa: B023
            time.sleep(moments.uniform(0, 0.15))
            process.kill()
            process.communicate()
            killed += process.returncode == (1 if os.name == "nt" else -9)
        cli(*arguments)
    assert killed >= 3
    assert not list(cli.workspace.root.rglob("*.partial"))
    assert_same(undisturbed[1], everything(cli))
    assert pages(cli) == undisturbed[2]


def test_two_ingests_at_once_duplicate_nothing(any_cli, logs, undisturbed, tmp_path):
    # On PostgreSQL the second comes from another computer's workspace, with no lock in common.
    url = any_cli.workspace.database_url
    other = Cli(Workspace(tmp_path / "other", url)) if url else any_cli
    for process in [cli.start("ingest", logs) for cli in (any_cli, other)]:
        _, said = process.communicate()
        assert process.returncode == 0, said
    assert_same(undisturbed[0], everything(any_cli))


@pytest.mark.parametrize(
    "command", [["ingest"], ["refit"], ["report"], ["rebuild"], ["exclude", "bench"]], ids=" ".join
)
def test_a_command_waits_for_another_computers_pass(tmp_path, postgres_url, command):
    here, there = (Cli(Workspace(tmp_path / name, postgres_url)) for name in ("here", "there"))
    here("ingest", write_batch(tmp_path))
    with ThreadPoolExecutor(1) as thread, psycopg.connect(postgres_url, autocommit=True) as admin:
        with a_pass(there.workspace, "ingest"):
            going = thread.submit(here, *command)
            waiting = "select pid from pg_locks where not granted"
            wait_until(lambda: going.done() or admin.execute(waiting).fetchall())
            assert not going.done()
        assert "Waiting for another foulwatch command" in going.result().err


def test_a_pass_outlives_the_servers_timeouts_and_the_loss_of_its_turn(tmp_path, postgres_url):
    holders = "select pid from pg_locks where locktype = 'advisory'"
    with psycopg.connect(postgres_url, autocommit=True) as admin:
        cli = Cli(Workspace(tmp_path, postgres_url))
        cli("ingest")
        limit = "idle_in_transaction_session_timeout = '1s'"
        admin.execute(f"alter database {admin.info.dbname} set {limit}")
        with Database.open(postgres_url).taking_turn(pytest.fail):
            time.sleep(1.3)
            (holder,) = admin.execute(holders).fetchall()
            admin.execute("select pg_terminate_backend(%s, 60000)", holder)
        admin.execute(f"alter database {admin.info.dbname} reset all")
    assert cli("ingest").err == ""


def test_a_worker_thought_lost_stores_no_run_twice(any_cli, tmp_path):
    sheet = write_batch(tmp_path)
    any_cli("ingest")
    database, workspace = Database.open(any_cli.workspace.database), any_cli.workspace
    with database.reading() as connection:
        outdated = find_changes(workspace, sheet, connection)
    any_cli("ingest", sheet)
    before = everything(any_cli)
    with pytest.raises(Overtaken):
        store_run(database, Archive(workspace.archive), load_settings(workspace), outdated)
    assert_same(before, everything(any_cli))


def test_reading_works_during_a_write(any_cli, tmp_path):
    any_cli("ingest", write_batch(tmp_path))
    with Database.open(any_cli.workspace.database).writing() as connection:
        save_run(connection, "bench", campaign="half written")
        listed, _ = any_cli.start("runs").communicate(timeout=120)
    assert "simulated whey" in listed


@pytest.mark.parametrize("room", [400_000, 1_500_000], ids=["archive", "database"])
def test_a_full_disk_leaves_the_store_whole(cli, logs, undisturbed, room):
    resource = pytest.importorskip("resource")
    cli("ingest", logs / "bench-1")
    before = everything(cli, ["runs", "flux", "readings"])
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))  # noqa: E731
    process = cli.start("ingest", logs / "train", preexec_fn=limit)
    _, said = process.communicate()
    assert process.returncode == 1 and "Traceback" not in said
    assert ("cannot be archived now" if room < 1e6 else "cannot be used now") in said
    with closing(sqlite3.connect(cli.workspace.sqlite_file)) as database:
        assert database.execute("pragma integrity_check").fetchall() == [("ok",)]
    assert_same(before, everything(cli, before))
    cli("ingest", logs)
    assert_same(undisturbed[0], everything(cli))


def test_a_dropped_connection_leaves_the_store_whole(tmp_path, postgres_url, logs, undisturbed):
    cli = Cli(Workspace(tmp_path, postgres_url))
    cli("ingest")
    with (
        psycopg.connect(postgres_url) as blocker,
        psycopg.connect(postgres_url, autocommit=True) as admin,
    ):
        blocker.execute("lock table flux_point")  # holds the writer halfway through its run
        process = cli.start("ingest", logs / "train")
        waiting = "select pg_terminate_backend(pid) from pg_locks where not granted"
        wait_until(lambda: admin.execute(waiting).fetchall())
    _, said = process.communicate()
    assert process.returncode == 1 and "cannot be used now" in said and "Traceback" not in said
    assert cli.query("select * from readings").empty
    cli("ingest", logs)
    assert_same(undisturbed[0], everything(cli))


def test_a_log_that_cannot_be_read_is_reported_and_deletes_nothing(
    cli, logs, tmp_path, monkeypatch
):
    folder = shutil.copytree(logs / "bench-1", tmp_path / "bench-1")
    cli("ingest", folder)
    before = everything(cli, ["runs", "flux"])
    (folder / "balance.csv").touch()

    # Only Windows locks a file against readers, and root may read anything.
    def locked(stream, algorithm):
        raise PermissionError(13, "The file is in use by another process")

    with monkeypatch.context() as patch:
        patch.setattr("hashlib.file_digest", locked)
        assert "in use by another process" in cli("ingest", folder, status=1).err
    assert_same(before, everything(cli, before))
    cli("ingest", folder)
    assert set(cli.query("select status from files").status) == {"stored"}
