"""The commands that are disturbed, the workspace that each starts from, and what it leaves."""

import hashlib
import os
import shutil
import tempfile
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, inspect, select

from foulwatch import migrations
from foulwatch.db import tables
from foulwatch.db.database import Database
from foulwatch.operating.backup import backup
from foulwatch.operating.passes import _lock
from foulwatch.pipeline.ingest import ingest
from foulwatch.pipeline.refit import _training_runs, refit
from foulwatch.workspace import Workspace
from tests.rigs import train_log, write_batch, write_campaign, write_train

RELEASE = Path(__file__).parents[2] / "tests" / "db" / "releases" / "0.1.0" / "workspace.zip"
# When a row was written, and how the passes went, may differ.
_OF_THE_MOMENT = ("id", "updated_us", "seen_us", "fitted_us", "predicted_us", "raised_us")
_BAD_LOG = "unreadable"
_DAY_S = 86_400


class Site:
    """A workspace and its database, which can be put back as they were kept."""

    def __init__(self, disk, server):
        self.disk, self.server = disk, server
        self.database_name = "PostgreSQL" if server else "SQLite"
        self.folder, self._kept = disk.folder / "site", disk.folder / "kept"
        self.workspace = Workspace(self.folder / "workspace", server and server.get_uri("trial"))
        self.backup_file = self.folder / "backup.zip"
        shutil.rmtree(self.folder, ignore_errors=True)
        self.workspace.create()
        self.workspace.settings_file.write_text('timezone = "UTC"\nworkers.count = 1')
        self._copy_database("template0", "trial")

    def keep(self):
        # A log that was just written counts as growing, and would stop doing so between trials.
        for file in self.workspace.inbox.rglob("*"):
            os.utime(file, (long_ago := file.stat().st_mtime - _DAY_S, long_ago))
        self._copy_folder(self.folder, self._kept)
        self._copy_database("trial", "kept")

    def reset(self):
        self._copy_folder(self._kept, self.folder)
        self._copy_database("kept", "trial")
        for remembered in (_training_runs, _lock):  # a real command starts with neither
            remembered.cache_clear()

    def cut_connections(self, which):
        order = {"all": "", "oldest": "LIMIT 1", "newest": "DESC LIMIT 1"}[which]
        self.server.psql(
            "SELECT pg_terminate_backend(pid, 5000) FROM (SELECT pid FROM pg_stat_activity WHERE "
            f"datname = 'trial' AND backend_type = 'client backend' ORDER BY backend_start {order})"
            " AS chosen"
        )

    def _copy_folder(self, source, target):
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(source, target)

    def _copy_database(self, source, target):
        if self.server:
            place = "TABLESPACE small" * self.disk.is_mounted
            self.server.psql(f"DROP DATABASE IF EXISTS {target} WITH (FORCE)")
            self.server.psql(f"CREATE DATABASE {target} TEMPLATE {source} {place}")


def rows_of(database):
    """Each table's rows. An id is replaced by the row it stands for, as a rollback skips ids."""
    found, meaning = {}, {}
    parents_first = sorted(tables.metadata.sorted_tables, key=lambda table: "id" not in table.c)
    with database.reading() as connection:
        for table in parents_first:
            found[table.name] = Counter()
            for row in connection.execute(select(table)).mappings():
                values = dict(row)
                if table is tables.file:  # a copy of the workspace has other file dates
                    values["details"] = {**row["details"], "stat": None}
                if table is tables.alert:
                    values["time_us"] = None
                kept = [
                    meaning.get((name.removesuffix("_id"), value), "orphan")
                    if name.endswith("_id") and value is not None
                    else value
                    for name, value in values.items()
                    if name not in _OF_THE_MOMENT
                ]
                digest = hashlib.sha256(repr(kept).encode()).hexdigest()
                found[table.name][digest] += 1
                meaning[table.name, row.get("id")] = digest
        found["the list of views"] = sorted(inspect(connection).get_view_names())
    del found["activity"]
    return found


def _hashes(folder):
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder): hashlib.sha256(file.read_bytes()).digest() for file in files}


