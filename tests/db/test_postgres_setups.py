"""PostgreSQL as administrators really set it up."""

import shutil
import subprocess
import uuid

import psycopg
import pytest

from foulwatch import migrations
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.operating.passes import a_pass
from foulwatch.workspace import Workspace
from tests.commands import Cli, wait_until
from tests.postgres import UNPRIVILEGED
from tests.rigs import write_batch


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.description and cursor.fetchall()


@pytest.fixture
def role(postgres_server):
    postgres_server.psql(f"CREATE ROLE {(name := f'role_{uuid.uuid4().hex}')} LOGIN")
    return name


def as_role(url, role):
    return url.replace("postgres@", f"{role}@")


def test_a_role_that_may_not_create_tables_is_told_the_grant_that_works(
    tmp_path, postgres_url, role
):
    cli = Cli(Workspace(tmp_path, as_role(postgres_url, role)))
    said = cli("ingest", status=1).err
    sql(postgres_url, said[said.index("GRANT") :].partition(";")[0])
    cli("ingest")


def test_a_role_that_may_read_only_the_views_can_query_also_after_an_upgrade(
    tmp_path, postgres_url, role, monkeypatch
):
    owner = Cli(Workspace(tmp_path / "owner", postgres_url))
    reader = Cli(Workspace(tmp_path / "reader", as_role(postgres_url, role)))
    owner("ingest", write_batch(tmp_path))
    sql(postgres_url, f"GRANT SELECT ON runs TO {role}")
    assert "This role may not do that" in reader("ingest", status=1).err
    later = shutil.copytree(migrations.__path__[0], tmp_path / "migrations")
    (later / "versions" / "next.py").write_text(
        f"revision, down_revision = 'next', '{migrations.REVISIONS[-1]}'\nupgrade = lambda: None"
    )
    monkeypatch.setattr(migrations, "__file__", str(later / "__init__.py"))
    monkeypatch.setattr(migrations, "REVISIONS", (*migrations.REVISIONS, "next"))
    sql(postgres_url, "CREATE VIEW mine AS SELECT run FROM runs")
    assert "Drop your own views" in owner("runs", status=1).err
    sql(postgres_url, "DROP VIEW mine")
    owner("runs")
    assert "bench" in reader("query", "select run from runs").out
    said = reader("show", "bench", status=1).err
    sql(postgres_url, said[said.index("GRANT") :])
    assert "bench" in reader("show", "bench").out


def test_another_programs_views_and_versions_are_left_alone(tmp_path, postgres_url):
    sql(postgres_url, "CREATE VIEW runs AS SELECT 'theirs' AS run; CREATE SCHEMA \"Plant 1\"")
    beside = Cli(Workspace(tmp_path / "beside", postgres_url))
    assert "Nothing was changed" in beside("ingest", status=1).err
    sql(postgres_url, "CREATE TABLE alembic_version AS SELECT 'abc' AS version_num")
    assert "another program's tables" in beside("ingest", status=1).err
    path = "&options=-csearch_path%3D%22Plant%5C%201%22,public"
    cli = Cli(Workspace(tmp_path / "own", postgres_url + path))
    cli("ingest", write_batch(tmp_path))
    assert list(cli.query("select run from runs").run) == ["bench"]
    assert sql(postgres_url, "SELECT * FROM runs, alembic_version") == [("theirs", "abc")]


def test_a_database_that_cannot_hold_all_text_is_refused(tmp_path, postgres_server):
    postgres_server.psql("CREATE DATABASE western ENCODING 'WIN1252' TEMPLATE template0")
    url = postgres_server.get_uri("western")
    assert "ENCODING 'UTF8'" in Cli(Workspace(tmp_path, url))("ingest", status=1).err
    # The first release did make stores in one.
    with pytest.raises(FoulwatchError, match="ENCODING 'UTF8'"), Database(url).reading() as old:
        old.exec_driver_sql("SELECT 'μ'")


@pytest.mark.parametrize("password", ["s3@cr3t", "s3@c/r?3#t", "s3%40cr3t"])
def test_a_password_with_an_at_sign_works_and_is_not_shown(postgres_server, password):
    postgres_server.psql(
        f"DROP ROLE IF EXISTS guarded; CREATE ROLE guarded LOGIN PASSWORD "
        f"'{password.replace('%40', '@')}'"
    )
    database = Database(postgres_server.get_uri(user=f"guarded:{password}"))
    with database.reading():
        assert str(database) == "postgresql://guarded:***@/postgres"


@pytest.fixture
def pooled_url(postgres_server, postgres_url):
    """Through PgBouncer, which gives each transaction whichever session is free."""
    if not (program := shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")):
        pytest.skip("PgBouncer is not installed: get `pgbouncer` from Debian")
    folder = postgres_server.folder
    (folder / "pool.ini").write_text(
        f"[databases]\n* = host={folder} user=postgres timezone=Asia/Tokyo\n[pgbouncer]\n"
        f"listen_port = 6432\nunix_socket_dir = {folder}\nauth_type = any\n"
        "pool_mode = transaction\n"
    )
    command = [program, "-q", folder / "pool.ini"]
    with subprocess.Popen(command, cwd=folder, **UNPRIVILEGED) as pool:
        wait_until((folder / ".s.PGSQL.6432").exists, seconds=60)
        yield f"{postgres_url}&port=6432"
        pool.terminate()


def test_everything_works_through_pgbouncer(tmp_path, pooled_url):
    cli = Cli(Workspace(tmp_path / "workspace", pooled_url))
    cli("ingest", write_batch(tmp_path))
    cli("report"), cli("backup", tmp_path / "backup.zip")
    for _ in range(2):
        assert cli.query("select extract(hour from started_at) h from runs").h[0] == 8
    with pytest.raises(FoulwatchError, match="ALTER ROLE"):
        Database.open(f"{pooled_url}&options=-cjit%3Doff")


def test_each_workspace_on_one_database_keeps_its_own_waiting_list(tmp_path, postgres_url):
    def waiting():
        return sorted(lab.query("select file from files where status = 'waiting'").file)

    lab, plant = (Cli(Workspace(tmp_path / name, postgres_url)) for name in ("lab", "plant"))
    for cli in (lab, plant):
        cli.workspace.create()
        (cli.workspace.inbox / f"{cli.workspace.root.name}.csv").write_text("t\n1\n")
        cli("ingest")
    assert waiting() == ["lab.csv", "plant.csv"]
    (lab.workspace.inbox / "lab.csv").unlink()
    Cli(Workspace(lab.workspace.root.rename(tmp_path / "moved"), postgres_url))("ingest")
    assert waiting() == ["plant.csv"]


def test_a_pass_whose_lock_is_cut_writes_no_more_and_fails(tmp_path, postgres_url):
    cli = Cli(Workspace(tmp_path, postgres_url))
    cut = "SELECT pg_terminate_backend(pid, 60000) FROM pg_locks WHERE locktype = 'advisory'"
    with pytest.raises(Unavailable, match="was cut"), a_pass(cli.workspace, "ingest") as (store, _):
        sql(postgres_url, cut)
        with store.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE late ()")
    assert sql(postgres_url, "SELECT to_regclass('late')") == [(None,)]
    assert "was cut" in cli("status", status=1).out
    cli("ingest"), cli("status")
