"""Users' SQL, on both databases. PostgreSQL's user here is a superuser."""

from datetime import UTC, datetime

import pytest

from foulwatch.db import views
from foulwatch.db.database import Database
from foulwatch.db.examples import EXAMPLES, view_columns
from foulwatch.db.query import QueryLimits, run_query, view_page
from foulwatch.errors import FoulwatchError
from foulwatch.pipeline.ingest import ingest
from foulwatch.workspace import Workspace
from tests.rigs import write_batch

COUNTING = "with recursive n(i) as (select 1 union all select i + 1 from n {}) select {} from n"


def stored(folder, url=None):
    workspace = Workspace(folder / "workspace", url)
    assert not ingest(workspace, [write_batch(folder, "o'hara 5%")]).failures
    return Database.open(workspace.database)


@pytest.fixture(scope="module")
def sqlite(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("sqlite"))


@pytest.fixture(scope="module")
def postgresql(tmp_path_factory, postgres_server):
    postgres_server.psql("CREATE DATABASE queried;")
    return stored(tmp_path_factory.mktemp("postgresql"), postgres_server.get_uri("queried"))


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    return request.getfixturevalue(request.param)


def values(database, sql, limits=None):
    return [tuple(row) for row in run_query(database, sql, limits).rows]


@pytest.mark.parametrize("limits", [None, QueryLimits()])
@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("select run, finished from runs where run like '%5%';", [("o'hara 5%", True)]),
        ("select started_at from runs -- a remark", [(datetime(2026, 3, 2, 8, tzinfo=UTC),)]),
        ("/* ; */ select ';--', ':a ?'; -- done;\n;", [(";--", ":a ?")]),
        ("select 1 as a, 2 as a, null as q", [(1, 2, None)]),
        ("select kind from phases order by position desc", [("rinse",), ("feed",), ("water",)]),
        (COUNTING.format("where i < 4", "sum(i)"), [(10,)]),
    ],
)
def test_both_databases_give_the_same(database, sql, expected, limits):
    assert values(database, sql, limits) == expected


def test_an_empty_result_keeps_its_columns(database):
    assert run_query(database, "select run, feed from runs where 1 = 0").columns == ["run", "feed"]


def test_every_view_and_example_can_be_read(database):
    with database.reading() as connection:
        columns = view_columns(connection)
    for name in views.NAMES:
        assert run_query(database, f"select * from {name}", QueryLimits()).columns == columns[name]
    counts = [len(values(database, sql, QueryLimits())) for sql in EXAMPLES.values()]
    assert counts == [0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "sql",
    [
        "delete from run",
        "update run set name = 'x'",
        "drop view runs",
        "create table mine (a int)",
        "create temp table mine (a int)",
        "select * into mine from runs",
        "select 1; delete from run",
        "commit; delete from run",
        "select 1) q; commit; delete from run; select * from (select 1",
        "select $$'$$) q; commit; delete from run; select * from (select 1",
        "with gone as (delete from run returning name) select * from gone",
        "with one as (select 1) delete from run",
        "select * from run for update",
        "begin",
        "pragma user_version = 3",
        "set role none",
        "analyze",
        " ; -- nothing",
    ],
)
def test_nothing_is_changed(database, sql):
    with pytest.raises(FoulwatchError):
        run_query(database, sql)
    assert values(database, "select run from runs") == [("o'hara 5%",)]
    with pytest.raises(FoulwatchError, match="The views are: runs, "):
        run_query(database, "select * from mine")


