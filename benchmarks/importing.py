"""`ingest` of a real plant's 1.29 million rows, against a bare pandas script."""

import gzip
import shutil
import tempfile
from pathlib import Path

from benchmarks.harness import PUBLIC_DATA, Result, foulwatch, python
from tests.postgres import running_postgres

BARE = """
import pathlib, sqlite3, sys, pandas, sqlalchemy
target = sys.argv[2]
database = sqlalchemy.create_engine(target) if "://" in target else sqlite3.connect(target)
for file in sorted(pathlib.Path(sys.argv[1]).glob("*.csv.gz")):
    pandas.read_csv(file).to_sql("bare", database, if_exists="append", index=False)
"""
PEER = "read_csv + to_sql"


def compared(what, ours, bare, share):
    met = ours.seconds <= share * bare.seconds and ours.mb < 1500
    target = f"ratio {share:g}, under 1,500 MB"
    return Result(what, ours.seconds, "s", PEER, bare.seconds, target, met, ours.mb)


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
        bare = python("-c", BARE, logs, f"sqlite:///{folder / 'bare.db'}")
        ours = foulwatch(folder / "whole", "ingest", logs)
        yield compared("Import into SQLite", ours, bare, 1)
        direct = python("-c", BARE, logs, folder / "direct.db")
        yield Result(
            "The same", ours.seconds, "s", f"{PEER} on a sqlite3 connection", direct.seconds
        )
        yield compared("Unchanged rerun", foulwatch(folder / "whole", "ingest", logs), bare, 0.2)
        with running_postgres(durable=True) as server:
            url = server.get_uri().replace("postgresql:", "postgresql+psycopg:")
            ours = foulwatch(folder / "postgres", "ingest", logs, url=url)
            yield compared("Import into PostgreSQL", ours, python("-c", BARE, logs, url), 1)
        put_back = without_last_day(max(logs.glob("*.csv.gz")))
        foulwatch(folder / "whole", "ingest", logs)
        put_back()
        yield compared("One day more", foulwatch(folder / "whole", "ingest", logs), bare, 0.2)
