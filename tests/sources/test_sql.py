import random
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulwatch.sources import sql
from foulwatch.sources.day_files import DayFiles, Layout
from tests.commands import unused_port, wait_until

START = datetime(2025, 3, 1)
BERLIN = ZoneInfo("Europe/Berlin")
TALL = "select t, tag, value from history where t >= :since and t < :until"


class Historian:
    def __init__(self, url, time_type="timestamp"):
        self.url, self.is_sqlite = url.replace("\\", "/"), url.startswith("sqlite")
        self.run(f"create table history (t {time_type}, tag text, value double precision)")

    @contextmanager
    def connection(self):
        opened = sqlite3.connect(self.url[10:]) if self.is_sqlite else psycopg.connect(self.url)
        with closing(opened):
            yield opened
            opened.commit()

    def run(self, statement):
        with self.connection() as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()

    def add(self, rows):
        marks = "?, ?, ?" if self.is_sqlite else "%s, %s, %s"
        plain = [(str(t) if isinstance(t, datetime) else t, *rest) for t, *rest in rows]
        with self.connection() as connection:
            connection.cursor().executemany(f"insert into history values ({marks})", plain)

    def source(self, more="", query=TALL, name="uf", since="2025-03-01"):
        keys = f'name = "{name}"\nkind = "sql"\nurl = "{self.url}"\nquery = "{query}"\ntime = "t"'
        return f"{keys}\nsince = {since}\n{more}"


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'historian.db'}"
    return request.getfixturevalue("postgres_url")


@pytest.fixture
def sqlite(tmp_path):
    return Historian(f"sqlite:///{tmp_path / 'historian.db'}")


def readings(count, step=timedelta(minutes=10), start=START):
    tags = {"permeate flow (L/h)": 600.0, "TMP (bar)": 0.2, "temperature (degC)": 20.0}
    noise = random.Random(1).gauss
    return [
        (start + n * step, tag, round(level * noise(1, 0.003), 5))
        for n in range(count)
        for tag, level in tags.items()
    ]


def found(site, name="uf"):
    rows = site.rows(name)
    return sorted((datetime.fromisoformat(r["t"]), r["tag"], float(r["value"])) for r in rows)


def in_utc(rows):
    return sorted((t.replace(tzinfo=UTC), *rest) for t, *rest in rows)


def test_a_backfill_then_late_completed_and_purged_rows(site, url):
    historian, rows = Historian(url), readings(3 * 144)
    historian.add([(START - timedelta(hours=1), "before since", 1.0), *rows[:-7]])
    site.settings(historian.source())
    assert f"{len(rows) - 7:,} new rows" in site.cli("pull").out
    assert [file.name for file in site.files("uf")] == [f"2025-03-0{n}.csv" for n in (1, 2, 3)]

    written = [file.stat().st_mtime_ns for file in site.files("uf")]
    assert "0 new rows" in site.cli("pull", "uf").out
    assert written == [file.stat().st_mtime_ns for file in site.files("uf")]

    late, corrected = (rows[-30][0], "late", 5.0), (*rows[-20][:2], 7.0)
    historian.add([*rows[-7:], late])
    historian.run(
        f"update history set value = 7 where t = '{rows[-20][0]}' and tag = '{rows[-20][1]}'"
    )
    historian.run(f"delete from history where t < '{rows[-33][0]}'")
    assert "8 new rows" in site.cli("pull").out
    assert found(site) == in_utc([*rows[:-20], corrected, *rows[-19:], late])


def test_the_drafted_sheet_reads_every_day_that_is_pulled(site, sqlite):
    sqlite.add(readings(5 * 144))
    site.settings(sqlite.source())
    assert "foulwatch describe" in site.cli("pull").err
    site.drafted("uf", area="30 m^2")
    site.cli("ingest")
    flux = site.cli.query("select time, permeability_lmh_bar from flux")
    assert flux.time.dt.date.nunique() == 5
    assert flux.permeability_lmh_bar.median() == pytest.approx(600 / 30 / 0.2, rel=0.005)


@pytest.mark.parametrize(
    ("time_type", "form", "more"),
    [
        ("text", lambda t: t.isoformat(), ""),
        ("text", lambda t: f"{t.isoformat()}Z", 'timezone = "Asia/Tokyo"'),
        ("text", lambda t: str(t.replace(tzinfo=UTC).astimezone(ZoneInfo("US/Hawaii"))), ""),
        ("bigint", lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000), ""),
        ("real", lambda t: t.replace(tzinfo=UTC).timestamp(), ""),
    ],
)
def test_sqlite_times_in_any_form(site, tmp_path, time_type, form, more):
    historian, rows = Historian(f"sqlite:///{tmp_path / 'h.db'}", time_type), readings(300)
    site.settings(historian.source(more))
    for part in (rows[:400], rows[400:409], rows[409:]):
        historian.add([(form(t), *rest) for t, *rest in part])
        site.cli("pull")
    assert found(site) == in_utc(rows)


