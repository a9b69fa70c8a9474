"""A PostgreSQL server of our own, from the programs that are installed on this computer."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psycopg

from tests.commands import wait_until

NOT_INSTALLED = "PostgreSQL is not installed: get `postgresql` from Debian or conda-forge"
# PostgreSQL and PgBouncer refuse to run as root.
_IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
UNPRIVILEGED = {"user": "nobody"} if _IS_ROOT else {}


def programs():
    """The folder of the server's programs, or None. Debian keeps them off the PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    found = shutil.which("initdb") or next(iter(debian), None)
    return Path(found).resolve().parent if found and os.name == "posix" else None


@dataclass(frozen=True)
class Postgres:
    """It listens only on a socket in `folder`, and asks no password but of the role `guarded`."""

    folder: Path

    def get_uri(self, database="postgres", user="postgres"):
        return f"postgresql://{user}@/{database}?host={self.folder}"

    def psql(self, statements, database="postgres"):
        with psycopg.connect(self.get_uri(database), autocommit=True) as connection:
            connection.execute(statements)

    def answers(self):
        with suppress(psycopg.OperationalError):
            self.psql("SELECT 1")
            return True


def dump(url):
    """A database as statements that any later server takes."""
    command = [programs() / "pg_dump", "--no-owner", "--no-privileges", url]
    lines = subprocess.run(command, check=True, capture_output=True).stdout.splitlines(True)
    return b"".join(line for line in lines if not line.startswith((rb"\restrict", rb"\unrestrict")))


def load(url, statements):
    command = [programs() / "psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", url]
    subprocess.run(command, input=statements, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def running_postgres(durable=False):
    """Tests need not wait for the disk; benchmarks ask for a `durable` server, as users have."""
    # Not under pytest's own folder, which an unprivileged user cannot enter.
    with tempfile.TemporaryDirectory(prefix="pg") as scratch:
        folder, data = Path(scratch), Path(scratch, "data")
        if UNPRIVILEGED:
            shutil.chown(folder, **UNPRIVILEGED)
        options = {"cwd": folder, "stdout": subprocess.DEVNULL, **UNPRIVILEGED}
        layout = ("--no-sync", "--no-locale", "--encoding=UTF8", "--username=postgres")
        subprocess.run([programs() / "initdb", *layout, "-Atrust", data], check=True, **options)
        (data / "pg_hba.conf").write_text("local all guarded scram-sha-256\nlocal all all trust\n")
        command = [programs() / "postgres", "-D", data, "-k", folder, "-h", ""]
        command += [] if durable else ["-c", "fsync=off"]
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(command, stderr=log, **options)
        try:
            server = Postgres(folder)
            wait_until(lambda: process.poll() is not None or server.answers())
            assert process.poll() is None, (folder / "log").read_text()
            yield server
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()