@pytest.mark.parametrize(
    ("kind", "sql"),
    [
        ("sqlite", "attach '{new}' as other"),
        ("sqlite", "vacuum into '{new}'"),
        ("sqlite", "select load_extension('{old}')"),
        ("sqlite", "select * from pragma_database_list"),
        ("postgresql", "copy (select 1) to '{new}'"),
        ("postgresql", "select pg_read_file('{old}')"),
        ("postgresql", "select (select max(pg_catalog.\"pg_read_file\"('{old}')) from runs)"),
        ("postgresql", "select * from pg_ls_dir('{folder}')"),
        ("postgresql", "select lo_import('{old}')"),
        ("postgresql", "select query_to_xml('select 1', true, true, '')"),
        ("postgresql", "select table_to_xml('run', true, true, '')"),
        ("postgresql", "select set_config('statement_timeout', '0', false)"),
        ("postgresql", "select pg_advisory_lock(1)"),
        ("postgresql", "select nextval('run_id_seq')"),
        ("postgresql", "select count(*) from pg_authid"),
        ("postgresql", "select count(*) from pg_file_settings"),
    ],
)
def test_no_file_and_nothing_of_the_server_is_reached(request, kind, sql, tmp_path):
    old, new = tmp_path / "old.txt", tmp_path / "new.db"
    old.write_text("private")
    with pytest.raises(FoulwatchError, match="read-only"):
        run_query(request.getfixturevalue(kind), sql.format(old=old, new=new, folder=tmp_path))
    assert not new.exists()


def test_an_ordinary_postgresql_user_can_query(postgresql, postgres_server):
    postgres_server.psql(
        "CREATE ROLE analyst LOGIN IN ROLE pg_read_all_data;"
        "ALTER ROLE analyst SET default_transaction_read_only = on;"
    )
    url = postgresql.url.set(username="analyst").render_as_string(hide_password=False)
    sql = "select percentile_cont(0.5) within group (order by position), now() > min(started_at)"
    assert values(Database.open(url), f"{sql} from phases") == [(2.0, True)]


def test_an_endless_query_is_stopped(database):
    with pytest.raises(FoulwatchError, match=r"stopped after 0\.2 s"):
        run_query(database, COUNTING.format("", "count(*)"), QueryLimits(seconds=0.2))


def test_a_result_is_cut_by_rows_and_by_size(database):
    by_rows = run_query(database, COUNTING.format("", "i"), QueryLimits(rows=3))
    assert (by_rows.rows, by_rows.truncated) == ([(1,), (2,), (3,)], True)
    by_size = run_query(database, COUNTING.format("", f"'{'x' * 100}'"), QueryLimits(size=550))
    assert (len(by_size.rows), by_size.truncated) == (5, True)
    exactly = run_query(database, COUNTING.format("where i < 3", "i"), QueryLimits(rows=3))
    assert not exactly.truncated
    assert len(values(database, COUNTING.format("where i < 10500", "i"))) == 10_500


def test_a_huge_value_is_refused_only_under_limits(database):
    sql = f"select {'hex(zeroblob(1000000))' if database.file else 'repeat(chr(48), 2000000)'}"
    with pytest.raises(FoulwatchError, match="over 1 MB"):
        run_query(database, sql, QueryLimits())
    assert values(database, sql) == [("0" * 2_000_000,)]


def test_pages_of_a_view_add_up_to_it(database):
    pages = [view_page(database, "readings", "o'hara 5%", n, 250) for n in (0, 250, 500)]
    assert [page.truncated for page in pages] == [True, True, False]
    whole = values(database, "select * from readings order by time")
    assert [row for page in pages for row in page.rows] == whole
    assert len(whole) == 601


def test_one_long_call_of_a_function_is_stopped_too(sqlite):
    """Left alone, SQLite compares these for minutes in a single step."""
    sql = "select trim(printf('%.900000c', 'a'), printf('%.40000c', 'b') || 'a')"
    with pytest.raises(FoulwatchError, match=r"stopped after 0\.2 s"):
        run_query(sqlite, sql, QueryLimits(seconds=0.2))


@pytest.mark.parametrize(
    "sql",
    [
        "select column_name from information_schema.columns",
        "select (null::payroll).*",
        "select * from json_populate_record(null::payroll, '{}')",
        "select * from unnest(array[null]::payroll[])",
        "select to_json(row(1)::payroll)",
        "select n::regclass from generate_series(16384, 20000) n",
    ],
)
def test_the_page_shows_nothing_of_other_tables(postgresql, postgres_server, sql):
    postgres_server.psql("CREATE TABLE IF NOT EXISTS payroll (salary int)", "queried")
    with pytest.raises(FoulwatchError, match="may not use"):
        run_query(postgresql, sql, QueryLimits())
    assert values(postgresql, "select * from information_schema.columns")
