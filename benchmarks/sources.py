"""A backfill from a PostgreSQL historian, beside pandas' `read_sql` and `to_csv`."""

import tempfile
from pathlib import Path

from benchmarks.harness import Result, foulwatch, python
from tests.postgres import running_postgres

PEER = """
import sys, pandas, sqlalchemy
engine = sqlalchemy.create_engine(sys.argv[1].replace("postgresql:", "postgresql+psycopg:"))
pandas.read_sql(sys.argv[2], engine).to_csv(sys.argv[3], index=False)
"""
# Simulated readings that end now: ten tags every 10 s, or four columns every second.
TABLES = {
    "tall": """
        select (now() - n / 10 * interval '10 s')::timestamp(0) as t, 'FIT10' || n % 10 as tag,
            round(random()::numeric * 100, 3)::float8 as value""",
    "wide": """
        select (now() - n * interval '1 s')::timestamp(0) as t,
            round(random()::numeric * 100, 3)::float8 as flow,
            round(random()::numeric, 4)::float8 as tmp,
            round(random()::numeric * 30, 2)::float8 as temperature, n % 3 as mode""",
}
SETTINGS = """
timezone = "UTC"
[[source]]
name = "plant"
kind = "sql"
url = "{url}"
query = "select * from {table} where t >= :since and t < :until"
time = "t"
since = 2020-01-01
"""


def backfill(server, folder, shape, rows):
    table, workspace = f"{shape}_{rows}", Path(folder, f"{shape}_{rows}")
    server.psql(
        f"create table {table} as {TABLES[shape]} from generate_series({rows - 1}, 0, -1) n;"
        f"create index on {table} (t); analyze {table}"
    )
    workspace.mkdir()
    (workspace / "foulwatch.toml").write_text(SETTINGS.format(url=server.get_uri(), table=table))
    usage = foulwatch(workspace, "pull")
    lines = sum(file.read_bytes().count(b"\n") - 1 for file in workspace.glob("inbox/*/*.csv"))
    assert lines == rows, lines
    return table, workspace, usage


def run():
    with running_postgres(durable=True) as server, tempfile.TemporaryDirectory() as folder:
        for shape in TABLES:
            table, workspace, ours = backfill(server, folder, shape, 1_000_000)
            peer = python("-c", PEER, server.get_uri(), f"select * from {table}", f"{folder}/a.csv")
            yield Result(
                f"Backfill of a million {shape} rows",
                *(ours.seconds, "s", f"read_sql and to_csv ({peer.mb:.0f} MB)", peer.seconds),
                *("at most 1.5x", ours.seconds <= 1.5 * peer.seconds, ours.mb),
            )
            idle = min(foulwatch(workspace, "pull").seconds for _ in range(3))
            yield Result("The same with nothing new", idle, "s", target="under 1 s", met=idle < 1)
        *_, larger = backfill(server, folder, "tall", 4_000_000)
        yield Result("Backfill of four million tall rows", larger.seconds, "s", peak_mb=larger.mb)