def test_postgresql_times_with_a_zone_or_counted_from_1970(site, postgres_url):
    historian, rows = Historian(postgres_url, "timestamptz"), in_utc(readings(200))
    counted = (
        "select * from (select (extract(epoch from t) * 1000)::bigint as t, tag, value "
        "from history) h where t >= :since and t < :until"
    )
    zoned = historian.source('timezone = "Asia/Tokyo"', TALL.replace(":since", ":since::timestamp"))
    site.settings(zoned, historian.source(query=counted, name="counted"))
    historian.add(rows[:300])
    assert 'add time_unit = "s" or "ms"' in site.cli("pull", status=1).err
    site.settings(zoned, historian.source('time_unit = "ms"', counted, "counted"))
    historian.add(rows[300:])
    site.cli("pull")
    assert found(site) == found(site, "counted") == rows


@pytest.mark.parametrize("order", ["", " order by t"])
def test_the_repeated_hour_is_kept_whole_while_it_is_being_logged(site, sqlite, order):
    rows = in_utc(readings(60, start=datetime(2025, 10, 25, 20)))
    site.settings(sqlite.source('timezone = "Europe/Berlin"', TALL + order))
    for first in range(0, len(rows), 12):
        part = rows[first : first + 12]
        sqlite.add([(t.astimezone(BERLIN).replace(tzinfo=None), *rest) for t, *rest in part])
        assert "Warning" not in site.cli("pull").err
    assert sorted((t.astimezone(UTC), *rest) for t, *rest in found(site)) == rows


def test_a_repeated_hour_that_cannot_be_told_apart_is_warned_of(site, sqlite):
    rows = in_utc(readings(60, timedelta(seconds=431), datetime(2025, 10, 25, 21)))
    sqlite.add([(t.astimezone(BERLIN).replace(tzinfo=None), *rest) for t, *rest in rows])
    site.settings(sqlite.source('timezone = "Europe/Berlin"', f"{TALL} order by t"))
    assert "The clocks went back on 2025-10-26" in site.cli("pull").err
    assert len(found(site)) == len(rows)


def test_windows_stay_small_where_the_rows_are_dense(site, url, monkeypatch):
    monkeypatch.setattr(sql, "WINDOW_ROWS", 100)
    sizes, keep = [], sql._Backfill._keep
    monkeypatch.setattr(
        sql._Backfill, "_keep", lambda *given: (sizes.append(len(given[2])), keep(*given))
    )
    historian = Historian(url)
    rows = [*readings(3), *readings(900, timedelta(seconds=20), START + timedelta(days=200))]
    historian.add(rows[::-1])
    site.settings(historian.source(since="2001-01-01"))
    site.cli("pull")
    assert found(site) == in_utc(rows)
    assert max(sizes) < 400 and len(sizes) < 150


def test_a_kill_at_any_write_loses_and_doubles_nothing(site, sqlite, monkeypatch):
    rows = readings(3 * 144)
    rows.append(rows[500])  # a row that the historian itself holds twice
    sqlite.add(rows)
    site.settings(sqlite.source())
    replace, left = Path.replace, [0]

    def dying(partial, target):
        left[0] -= 1
        if left[0] < 0:
            raise OSError(5, "killed")
        return replace(partial, target)

    for writes in range(5):
        for file in (*site.files("uf"), *site.workspace.root.glob("sources/*.json")):
            file.unlink()
        left[0] = writes
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", dying)
            site.cli("pull", status=1)
        site.cli("pull")
        assert found(site) == in_utc(rows)


def test_a_killed_backfill_resumes(site, sqlite):
    rows = readings(6000, timedelta(hours=1))
    sqlite.add(rows)
    site.settings(sqlite.source())
    process = site.cli.start("pull")
    wait_until(lambda: len(site.files("uf")) > 3, every=0.001)
    process.kill()
    process.communicate()
    before = len(site.rows("uf"))
    assert "silent" not in site.cli("status", status=1).out
    assert f"{len(rows) - before:,} new row" in site.cli("pull").out
    assert found(site) == in_utc(rows)


def test_a_new_column_in_the_query_reaches_every_day(site, sqlite):
    sqlite.add(readings(200))
    site.settings(sqlite.source())
    site.cli("pull")
    site.settings(sqlite.source(query=TALL.replace("value", "value, value > 1 as high")))
    site.cli("pull")
    assert len(site.rows("uf")) == 600 and {row["high"] for row in site.rows("uf")} == {"0", "1"}