def _archived(workspace):
    """The originals that the store names. A kill may leave a spare one, but never half of one."""
    with Database(workspace.database).reading() as connection:
        named = set(connection.scalars(select(tables.file.c.sha256)))
    held = _hashes(workspace.archive)
    damaged = [path for path, digest in held.items() if path.name != digest.hex()]
    return named & {path.name for path in held}, damaged


def contents(job, site):
    hidden = site.folder.rglob(".*")
    return {
        **rows_of(Database(site.workspace.database)),
        "the archive": _archived(site.workspace),
        "the inbox": _hashes(site.workspace.inbox),
        "the list of scraps": [path for path in hidden if path.name != ".identity"],
        **job.products(site),
    }


@dataclass
class Job:
    name: str

    def harm(self, site):
        """What is wrong right after the fault, before the command is run again."""
        return []

    def products(self, site):
        return {}


def _first_runs(site):
    write_campaign(site.workspace.inbox, (0.8, 1.4))
    write_train(site.workspace.inbox / "train", plant=train_log(days=9, step="1h"))
    ingest(site.workspace)


class Ingest(Job):
    """A replicate that is predicted, a run that borrows Rm, a log that grew, and a bad log."""

    def prepare(self, site):
        _first_runs(site)
        refit(site.workspace)
        inbox = site.workspace.inbox
        write_batch(inbox, "bench-3", bar=0.8, day="2026-03-09")
        write_batch(inbox, "a-borrower", day="2026-03-10", phases={"feed": (10, 40)})
        log = inbox / "train" / "plant.csv"
        later = train_log(days=12, step="1h")[9 * 24 + 1 :]
        later.to_csv(log, mode="a", header=False, index=False)
        log.with_stem(_BAD_LOG).write_text("other,columns\n1,2\n3,4\n")

    def do(self, site):
        summary = ingest(site.workspace)
        return [said for said in summary.failures if summary.transient or _BAD_LOG not in said]


class Refit(Job):
    def prepare(self, site):
        _first_runs(site)

    def do(self, site):
        return refit(site.workspace).failures


class Backup(Job):
    """It replaces an earlier backup, which must stay whole until the new one is."""

    def prepare(self, site):
        _first_runs(site)
        self.do(site)
        write_batch(site.workspace.inbox, "later", bar=1.1, day="2026-03-09")
        ingest(site.workspace)

    def do(self, site):
        return backup(site.workspace, site.backup_file)

    def harm(self, site):
        with zipfile.ZipFile(site.backup_file) as bundle:
            return ["the earlier backup is damaged"] if bundle.testzip() else []

    def products(self, site):
        with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(site.backup_file) as bundle:
            store = Path(bundle.extract(site.workspace.sqlite_file.name, scratch))
            files = {m.filename: m.CRC for m in bundle.filelist if m.filename != store.name}
            return {"the backup": (rows_of(Database(store)), files)}


class Migration(Job):
    """Of the workspace that release 0.1.0 wrote."""

    def prepare(self, site):
        shutil.unpack_archive(RELEASE, site.workspace.root)
        if site.server:
            self._move_unchanged(site.workspace.sqlite_file, site.workspace.database_url)

    def _move_unchanged(self, file, url):
        with Database(file).reading() as old, Database(url).writing() as new:
            config = Config(attributes={"connection": new})
            config.set_main_option("script_location", str(Path(migrations.__file__).parent))
            command.upgrade(config, migrations.REVISIONS[0])
            (first_format := MetaData()).reflect(
                old, only=lambda name, _: name != "alembic_version"
            )
            for table in first_format.sorted_tables:
                if rows := old.execute(select(table)).mappings().all():
                    new.execute(table.insert(), rows)

    def do(self, site):
        Database.open(site.workspace.database)
        return []

    def harm(self, site):
        """A user who finds the copy of the old store will trust it."""
        copies = site.workspace.root.glob("*.bak")
        whole = all(
            {"run", "reading"} <= set(inspect(Database(copy).engine).get_table_names())
            for copy in copies
        )
        return [] if whole else ["the copy of the old store is not whole"]


JOBS = (Ingest("ingest"), Refit("refit"), Backup("backup"), Migration("migration"))
