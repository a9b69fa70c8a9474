"""`ingest` of a real plant's 1.29 million rows, against a bare pandas script."""

import gzip
import shutil
import tempfile
import time
from pathlib import Path

from sqlalchemy import select

from benchmarks.harness import PUBLIC_DATA, Result, foulwatch, python, quickest
from foulwatch.db import tables
from foulwatch.db.bulk import insert_numbers, select_numbers
from foulwatch.db.database import Database
from tests.postgres import running_postgres

BARE = """
import pathlib, sys, pandas
if "://" in (target := sys.argv[2]):
    import sqlalchemy
    database = sqlalchemy.create_engine(target)
else:
    import sqlite3
    database = sqlite3.connect(target)
for file in sorted(pathlib.Path(sys.argv[1]).glob("*.csv.gz")):
    pandas.read_csv(file).to_sql("bare", database, if_exists="append", index=False)
"""
PEER = "read_csv + to_sql"
LOADING = """
from foulwatch.common.process_tuning import tune_process
tune_process()
import alembic.command, foulwatch.cli.app, foulwatch.pipeline.ingesting.store_run
"""
REPEATS = 3


def compared(what, ours, bare, share):
    met = ours.seconds <= share * bare.seconds and ours.mb < 1500
    target = f"ratio {share:g}, under 1,500 MB"
    return Result(what, ours.seconds, "s", PEER, bare.seconds, target, met, ours.mb)


def writing_alone(stored, empty):
    """The seconds to put a store's readings, flux and phases from arrays into another store."""
    with Database.open(stored).reading() as connection:
        large = (tables.reading, tables.flux, tables.phase)
        arrays = {table: select_numbers(connection, select(table)) for table in large}
    database, start = Database.open(empty, create=True), time.perf_counter()
    with database.writing() as connection:
        for table, columns in arrays.items():
            same = {name: columns.pop(name)[0] for name in ("run_id", "bank") if name in columns}
            insert_numbers(connection, table, columns, **same)
    return time.perf_counter() - start


def without_last_day(log):
    """Cut the last 1,440 rows off a log, and return what puts them back."""
    whole = log.read_bytes()
    log.write_bytes(gzip.compress(b"".join(gzip.decompress(whole).splitlines(True)[:-1440])))
    return lambda: log.write_bytes(whole)


def run():
    if not (source := PUBLIC_DATA / "mbr-plant").is_dir():
        print(f"  skipped: no public logs in {source}; set FOULWATCH_PUBLIC_DATA")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder, logs = Path(scratch), Path(scratch, "logs")
        logs.mkdir()
        for file in source.iterdir():
            shutil.copyfile(file, logs / file.name)
        # In turns, so that a busy moment of the computer does not fall on one of them alone.
        turns = [
            (
                foulwatch(folder / f"{n}", "ingest", logs),
                python("-c", BARE, logs, folder / f"{n}.db"),
            )
            for n in range(REPEATS)
        ]
        (ours, bare), whole = map(quickest, zip(*turns, strict=True)), folder / "0"
        yield compared("Import into SQLite, beside a plain sqlite3 connection", ours, bare, 0.9)
        yield Result("The same in CPU time", ours.cpu_s, "s", PEER, bare.cpu_s)
        seconds = writing_alone(whole / "foulwatch.db", folder / "rows.db")
        yield Result("Writing its rows alone", seconds, "s", PEER, bare.seconds)
        yield Result(
            "Loading its libraries alone", python("-c", LOADING).seconds, "s", PEER, bare.seconds
        )
        slower = python("-c", BARE, logs, f"sqlite:///{folder / 'bare.db'}")
        yield compared("Import into SQLite, beside SQLAlchemy", ours, slower, 1)
        yield compared("Unchanged rerun", foulwatch(whole, "ingest", logs), slower, 0.2)
        with running_postgres(durable=True) as server:
            url = server.get_uri().replace("postgresql:", "postgresql+psycopg:")
            ours = foulwatch(folder / "postgres", "ingest", logs, url=url)
            yield compared("Import into PostgreSQL", ours, python("-c", BARE, logs, url), 1)
        put_back = without_last_day(max(logs.glob("*.csv.gz")))
        foulwatch(whole, "ingest", logs)
        put_back()
        yield compared("One day more", foulwatch(whole, "ingest", logs), slower, 0.2)