def test_nothing_is_written_to_the_historian(site, url):
    historian = Historian(url)
    historian.add(readings(5))
    where = "where t >= :since and t < :until"
    for query in (
        f"delete from history {where} returning t",
        f"{TALL}; delete from history",
        f"with gone as (delete from history {where} returning t) select t from gone",
        f"with one as (select 1) delete from history {where} returning t",
    ):
        site.settings(historian.source(query=query))
        site.cli("pull", status=1)
    assert historian.run("select count(*) from history") == [(15,)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("historian.db", "typo.db", "There is no file"),
        ('time = "t"', 'time = "stamp"', 'no column "stamp", but t, tag, value'),
        ("from history", "from histroy", "no such table"),
        (" and t < :until", "", "both :since and :until"),
        ("select t,", "select datetime(t, '+30 days') as t,", "just as the query gives it"),
        ('"uf"', '"../uf"', "cannot be a folder's name"),
        ('"sql"', '"odbc"', "`kind` is missing or not known"),
        ("since = 2", "snice = 2", "Did you mean `since`"),
        ("sqlite://", "mssql+pyodbc://", "pip install pyodbc"),
    ],
)
def test_a_mistake_is_named(site, sqlite, tmp_path, old, new, cause):
    sqlite.add(readings(5))
    site.settings(sqlite.source().replace(old, new))
    assert cause in site.cli("pull", status=1).err
    assert not (tmp_path / "typo.db").exists()


def test_a_source_that_is_down_holds_up_no_other_and_shows_no_password(site, sqlite, monkeypatch):
    monkeypatch.setenv("HISTORIAN", f"postgresql://me:s3cr@t@127.0.0.1:{unused_port()}/plant")
    sqlite.add(readings(5, start=datetime.now(UTC).replace(tzinfo=None) - timedelta(hours=1)))
    down = sqlite.source(name="down").replace(f'url = "{sqlite.url}"', 'url_env = "HISTORIAN"')
    site.settings(down, sqlite.source())
    site.cli("ingest")
    done = site.cli("pull", status=1)
    assert "uf: 15 new rows" in done.out and "Not done: down" in done.err
    status = site.cli("status", status=1).out
    assert "The source down is down since" in status and "source uf" not in status
    site.cli("report")
    assert "The source down is down" in (site.workspace.reports / "index.html").read_text()
    assert b"s3cr" not in site.everything_written() + (done.err + status).encode()


def test_a_historian_with_no_new_rows_is_silent(site, sqlite):
    sqlite.add(readings(5))
    site.settings(sqlite.source())
    site.cli("ingest")
    site.cli("pull")
    assert "no reading since 2025-03-01 00:40" in site.cli("status", status=1).out
    sqlite.add(readings(1, start=datetime.now(UTC).replace(tzinfo=None)))
    site.cli("pull")
    site.cli("status")


def test_a_password_comes_from_the_environment(site, postgres_server, postgres_url, monkeypatch):
    historian = Historian(postgres_url)
    historian.add(readings(5))
    historian.run(
        "drop role if exists guarded; create role guarded login password 'pä@ss';"
        "grant select on history to guarded"
    )
    source = historian.source('password_env = "PW"').replace("postgres@", "guarded@")
    site.settings(source)
    assert "PW is not set" in site.cli("pull", status=1).err
    monkeypatch.setenv("PW", "pä@ss")
    assert "15 new rows" in site.cli("pull").out
    historian.run("drop owned by guarded; drop role guarded")


def test_a_file_in_the_inbox_cannot_name_a_source(site, sqlite):
    sqlite.add(readings(5))
    site.settings()
    for name in ("run.toml", "foulwatch.toml"):
        (site.workspace.inbox / name).write_text(f"[[source]]\n{sqlite.source()}")
    assert "`source` is not a known key" in site.cli("ingest", status=1).err
    assert "names no [[source]]" in site.cli("pull", status=1).err


@settings(max_examples=25)
@given(st.lists(st.lists(st.tuples(st.integers(0, 60), st.sampled_from("ab")), max_size=8)))
def test_rows_appended_in_any_order_are_held_once_and_in_order(tmp_path_factory, batches):
    files, layout = DayFiles(tmp_path_factory.mktemp("days")), Layout(("time", "tag"), tag=1)
    first = datetime(2025, 10, 25, 20, tzinfo=UTC)

    def row(n, tag):
        return (first + timedelta(minutes=20 * n)).astimezone(BERLIN).isoformat(), tag

    for batch in batches:
        files.append(layout, [row(*pair) for pair in batch])
    texts = [file.read_text().splitlines()[1:] for file in sorted(files.folder.glob("*.csv"))]
    for tag in "ab":
        wanted = sorted({pair for batch in batches for pair in batch if pair[1] == tag})
        held = [line for lines in texts for line in lines if line.endswith(tag)]
        assert held == [",".join(row(*pair)) for pair in wanted]
