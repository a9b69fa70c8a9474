"""What a command that was cut short leaves, and what the next one makes of it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rigs import write_campaign

RELEASE = Path(__file__).parents[1] / "db" / "releases" / "0.1.0" / "workspace.zip"
DIES_WHILE_ZIPPING = """
import os, zipfile
from foulwatch.cli import main
zipfile.ZipFile.write = lambda *_: os._exit(9)
main()
"""


def test_replicates_are_grouped_by_the_next_ingest(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    write_campaign(cli.workspace.inbox, (1.0, 1.0))
    with monkeypatch.context() as patch:
        patch.setattr("foulwatch.db.replicates.refresh_replicates", interrupted)
        cli("ingest", status=130)
    assert "2 unchanged" in cli("ingest").out
    assert set(cli.query("select runs from replicates").runs) == {"bench-1, bench-2"}


def test_a_backup_clears_away_what_a_killed_one_left(cli, tmp_path):
    cli("ingest")
    arguments = ("backup", tmp_path / "monday.zip", "--workspace", cli.workspace.root)
    assert subprocess.run([sys.executable, "-c", DIES_WHILE_ZIPPING, *arguments]).returncode == 9
    assert list(tmp_path.glob(".*")) and list(cli.workspace.root.glob(".*/*"))
    cli("backup", tmp_path / "tuesday.zip")
    assert [hidden.name for hidden in tmp_path.rglob(".*")] == [".identity"]


def test_an_upgrade_with_no_room_for_its_copy_says_so_and_keeps_no_part_of_it(cli):
    resource = pytest.importorskip("resource")
    shutil.unpack_archive(RELEASE, cli.workspace.root)
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))  # noqa: E731
    process = cli.start("runs", preexec_fn=limit)
    _, said = process.communicate()
    assert process.returncode == 1 and "cannot be used now" in said and "Traceback" not in said
    assert not [*cli.workspace.root.glob("*.bak"), *cli.workspace.root.glob(".*")]
    assert "bench-2" in cli("runs").out
